"""Each type of column keeps its meaning. The DEA's scores are known: the best farm has 10 of milk for each cow."""

import datetime
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import farmetrics as fm

HERDS = {"id": ["007", "7", "8"], "cows": [10, 20, 40], "milk": [100.0, 100.0, 320.0]}
SCORES = [0.0, 1.0, 0.25]


def dea(data: Any, **keys: Any) -> fm.Results:
    table = {
        "returns_to_scale": "constant",
        "processes": {"farm": {"inputs": ["cows"], "outputs": ["milk"]}},
        "directions": {"milk": ["milk"]},
    }
    return fm.fit({"model": "dea", "data": {"farm": "id", **keys}, "dea": table}, data)


def scores(data: Any, **keys: Any) -> dict[str, float]:
    table = dea(data, **keys).table("scores", "pandas")
    return dict(zip(table["farm"], table["inefficiency"], strict=True))


def herds(**columns: Any) -> pd.DataFrame:
    return pd.DataFrame(HERDS | columns)


def known(*farms: str) -> object:
    return pytest.approx(dict(zip(farms or HERDS["id"], SCORES, strict=True)), abs=1e-9)


@pytest.mark.parametrize(
    "data",
    [
        herds(),
        herds().set_index("id"),
        herds().set_index("id", drop=False),
        herds().convert_dtypes(),
        herds().convert_dtypes(dtype_backend="pyarrow"),
        herds(id=pd.Categorical(HERDS["id"], categories=["8", "unused", "7", "007"])),
        herds(cows=pd.Categorical([10, 20, 40])),
        herds(cows=pd.arrays.SparseArray([10, 20, 40])),
        herds(cows=np.array([10, 20, 40], dtype="uint8"), milk=np.array([0.1, 0.1, 0.32], dtype="float32")),
        herds(cows=[Decimal("1.0"), Decimal("2.5"), Decimal("4")], milk=[10, 12.5, 32]),
        herds(cows=[10, "20", 40.0]),
        herds(notes=[[1], {"a": 2}, object()], wait=pd.to_timedelta([1, 2, 3], "D"), nothing=None),
        pl.DataFrame(HERDS),
        pl.DataFrame(HERDS).lazy(),
        pl.DataFrame(HERDS | {"notes": [[1], [2], None], "nothing": [None] * 3}).cast({"id": pl.Categorical}),
        pl.DataFrame(HERDS).cast({"id": pl.Enum(["8", "7", "007"]), "cows": pl.Int128}),
        pa.concat_tables([pa.table(HERDS).slice(0, 1), pa.table(HERDS).slice(1)]),
    ],
)
def test_every_form_of_the_data_gives_the_known_scores(data: Any) -> None:
    assert scores(data) == known()


def test_long_identifiers_keep_every_digit() -> None:
    for first, kind in [(2**53, "Int64"), (2**63, "uint64"), (10**25, object)]:
        farms = [first + 1, first + 2, first + 3]
        assert scores(herds(id=pd.array(farms, dtype=kind))) == known(*map(str, farms))


@pytest.mark.parametrize(
    "milk",
    [
        [100, 100, 320, np.nan],
        pd.array([100, 100, 320, None], dtype="Int32"),
        pd.array([100, 100, 320, None], dtype="Float64"),
        pd.Categorical([100, 100, 320, None]),
        [100, "100", 320, pd.NA],
    ],
)
def test_a_missing_value_is_not_a_zero(milk: Any) -> None:
    fit = dea(pd.DataFrame({"id": list("abcd"), "cows": [10, 20, 40, 1], "milk": milk}))
    assert list(fit.table("scores")["inefficiency"]) == pytest.approx([*SCORES, np.nan], abs=1e-9, nan_ok=True)
    assert list(fit.table("data_notes")["farm"]) == ["d"]


@pytest.mark.parametrize(
    "days",
    [
        [datetime.date(1975, 7, 5)] * 3,
        pd.to_datetime(["1975-07-05"] * 3),
        pd.to_datetime(["1975-07-05"] * 3).tz_localize("UTC"),
    ],
)
def test_a_date_is_never_a_number(days: Any) -> None:
    # That day is number 2011 since 1970.
    with pytest.raises(fm.InputError, match="1975-07-05"):
        dea(herds(cows=days))
    with pytest.raises(fm.InputError, match="1975-07-05"):
        dea(herds(day=days), year="day")


def test_dates_and_truth_values_select_rows_and_a_yearly_period_is_a_year() -> None:
    first = herds(day=datetime.date(2011, 3, 1), kept=True)
    both = pd.concat([first, herds(id=list("xyz"), day=datetime.date(2012, 3, 1), kept=False)])
    assert scores(both, where={"day": ["2011-03-01"]}) == known()
    assert scores(both, where={"kept": [0]}) == known(*"xyz")
    table = dea(herds(year=pd.Period("2011", "Y")), year="year").table("scores")
    assert list(table["year"]) == [2011] * 3


def test_tables_come_in_the_library_of_the_data_with_their_types() -> None:
    table = dea(pl.DataFrame(HERDS | {"year": [2011] * 3}), year="year").table("scores")
    assert [table.schema[name] for name in ["farm", "year", "inefficiency"]] == [pl.String, pl.Int64, pl.Float64]
    assert isinstance(dea(pa.table(HERDS)).table("scores"), pd.DataFrame)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (herds(milk=["100", "a lot", "320"]), "row 2, column `milk`: `a lot`"),
        (herds(milk=[1.0, np.inf, 2.0]), "row 2, column `milk`"),
        (herds().iloc[:0], "no rows"),
        (herds().set_axis(["id", "cows", "cows"], axis=1), "two columns are named `cows`"),
        (pl.DataFrame(HERDS | {"milk": [[1], [2], [3]]}), "a value of type"),
        (pd.concat({"a": herds()}, axis=1), "several levels"),
        (herds()["milk"], "cannot be read"),
        (HERDS, "must be a data frame"),
    ],
)
def test_bad_data_are_refused_with_their_place(data: Any, message: str) -> None:
    with pytest.raises(fm.InputError, match=message):
        dea(data)
