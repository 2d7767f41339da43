"""One LP solved again and again from its last basis, with every outcome checked."""

from dataclasses import dataclass
from itertools import count

import highspy
import numpy as np

from marketsim._arrays import Bools, Floats
from marketsim._solver.cold import solve_cold
from marketsim._solver.highs import Status, run
from marketsim._solver.persistent import PersistentModel
from marketsim._solver.program import BoundsAndCosts, Program
from marketsim._solver.reduced_cost_fixing import ReducedCostFixing

_MOST_RESTARTS = 26
_ENTRIES_PER_ITERATION = 1_000  # a large, dense LP gets a higher limit, as its restarts cost more
_NOISE = 1e-9  # of the largest multiplier
_ORDERLY = Status.kOptimal, Status.kObjectiveBound, Status.kIterationLimit


@dataclass
class Solution:
    """An optimum of `bounds`. Duals are the objective's change per unit of a row's bound."""

    bounds: BoundsAndCosts
    x: Floats
    dual: Floats
    reduced_cost: Floats
    lower_bound: float  # the LP's own objective
    objective: float  # The caller adds what its approximate costs leave out.


class Solver:
    def __init__(
        self,
        program: Program,
        fixable: int = 0,
        iteration_limit: int = 2_000,
        few_pivots: bool = False,
        is_optional: bool = False,
    ) -> None:
        """The first `fixable` columns have finite lower bounds. Only `rewrite` may edit them.

        A low `iteration_limit` suits an LP that is often infeasible. `few_pivots` is for one that
        changes little between solves. For an optional LP, None may also mean that HiGHS failed.
        """
        self._program, self._model = program, PersistentModel(program, few_pivots)
        self._iteration_limit, self._is_optional = iteration_limit, is_optional
        self._fixing = ReducedCostFixing(self._model, fixable)

    def solve(self, bounds: BoundsAndCosts, cutoff: float = np.inf) -> Solution | None:
        """The optimum, or None if none is below `cutoff`. Do not change `bounds` afterwards."""
        released = self._fixing.prepare(bounds)
        for attempt in count():
            fixed_x = self._fixing.values(bounds)
            self._model.send(bounds, fixed_x, released)
            if (outcome := self._run(bounds, cutoff - bounds.offset, fixed_x)) is None:
                solution = self._solve_cold(bounds)
                break
            reduced_cost, solution = outcome
            if (released := self._fixing.misplaced(bounds, reduced_cost, attempt)) is None:
                if solution:
                    self._fixing.note(bounds.cost, reduced_cost)
                break
        return solution if solution and solution.lower_bound < cutoff else None

    def basic(self) -> tuple[Bools, Bools] | None:
        """The columns and the rows that were basic at the last optimum."""
        status, basic = self._model.highs.getBasicVariables()
        if status != highspy.HighsStatus.kOk:
            return None
        rows, columns = (np.zeros(count, dtype=bool) for count in self._program.shape)
        columns[self._model.active[basic[basic >= 0]]] = rows[-1 - basic[basic < 0]] = True
        return columns, rows

    def _run(
        self, bounds: BoundsAndCosts, limit: float, x: Floats
    ) -> tuple[Floats, Solution | None] | None:
        """Solve for the active columns of `x`. None: HiGHS gave nothing that can be trusted.

        An optimum, or a proof of none, holds only if its reduced costs suit the fixed columns.
        HiGHS's own proofs that there is no optimum often fail over rounding noise on unbounded
        columns. So it stops at an iteration limit, and goes on only if its duals prove nothing.
        """
        highs, transposed = self._model.highs, self._program.transposed
        fixed_cost, by_size = float(bounds.cost @ x), len(transposed.data) // _ENTRIES_PER_ITERATION
        highs.setOptionValue("objective_bound", limit - fixed_cost)
        for restart in range(_MOST_RESTARTS):
            # The limit grows, since a restart undoes the perturbation that keeps it from cycling.
            most = max(self._iteration_limit, by_size) * 1.3**restart
            highs.setOptionValue("simplex_iteration_limit", int(most))
            status, found = run(highs), highs.getSolution()
            if status not in _ORDERLY and highs.getDualRayExist()[1]:
                ray = highs.getDualRay()[2]
                reduced_cost = -(transposed @ ray)
                if _dual_bound(self._fixing.fixed(bounds), ray, reduced_cost) > 0:
                    return reduced_cost, None
            if not found.dual_valid:
                break
            dual = _array(found.row_dual)
            reduced_cost = bounds.cost - transposed @ dual
            if status == Status.kOptimal:
                x[self._model.active] = _array(found.col_value)
                objective = highs.getObjectiveValue() + fixed_cost + bounds.offset
                return reduced_cost, Solution(bounds, x, dual, reduced_cost, objective, objective)
            if status == Status.kObjectiveBound:
                return reduced_cost, None
            limit = min(limit, _above_any_cost(bounds))
            if _dual_bound(self._fixing.fixed(bounds), dual, reduced_cost) > limit:
                return reduced_cost, None
            if status != Status.kIterationLimit:
                break
        return None

    def _solve_cold(self, bounds: BoundsAndCosts) -> Solution | None:
        highs = solve_cold(self._program, bounds, self._is_optional)
        self._fixing.clear()
        self._model.forget()
        if highs is None:
            return None
        self._model.send(bounds, self._fixing.values(bounds), None)
        if (basis := highs.getBasis()).valid:
            self._model.highs.setBasis(basis)
        found, objective = highs.getSolution(), highs.getObjectiveValue() + bounds.offset
        x, dual, reduced_cost = map(_array, (found.col_value, found.row_dual, found.col_dual))
        return Solution(bounds, x, dual, reduced_cost, objective, objective)


def _dual_bound(bounds: BoundsAndCosts, dual: Floats, reduced_cost: Floats) -> float:
    """The least that the objective can be, by weak duality. Any multipliers give a valid bound."""
    noise = _NOISE * np.abs(dual).max(initial=0)
    by_rows = _least(dual, bounds.row_lower, bounds.row_upper, noise)
    return by_rows + _least(reduced_cost, bounds.lower, bounds.upper, noise) - 10 * noise


def _above_any_cost(bounds: BoundsAndCosts) -> float:
    """More than any point within the bounds costs. A dual bound above it proves infeasibility."""
    cost = bounds.cost
    dearest = float(cost @ np.where(cost > 0, bounds.upper, np.where(cost, bounds.lower, 0)))
    return dearest + 0.01 * abs(dearest) + 1


def _least(weights: Floats, lower: Floats, upper: Floats, noise: float) -> float:
    """The least value of weights @ x within bounds, taking noise on an open side as zero."""
    bound = np.where(weights > 0, lower, upper)
    counts = np.where(np.isfinite(bound), weights != 0, np.abs(weights) > noise)
    return float(weights[counts] @ bound[counts])


def _array(values: list[float]) -> Floats:
    return np.fromiter(values, float, len(values))
