"""The functions that users call."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from . import _native
from ._calls import Call, FilePath, Problem, Progress, Settings, calling, to_json, to_path, to_source, warn
from ._errors import InputError
from ._frames import Library, from_native, library_of, to_native
from ._results import Results, doubts, native_of


@dataclass(frozen=True)
class Description:
    """What `check` found. It prints as its text."""

    text: str
    warnings: list[str]

    def __repr__(self) -> str:
        return self.text


def _problem(spec: Settings, data: Any, uses: Results | None, slopes: Results | None) -> Problem:
    return Problem(
        spec=to_source("the spec", spec),
        data=None if data is None else to_native(data),
        uses=None if uses is None else native_of("uses", uses),
        slopes=None if slopes is None else native_of("slopes", slopes),
    )


def init(model: str, data: Any) -> dict[str, Any]:
    """Drafts a spec, with the layout, crops and columns guessed from a data frame or a file.

    `model` is `allocation`, `memc`, `pstr`, `dea`, `pmp`, `rotation` or `risk`. What cannot be guessed is
    `"FILL IN"`, and `fit` refuses the spec until that is replaced.
    """
    return dict(json.loads(_native.draft(model, to_native(data), Call())))


def fit(
    spec: Settings,
    data: Any = None,
    *,
    uses: Results | None = None,
    slopes: Results | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress = None,
    **output: Any,
) -> Results:
    """Fits a model. It writes nothing, other threads run meanwhile, and Ctrl-C stops it.

    Parameters
    ----------
    spec
        A dict with the keys of a spec file, or the path of such a file.
    data
        A pandas or polars frame, anything else with an Arrow stream, or a path. By default, the spec's `path`.
    uses
        A fit of `allocation`, for each input of the spec that has no column of uses.
    slopes
        A fit of `memc`, for the slopes of `pmp`.
    seed
        By default, that of the spec, or 1.
    threads
        By default, one for each core. It changes no result.
    progress
        Whether to show a bar, or a function of a step's label, the steps done and the steps expected. By
        default there is a bar in a terminal or a notebook.
    **output
        Any key of a spec's `[output]`, such as `confidential=True` or `export=["latex"]`.

    Raises
    ------
    InputError
        If the spec or the data are not valid.
    NoSolutionError
        If the estimation breaks down. A fit that does not converge is returned, with a warning.

    Warns
    -----
    TrustWarning
        For each thing that bears on trust.
    """
    with calling(progress, seed=seed, threads=threads, **output) as call:
        results = Results(_native.fit(_problem(spec, data, uses, slopes), call), library_of(data))
    warn(doubts(results))
    return results


def check(
    spec: Settings, data: Any = None, *, uses: Results | None = None, slopes: Results | None = None
) -> Description:
    """Puts the data through the model's checks and describes them, without fitting. The arguments are as for `fit`."""
    description = Description(*_native.check(_problem(spec, data, uses, slopes), Call()))
    warn(description.warnings)
    return description


def validate(
    spec: Settings,
    data: Any = None,
    *,
    years: int = 3,
    window: int | None = None,
    known_prices: bool = False,
    uses: Results | None = None,
    slopes: Results | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress = None,
    **output: Any,
) -> Results:
    """Predicts each of the last `years` years' areas from the years before it, and scores that against no change.

    Each fit takes the `window` years before its year, or by default all. For `pmp` and `risk`, `known_prices`
    says that a year's prices are those that farms expected when they sowed. The other arguments are as for
    `fit`. The results have the tables `predictions` and `skill`.
    """
    holdout = to_json("the options", {"years": years, "window": window, "known_prices": known_prices})
    with calling(progress, seed=seed, threads=threads, **output) as call:
        results = Results(_native.validate(_problem(spec, data, uses, slopes), holdout, call), library_of(data))
    warn(doubts(results))
    return results


def compare(*answers: Results | Mapping[str, Results], **output: Any) -> Results:
    """Sets the answers to scenarios side by side, in the table `comparison`. The first is the reference.

    `compare(a, b)` numbers them, and `compare({"ban": a, "tax": b})` names them.
    """
    named: list[tuple[str, Results]] = []
    for answer in answers:
        by_name = answer if isinstance(answer, Mapping) else {f"scenario {len(named) + 1}": answer}
        named.extend((str(name), results) for name, results in by_name.items())
    if not named:
        raise InputError("a comparison needs the results of at least two scenarios")
    with calling(False, **output) as call:
        native = _native.compare([(name, native_of(name, results)) for name, results in named], call)
    comparison = Results(native, named[0][1]._library)
    warn(doubts(comparison))
    return comparison


def run(
    study: FilePath,
    *,
    out: FilePath | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress = None,
    **output: Any,
) -> Results:
    """Runs a study file as the command does, redoing only what has changed, and returns its comparison.

    It writes each step's folder, and the comparison's in `out`, by default `results/NAME` beside `NAME.toml`.
    """
    with calling(progress, seed=seed, threads=threads, **output) as call:
        native, of_steps = _native.run(to_path(study), None if out is None else to_path(out), call)
    results = Results(native, "pandas")
    warn(of_steps + doubts(results))
    return results


def open(folder: FilePath, library: Library = "pandas") -> Results:
    """Opens a result folder. Its tables are read when they are asked for, as frames of `library`."""
    return Results(_native.open(to_path(folder)), library)


def synthetic(model: str, farms: int | None = None, *, seed: int = 1, library: Library = "pandas") -> Any:
    """The synthetic panel of a model's demo. By default it has as many farms as the model's paper."""
    table, _ = _native.synthetic(model, to_json("the options", {"farms": farms, "seed": seed}), Call())
    return from_native(table, library)


def synthetic_spec(model: str) -> dict[str, Any]:
    """The spec of a model's demo, which fits the panel that `synthetic` gives."""
    _, spec = _native.synthetic(model, json.dumps({"farms": 10}), Call())
    return dict(json.loads(spec))
