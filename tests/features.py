"""Fails if `cargo dev` compiles an SDK crate that it is to leave out, or a dependency that `cargo test` compiles again."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
LEFT_OUT = ("aws-sdk-eventbridge ", "aws-sdk-lambda ")
# Our own crates that have the feature which brings those in.
SWITCHED = ("hookweir-cli ", "hookweir-deliver ", "hookweir-processor ")


def crates(*selection: str) -> set[str]:
    """Each crate of a build with its features. One that build scripts use as well may be there twice."""
    command = [os.environ.get("CARGO", "cargo"), "tree", "--locked", "--prefix=none", "--format={p} [{f}]", *selection]
    tree = subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout
    return {line.removesuffix(" (*)") for line in tree.splitlines() if line}


def selection(alias: str) -> list[str]:
    """The package and features that an alias of `cargo run` builds."""
    words: list[str] = tomllib.loads((ROOT / ".cargo/config.toml").read_text())["alias"][alias].split()
    return [word for word in words[1 : words.index("--")] if word != "--quiet"]


def main() -> int:
    if selection("hookweir") != selection("dev"):
        print("The aliases `hookweir` and `dev` must make the same build.")
        return 1
    for_dev = crates(*selection("dev"), "--edges=normal,build")
    for_tests = crates("--workspace", "--edges=normal,build,dev")
    if unwanted := sorted(crate for crate in for_dev if crate.startswith(LEFT_OUT)):
        print("cargo dev must leave out:", *unwanted, sep="\n")
        return 1
    differing = sorted(crate for crate in for_dev - for_tests if not crate.startswith(SWITCHED))
    for crate in differing:
        name = crate.partition("[")[0]
        print(f"cargo dev:  {crate}")
        print(*(f"cargo test: {other}" for other in sorted(for_tests) if other.startswith(name)), sep="\n")
    if differing:
        print("Turn the missing features on in cli/Cargo.toml.")
        return 1
    print("cargo test reuses every dependency of cargo dev.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
