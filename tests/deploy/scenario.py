"""A stack's life, as its user would live it. Each step builds on those before it."""

import base64
import hashlib
import hmac
import json
import random
import tempfile
import time
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from typing import Any

from emulator import STACK, Answer, Deployment
from processes import ROOT, eventually, free_port, run, server
from standardwebhooks import Webhook

SECRET = "the-shops-signing-secret"
TABLES = ["NotifiersTable", "EventsTable", "BodiesTable", "LogsTable", "RefusalsTable"]


def payment(charge: str) -> bytes:
    data = {"charge_id": charge, "amount": 1999, "currency": "eur"}
    return json.dumps({"id": f"evt_{charge}", "type": "payment.succeeded", "data": data}).encode()


def expect(actual: object, expected: object) -> None:
    assert actual == expected, f"expected {expected!r:.500}, and got {actual!r:.500}"


class Scenario:
    def __init__(self, stack: Deployment, command: Path) -> None:
        self.stack = stack
        self.command = command
        self.gateway = ""
        self.admin_token = ""
        self.urls: dict[str, str] = {}
        self.sent: list[str] = []

    def steps(self) -> list[Callable[[], None]]:
        return [
            self.deploys_with_no_parameters,
            self.registers_a_notifier_by_command_and_one_by_put_item,
            self.admin_opens_only_to_the_generated_token,
            self.processes_a_webhook_on_each_route,
            self.refuses_a_bad_signature_and_counts_a_duplicate,
            self.reads_back_the_largest_body_and_refuses_a_larger,
            self.reads_secrets_under_the_prefix_and_not_the_admin_token,
            self.retries_and_replays_through_the_queue,
            self.forwards_what_the_standardwebhooks_package_verifies,
            self.pulls_an_event_into_a_local_stack,
            self.scheduled_recovery_runs,
            self.recovers_an_event_whose_message_was_lost,
            self.admin_lists_every_event,
            self.functions_emit_the_alarms_metrics_and_no_secret,
            self.upgrades_with_other_parameters,
            self.cleanup_removes_events_bodies_and_logs,
            self.removal_retains_the_tables,
        ]

    def hookweir(self, *arguments: str, stdin: str = "") -> Any:
        return json.loads(run([self.command, "--stack", STACK, *arguments, "--json"], self.stack.env, stdin))

    def admin(self, path: str, method: str = "GET", body: object = None) -> Answer:
        content = b"" if body is None else json.dumps(body).encode()
        headers = {"Authorization": f"Bearer {self.admin_token}"}
        return self.stack.request(method, self.stack.outputs["AdminUrl"] + path, content, headers)

    def post(self, url: str, body: bytes, secret: str | None = None, kind: str = "application/json") -> Answer:
        headers = {"Content-Type": kind}
        if secret is not None:
            headers["X-OmniEvent-Signature"] = "sha256=" + hmac.new(secret.encode(), body, hashlib.sha256).hexdigest()
            headers["X-OmniEvent-Timestamp"] = str(int(time.time()))
        return self.stack.request("POST", url, body, headers)

    def accepted(self, answer: Answer) -> str:
        expect(answer.json()["duplicate"], False)
        self.sent.append(answer.json()["event_id"])
        return self.sent[-1]

    def reaches(self, event_id: str, status: str, attempts: int = 1) -> Any:
        def probe() -> Any:
            event = self.admin(f"/api/events/{event_id}").json()
            return event if (event["status"], event["attempts"]) == (status, attempts) else None

        return eventually(f"{event_id} to be {status} after {attempts} attempts", probe)

    def count(self, table: str) -> int:
        pages = self.stack.aws("dynamodb").get_paginator("scan").paginate(TableName=self.stack.outputs[table])
        return sum(page["Count"] for page in pages)

    def emitted_totals(self) -> set[tuple[str, str]]:
        """The namespace and name of each metric that a function has printed with no dimensions."""
        lines = (json.loads(line) for line in self.stack.log_lines() if '"_aws"' in line)
        groups = (group for line in lines for group in line["_aws"]["CloudWatchMetrics"] if [] in group["Dimensions"])
        return {(group["Namespace"], metric["Name"]) for group in groups for metric in group["Metrics"]}

    def deploys_with_no_parameters(self) -> None:
        self.stack.deploy()
        self.gateway = self.stack.outputs["ApiUrl"]
        # MiniStack answers a bare /health itself, on any host.
        expect(self.stack.request("GET", f"{self.gateway}/$default/health").json(), {"status": "ok"})

    def registers_a_notifier_by_command_and_one_by_put_item(self) -> None:
        shop = self.hookweir("notifier", "add", "shop", "--pipeline", "payments", "--secret-stdin", stdin=SECRET)
        expect(shop["url"], f"{self.gateway}/webhooks/shop")
        item = json.loads((ROOT / "events/notifier.json").read_text())
        self.stack.aws("dynamodb").put_item(TableName=self.stack.outputs["NotifiersTable"], Item=item)
        self.urls = {"shop": shop["url"], "payments": f"{self.gateway}/omni_events/receiver/{item['token']['S']}"}

    def admin_opens_only_to_the_generated_token(self) -> None:
        self.admin_token = "a-guess"
        expect(self.admin("/api/notifiers").status, 401)
        secret = self.stack.aws("secretsmanager").get_secret_value(SecretId=self.stack.outputs["AdminTokenSecret"])
        self.admin_token = secret["SecretString"]
        names = [notifier["name"] for notifier in self.admin("/api/notifiers").json()["notifiers"]]
        expect(names, ["payments", "shop"])
        expect(self.admin("").status, 200)

    def processes_a_webhook_on_each_route(self) -> None:
        for name, secret in [("shop", SECRET), ("payments", None)]:
            for ending in ["", "/"]:
                event_id = self.accepted(self.post(self.urls[name] + ending, payment(f"ch{len(self.sent)}"), secret))
                event = self.reaches(event_id, "processed")
                expect((event["notifier"], len(event["steps"])), (name, 4))
            # Only the receiver answers 405, so the route for handshakes leads to it.
            expect(self.stack.request("GET", self.urls[name]).status, 405)

    def refuses_a_bad_signature_and_counts_a_duplicate(self) -> None:
        expect(self.post(self.urls["shop"], payment("forged"), "another-secret").status, 401)
        refusals = self.admin("/api/notifiers/shop/refusals").json()["refusals"]
        expect(refusals[0]["code"], "signature_mismatch")
        repeat = self.post(self.urls["shop"], payment("ch0"), SECRET).json()
        expect((repeat["duplicate"], repeat["event_id"]), (True, self.sent[0]))

    def reads_back_the_largest_body_and_refuses_a_larger(self) -> None:
        # The pipeline reads this one, so the processor must get every part. Random digits halve at best.
        padded = payment("large")[:-1] + b', "padding": "' + random.Random(1).randbytes(500_000).hex().encode() + b'"}'
        self.reaches(self.accepted(self.post(self.urls["shop"], padded, SECRET)), "processed")

        noise = random.Random(2).randbytes(1_048_576)
        event_id = self.accepted(self.post(self.urls["shop"], noise, SECRET, "application/octet-stream"))
        self.reaches(event_id, "unhandled", attempts=0)
        expect(self.admin(f"/api/events/{event_id}/body").body, noise)
        expect(self.post(self.urls["shop"], noise + b"!", SECRET, "application/octet-stream").status, 413)

    def reads_secrets_under_the_prefix_and_not_the_admin_token(self) -> None:
        self.stack.aws("secretsmanager").create_secret(Name="hookweir/bank", SecretString=SECRET)
        bank = {"name": "bank", "pipeline": "payments", "secret_key": "secretsmanager:hookweir/bank"}
        url = self.admin("/api/notifiers", "POST", bank).json()["url"]
        self.reaches(self.accepted(self.post(url, payment("bank"), SECRET)), "processed")

        outside = {"name": "outside", "secret_key": f"secretsmanager:{self.stack.outputs['AdminTokenSecret']}"}
        url = self.admin("/api/notifiers", "POST", outside).json()["url"]
        expect(self.post(url, payment("outside"), self.admin_token).status, 503)

    def retries_and_replays_through_the_queue(self) -> None:
        # MiniStack has no such API, so each attempt to forward fails.
        nowhere = f"{self.stack.env['AWS_ENDPOINT_URL']}/_aws/execute-api/00000000/stage/nowhere"
        retry = json.dumps({"attempts": 2, "backoff": "fixed", "seconds": 1})
        relay = self.hookweir("notifier", "add", "relay", "--forward-url", nowhere, "--set", f"retry={retry}")
        event_id = self.accepted(self.post(relay["url"], payment("relayed")))
        self.reaches(event_id, "failed", attempts=2)

        self.hookweir("notifier", "update", "relay", "--unset", "forward_url", "--pipeline", "payments")
        self.admin(f"/api/events/{event_id}/replay", "POST").json()
        self.reaches(event_id, "processed", attempts=3)

    def forwards_what_the_standardwebhooks_package_verifies(self) -> None:
        secret, verified = "whsec_" + base64.b64encode(random.randbytes(32)).decode(), []

        class Service(BaseHTTPRequestHandler):
            def do_POST(self) -> None:
                body = self.rfile.read(int(self.headers["content-length"]))
                verified.append(Webhook(secret).verify(body, dict(self.headers.items())))
                self.send_response_only(204)
                self.end_headers()

        with HTTPServer(("127.0.0.1", 0), Service) as service:
            options = ["--forward-url", f"http://127.0.0.1:{service.server_port}", "--forward-secret", secret]
            url = self.hookweir("notifier", "add", "signed-relay", *options)["url"]
            event_id = self.accepted(self.post(url, payment("forwarded")))
            service.timeout = 90
            service.handle_request()
        expect(verified, [json.loads(payment("forwarded"))])
        self.reaches(event_id, "processed")

    def pulls_an_event_into_a_local_stack(self) -> None:
        port = free_port()
        with tempfile.TemporaryDirectory() as folder:
            local: list[str | Path] = [self.command, "--data", folder]
            with server([*local, "dev", "--port", str(port)], port, self.stack.env, Path(folder, "dev.log")):
                eventually("the local stack", Path(folder, "stack.env").exists)
                show = [*local, "events", "show", self.hookweir("--data", folder, "events", "pull", self.sent[0])["id"]]
                eventually("the copy", lambda: json.loads(run([*show, "--json"], {}))["status"] == "processed")
                expect(run([*show, "--body"], {}).encode(), payment("ch0"))

    def scheduled_recovery_runs(self) -> None:
        # Nothing else has invoked cleanup yet.
        eventually("a run", lambda: (f"Hookweir/{STACK}", "RecoveryRuns") in self.emitted_totals(), seconds=150)

    def recovers_an_event_whose_message_was_lost(self) -> None:
        functions, processor = self.stack.aws("lambda"), self.stack.physical_id("ProcessorFunction")
        (trigger,) = functions.list_event_source_mappings(FunctionName=processor)["EventSourceMappings"]
        functions.update_event_source_mapping(UUID=trigger["UUID"], Enabled=False)
        event_id = self.accepted(self.post(self.urls["payments"], payment("lost")))
        self.stack.aws("sqs").purge_queue(QueueUrl=self.stack.outputs["QueueUrl"])
        functions.update_event_source_mapping(UUID=trigger["UUID"], Enabled=True)

        expect(self.stack.invoke("CleanupFunction", {"task": "recover", "older_than_seconds": 0})["requeued"], 1)
        self.reaches(event_id, "processed")

    def admin_lists_every_event(self) -> None:
        expect([event["id"] for event in self.admin("/api/events").json()["events"]], self.sent[::-1])

    def functions_emit_the_alarms_metrics_and_no_secret(self) -> None:
        alarms = self.stack.aws("cloudwatch").describe_alarms()["MetricAlarms"]
        watched = {(alarm["Namespace"], alarm["MetricName"]) for alarm in alarms}
        ours = {metric for metric in watched if not metric[0].startswith("AWS/")}
        expect((len(ours), ours - self.emitted_totals()), (4, set()))

        printed = "\n".join(self.stack.log_lines())
        secrets = [SECRET, self.admin_token, self.urls["payments"].rsplit("/", 1)[1]]
        expect([secret for secret in secrets if secret in printed], [])

    def upgrades_with_other_parameters(self) -> None:
        public = "https://hooks.example.com"
        self.stack.deploy(PublicBaseUrl=public, RetentionDays="7", FairQueue="true", AlarmEmail="ops@example.com")
        expect(self.hookweir("notifier", "show", "shop")["url"], f"{public}/webhooks/shop")
        expect(self.admin("/api/notifiers/shop").json()["url"], f"{public}/webhooks/shop")
        subscribed = self.stack.aws("sns").list_subscriptions_by_topic(TopicArn=self.stack.outputs["AlarmTopic"])
        expect([subscription["Endpoint"] for subscription in subscribed["Subscriptions"]], ["ops@example.com"])

        self.reaches(self.accepted(self.post(self.urls["shop"], payment("upgraded"), SECRET)), "processed")
        self.admin_lists_every_event()

    def cleanup_removes_events_bodies_and_logs(self) -> None:
        tables = ["EventsTable", "BodiesTable", "LogsTable"]
        before = [self.count(table) for table in tables]
        assert all(before), f"a table is empty already: {before}"
        expect(self.stack.invoke("CleanupFunction", {"task": "retention"})["events_deleted"], 0)

        report = self.stack.invoke("CleanupFunction", {"task": "retention", "older_than_days": 0})
        expect((report["events_deleted"], report["logs_deleted"]), (len(self.sent), before[2]))
        expect([self.count(table) for table in tables], [0, 0, 0])

    def removal_retains_the_tables(self) -> None:
        self.stack.sam("delete", "--no-prompts")
        expect(self.stack.aws("lambda").list_functions()["Functions"], [])
        remaining = self.stack.aws("dynamodb").list_tables()["TableNames"]
        expect(sorted(remaining), sorted(self.stack.outputs[table] for table in TABLES))
