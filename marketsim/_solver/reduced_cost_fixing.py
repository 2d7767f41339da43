"""Reduced-cost fixing: which columns HiGHS need not see.

Most columns sit at a bound with a large reduced cost, yet HiGHS spends most of a warm start on
them. They are fixed at that bound, and each solve's duals then prove that they belong there.
"""

import numpy as np

from marketsim._arrays import Floats, Ints
from marketsim._solver.persistent import PersistentModel
from marketsim._solver.program import BoundsAndCosts

_LEAST_ACTIVE, _ACTIVE_SHARE = 40, 1 / 16
_TOO_NEAR = 0.25  # of the radius: a fixed column with less reduced cost renews the choice
_WRONG_PRICE = 1e-7  # HiGHS's own tolerance


class ReducedCostFixing:
    """Only a program's first `count` columns may be fixed. Only `rewrite` may edit them."""

    def __init__(self, model: PersistentModel, count: int) -> None:
        self._model = model
        self._wanted = max(_LEAST_ACTIVE, int(_ACTIVE_SHARE * count))
        self._count = count if count > 3 * self._wanted else 0
        self.clear()

    def clear(self) -> None:
        self._side = np.zeros(self._count)  # 1 fixed at its lower bound, -1 at its upper, 0 active
        self._dual_value: Floats | None = None  # cost less reduced cost, at the last optimum
        self._radius = np.inf  # the reduced cost within which columns are active

    def values(self, bounds: BoundsAndCosts) -> Floats:
        """The value of each fixed column, and 0 for the active ones."""
        x, count, side = np.zeros(len(bounds.cost)), self._count, self._side
        np.copyto(x[:count], bounds.lower[:count], where=side > 0)
        np.copyto(x[:count], bounds.upper[:count], where=side < 0)
        return x

    def fixed(self, bounds: BoundsAndCosts) -> BoundsAndCosts:
        """The LP that HiGHS sees."""
        seen, fixed = bounds.copy(), self._side.nonzero()[0]
        seen.fix_columns(fixed, self.values(bounds)[fixed])
        return seen

    def note(self, cost: Floats, reduced_cost: Floats) -> None:
        """Remember an optimum's duals, which predict the next LP's reduced costs."""
        if self._count:
            self._dual_value = cost[: self._count] - reduced_cost[: self._count]

    def prepare(self, bounds: BoundsAndCosts) -> Ints | None:
        """Fix the columns with large reduced costs, and return those to release before a solve."""
        if self._dual_value is None:
            return None
        count, side = self._count, self._side
        reduced_cost = bounds.cost[:count] - self._dual_value
        can_move = bounds.upper[:count] > bounds.lower[:count]
        is_near = can_move & (side * reduced_cost <= _TOO_NEAR * self._radius) & (side != 0)
        is_first = self._radius == np.inf
        if not (is_first or is_near.any()):
            return None
        distance = np.where(can_move, np.abs(reduced_cost), np.inf)
        self._radius = min(np.partition(distance, self._wanted)[self._wanted], 1e30)
        far = np.flatnonzero((side == 0) & (distance > 2 * self._radius + _WRONG_PRICE))
        if len(far) > self._wanted // 2 or is_first:
            side[self._model.remove(far)] = 1
        at_upper = can_move & (reduced_cost < 0) & (bounds.upper[:count] < np.inf)
        side[:] = np.abs(side) * np.where(at_upper, -1, 1)
        return self._release(np.flatnonzero((side != 0) & (distance <= self._radius)))

    def misplaced(self, bounds: BoundsAndCosts, reduced_cost: Floats, attempt: int) -> Ints | None:
        """Release fixed columns whose reduced cost has the wrong sign, and more at each attempt."""
        wrong = (self._side * reduced_cost[: self._count] < -_WRONG_PRICE).nonzero()[0]
        if not len(wrong):
            return None
        wrong = wrong[bounds.upper[wrong] > bounds.lower[wrong]]
        most = self._wanted * 2**attempt
        if len(wrong) > most and self._dual_value is not None:
            distance = np.abs(bounds.cost[wrong] - self._dual_value[wrong])
            wrong = wrong[np.argsort(distance, kind="stable")[:most]]
        return self._release(wrong)

    def _release(self, columns: Ints) -> Ints | None:
        self._side[columns] = 0
        return columns if len(columns) else None
