"""The local stack under load, when it is nearly empty and when it is full."""

import asyncio
import os
import time
import uuid
from collections.abc import Iterator
from itertools import cycle, islice
from pathlib import Path
from statistics import quantiles

import deliveries
import report
from function import cpu_ms
from stack import LocalStack

CONNECTIONS = 32
MEASURED = 5000
LARGE = int(os.environ.get("HOOKWEIR_BENCH_STORED", "100000"))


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


async def send(port: int, count: int) -> list[float]:
    """Sends `count` new deliveries over all connections, and gives each one's latency in ms."""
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
    """What one write and sync of a page takes on this disk, which bounds commits a second."""
    with (folder / "probe").open("wb", buffering=0) as probe:
        started = time.perf_counter()
        for _ in range(500):
            probe.write(bytes(4096))
            os.fsync(probe.fileno())
        return (time.perf_counter() - started) * 2


def measure(stack: LocalStack, folder: Path) -> None:
    port = int(stack.variables["HOOKWEIR_BASE_URL"].rpartition(":")[2])
    rows, rates, stored = [], [], 0
    for size in (1000, LARGE):
        asyncio.run(send(port, max(size - stored, 0)))
        drain(stack)
        started, before = time.perf_counter(), cpu_ms(stack.process.pid)
        cuts = quantiles(asyncio.run(send(port, MEASURED)), n=100)
        rates.append(MEASURED / (time.perf_counter() - started))
        drain(stack)
        finished = MEASURED / (time.perf_counter() - started)
        rows.append(
            [
                size,
                round(rates[-1]),
                cuts[49],
                cuts[98],
                round(finished),
                (cpu_ms(stack.process.pid) - before) / MEASURED,
            ]
        )
        stored = size + MEASURED
    head = ["Events stored", "Acknowledged a second", "p50, ms", "p99, ms", "Finished a second", "CPU ms an event"]
    report.table("Local stack", head, rows)
    print(f"- one synced write on this disk: {synced_commit_ms(folder):.2f} ms")
    report.target("acknowledged a second", min(rates), at_least=500)
    report.target(f"rate at {LARGE} / rate at 1000", rates[1] / rates[0], at_least=1)
