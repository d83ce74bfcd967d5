"""The manual's R code runs as it is written. The Python package's own tests run its Python code."""

import re
import subprocess
from pathlib import Path

import pytest


@pytest.mark.parametrize("page", ["README.md", "docs/calling.md"])
def test_the_r_code_runs(page: str, tmp_path: Path) -> None:
    text = (Path(__file__).parents[2] / page).read_text(encoding="utf-8")
    blocks = re.findall(r"```r\n(.*?)```", text, re.DOTALL)
    assert blocks
    (tmp_path / "page.R").write_text("\n".join(blocks), encoding="utf-8")
    subprocess.run(["Rscript", "page.R"], cwd=tmp_path, check=True)
