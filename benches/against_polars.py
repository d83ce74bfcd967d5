"""Times `farmetrics check` beside polars' own reader, on 800,000 synthetic rows.

Usage: python3 benches/against_polars.py PATH_TO_FARMETRICS
It needs the Python packages polars and numpy. That build of polars is fully optimised.
"""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

ROWS = 800_000
ROUNDS = 7
CROPS = ["barley", "corn", "oats", "pea", "potato", "rapeseed", "rye", "wheat"]
USUAL = {"area": 20.0, "yield": 6.0, "price": 150.0, "cost": 400.0}


def table(long: bool) -> pl.DataFrame:
    random, row = np.random.default_rng(1), np.arange(ROWS)
    farm_year = row // len(CROPS) if long else row
    columns = {"farm": 210_000_000_000 + farm_year // 10, "year": 2010 + farm_year % 10}
    if long:
        columns["crop"] = np.array(CROPS)[row % len(CROPS)]
    for name, usual in USUAL.items():
        for header in [name] if long else [f"{name}_{crop}" for crop in CROPS]:
            columns[header] = np.round(usual * random.lognormal(0, 0.25, ROWS), 2)
    return pl.DataFrame(columns)


def spec(long: bool) -> str:
    crop, suffix = ('crop = "crop"', "") if long else ("", "_{crop}")
    columns = "".join(f'{name} = "{name}{suffix}"\n' for name in USUAL)
    return f'model = "pmp"\n[data]\npath = "a.csv"\nfarm = "farm"\nyear = "year"\n{crop}\n[columns]\n{columns}'


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def reading_seconds(command: list[str]) -> float:
    """The time of the log's first line, by which the panel is built and checked."""
    log = subprocess.run(command, check=True, capture_output=True, text=True).stderr
    line = next(line for line in log.splitlines() if "read the data" in line)
    return float(line.split("s", 1)[0])


def main() -> None:
    for long in (False, True):
        with tempfile.TemporaryDirectory() as name:
            file, toml = Path(name, "a.csv"), Path(name, "a.toml")
            table(long).write_csv(file)
            toml.write_text(spec(long))
            command = [sys.argv[1], "check", str(toml), "--verbose"]
            pairs = [(reading_seconds(command), seconds(partial(pl.read_csv, file))) for _ in range(ROUNDS)]
            ours, theirs = (statistics.median(times) for times in zip(*pairs, strict=True))
            ratio = statistics.median(pair[0] / pair[1] for pair in pairs)
            size = file.stat().st_size / 1e6
            layout = "long" if long else "wide"
            print(f"{layout}, {size:.0f} MB: ours {ours:.3f} s, polars {theirs:.3f} s, ratio {ratio:.1f}")


if __name__ == "__main__":
    main()
