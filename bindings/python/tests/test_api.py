import copy
import doctest
import multiprocessing
import pickle
import re
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import farmetrics as fm

ROOT = Path(__file__).parents[3]
SOYA = {"price": {"soya": "+20%"}}


def assert_same(ours: fm.Results, theirs: fm.Results) -> None:
    assert ours.tables
    assert (ours.status, ours.tables, ours.groups) == (theirs.status, theirs.tables, theirs.groups)
    for name in ours.tables:
        assert_frame_equal(ours.table(name), theirs.table(name), check_exact=True)


def test_the_examples_in_the_docs_run(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)
    assert doctest.testmod(fm) == (0, 5)
    for page in ["README.md", "bindings/python/README.md", "docs/calling.md"]:
        blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)
        assert blocks
        exec("\n".join(blocks), {})


def test_a_dearer_crop_takes_land_from_the_others(fit: fm.Results) -> None:
    areas = fit.simulate(SOYA).table("changes").query("quantity == 'area'").set_index("crop")
    assert areas.loc["soya", "percent_change"] > 1
    assert areas["scenario"].sum() == pytest.approx(areas["baseline"].sum())


def test_files_and_folders_give_what_memory_gives(fit: fm.Results, arable: pd.DataFrame, tmp_path: Path) -> None:
    arable.to_csv(tmp_path / "farms.csv", index=False)
    assert_same(fm.fit(fm.init("pmp", tmp_path / "farms.csv")), fit)
    assert_same(fm.fit(fit.record["settings"], str(tmp_path / "farms.csv")), fit)
    fit.write(tmp_path / "fit")
    (tmp_path / "soya.toml").write_text("price.soya = '+20%'")
    assert_same(fm.open(tmp_path / "fit").simulate(tmp_path / "soya.toml"), fit.simulate(SOYA))
    with pytest.raises(fm.InputError):
        fit.write(tmp_path)
    assert (tmp_path / "farms.csv").exists()


def test_a_pickled_fit_has_all_that_the_fit_had(spec: dict[str, Any], arable: pd.DataFrame, tmp_path: Path) -> None:
    spec["data"]["by"] = "region"
    fit = fm.fit(spec, arable.assign(region=["north", "Süd/Ost"] * 20), export=["excel", "svg"])
    again = pickle.loads(pickle.dumps(copy.deepcopy(fit)))
    assert (repr(again), again.warnings, again.report()) == (repr(fit), fit.warnings, fit.report())
    assert_same(again.group("Süd/Ost"), fit.group("Süd/Ost"))
    assert_same(again.simulate(SOYA), fit.simulate(SOYA))
    assert again.params.index[0].startswith(("north: ", "Süd/Ost: "))

    def files(results: fm.Results, folder: Path) -> dict[Path, bytes]:
        results.write(folder)
        return {file.relative_to(folder): file.read_bytes() for file in folder.rglob("*") if file.is_file()}

    assert files(again, tmp_path / "a") == files(fit, tmp_path / "b")
    with pytest.raises(fm.InputError, match="damaged"):
        pickle.loads(pickle.dumps(fit).replace(b"soya,", b"Soya,", 1))


@pytest.mark.parametrize("by", [None, "region"])
def test_a_confidential_pickle_names_no_farm(by: str | None, spec: dict[str, Any], arable: pd.DataFrame) -> None:
    spec["data"]["by"], arable["region"] = by, ["north"] * 37 + ["south"] * 3
    arable["farm"] = "secret" + arable["farm"]
    arable.loc[0, "yield_maize"] *= 1000
    fit = fm.fit(spec, arable, confidential=True, min_farms=5, dominance=0.9)
    assert fit.record["dominance"] == 0.9
    assert b"secret" in pickle.dumps(fm.fit(spec, arable))
    assert b"secret" not in pickle.dumps(fit)
    assert b"secret" not in pickle.dumps(fit.group("north") if by else fit)
    assert len(pickle.loads(pickle.dumps(fit)).summary()) < len(fit.summary())


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("method", sorted({"spawn", multiprocessing.get_all_start_methods()[0]}))
def test_other_processes_can_fit(method: str, fit: fm.Results, spec: dict[str, Any], arable: pd.DataFrame) -> None:
    with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool:
        assert_same(pool.submit(fm.fit, spec, arable).result(timeout=300), fit)
        assert isinstance(pool.submit(fm.fit, {}, arable).exception(timeout=300), fm.InputError)


def test_an_allocation_feeds_another_model_and_has_a_covariance() -> None:
    farms = fm.synthetic("rotation", farms=20)
    crops = [name.removeprefix("area_") for name in farms if name.startswith("area_")]
    farms["bill"] = sum(farms[f"area_{crop}"] * farms[f"fertiliser_{crop}"].fillna(0) for crop in crops)
    spec = fm.init("allocation", farms)
    spec["columns"]["inputs"] = {"fertiliser": {"total": "bill"}}
    uses = fm.fit(spec, farms, seed=np.int64(3))
    assert uses.record["seed"] == 3
    known = uses.bse.dropna()
    covariance = uses.cov_params().loc[known.index, known.index].to_numpy()
    assert np.sqrt(np.diag(covariance)) == pytest.approx(known.to_numpy(), rel=1e-12)
    assert (uses.conf_int()["lower"] < uses.params)[known.index].all()

    spec = fm.synthetic_spec("rotation")
    spec["columns"]["inputs"] = {"fertiliser": {}}
    assert fm.fit(spec, farms, uses=uses).record["settings"]["columns"]["inputs"]["fertiliser"]["use"]


def test_check_validate_and_compare(fit: fm.Results, spec: dict[str, Any], arable: pd.DataFrame) -> None:
    assert "40 farms" in repr(fm.check(spec, arable))
    panel = fm.synthetic("rotation", farms=20)
    predictions = fm.validate(fm.init("pmp", panel), panel, years=2, window=1).table("predictions")
    assert sorted(set(predictions["year"])) == sorted(set(panel["year"]))[-2:]

    a, b = fit.simulate(SOYA), fit.simulate({"subsidy": {"soya": "+100"}})
    assert list(fm.compare(a, b).table("comparison")["folder"].unique()) == ["scenario 1", "scenario 2"]
    assert list(fm.compare({"price": a, "aid": b}).table("comparison")["folder"].unique()) == ["price", "aid"]


def test_a_study_runs_from_its_file(tmp_path: Path) -> None:
    for name in ["arable.csv", "pmp.toml", "soya.toml"]:
        (tmp_path / name).write_bytes((ROOT / "fixtures/format-1" / name).read_bytes())
    (tmp_path / "study.toml").write_text("specs = ['pmp.toml']\nscenarios = ['soya.toml']")
    assert list(fm.run(tmp_path / "study.toml").table("steps")["file"]) == ["pmp.toml", "soya.toml"]
    assert_same(fm.open(tmp_path / "results/pmp"), fm.fit(tmp_path / "pmp.toml"))


def test_what_bears_on_trust_is_a_warning_at_the_callers_line() -> None:
    spec = fm.synthetic_spec("allocation") | {"allocation": {"max_iterations": 10}}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = fm.fit(spec, fm.synthetic("allocation", farms=10))
    assert fit.status == "not_converged"
    assert "NOT CONVERGED" in str(caught[0].message)
    assert [str(warning.message) for warning in caught[1:]] == fit.warnings
    assert {(warning.category, warning.filename) for warning in caught} == {(fm.TrustWarning, __file__)}


def test_a_notebook_gets_the_report_with_users_text_as_text(spec: dict[str, Any], arable: pd.DataFrame) -> None:
    page = fm.fit(spec | {"description": '"><script>'}, arable)._repr_html_()
    assert page.count("<") == 2
    assert "&amp;lt;script" in page


def test_bad_input_is_a_value_error_that_says_what_is_wrong(
    fit: fm.Results, spec: dict[str, Any], arable: pd.DataFrame
) -> None:
    for work, message in [
        (lambda: fm.fit(spec | {"sead": 1}, arable), "`seed`"),
        (lambda: fm.fit(spec | {"seed": float("nan")}, arable), "the spec"),
        (lambda: fm.fit(arable, spec), "must be a dict"),
        (lambda: fm.fit(spec), "no data file"),
        (lambda: fm.fit(spec, arable, confidental=True), "`confidential`"),
        (lambda: fm.fit(spec, arable, seed=-1), "seed: it must be a whole number"),
        (lambda: fm.fit(spec, arable, threads=0), "threads"),
        (lambda: fm.fit(spec, arable, uses="results"), "uses must be results"),
        (lambda: fm.fit(fm.init("dea", arable), arable), "filled in"),
        (lambda: fm.init("pnp", arable), "`pmp`"),
        (lambda: fm.synthetic("pmp", farms=3), "from 10"),
        (lambda: fm.open("nowhere"), "nowhere"),
        (lambda: fm.compare(fit, fit), "scenario"),
        (lambda: fit.table("elasticity"), "`elasticities`"),
        (lambda: fit.simulate({"price": {"soja": "+1%"}}), "`soya`"),
        (lambda: fit.simulate(SOYA).params, "no fit"),
        (fm.fit(fm.synthetic_spec("risk"), fm.synthetic("risk", 20)).cov_params, "no covariance"),
    ]:
        with pytest.raises(ValueError, match=message) as caught:
            work()
        assert caught.type is fm.InputError
