"""Commands, servers on loopback, and waiting for them."""

import contextlib
import os
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

ROOT = Path(__file__).resolve().parents[2]

T = TypeVar("T")


def run(command: Sequence[str | Path], env: Mapping[str, str], stdin: str = "") -> str:
    """Gives the command's standard output, or fails with all that it printed."""
    done = subprocess.run(command, env=env, cwd=ROOT, input=stdin, text=True, capture_output=True, check=False)
    if done.returncode != 0:
        raise AssertionError(f"{command[0]} exited with {done.returncode}:\n{done.stdout}{done.stderr}")
    return done.stdout


def eventually(what: str, probe: Callable[[], T | None], seconds: float = 90) -> T:
    """Gives the probe's first true answer."""
    deadline = time.monotonic() + seconds
    while not (answer := probe()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {seconds} s for {what}")
        time.sleep(0.25)
    return answer


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


@contextlib.contextmanager
def server(command: Sequence[str | Path], port: int, env: Mapping[str, str], log: Path) -> Iterator[None]:
    """Runs a server in the log's folder. It has a process group of its own, so that its children end with it."""
    with log.open("w") as output:
        process = subprocess.Popen(
            command, env=env, cwd=log.parent, stdout=output, stderr=output, start_new_session=True
        )

    def is_listening() -> bool:
        if process.poll() is not None:
            raise AssertionError(f"{command[0]} ended as it started:\n{log.read_text()}")
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    try:
        eventually(f"{command[0]} to listen", is_listening)
        yield
    finally:
        # It has nothing to save.
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
