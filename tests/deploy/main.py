"""Runs the deployment test on what `run` has built: main.py HOOKWEIR_COMMAND DYNAMODB_LOCAL_JAR"""

import os
import re
import signal
import sys
import tempfile
import time
import traceback
from collections.abc import Callable
from pathlib import Path

from emulator import ministack
from processes import ROOT, free_port, run, server
from scenario import Scenario

STORE_TESTS = ["receiving", "duplicates", "pipelines", "recovery", "retention", "logs", "notifiers"]


def passes(name: str, step: Callable[[], None]) -> bool:
    started, verdict = time.monotonic(), "ok"
    try:
        step()
    except Exception:  # noqa: BLE001
        verdict = "FAILED"
        traceback.print_exc(file=sys.stdout)
    print(f"{verdict:6} {name.replace('_', ' ')} ({time.monotonic() - started:.0f} s)", flush=True)
    return verdict == "ok"


def store_tests(jar: Path, scratch: Path) -> None:
    port, libraries = free_port(), jar.parent / "DynamoDBLocal_lib"
    java = ["java", f"-Djava.library.path={libraries}", "-cp", f"{jar}:{libraries}/*"]
    options = ["-inMemory", "-disableTelemetry", "-port", str(port)]
    launcher = ROOT / "tests/deploy/LoopbackDynamoDb.java"
    with server([*java, launcher, *options], port, os.environ, scratch / "dynamodb.log"):
        env = {**os.environ, "HOOKWEIR_TEST_DYNAMODB": f"http://127.0.0.1:{port}"}
        printed = run(["cargo", "test", "--workspace", "--test", "it", "--", *STORE_TESTS], env)
    # A filter that matches nothing is a success to cargo.
    absent = [module for module in STORE_TESTS if f"test {module}::" not in printed]
    assert not absent, f"there are no tests in {absent}"
    print(f"       {len(re.findall(r'(?m)^test .* ok$', printed))} tests ran on DynamoDB Local")


def main(command: Path, jar: Path, scratch: Path) -> int:
    results = [passes("the store works on DynamoDB Local", lambda: store_tests(jar, scratch))]
    with ministack(scratch) as stack:
        steps = Scenario(stack, command).steps()
        total = len(results) + len(steps)
        for step in steps:
            results.append(passes(step.__name__, step))
            if not results[-1]:
                print("The functions' last lines:", *stack.log_lines()[-30:], sep="\n")
                print("MiniStack's:", *(scratch / "ministack.log").read_text().splitlines()[-30:], sep="\n")
                break
    skipped = f", {total - len(results)} skipped" if total > len(results) else ""
    print(f"deploy: {results.count(True)} passed, {results.count(False)} failed{skipped}")
    return 0 if all(results) else 1


if __name__ == "__main__":
    # As exceptions, these end the servers on their way out.
    for ending in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, lambda number, _frame: sys.exit(128 + number))
    with tempfile.TemporaryDirectory(prefix="hookweir-deploy-") as folder:
        sys.exit(main(Path(sys.argv[1]).resolve(), Path(sys.argv[2]), Path(folder)))
