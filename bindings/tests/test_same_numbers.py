"""The command, Python and R give the same tables, to the last bit.

It needs both packages installed. FARMETRICS_COMMAND is the path of the command that Cargo built.
"""

import csv
import os
import subprocess
from collections.abc import Callable, Iterable
from pathlib import Path

import pytest

import farmetrics as fm

FARMS, SEED = 20, 7
# Each model, with the scenario of its demo.
MODELS = {
    "allocation": None,
    "memc": "scenario",
    "pstr": None,
    "dea": None,
    "pmp": "soya",
    "rotation": None,
    "risk": "payment",
}

Rows = list[list[object]]


def read(file: Path, types: Iterable[str], to_float: Callable[[str], float]) -> Rows:
    """The header, and then the rows with their cells as those types."""
    parsers = [{"double": to_float, "int64": int}.get(name, str) for name in types]
    with file.open(encoding="utf-8", newline="") as text:
        header, *rows = csv.reader(text)
    return [
        header,
        *([parse(cell) if cell else None for parse, cell in zip(parsers, row, strict=True)] for row in rows),
    ]


@pytest.mark.filterwarnings("ignore::farmetrics.TrustWarning")
@pytest.mark.parametrize(("model", "scenario"), MODELS.items())
def test_each_door_gives_the_same_tables(model: str, scenario: str | None, tmp_path: Path) -> None:
    demo = [os.environ["FARMETRICS_COMMAND"], "demo", model, f"--farms={FARMS}", f"--seed={SEED}", "--out=.", "--quiet"]
    # So few farms may not converge, which the doors must agree on too.
    assert subprocess.run(demo, cwd=tmp_path, check=False).returncode in (0, 3)
    script = Path(__file__).with_name("tables.R")
    subprocess.run(["Rscript", script, model, str(FARMS), str(SEED), scenario or "none"], cwd=tmp_path, check=True)
    of_python = {model: fm.fit(fm.synthetic_spec(model), fm.synthetic(model, FARMS, seed=SEED), seed=SEED)}
    if scenario:
        of_python[scenario] = of_python[model].simulate(tmp_path / f"{scenario}.toml", seed=SEED)

    for name, results in of_python.items():
        of_command, of_r = tmp_path / "results" / name, tmp_path / "r" / name
        for folder in (of_command, of_r):
            assert sorted(file.stem for file in folder.glob("*.csv")) == sorted(results.tables)
        assert results.status == fm.open(of_command).status
        numbers = 0
        for table_name in results.tables:
            table = results.table(table_name, "pyarrow")
            rows = [table.column_names, *(list(row.values()) for row in table.to_pylist())]
            types = [str(kind) for kind in table.schema.types]
            assert read(of_command / f"{table_name}.csv", types, float) == rows, table_name
            assert read(of_r / f"{table_name}.csv", types, float.fromhex) == rows, table_name
            numbers += sum(isinstance(cell, float) for row in rows for cell in row)
        assert numbers > 100
