"""An LP with many columns fixed for good, so that HiGHS sees only what is left."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from marketsim._arrays import Bools, Floats
from marketsim._solver.program import BoundsAndCosts, Program
from marketsim._solver.simplex import Solution, Solver

_TOLERANCE = 1e-9


class Subproblem:
    """It follows the program as that grows. Its solutions have no duals."""

    def __init__(self, program: Program, bounds: BoundsAndCosts) -> None:
        """The bounds must be feasible. Those of later solves may only be tighter."""
        self._program = program
        self._lower, self._upper, matters = _propagated(program.matrix, bounds)
        self._rows, self._columns = matters.nonzero()[0], (self._lower < self._upper).nonzero()[0]
        self._known = program.shape
        matrix = program.matrix[self._rows][:, self._columns]
        self._small = Program(matrix, self._restricted(bounds)[0], self._rows[:0])
        self._solver = Solver(self._small)

    def solve(self, bounds: BoundsAndCosts) -> Solution | None:
        self._grow(bounds)
        small, x = self._restricted(bounds)
        if (found := self._solver.solve(small)) is None:
            return None
        x[self._columns] = found.x
        return replace(found, bounds=bounds, x=x, dual=x[:0], reduced_cost=x[:0])

    def _grow(self, bounds: BoundsAndCosts) -> None:
        if self._known == self._program.shape:
            return
        rows, columns = map(np.arange, self._known, self._program.shape)
        self._known = self._program.shape
        self._rows, self._columns = np.append(self._rows, rows), np.append(self._columns, columns)
        self._lower = np.append(self._lower, bounds.lower[columns])
        self._upper = np.append(self._upper, bounds.upper[columns])
        self._small.add_columns(len(columns), 0, 0, 0)
        self._small.add_matrix(self._program.matrix[rows][:, self._columns], 0, 0)

    def _restricted(self, bounds: BoundsAndCosts) -> tuple[BoundsAndCosts, Floats]:
        """The small LP's bounds, and the values of the columns that it lacks."""
        rows, at, x = self._rows, self._columns, self._lower.copy()
        x[at] = 0
        activity = (self._program.matrix @ x)[rows]
        small = BoundsAndCosts(
            bounds.cost[at],
            np.maximum(bounds.lower, self._lower)[at],
            np.minimum(bounds.upper, self._upper)[at],
            bounds.row_lower[rows] - activity,
            bounds.row_upper[rows] - activity,
            bounds.offset + float(bounds.cost @ x),
        )
        return small, x


def _propagated(matrix: csr_array, bounds: BoundsAndCosts) -> tuple[Floats, Floats, Bools]:
    """The bounds with every column fixed that a row forces to one, and the rows that may bind."""
    entries = matrix.tocoo()
    row, column, value = (each[entries.data != 0] for each in (*entries.coords, entries.data))
    lower, upper, count = bounds.lower.copy(), bounds.upper.copy(), matrix.shape[0]
    while True:
        for_least = np.where(value > 0, lower[column], upper[column])
        for_most = np.where(value > 0, upper[column], lower[column])
        least, most = (np.bincount(row, value * each, count) for each in (for_least, for_most))
        needs_least = (least >= bounds.row_upper - _TOLERANCE)[row]
        needs_most = (most <= bounds.row_lower + _TOLERANCE)[row]
        forced = (needs_least | needs_most) & (lower < upper)[column]
        if not forced.any():
            matters = (least < bounds.row_lower - _TOLERANCE) | (
                most > bounds.row_upper + _TOLERANCE
            )
            return lower, upper, matters
        at = column[forced]
        lower[at] = upper[at] = np.where(needs_least, for_least, for_most)[forced]
