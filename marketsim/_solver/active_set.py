"""A QP with a diagonal Hessian, solved from a good guess at which bounds and rows bind.

With that active set, the optimum solves one linear system, the KKT equations. The guess is then
corrected by what that point violates. This may fail to settle, but it is never wrong: a point is
returned only if it meets every condition of optimality.
"""

from dataclasses import dataclass

import numpy as np
import qdldl
from scipy.sparse import csc_array

from marketsim._arrays import Bools, Floats, Ints
from marketsim._solver.program import BoundsAndCosts, Program, padded

_TOLERANCE = 1e-7  # HiGHS's own, for feasibility and for reduced costs
_MOST_GUESSES = 8
_MOST_FREE_PER_CURVED, _FEW = 2, 200  # With more linear columns, the simplex method is quicker.
# With its zeros shifted so far, the matrix factors without pivoting. Refinement undoes the shift.
_SHIFT, _MOST_REFINEMENTS = 1e-7, 12
LOWER, FREE, UPPER = -1, 0, 1


@dataclass(frozen=True)
class Optimum:
    x: Floats
    dual: Floats
    reduced_cost: Floats


class ActiveSet:
    """It minimises cost @ x + hessian @ x**2 / 2. Columns and rows are at one side, or free."""

    def __init__(self, program: Program, hessian: Floats) -> None:
        self._program, self._hessian = program, hessian
        self._most_free = max(_MOST_FREE_PER_CURVED * int((hessian > 0).sum()), _FEW)
        self.forget()

    def forget(self) -> None:
        self._columns = self._rows = np.empty(0, dtype=int)

    def start_from(self, bounds: BoundsAndCosts, x: Floats, basic: tuple[Bools, Bools]) -> None:
        """Take the guess from an LP's optimum, with its basic columns and rows."""
        is_curved = padded(self._hessian, len(x)) > 0
        is_inside = (x > bounds.lower + _TOLERANCE) & (x < bounds.upper - _TOLERANCE)
        is_free = np.where(is_curved, is_inside, basic[0])
        self._columns = _nearer(x, bounds.lower, bounds.upper) * ~is_free
        activity = self._program.matrix @ x
        self._rows = _nearer(activity, bounds.row_lower, bounds.row_upper) * ~basic[1]

    def solve(self, bounds: BoundsAndCosts) -> Optimum | None:
        """None says only that the guess was not good enough."""
        if not len(self._columns):
            return None
        program, hessian = self._program, padded(self._hessian, len(bounds.cost))
        is_equality = bounds.row_lower == bounds.row_upper
        columns = np.append(self._columns, np.full(len(bounds.cost) - len(self._columns), LOWER))
        rows = np.append(self._rows, LOWER * is_equality[len(self._rows) :])
        columns = _if_bounded(columns, bounds.lower, bounds.upper)
        rows = _if_bounded(rows, bounds.row_lower, bounds.row_upper)
        if np.count_nonzero(columns == FREE) > self._most_free:
            return None
        for _ in range(_MOST_GUESSES):
            if (found := self._stationary(bounds, hessian, columns, rows)) is None:
                return None
            x, dual = found
            reduced_cost = bounds.cost + hessian * x - program.transposed @ dual
            activity = program.matrix @ x
            new_columns = _corrected(columns, x, reduced_cost, bounds.lower, bounds.upper)
            new_rows = _corrected(rows, activity, dual, bounds.row_lower, bounds.row_upper)
            if (new_columns == columns).all() and (new_rows == rows).all():
                self._columns, self._rows = columns, rows
                error = activity - _at(rows, bounds.row_lower, bounds.row_upper)
                errors = np.append(error[rows != FREE], reduced_cost[columns == FREE])
                is_exact = (np.abs(errors) <= _TOLERANCE).all()
                return Optimum(x, dual, reduced_cost * (columns != FREE)) if is_exact else None
            columns, rows = new_columns, new_rows
        return None

    def _stationary(
        self, bounds: BoundsAndCosts, hessian: Floats, columns: Ints, rows: Ints
    ) -> tuple[Floats, Floats] | None:
        """The point and duals of this active set, or None if it does not determine them."""
        program, x = self._program, _at(columns, bounds.lower, bounds.upper)
        free, active = (columns == FREE).nonzero()[0], rows.nonzero()[0]
        missing = _at(rows, bounds.row_lower, bounds.row_upper) - program.matrix @ x
        diagonal = np.append(hessian[free], np.zeros(len(active)))
        shift = np.repeat([_SHIFT, -_SHIFT], [len(free), len(active)]) * (diagonal == 0)
        upper = self._upper_triangle(columns == FREE, rows != FREE, diagonal + shift)
        try:
            factors = qdldl.Solver(upper, upper=True)
        except (RuntimeError, ValueError):
            return None
        wanted, solved = np.append(-bounds.cost[free], missing[active]), np.zeros(len(diagonal))
        error, lower = wanted, upper.T
        for _ in range(_MOST_REFINEMENTS):
            solved += factors.solve(error)
            error = wanted - upper @ solved - lower @ solved + (diagonal + 2 * shift) * solved
            if np.abs(error).max() < _TOLERANCE / 100:
                break
        dual = np.zeros(len(rows))
        x[free], dual[active] = solved[: len(free)], -solved[len(free) :]
        return (x, dual) if np.abs(error).max() < _TOLERANCE else None

    def _upper_triangle(self, is_free: Bools, is_active: Bools, diagonal: Floats) -> csc_array:
        """An active row's entries are a column of it. SciPy's own slicing takes far longer."""
        program, count = self._program, np.count_nonzero(is_free)
        in_active = is_active.repeat(np.diff(program.starts))
        kept = (in_active & is_free.take(program.columns)).nonzero()[0]
        ends = np.append(np.zeros(count, int), kept.searchsorted(program.starts[1:][is_active]))
        place, own = is_free.cumsum() - 1, np.arange(len(diagonal))
        values = np.insert(program.values[kept], ends, diagonal)
        indices = np.insert(place[program.columns[kept]], ends, own)
        return csc_array((values, indices, np.append(0, ends + own + 1)), (len(own),) * 2)


def _nearer(value: Floats, lower: Floats, upper: Floats) -> Ints:
    return np.where(value - lower <= upper - value, LOWER, UPPER)


def _at(side: Ints, lower: Floats, upper: Floats) -> Floats:
    return np.where(side == LOWER, lower, np.where(side == UPPER, upper, 0))


def _if_bounded(side: Ints, lower: Floats, upper: Floats) -> Ints:
    return side * np.isfinite(_at(side, lower, upper))


def _corrected(side: Ints, value: Floats, price: Floats, lower: Floats, upper: Floats) -> Ints:
    """What is free goes to a bound that it breaks. What is held leaves a bound that costs."""
    broken = UPPER * (value > upper + _TOLERANCE) + LOWER * (value < lower - _TOLERANCE)
    leaves = (side * price > _TOLERANCE) & (lower < upper)
    return np.where(side == FREE, broken, side * ~leaves)
