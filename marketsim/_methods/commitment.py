"""Solving the unit commitment, with network limits added as they are violated."""

import time
from dataclasses import dataclass

import numpy as np

from marketsim._arrays import Bools, Floats, Ints
from marketsim._formulation.interval import IntervalData, RelaxationLevel, State
from marketsim._sced.problem import Problem
from marketsim._sced.sced import Sced
from marketsim._sced.warm_starts import WarmStart
from marketsim._scenario.schema import Commitment
from marketsim._solver.mip import MipResult, relative_gap, solve_mip
from marketsim._solver.program import BoundsAndCosts
from marketsim._solver.simplex import Solution

_WHOLE = 1e-6
_POLISH_NODES = 50

Range = tuple[Floats | Bools, Floats | Bools]  # the least and the most of each `on`


@dataclass(frozen=True)
class Committed:
    on: Bools  # periods x committable units
    objective: float
    gap: float
    status: str  # optimal or time_limit
    level: RelaxationLevel


@dataclass(frozen=True)
class StageOne:
    """A commitment without devices, and the signs of its flows on their branches."""

    on: Bools
    signs: Ints


def commit(
    sced: Sced, data: IntervalData, state: State, keys: Commitment, stage_one: StageOne | None
) -> Committed:
    """A SCED with devices needs `stage_one`, whose signs it keeps."""
    deadline = time.monotonic() + keys.time_limit.total_seconds()

    def search(problem: Problem) -> Committed | None:
        found = _Search(problem, stage_one, keys.gap, deadline).run()
        sced.reset({})  # Each level monitors only the limits that it violates itself.
        return found

    return sced.solve(data, state, search)


class _Search:
    """Rounding the tight LP relaxation often comes within the gap. If not, HiGHS goes on."""

    def __init__(
        self, problem: Problem, stage_one: StageOne | None, gap: float, deadline: float
    ) -> None:
        self._problem, self._stage_one = problem, stage_one
        self._gap, self._deadline = gap, deadline
        self._program, self._on = problem.model.program, problem.model.market.columns["on"]
        self._free = self._range(problem.bounds())
        # If time runs out before any answer, every unit that may run does.
        self._incumbent, self._objective = self._free[1] > 0.5, np.inf

    def run(self) -> Committed | None:
        """None if no commitment keeps the hard limits."""
        relaxed = self._within_limits(self._free)
        if relaxed is None:
            return None
        bound, timed_out = relaxed.lower_bound, False
        if self._stage_one:
            self._consider(self._stage_one.on)
        for improve in (self._dive, self._polish):
            if not self._is_close(bound):
                improve(relaxed)
        while not (timed_out or self._is_close(bound)):
            size, result = self._problem.size, self._try_milp(self._free, self._gap, 1)
            bound, timed_out = max(bound, result.bound), result.timed_out
            if result.x is None and not timed_out:
                return None
            if self._problem.size == size:
                break
        gap, status = relative_gap(self._objective, bound), "time_limit" if timed_out else "optimal"
        return Committed(
            self._incumbent, self._objective, gap, status, self._problem.instance.level
        )

    def _dive(self, relaxed: Solution) -> None:
        """Switch on what the LP has most nearly on, or else off, until nothing is fractional."""

        def rounded(violating: Solution | None) -> Solution | None:
            solution = self._within_limits(self._range(violating.bounds)) if violating else relaxed
            while solution and time.monotonic() < self._deadline:
                share, (least, most) = solution.x[self._on], self._range(solution.bounds)
                fractional = (share > _WHOLE) & (share < 1 - _WHOLE)
                if not fractional.any():
                    return solution
                chosen = fractional & (share >= 0.9 * share[fractional].max())
                solution = self._solve((np.maximum(least, chosen), most))
                solution = solution or self._solve((least, most * ~chosen))
            return None

        if found := self._problem.within_limits(rounded):
            self._keep(found[0])

    def _polish(self, relaxed: Solution) -> None:
        """Solve a small MILP over the units on which the incumbent and the relaxation disagree."""
        if self._objective == np.inf:
            return
        agreed = (np.abs(relaxed.x[self._on] - self._incumbent) < _WHOLE).all(axis=0)
        least, most = (np.where(agreed, self._incumbent, each) for each in self._free)
        target = relaxed.lower_bound + self._gap * abs(relaxed.lower_bound)
        stops = {"objective_target": target, "mip_max_nodes": _POLISH_NODES}
        self._try_milp((least, most), self._gap / 10, 0.5, **stops)

    def _try_milp(self, on: Range, gap: float, share_of_time: float, **stops: float) -> MipResult:
        seconds = share_of_time * (self._deadline - time.monotonic())
        guess = self._incumbent.ravel().astype(float) if self._objective < np.inf else None
        result = solve_mip(self._program.copy(self._bounds(on)), gap, seconds, guess, **stops)
        if result.x is not None:
            self._consider(result.x[self._on] > 0.5)
        return result

    def _consider(self, on: Bools) -> None:
        if solution := self._within_limits((on, on)):
            self._keep(solution)

    def _keep(self, solution: Solution) -> None:
        if solution.objective < self._objective:
            self._incumbent, self._objective = solution.x[self._on] > 0.5, solution.objective

    def _is_close(self, bound: float) -> bool:
        return relative_gap(self._objective, bound) <= self._gap

    def _range(self, bounds: BoundsAndCosts) -> tuple[Floats, Floats]:
        return bounds.lower[self._on], bounds.upper[self._on]

    def _bounds(self, on: Range) -> BoundsAndCosts:
        bounds = self._problem.bounds(self._stage_one.signs if self._stage_one else None)
        bounds.lower[self._on], bounds.upper[self._on] = on
        return bounds

    def _solve(self, on: Range) -> Solution | None:
        return self._problem.solve(self._bounds(on), WarmStart.COMMITMENT)

    def _within_limits(self, on: Range) -> Solution | None:
        found = self._problem.within_limits(lambda _: self._solve(on))
        return found[0] if found else None
