"""Times commands against each other. Shared by the benchmarks in this folder."""

import os
import subprocess
import time
from dataclasses import dataclass, field
from pathlib import Path

HERE = Path(__file__).resolve().parent
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", HERE.parent / "target"))
WORK = TARGET / "benches"
PARASAIL = Path(os.environ.get("PARASAIL", TARGET / "release/parasail"))


@dataclass
class Command:
    words: list[str | Path]
    env: dict[str, str] = field(default_factory=dict)


@dataclass
class Cost:
    seconds: float
    cpu_seconds: float
    megabytes: float
    output: bytes


def run_once(command: Command) -> Cost:
    start = time.monotonic()
    child = subprocess.Popen(command.words, stdout=subprocess.PIPE, env=os.environ | command.env)
    assert child.stdout is not None
    output = child.stdout.read()
    _, status, usage = os.wait4(child.pid, 0)
    seconds = time.monotonic() - start
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode != 0:
        raise SystemExit(f"{' '.join(map(str, command.words))}: status {child.returncode}")
    return Cost(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, output)


def best_of(runs: int, commands: dict[str, Command]) -> dict[str, Cost]:
    """The fastest run of each. They take turns, so that a drift in the machine's speed hits all alike."""
    rounds = [{name: run_once(command) for name, command in commands.items()} for _ in range(runs)]
    return {name: min((costs[name] for costs in rounds), key=lambda cost: cost.seconds) for name in commands}


def print_row(name: str, cells: list[str]) -> None:
    """A row of a Markdown table."""
    print(f"| {name:<18} |" + "".join(f" {cell:>12} |" for cell in cells), flush=True)


def print_heading(name: str, columns: list[str]) -> None:
    print_row(name, columns)
    print_row("-" * 18, ["-" * 11 + ":"] * len(columns))
