"""Printing figures as Markdown."""

from collections.abc import Iterable


def table(title: str, head: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    columns = list(head)
    print(f"\n## {title}\n")
    for row in [columns, ["---"] * len(columns), *rows]:
        print("| " + " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row) + " |")
    print(flush=True)


def target(name: str, value: float, *, at_most: float | None = None, at_least: float | None = None) -> None:
    met = (at_most is None or value <= at_most) and (at_least is None or value >= at_least)
    bound = f"at most {at_most}" if at_most is not None else f"at least {at_least}"
    print(f"- {name}: {value:.3g}, {bound}: {'met' if met else 'MISSED'}", flush=True)
