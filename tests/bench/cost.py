"""The AWS calls and capacity units of an event's life."""

import deliveries
import report
from function import Function
from stack import Aws, LocalStack


def measure(receiver: list[str], processor: list[str], baseline: list[str], stack: LocalStack) -> None:
    aws, examples = Aws(stack), deliveries.examples()
    # Forwarding is a pipeline of one step.
    stack.add_github_notifier("one-step", "--forward-url", aws.url)
    aws.metering = True
    with Function(receiver, aws.variables) as function:
        for kind, body in examples:
            function.deliver(deliveries.event(kind, body, "one-step"))
        accepted = aws.calls.copy()
    with Function(processor, aws.variables) as function:
        for start in range(0, len(aws.messages), 10):
            function.invoke(deliveries.batch(aws.messages[start : start + 10]))
    done = stack.run("events", "list", "--notifier", "one-step", "--status", "processed", "--limit", "1000")
    if len(done["events"]) != len(examples):
        raise RuntimeError("not every event was processed")
    life, aws.units = aws.units, {}
    with Function(baseline, aws.variables) as function:
        for kind, body in examples:
            function.deliver(deliveries.event(kind, body))
    raw, aws.metering = aws.units["item"], False

    with Function(receiver, aws.variables) as function:
        aws.calls.clear()
        for kind, body in examples:
            function.deliver(deliveries.event(kind, body, "one-step", secret="wrong"), status=401)

    rows = [[part, units / len(examples)] for part, units in life.items()]
    report.table("Capacity units for each event", ["Where", "Units"], rows)
    print(f"- the baselines' one raw put: {raw / len(examples):.3g} write units")
    print(f"- calls for {len(examples)} accepted deliveries: {dict(accepted)}")
    print(f"- calls for {len(examples)} refused deliveries: {dict(aws.calls)}")
    report.target(
        "write units", sum(units for part, units in life.items() if part != "reads") / len(examples), at_most=14
    )
