"""Data frames, which cross to and from the compiled module as Arrow streams.

pandas, pyarrow and polars are imported only when they are needed, so that the command starts at once.
"""

import os
from typing import Any, Literal

from . import _native
from ._calls import to_path
from ._errors import InputError

Library = Literal["pandas", "polars", "pyarrow"]


def _is_of(data: object, library: str) -> bool:
    return any(kind.__module__.partition(".")[0] == library for kind in type(data).__mro__)


def library_of(data: object) -> Library:
    """The library in which tables that come from these data are given."""
    return "polars" if _is_of(data, "polars") else "pandas"


def _arrow_column(column: Any) -> Any:
    import pandas as pd
    import pyarrow as pa

    if isinstance(column.dtype, pd.SparseDtype):
        column = column.sparse.to_dense()
    values = column.cat.categories.dtype if isinstance(column.dtype, pd.CategoricalDtype) else column.dtype
    # Arrow would hold a period as its distance from 1970.
    if not isinstance(values, pd.PeriodDtype | pd.IntervalDtype):
        try:
            array = pa.array(column, from_pandas=True)
            if not isinstance(array.type, pa.BaseExtensionType):
                return array
        except (pa.ArrowException, OverflowError):
            pass
    # A column that mixes numbers and text, as one from a spreadsheet may, is read as a file's text is.
    texts = [None if is_missing else str(value) for value, is_missing in zip(column, column.isna(), strict=True)]
    return pa.array(texts, pa.string())


def _arrow_table(frame: Any) -> Any:
    """The named levels of the index are columns too."""
    import pyarrow as pa

    if frame.columns.nlevels > 1:
        raise InputError("the data frame has several levels of column names. Join them, as in `area_wheat`")
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    columns = [(name, frame.index.get_level_values(name).to_series()) for name in levels] + list(frame.items())
    return pa.table([_arrow_column(column) for _, column in columns], names=[str(name) for name, _ in columns])


def _standard_polars(frame: Any) -> Any:
    """polars hands these types over in ways of its own, which Arrow refuses."""
    import polars as pl

    odd = [name for name, kind in frame.schema.items() if str(kind) in ("Null", "Int128", "UInt128")]
    return frame.cast(dict.fromkeys(odd, pl.String))


def to_native(data: Any) -> object:
    """A path, or the capsule of an Arrow stream."""
    if isinstance(data, str | os.PathLike):
        return to_path(data)
    if _is_of(data, "pandas") and hasattr(data, "columns"):
        data = _arrow_table(data)
    elif _is_of(data, "polars") and hasattr(data, "lazy"):
        data = _standard_polars(data.lazy().collect())
    if not hasattr(data, "__arrow_c_stream__"):
        raise InputError(f"the data must be a data frame or a path, and are of type {type(data).__name__}")
    return data.__arrow_c_stream__()


def from_native(table: _native.Table, library: Library) -> Any:
    if library == "polars":
        import polars as pl

        return pl.DataFrame(table)

    import pyarrow as pa

    arrow = pa.table(table)
    if library == "pyarrow":
        return arrow
    if library != "pandas":
        raise InputError(f"library: it must be `pandas`, `polars` or `pyarrow`, and is `{library}`")
    frame = arrow.to_pandas()
    # Integers with a missing value would otherwise become floats.
    for name, column in zip(arrow.column_names, arrow.columns, strict=True):
        if column.null_count and pa.types.is_integer(column.type):
            frame[name] = frame[name].astype("Int64")
    return frame
