"""A fit, an answer to a scenario, a back-test or a comparison."""

from __future__ import annotations

import html
import json
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from . import _native
from ._calls import FilePath, Progress, Settings, calling, to_path, to_source, warn
from ._errors import InputError
from ._frames import Library, from_native

if TYPE_CHECKING:
    import pandas as pd


class Results:
    """A fit, an answer to a scenario, a back-test or a comparison.

    It holds what its result folder would hold. It prints as the command's summary, shows its report in a
    notebook, and can be pickled. Unless it is confidential, it holds data on single farms.
    """

    def __init__(self, native: _native.Results, library: Library) -> None:
        """Results come from `fit`, `open` and the like, and are not made directly."""
        self._native = native
        self._library = library

    @property
    def model(self) -> str:
        """The model's name in a spec."""
        return self._native.model()

    @property
    def status(self) -> str:
        """`converged`, `not_converged` or `infeasible`. Rely on the results only if it is the first."""
        return self._native.status()

    @property
    def warnings(self) -> list[str]:
        """What bears on trust."""
        return self._native.warnings()

    @property
    def tables(self) -> list[str]:
        """The names that `table` takes."""
        return self._native.tables()

    @property
    def groups(self) -> list[str]:
        """Under `by`, the names that `group` takes."""
        return self._native.groups()

    @property
    def record(self) -> dict[str, Any]:
        """The content of `fit.json` or its like: the settings as resolved, the seed, and the hash of the data."""
        return dict(json.loads(self._native.index_json()))

    def table(self, name: str, library: Library | None = None) -> Any:
        """One table as a data frame: of pandas, or of polars if the data were, unless `library` says otherwise."""
        return from_native(self._native.table(name), library or self._library)

    def group(self, name: object) -> Results:
        """One group's own results, which include its tables on single farms."""
        return Results(self._native.group(str(name)), self._library)

    def _coefficients(self) -> pd.DataFrame:
        estimates: pd.DataFrame = from_native(self._native.estimates(), "pandas").set_index("term")
        return estimates[estimates["statistic"].isin(["mean", "value"])]

    @property
    def params(self) -> pd.Series[float]:
        """The means and the common values in the table `parameters`, each named `block[name]`."""
        return self._coefficients()["estimate"]

    @property
    def bse(self) -> pd.Series[float]:
        """The standard errors of `params`."""
        return self._coefficients()["std_error"]

    def conf_int(self) -> pd.DataFrame:
        """The 95% intervals of `params`. Many are not symmetric, so they do not follow from `bse`."""
        return self._coefficients()[["lower", "upper"]]

    def cov_params(self) -> pd.DataFrame:
        """The covariance of `params`, for `allocation`, `memc` and `pstr`. It is NaN where it is not known."""
        known: pd.DataFrame = from_native(self._native.covariance(), "pandas")
        terms = self.params.index
        return known.set_axis(known.columns).reindex(index=terms, columns=terms)

    def simulate(
        self,
        scenario: Settings,
        *,
        seed: int | None = None,
        threads: int | None = None,
        progress: Progress = None,
        **output: Any,
    ) -> Results:
        """Answers a scenario with this fit of `memc`, `pmp` or `risk`.

        `scenario` is a dict with the keys of a scenario file, such as `{"price": {"pea": "+20%"}}`, or the
        path of such a file. The other arguments are those of `farmetrics.fit`.
        """
        with calling(progress, seed=seed, threads=threads, **output) as call:
            answer = Results(self._native.simulate(to_source("the scenario", scenario), call), self._library)
        warn(doubts(answer))
        return answer

    def write(self, folder: FilePath) -> None:
        """Writes the result folder, whole or not at all. A folder that holds anything else is never replaced."""
        self._native.write(to_path(folder))

    def summary(self) -> str:
        """The text that the command prints. It may name farms, even if the results are confidential."""
        return self._native.summary()

    def report(self) -> str:
        """The report, as one HTML page."""
        return self._native.report_html()

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        # The frame keeps the report's styles out of the notebook's.
        style = "width: 100%; height: 40em; border: 0; resize: vertical"
        return f'<iframe sandbox title="Report" style="{style}" srcdoc="{html.escape(self.report())}"></iframe>'

    def __reduce__(self) -> tuple[Callable[[bytes, Library], Results], tuple[bytes, Library]]:
        return _restore, (self._native.to_bytes(), self._library)


def _restore(packed: bytes, library: Library) -> Results:
    """Stored pickles call this by its name and module, so both must stay."""
    return Results(_native.from_bytes(packed), library)


def doubts(results: Results) -> list[str]:
    """Its warnings, after its verdict if that is bad."""
    verdict = [] if results.status == "converged" else results.summary().splitlines()[:1]
    return verdict + results.warnings


def native_of(name: str, results: object) -> _native.Results:
    if not isinstance(results, Results):
        raise InputError(f"{name} must be results of Farmetrics, and is of type {type(results).__name__}")
    return results._native
