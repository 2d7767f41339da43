"""A run's tables, interval by interval."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from marketsim._arrays import Floats, Ints
from marketsim._data.inputs import Inputs
from marketsim._data.timeline import Timeline
from marketsim._results.reader import RunTables
from marketsim._results.tables import TABLES, file_name


class Unusable(Exception):
    """A table has lost rows or gained some, so the replay cannot go on."""


class Rows:
    """Some rows of one table, as arrays by column."""

    def __init__(self, table: str, columns: dict[str, NDArray[Any]]) -> None:
        self.table = table
        self._columns = columns

    @staticmethod
    def of(table: str, frame: pd.DataFrame) -> "Rows":
        """Those of a table without a time."""
        return Rows(table, {name: _values(frame[name]) for name in frame})

    def __len__(self) -> int:
        return len(next(iter(self._columns.values())))

    def __contains__(self, column: str) -> bool:
        return column in self._columns

    def __getitem__(self, column: str) -> NDArray[Any]:
        if column not in self._columns:
            raise Unusable(f"{file_name(self.table)} has no column {column}")
        return self._columns[column]

    def take(self, chosen: Any) -> "Rows":
        return Rows(self.table, {name: values[chosen] for name, values in self._columns.items()})

    def where(self, column: str, value: Any) -> "Rows":
        return self.take(self[column] == value) if len(self) else self

    def indices(self, column: str, known: Any) -> Ints:
        """Positions in `known`: an index of names or numbers, or the count of 1-based rows."""
        if not len(self[column]):
            return np.zeros(0, int)
        if isinstance(known, int):
            found = np.nan_to_num(self[column].astype(float)).astype(int) - 1
            found[found >= known] = -1
        else:
            found = known.get_indexer(self[column])
        if (found < 0).any():
            unknown = self[column][found < 0][0]
            raise Unusable(
                f"{file_name(self.table)} names {column} {unknown}, which does not exist"
            )
        return found

    def by(self, column: str, known: Any, value: str, needed: Any = False) -> Floats:
        """A value for each element, 0 without a row. Those that are `needed` must have one."""
        size = known if isinstance(known, int) else len(known)
        indices = self.indices(column, known)
        count = np.bincount(indices, minlength=size)
        wrong = np.flatnonzero((count > 1) | (count < needed))
        if len(wrong):
            name = wrong[0] + 1 if isinstance(known, int) else known[wrong[0]]
            raise Unusable(
                f"{file_name(self.table)} has {count[wrong[0]]} rows for {column} {name}"
            )
        values = np.zeros(size)
        values[indices] = self[value]
        return values


def by_interval(results: RunTables, table: str, inputs: Inputs) -> Iterator[Rows]:
    """One `Rows` for each interval of the run, empty for a table that was not stored.

    A grid is given by its place among the run's grids.
    """
    timeline, grids = inputs.timeline, inputs.all_grids
    nothing = Rows(table, {name: np.zeros(0) for name in TABLES[table].dtypes(grids)})
    step = 0
    for frame in results.chunks(table) if table in results.tables else ():
        steps = steps_of(frame, table, timeline)
        if steps[0] < step or (np.diff(steps) < 0).any():
            raise Unusable(f"{file_name(table)} is not in time order")
        rows = Rows(table, {name: _array(frame[name], table, grids.names) for name in frame})
        edges = np.searchsorted(steps, np.arange(step, steps[-1] + 2))
        for first, end in pairwise(edges):
            yield rows.take(slice(first, end)) if end > first else nothing
        step = steps[-1] + 1
    for _ in range(step, timeline.steps):
        yield nothing


def steps_of(frame: pd.DataFrame, table: str, timeline: Timeline) -> Ints:
    start = np.datetime64(timeline.start.replace(tzinfo=None), "us")
    elapsed = frame["time"].to_numpy("datetime64[us]") - start
    steps, rest = np.divmod(elapsed.view(np.int64), np.timedelta64(timeline.interval).astype(int))
    wrong = (rest != 0) | (steps < 0) | (steps >= timeline.steps)
    if wrong.any():
        time = frame["time"][wrong].iloc[0]
        raise Unusable(f"{file_name(table)} has a row at {time}, when no interval starts")
    return steps


def _array(column: pd.Series, table: str, grids: list[str]) -> NDArray[Any]:
    if column.name == "time":
        return column.to_numpy("datetime64[us]")
    if column.name == "grid":
        named = column.astype("category").cat
        codes = np.append(pd.Index(grids).get_indexer(named.categories), -1)[named.codes]
        if (codes < 0).any():
            raise Unusable(f"{file_name(table)} has a grid that is neither {' nor '.join(grids)}")
        return codes
    return _values(column)


def _values(column: pd.Series) -> NDArray[Any]:
    return column.to_numpy(float, na_value=np.nan) if column.dtype == "Int64" else column.to_numpy()
