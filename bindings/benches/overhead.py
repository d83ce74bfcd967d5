"""Times a fit from Python and from R beside the same fit in Rust, on each model's synthetic farms.

Usage: python3 bindings/benches/overhead.py PATH_TO_fit_on_request [--rounds N] [MODEL...]
It needs Linux, and both packages installed from the profile that built that example of `farmetrics-bindings`.
Each door is a process that fits once for each line that it reads, and the doors take turns.
"""

import argparse
import statistics
import subprocess
import sys
import time
from contextlib import ExitStack
from typing import NamedTuple

MODELS = ["allocation", "memc", "pstr", "dea", "pmp", "rotation", "risk"]
PYTHON = """
import sys, farmetrics as fm
spec, farms = fm.synthetic_spec(sys.argv[1]), fm.synthetic(sys.argv[1])
for _ in sys.stdin:
    print(fm.fit(spec, farms).status, flush=True)
"""
R = """
library(farmetrics); model <- commandArgs(TRUE); requests <- file("stdin", "r")
spec <- fm_synthetic_spec(model); farms <- fm_synthetic(model)
while (length(readLines(requests, 1))) { writeLines(suppressWarnings(fm_fit(spec, farms))$status); flush(stdout()) }
"""


class Seconds(NamedTuple):
    elapsed: float
    processor: float


def one_fit(door: subprocess.Popen[bytes]) -> Seconds:
    # This is how Linux numbers the clock of another process's processor time.
    clock = (~door.pid << 3) | 2
    start = Seconds(time.perf_counter(), time.clock_gettime(clock))
    door.stdin.write(b"\n")
    if not door.stdout.readline():
        sys.exit(f"{door.args[0]} gave no fit")
    return Seconds(time.perf_counter() - start.elapsed, time.clock_gettime(clock) - start.processor)


def measure(reference: str, model: str, rounds: int) -> dict[str, list[Seconds]]:
    commands = {
        "Rust": [reference],
        "Python": [sys.executable, "-W", "ignore", "-c", PYTHON],
        "R": ["Rscript", "-e", "; ".join(R.strip().splitlines())],
    }
    with ExitStack() as stack:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
        doors = {
            name: stack.enter_context(subprocess.Popen([*command, model], **pipes))
            for name, command in commands.items()
        }
        # The first round includes the start of each process.
        turns = [{name: one_fit(door) for name, door in doors.items()} for _ in range(rounds + 1)][1:]
    return {name: [turn[name] for turn in turns] for name in commands}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("reference")
    parser.add_argument("models", nargs="*", default=MODELS)
    parser.add_argument("--rounds", type=int, default=9)
    arguments = parser.parse_intermixed_args()
    print("| Model | Clock | Rust, s | Python / Rust | R / Rust |\n|---|---|---|---|---|")
    for model in arguments.models:
        times = measure(arguments.reference, model, arguments.rounds)
        for clock in Seconds._fields:
            rust, python, r = (statistics.median(getattr(turn, clock) for turn in door) for door in times.values())
            print(f"| {model} | {clock} | {rust:.3f} | {python / rust:.3f} | {r / rust:.3f} |", flush=True)


if __name__ == "__main__":
    main()
