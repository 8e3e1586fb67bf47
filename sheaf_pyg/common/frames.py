"""polars and Arrow tables as pandas objects, so that one reader serves them all."""

from __future__ import annotations

import sys
from typing import Any


def as_pandas(value: Any) -> Any:
    """Turn a polars or Arrow table or column, or pandas backed by Arrow, into plain pandas.

    Integers beside nulls get a nullable dtype. A LazyFrame is refused, and anything else is
    returned as it is.
    """
    library = type(value).__module__.partition(".")[0]
    if library not in ("polars", "pyarrow"):
        return _without_arrow(value) if "pandas" in sys.modules else value
    import narwhals as nw  # Both are slow to import.
    import pandas as pd

    if library == "pyarrow":
        arrow = sys.modules["pyarrow"]
        value = arrow.chunked_array([value]) if isinstance(value, arrow.Array) else value
        if isinstance(value, arrow.Table | arrow.RecordBatch):
            # Arrow's own conversion restores the index of a frame that pandas wrote.
            return _without_arrow(value.to_pandas(types_mapper=pd.ArrowDtype))
    found = nw.from_native(value, allow_series=True, pass_through=True)
    if isinstance(found, nw.LazyFrame):
        raise TypeError("Expected a table, but got a polars LazyFrame. Call .collect() on it.")
    if isinstance(found, nw.DataFrame):
        return pd.DataFrame({name: _column(found[name]) for name in found.columns})
    return _column(found) if isinstance(found, nw.Series) else value


def _column(column: Any) -> Any:
    """narwhals' ``to_pandas`` needs pyarrow, and rounds integers that stand beside a null."""
    import narwhals as nw
    import pandas as pd

    kind, name = column.dtype, column.name or None
    if kind in (nw.Categorical, nw.Enum):
        order = kind.categories if kind == nw.Enum else None
        return pd.Series(pd.Categorical(column.to_list(), order), name=name)
    if kind == nw.Decimal:
        column, kind = column.cast(nw.Float64), nw.Float64()
    exact = kind == nw.Boolean or (kind.is_integer() and kind not in (nw.Int128, nw.UInt128))
    if kind.is_float() or kind in (nw.Datetime, nw.Duration) or (exact and not column.null_count()):
        return pd.Series(column.to_numpy(), name=name, copy=True)
    nullable = "boolean" if kind == nw.Boolean else str(kind)
    return pd.Series(column.to_list(), dtype=nullable if exact else object, name=name)


def _without_arrow(value: Any) -> Any:
    pd = sys.modules["pandas"]
    if not isinstance(value, pd.DataFrame | pd.Series):
        return value
    if isinstance(value.index.dtype, pd.ArrowDtype):
        index = as_pandas(value.index.array.__arrow_array__())
        value = value.set_axis(pd.Index(index, name=value.index.name))
    if isinstance(value, pd.Series):
        if not isinstance(value.dtype, pd.ArrowDtype):
            return value
        return as_pandas(value.array.__arrow_array__()).set_axis(value.index).rename(value.name)
    if not any(isinstance(dtype, pd.ArrowDtype) for dtype in value.dtypes):
        return value
    columns = [_without_arrow(column) for _, column in value.items()]
    return pd.concat(columns, axis=1).set_axis(value.columns, axis=1)
