"""Arguments in the forms that the compiled module takes, and the showing of progress."""

import json
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import _native
from ._errors import InputError, TrustWarning

FilePath = str | os.PathLike[str]
Settings = Mapping[str, Any] | FilePath
Progress = bool | Callable[[str, int, int], object] | None

# Work that ends sooner than this, in seconds, shows no bar.
_BAR_DELAY = 0.5


@dataclass(frozen=True)
class Call:
    """The options of some work as JSON, and who hears of its steps."""

    keywords: str = "{}"
    listener: Callable[[str, int, int, str], object] | None = None


@dataclass(frozen=True)
class Problem:
    """A spec, with what is given beside it."""

    spec: str | Path
    data: object
    uses: _native.Results | None
    slopes: _native.Results | None


def to_path(given: FilePath) -> Path:
    return Path(os.path.expanduser(given))


def _plain(value: object) -> object:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return dict(value)
    # These are numpy's and pandas' numbers and arrays, and polars' series.
    for method in ("tolist", "to_list"):
        if hasattr(value, method):
            return getattr(value, method)()
    if isinstance(value, range | set | frozenset):
        return sorted(value)
    raise TypeError(f"a value of type {type(value).__name__} cannot be a setting")


def to_json(name: str, settings: Mapping[str, Any]) -> str:
    try:
        return json.dumps(settings, default=_plain, allow_nan=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: {error}") from None


def to_source(name: str, given: Settings) -> str | Path:
    if isinstance(given, Mapping):
        return to_json(name, given)
    if isinstance(given, str | os.PathLike):
        return to_path(given)
    raise InputError(f"{name} must be a dict or the path of a TOML file, and is of type {type(given).__name__}")


class _Bar:
    """One line that is written over, which a notebook shows as a terminal does."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._width = 0

    def show(self, _label: str, _done: int, _expected: int, line: str) -> None:
        if time.monotonic() - self._start >= _BAR_DELAY:
            self._width = len(line)
            print("\r" + line, end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._width:
            print("\r" + " " * self._width + "\r", end="", file=sys.stderr, flush=True)


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def calling(progress: Progress, **keywords: Any) -> Iterator[Call]:
    """The `Call` for some work, whose bar is cleared however the work ends."""
    options, bar = to_json("the options", keywords), _Bar()
    try:
        if callable(progress):
            yield Call(options, lambda label, done, expected, _: progress(label, done, expected))
        else:
            is_shown = _is_watched() if progress is None else progress
            yield Call(options, bar.show if is_shown else None)
    finally:
        bar.clear()


def warn(messages: Iterable[str]) -> None:
    """Warns at the line that called the public function."""
    for message in messages:
        warnings.warn(message, TrustWarning, stacklevel=3)
