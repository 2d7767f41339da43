"""Solving the unit commitment, with network limits added as they are violated."""

import time
from dataclasses import dataclass

import numpy as np

from marketsim._arrays import Bools, Floats, Ints
from marketsim._data.devices import Devices
from marketsim._sced.blocks.base import Horizon
from marketsim._sced.blocks.commitment import Obligations
from marketsim._sced.dispatcher import NO_DEVICES
from marketsim._sced.lp.mip import relative_gap, solve_mip
from marketsim._sced.lp.program import Numbers
from marketsim._sced.lp.solver import Solution, Solver
from marketsim._sced.market import Market
from marketsim._sced.problem import Problem
from marketsim._sced.system import Outlook, State, tiers

_WHOLE = 1e-6
_POLISH_NODES = 50


@dataclass(frozen=True)
class Committed:
    on: Bools  # periods x generators; true throughout for a unit that is never switched
    objective: float
    gap: float
    timed_out: bool


@dataclass(frozen=True)
class Directed:
    """Devices with their flow directions fixed, and a commitment that suits those."""

    devices: Devices
    directions: Ints
    on: Bools


class Committer:
    def __init__(self, horizon: Horizon, switched: Bools, gap: float, seconds: float) -> None:
        self._horizon, self._switched = horizon, switched
        self._gap, self._seconds = gap, seconds
        self._markets: dict[bool, Market] = {}

    def commit(
        self, outlook: Outlook, state: State, past: Obligations, directed: Directed | None = None
    ) -> Committed:
        periods, deadline = self._horizon.periods, time.monotonic() + self._seconds
        for tier in tiers(periods, periods, outlook.outages is not None):
            imbalance = not tier.hard_periods
            if imbalance not in self._markets:
                market = Market(self._horizon, imbalance=imbalance, switched=self._switched)
                self._markets[imbalance] = market
            market = self._markets[imbalance]
            problem = Problem(market, outlook, directed.devices if directed else NO_DEVICES)
            problem.pose(outlook, state, tier)
            if found := _Search(problem, past, directed, self._gap, deadline).run():
                return found
        raise problem.failure("no commitment was found, even with every limit soft")


class _Search:
    """Rounding the tight relaxation often comes within the gap. If not, HiGHS goes on."""

    def __init__(
        self,
        problem: Problem,
        past: Obligations,
        directed: Directed | None,
        gap: float,
        deadline: float,
    ) -> None:
        commitment = problem.market.commitment
        assert commitment
        commitment.oblige(problem.program.numbers, past)
        self._problem, self._directed, self._gap, self._deadline = problem, directed, gap, deadline
        self._columns, self._switched = commitment.on_columns, commitment.switched
        self._solver = Solver(problem.program)
        # If time runs out before any answer, every unit that may run does.
        self._best, self._objective = past.may_be_on[:, self._switched], np.inf

    def run(self) -> Committed | None:
        """None if no commitment keeps the hard limits."""
        relaxed = self._within_limits(*self._free())
        if relaxed is None:
            return None
        bound = relaxed.bound
        if self._directed:
            self._consider(self._directed.on[:, self._switched])
        for improve in (self._dive, self._polish):
            if not self._is_close(bound):
                improve(relaxed)
        timed_out = False
        while not (timed_out or self._is_close(bound)):
            program, shape = self._problem.program, self._problem.program.shape
            guess = self._best.ravel().astype(float) if self._objective < np.inf else None
            seconds = self._deadline - time.monotonic()
            result = solve_mip(program, self._numbers(*self._free()), self._gap, seconds, guess)
            bound, timed_out = max(bound, result.bound), result.timed_out
            if result.x is None and not timed_out:
                return None
            if result.x is not None:
                self._consider(result.x[self._columns] > 0.5)
            if program.shape == shape:
                break
        on = np.ones((len(self._best), len(self._switched)), dtype=bool)
        on[:, self._switched] = self._best
        return Committed(on, self._objective, relative_gap(self._objective, bound), timed_out)

    def _dive(self, solution: Solution | None) -> None:
        """Switch on what the relaxation has most nearly on, or else off, and solve again."""
        while solution and time.monotonic() < self._deadline:
            share, numbers = solution.x[self._columns], solution.numbers
            least, most = numbers.lower[self._columns], numbers.upper[self._columns]
            fractional = (share > _WHOLE) & (share < 1 - _WHOLE)
            if fractional.any():
                chosen = fractional & (share >= 0.9 * share[fractional].max())
                solution = self._solver.solve(self._numbers(np.maximum(least, chosen), most))
                solution = solution or self._solver.solve(self._numbers(least, most * ~chosen))
            elif self._problem.enforce(solution.x) is None:
                solution = self._within_limits(least, most)
            else:
                self._keep(solution)
                return

    def _polish(self, relaxed: Solution) -> None:
        """A small MILP over the units on which the best commitment and the relaxation disagree."""
        if self._objective == np.inf:
            return
        agreed = (np.abs(relaxed.x[self._columns] - self._best) < _WHOLE).all(axis=0)
        result = solve_mip(
            self._problem.program,
            self._numbers(*(np.where(agreed, self._best, bound) for bound in self._free())),
            self._gap / 10,
            (self._deadline - time.monotonic()) / 2,
            self._best.ravel().astype(float),
            objective_target=relaxed.bound + self._gap * abs(relaxed.bound),
            mip_max_nodes=_POLISH_NODES,
        )
        if result.x is not None:
            self._consider(result.x[self._columns] > 0.5)

    def _consider(self, on: Bools) -> None:
        if solution := self._within_limits(on, on):
            self._keep(solution)

    def _keep(self, solution: Solution) -> None:
        if solution.objective < self._objective:
            self._best, self._objective = solution.x[self._columns] > 0.5, solution.objective

    def _is_close(self, bound: float) -> bool:
        return relative_gap(self._objective, bound) <= self._gap

    def _free(self) -> tuple[Floats, Floats]:
        numbers = self._problem.program.numbers
        return numbers.lower[self._columns], numbers.upper[self._columns]

    def _numbers(self, least: Floats | Bools, most: Floats | Bools) -> Numbers:
        numbers = self._problem.numbers(self._directed.directions if self._directed else None)
        numbers.lower[self._columns], numbers.upper[self._columns] = least, most
        return numbers

    def _within_limits(self, least: Floats | Bools, most: Floats | Bools) -> Solution | None:
        while solution := self._solver.solve(self._numbers(least, most)):
            if self._problem.enforce(solution.x) is not None:
                break
        return solution
