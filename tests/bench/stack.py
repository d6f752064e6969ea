"""The local stack, and the one endpoint through which every measured function reaches AWS."""

import hashlib
import http.client
import json
import ssl
import subprocess
import threading
import time
from collections import Counter
from email.message import Message
from pathlib import Path
from typing import Any, Self

from loopback import Answer, Server

SECRET = "a-secret-for-the-benchmark"
WRITES = {"PutItem", "UpdateItem", "DeleteItem", "TransactWriteItems"}


class LocalStack:
    """`hookweir dev` on an empty folder."""

    def __init__(self, command: Path, folder: Path) -> None:
        self.command = [str(command), "--data", str(folder)]
        environment = {"AWS_EC2_METADATA_DISABLED": "true"}
        self.process = subprocess.Popen(
            [*self.command, "dev", "--port", "0"], env=environment, stdout=subprocess.DEVNULL
        )
        while not (folder / "stack.env").exists():
            if self.process.poll() is not None:
                raise RuntimeError("the local stack did not start")
            time.sleep(0.05)
        self.variables = dict(line.split("=", 1) for line in (folder / "stack.env").read_text().splitlines())

    def run(self, *arguments: str) -> Any:
        return json.loads(subprocess.check_output([*self.command, *arguments, "--json"], env={}))

    def add_github_notifier(self, name: str, *options: str) -> None:
        self.run("notifier", "add", name, "--provider", "github", "--secret", SECRET, *options)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.wait()


class Aws:
    """Passes DynamoDB calls on to the local stack's tables, keeps SQS messages, and counts both."""

    def __init__(self, stack: LocalStack, tls: ssl.SSLContext | None = None) -> None:
        self.tables = stack.variables["AWS_ENDPOINT_URL"].removeprefix("http://")
        self.connections = threading.local()
        self.lock = threading.Lock()
        self.calls: Counter[str] = Counter()
        self.messages: list[str] = []
        # Off while CPU is measured, because the report lengthens each answer.
        self.metering = False
        self.units: dict[str, float] = {}
        self.url = Server(self.serve, tls).url
        self.variables = stack.variables | {
            "AWS_ENDPOINT_URL": self.url,
            "AWS_ENDPOINT_URL_SQS": self.url,
            "AWS_DEFAULT_REGION": "us-east-1",
            "HOOKWEIR_QUEUE_URL": f"{self.url}/0/bench",
            "QUEUE_URL": f"{self.url}/0/bench",
            "TABLE": "baseline",
            "SECRET": SECRET,
            "AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED": "true",
        }

    def serve(self, _path: str, headers: Message, body: bytes) -> Answer:
        service, _, operation = headers.get("x-amz-target", ".").partition(".")
        with self.lock:
            self.calls[operation] += 1
        content_type = {"content-type": "application/x-amz-json-1.0"}
        if service == "AmazonSQS":
            message = json.loads(body)["MessageBody"]
            self.messages.append(message)
            digest = hashlib.md5(message.encode(), usedforsecurity=False).hexdigest()
            return 200, content_type, json.dumps({"MessageId": "1", "MD5OfMessageBody": digest}).encode()
        if not service:
            return 200, {}, b""  # a forwarded delivery
        if self.metering:
            body = json.dumps(json.loads(body) | {"ReturnConsumedCapacity": "INDEXES"}).encode()
        status, reply = self.pass_on(dict(headers.items()), body)
        if self.metering:
            self.meter(operation, json.loads(reply)["ConsumedCapacity"])
        return status, content_type, reply

    def pass_on(self, headers: dict[str, str], body: bytes) -> tuple[int, bytes]:
        if not hasattr(self.connections, "tables"):
            self.connections.tables = http.client.HTTPConnection(self.tables)
        kept = {name: value for name, value in headers.items() if name.lower() != "content-length"}
        self.connections.tables.request("POST", "/", body, kept)
        response = self.connections.tables.getresponse()
        return response.status, response.read()

    def meter(self, operation: str, consumed: dict[str, Any]) -> None:
        parts = {"item": consumed["Table"], **consumed.get("GlobalSecondaryIndexes", {})}
        with self.lock:
            for part, capacity in parts.items():
                name = part if operation in WRITES else "reads"
                self.units[name] = self.units.get(name, 0) + capacity["CapacityUnits"]
