"""The local stack under load, when it is nearly empty and when it is full."""

import asyncio
import os
import time
import uuid
from collections.abc import Iterator
from itertools import cycle, islice
from pathlib import Path
from statistics import median, quantiles

import deliveries
import report
from function import cpu_ms
from stack import LocalStack

CONNECTIONS = 32
MEASURED = 2000
ROUNDS = 7
SMALL = 1000
LARGE = int(os.environ.get("HOOKWEIR_BENCH_STORED", "100000"))
COLUMNS = ["Acknowledged a second", "p50, ms", "p99, ms", "Finished a second", "CPU ms an event", "Stolen, %"]


def requests() -> Iterator[bytes]:
    heads = []
    for kind, body in deliveries.examples():
        headers = deliveries.headers(kind, body)
        del headers["x-github-delivery"]
        heads.append(("".join(f"{name}: {value}\r\n" for name, value in headers.items()).encode(), body))
    for head, body in cycle(heads):
        yield b"POST /webhooks/github HTTP/1.1\r\nx-github-delivery: %s\r\n%s\r\n%s" % (
            uuid.uuid4().hex.encode(),
            head,
            body,
        )


async def send(stack: LocalStack, count: int) -> list[float]:
    """Sends `count` new deliveries over all connections, and gives each one's latency in ms."""
    port = int(stack.variables["HOOKWEIR_BASE_URL"].rpartition(":")[2])
    waiting, latencies = islice(requests(), count), []

    async def connection() -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        for request in waiting:
            started = time.perf_counter()
            writer.write(request)
            answer = await asyncio.wait_for(reader.readuntil(b"}"), 60)
            if not answer.endswith(b'"duplicate":false}'):
                raise RuntimeError(f"not accepted: {answer!r}")
            latencies.append((time.perf_counter() - started) * 1000)
        writer.close()

    await asyncio.gather(*(connection() for _ in range(CONNECTIONS)))
    return latencies


def drain(stack: LocalStack) -> None:
    while stack.run("events", "list", "--status", "pending", "--limit", "1")["events"]:
        time.sleep(0.2)


def synced_commit_ms(folder: Path) -> float:
    """What one write and sync of a page takes on this disk."""
    with (folder / "probe").open("wb", buffering=0) as probe:
        started = time.perf_counter()
        for _ in range(500):
            probe.write(bytes(4096))
            os.fsync(probe.fileno())
        return (time.perf_counter() - started) * 2


def stolen_seconds() -> float:
    """For how long the host has kept this virtual machine's cores waiting, as the mean of all cores."""
    ticks = int(Path("/proc/stat").read_text().split()[8])
    return ticks / os.sysconf("SC_CLK_TCK") / (os.cpu_count() or 1)


def fill(stack: LocalStack, count: int) -> None:
    asyncio.run(send(stack, count))
    drain(stack)


def burst(stack: LocalStack) -> list[float]:
    """The figures of `COLUMNS`."""
    started, cpu, stolen = time.perf_counter(), cpu_ms(stack.process.pid), stolen_seconds()
    cuts = quantiles(asyncio.run(send(stack, MEASURED)), n=100)
    acknowledged = time.perf_counter() - started
    drain(stack)
    finished = time.perf_counter() - started
    cpu, stolen = cpu_ms(stack.process.pid) - cpu, stolen_seconds() - stolen
    return [MEASURED / acknowledged, cuts[49], cuts[98], MEASURED / finished, cpu / MEASURED, 100 * stolen / finished]


def measure(full: LocalStack, folder: Path) -> None:
    fill(full, LARGE)
    rounds: dict[int, list[list[float]]] = {SMALL: [], LARGE: []}
    # In turns, because the machine's speed drifts in the minutes that filling takes.
    for number in range(ROUNDS):
        with LocalStack(Path(full.command[0]), folder / f"round-{number}") as fresh:
            fresh.add_github_notifier("github")
            fill(fresh, SMALL)
            rounds[SMALL].append(burst(fresh))
        rounds[LARGE].append(burst(full))
    medians = {size: [median(column) for column in zip(*rows, strict=True)] for size, rows in rounds.items()}
    report.table("Local stack", ["Events stored", *COLUMNS], [[size, *row] for size, row in medians.items()])
    print(f"- one synced write on this disk: {synced_commit_ms(folder):.2f} ms")
    report.target("acknowledged a second", min(row[0] for row in medians.values()), at_least=500)
    report.target(f"rate at {LARGE} / rate at {SMALL}", medians[LARGE][0] / medians[SMALL][0], at_least=1)
