"""A linear program as arrays that can grow and be edited in place."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csc_array, csr_array

from marketsim._arrays import Floats, Ints

# Coefficients and their columns. The columns have one entry, or one row of entries, for each row.
Term = tuple[ArrayLike, Ints]


@dataclass
class BoundsAndCosts:
    """Minimise cost @ x + offset, with lower <= x <= upper and row_lower <= A @ x <= row_upper."""

    cost: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    offset: float = 0.0

    def copy(self) -> "BoundsAndCosts":
        columns = self.cost.copy(), self.lower.copy(), self.upper.copy()
        return BoundsAndCosts(*columns, self.row_lower.copy(), self.row_upper.copy(), self.offset)

    def fix_columns(self, columns: Ints, value: ArrayLike) -> None:
        self.lower[columns] = self.upper[columns] = value

    def fix_rows(self, rows: Ints, value: ArrayLike) -> None:
        self.row_lower[rows] = self.row_upper[rows] = value

    def deactivate_rows(self, rows: Ints) -> None:
        self.row_lower[rows], self.row_upper[rows] = -np.inf, np.inf


class Offsets(NamedTuple):
    """Where an appended program begins."""

    row: int
    column: int
    entry: int


class Program:
    """Rows and columns are only ever appended, and a new column has no entry in an old row."""

    def __init__(self, matrix: csr_array, bounds: BoundsAndCosts, integers: Ints) -> None:
        self.bounds, self.integers = bounds, integers
        self.starts = matrix.indptr.astype(np.int32)
        self.columns = matrix.indices.astype(np.int32)
        self.values = matrix.data.astype(float)
        self.edits = 0

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.starts) - 1, len(self.bounds.cost)

    @cached_property
    def matrix(self) -> csr_array:
        """This is a view, so it follows edits."""
        return csr_array((self.values, self.columns, self.starts), shape=self.shape)

    @cached_property
    def transposed(self) -> csc_array:
        return self.matrix.T

    @cached_property
    def by_column(self) -> csc_array:
        """This is a copy, so it follows `rewrite` but not `edit`."""
        return self.matrix.tocsc()

    def copy(self, bounds: BoundsAndCosts | None = None) -> "Program":
        return Program(self.matrix, (bounds or self.bounds).copy(), self.integers)

    def add_columns(self, count: int, cost: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> Ints:
        bounds, first = self.bounds, self.shape[1]
        self._forget_views()
        bounds.cost = _extended(bounds.cost, cost, count)
        bounds.lower = _extended(bounds.lower, lower, count)
        bounds.upper = _extended(bounds.upper, upper, count)
        return first + np.arange(count)

    def add_matrix(self, matrix: csr_array, lower: ArrayLike, upper: ArrayLike) -> Ints:
        bounds, first, count = self.bounds, self.shape[0], matrix.shape[0]
        self._forget_views()
        self.starts = np.append(self.starts, matrix.indptr[1:] + self.starts[-1]).astype(np.int32)
        self.columns = np.append(self.columns, matrix.indices.astype(np.int32))
        self.values = np.append(self.values, matrix.data)
        bounds.row_lower = _extended(bounds.row_lower, lower, count)
        bounds.row_upper = _extended(bounds.row_upper, upper, count)
        return first + np.arange(count)

    def add_rows(
        self, terms: Sequence[Term], lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> Ints:
        """Add lower <= sum of the terms <= upper. Zero coefficients keep their places for edits."""
        columns = np.column_stack([columns for _, columns in terms])
        count, width = columns.shape
        entries = _coefficients(terms).ravel(), columns.ravel(), np.arange(count + 1) * width
        return self.add_matrix(csr_array(entries, shape=(count, self.shape[1])), lower, upper)

    def append(self, other: "Program") -> Offsets:
        """Add another program, which shares no column with this one."""
        start, bounds = Offsets(*self.shape, len(self.values)), other.bounds
        self.add_columns(other.shape[1], bounds.cost, bounds.lower, bounds.upper)
        entries = other.values, other.columns + start.column, other.starts
        shifted = csr_array(entries, shape=(other.shape[0], self.shape[1]))
        self.add_matrix(shifted, bounds.row_lower, bounds.row_upper)
        return start

    def edit(self, entries: Ints, values: Floats) -> None:
        if (self.values[entries] != values).any():
            self.values[entries] = values
            self.edits += 1

    def rewrite(self, entries: Ints, values: Floats) -> None:
        """An edit that may touch the columns of reduced-cost fixing."""
        self.edit(entries, values)
        self.__dict__.pop("by_column", None)

    def edit_rows(self, rows: Ints, terms: Sequence[Term]) -> None:
        """Give new coefficients to the first terms of rows that `add_rows` made."""
        values = _coefficients(terms)
        self.edit(self.starts[rows, None] + np.arange(values.shape[1]), values)

    def _forget_views(self) -> None:
        for name in ("matrix", "transposed", "by_column"):
            self.__dict__.pop(name, None)


def padded(values: NDArray[Any], length: int) -> NDArray[Any]:
    """A solution's values with zeros for the columns or rows that were added since."""
    return values if len(values) == length else np.pad(values, (0, length - len(values)))


def _coefficients(terms: Sequence[Term]) -> Floats:
    return np.column_stack([np.full(columns.shape, each, dtype=float) for each, columns in terms])


def _extended(array: Floats, more: ArrayLike, count: int) -> Floats:
    return np.append(array, np.broadcast_to(more, count))
