"""A Series or a DataFrame as a Parquet table, with the cells that a file would have."""

from datetime import timedelta
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pandas.api.types import (
    is_bool_dtype,
    is_datetime64_any_dtype,
    is_float_dtype,
    is_integer_dtype,
)

from marketsim._scenario.keys import KeyProblem
from marketsim._scenario.section import plain


def parquet_bytes(given: pd.Series | pd.DataFrame) -> bytes:
    """The index becomes the first columns, unless it merely counts the rows."""
    frame = given
    if isinstance(given, pd.Series):
        frame = given.to_frame("value" if given.name is None else given.name)
    if frame.columns.nlevels > 1:
        raise KeyProblem("has several rows of headings; give each column one name")
    columns = [(str(name), frame.iloc[:, at]) for at, name in enumerate(frame.columns)]
    for level, name in reversed(list(enumerate(frame.index.names))):
        values = frame.index.get_level_values(level)
        is_counter = name is None and is_integer_dtype(values)
        if not is_counter and (name is None or name not in frame.columns):
            columns.insert(0, (_heading(values) if name is None else str(name), pd.Series(values)))
    if not columns:
        raise KeyProblem("has no columns")
    table = pa.table([_cells(values) for _, values in columns], [name for name, _ in columns])
    pq.write_table(table, sink := pa.BufferOutputStream())
    return bytes(sink.getvalue())


def _heading(unnamed: pd.Index) -> str:
    is_words = any(isinstance(each, str) and not each[:1].isdigit() for each in unnamed[:1])
    return "index without a name" if is_words else "time"


def _cells(values: pd.Series) -> pa.Array:
    if isinstance(values.dtype, pd.SparseDtype):
        values = values.sparse.to_dense()
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.to_timestamp()
    if is_integer_dtype(values) or is_float_dtype(values):
        return pa.array(values, from_pandas=True)
    if is_datetime64_any_dtype(values) and not isinstance(values.dtype, pd.ArrowDtype):
        offset = "%z" if values.dt.tz else ""
        return pa.array(values.dt.strftime(f"%Y-%m-%d %H:%M:%S{offset}"), pa.string())
    if not is_bool_dtype(values) and (numbers := values.infer_objects()).dtype.kind in "iuf":
        return _cells(numbers)
    return pa.array([_text(cell) for cell in values], pa.string())


def _text(cell: Any) -> str | None:
    if pd.api.types.is_list_like(cell):  # the points of a cost curve
        points = (each if isinstance(each, list) else [each] for each in plain(cell))
        return " ".join(":".join(map(str, point)) for point in points)
    if pd.isna(cell):
        return None
    return str(plain(cell) if isinstance(cell, timedelta) else cell)
