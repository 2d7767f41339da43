"""One LP solved again and again from its last basis, with every outcome checked."""

from functools import cached_property
from itertools import count

import numpy as np

from marketsim._arrays import Floats, Ints
from marketsim._solver.cold import solve_cold
from marketsim._solver.duality import above_any_cost, dual_bound
from marketsim._solver.highs import Status
from marketsim._solver.persistent import PersistentModel
from marketsim._solver.program import BoundsAndCosts, Program
from marketsim._solver.reduced_cost_fixing import ReducedCostFixing

_MOST_RESTARTS = 2_000
_ENTRIES_PER_ITERATION = 1_000  # a large, dense LP gets a higher limit, as its restarts cost more
_ORDERLY = Status.kOptimal, Status.kObjectiveBound, Status.kIterationLimit


class _NoAnswer(Exception):
    pass


class Solution:
    """An optimum of `bounds`. Duals are the objective's change per unit of a row's bound."""

    def __init__(
        self,
        bounds: BoundsAndCosts,
        objective: float,
        primal: tuple[Ints, list[float], Floats | None],
        dual: Floats,
        reduced_cost: Floats,
    ) -> None:
        self.bounds, self._primal = bounds, primal
        self.dual, self.reduced_cost = dual, reduced_cost
        self.lower_bound = objective + bounds.offset
        self.objective = self.lower_bound  # the caller adds what approximate costs leave out

    @cached_property
    def x(self) -> Floats:
        active, values, fixed_x = self._primal
        x = np.zeros(len(self.bounds.cost))
        if fixed_x is not None:
            x[: len(fixed_x)] = fixed_x
        x[active] = _array(values)
        return x


class Solver:
    def __init__(self, program: Program, fixable: int = 0, iteration_limit: int = 2_000) -> None:
        """The first `fixable` columns have finite lower bounds, and entries that never change.

        A low `iteration_limit` suits an LP that is often infeasible.
        """
        self._program, self._model = program, PersistentModel(program)
        self._iteration_limit = iteration_limit
        self._fixing = ReducedCostFixing(self._model, fixable)

    def solve(self, bounds: BoundsAndCosts, cutoff: float = np.inf) -> Solution | None:
        """The optimum, or None if none is below `cutoff`. Do not change `bounds` afterwards."""
        solution = self._solve(bounds, cutoff - bounds.offset)
        return solution if solution and solution.lower_bound < cutoff else None

    def _solve(self, bounds: BoundsAndCosts, limit: float) -> Solution | None:
        released = self._fixing.prepare(bounds)
        for attempt in count():
            fixed_x = self._fixing.values(bounds)
            self._model.send(bounds, fixed_x, released)
            fixed_cost = 0.0 if fixed_x is None else float(bounds.cost[: len(fixed_x)] @ fixed_x)
            try:
                reduced_cost, optimum = self._run(bounds, limit, fixed_cost)
            except _NoAnswer:
                break
            released = self._fixing.misplaced(bounds, reduced_cost, attempt)
            if released is not None:
                continue
            if optimum is None:
                return None
            self._fixing.note(bounds.cost, reduced_cost)
            objective, values, dual = optimum
            primal = self._model.active, values, fixed_x
            return Solution(bounds, objective, primal, dual, reduced_cost)
        return self._solve_cold(bounds)

    def _run(
        self, bounds: BoundsAndCosts, limit: float, fixed_cost: float
    ) -> tuple[Floats, tuple[float, list[float], Floats] | None]:
        """Solve for the active columns. The answer holds if the reduced costs suit the fixed ones.

        HiGHS's own proofs that there is no optimum often fail over rounding noise on unbounded
        columns, and it then iterates on. So it stops at an iteration limit, its multipliers are
        checked here, and it goes on only if they prove nothing.
        """
        highs, transposed = self._model.highs, self._program.transposed
        highs.setOptionValue("objective_bound", limit - fixed_cost)
        iteration_limit = max(
            self._iteration_limit, len(self._program.values) // _ENTRIES_PER_ITERATION
        )
        highs.setOptionValue("simplex_iteration_limit", iteration_limit)
        for _ in range(_MOST_RESTARTS):
            highs.run()
            status, found = highs.getModelStatus(), highs.getSolution()
            if status not in _ORDERLY and highs.getDualRayExist()[1]:
                ray = highs.getDualRay()[2]
                reduced_cost = -(transposed @ ray)
                if dual_bound(self._fixing.fixed(bounds), ray, reduced_cost) > 0:
                    return reduced_cost, None
            if not found.dual_valid:
                break
            objective, dual = highs.getObjectiveValue() + fixed_cost, _array(found.row_dual)
            reduced_cost = bounds.cost - transposed @ dual
            if status == Status.kOptimal:
                return reduced_cost, (objective, found.col_value, dual)
            if status == Status.kObjectiveBound:
                return reduced_cost, None
            limit = min(limit, above_any_cost(bounds))
            if dual_bound(self._fixing.fixed(bounds), dual, reduced_cost) > limit:
                return reduced_cost, None
            if status != Status.kIterationLimit:
                break
        raise _NoAnswer

    def _solve_cold(self, bounds: BoundsAndCosts) -> Solution | None:
        highs = solve_cold(self._program, bounds)
        self._fixing.clear()
        self._model.forget()
        if highs is None:
            return None
        self._model.send(bounds, None, None)
        if (basis := highs.getBasis()).valid:
            self._model.highs.setBasis(basis)
        found = highs.getSolution()
        primal, duals = (
            (self._model.active, found.col_value, None),
            (found.row_dual, found.col_dual),
        )
        return Solution(bounds, highs.getObjectiveValue(), primal, *map(_array, duals))


def _array(values: list[float]) -> Floats:
    return np.fromiter(values, float, len(values))
