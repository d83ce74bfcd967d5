from typing import Any

import pandas as pd
import pytest

import farmetrics as fm


@pytest.fixture
def arable() -> pd.DataFrame:
    return fm.synthetic("pmp", farms=40)


@pytest.fixture
def spec(arable: pd.DataFrame) -> dict[str, Any]:
    return fm.init("pmp", arable)


@pytest.fixture
def fit(spec: dict[str, Any], arable: pd.DataFrame) -> fm.Results:
    return fm.fit(spec, arable)
