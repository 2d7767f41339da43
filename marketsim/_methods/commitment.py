"""Solving the unit commitment, with network limits added as they are violated."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from marketsim._arrays import Bools, Floats, Ints
from marketsim._formulation.generators import Generators
from marketsim._formulation.interval import IntervalData, RelaxationLevel, State
from marketsim._formulation.reserve_cuts import ReserveCuts
from marketsim._sced.problem import Problem
from marketsim._sced.sced import Sced
from marketsim._sced.warm_starts import WarmStart
from marketsim._solver.deadline import OutOfTime, seconds_left
from marketsim._solver.mip import MipResult, relative_gap, solve_mip
from marketsim._solver.program import BoundsAndCosts
from marketsim._solver.simplex import Solution
from marketsim._solver.subproblem import Subproblem

_WHOLE = 1e-6
_POLISH_NODES, _POLISHES = 50, 3
_WINDOW_HOURS, _WINDOW_STEP = 12, 8
_NEARLY = 0.6
_CHEAP_STEP = 0.15  # of the gap
_SLIGHT = 0.02  # of the gap
_PATIENCE = 6  # rounds of cuts at the root, where one may gain nothing and the next much
# These parts of HiGHS's search take much of its time here, and find little.
_LEAN = dict.fromkeys(
    ["mip_find_analytic_centre", "mip_heuristic_run_feasibility_jump", "mip_detect_symmetry"], False
)

Range = tuple[Floats | Bools, Floats | Bools]  # the least and the most of each `on`
Solve = Callable[[Range], Solution | None]


@dataclass(frozen=True)
class Committed:
    on: Bools  # periods x committable units
    objective: float
    bound: float
    status: str  # optimal or time_limit
    level: RelaxationLevel


@dataclass(frozen=True)
class StageOne:
    """A commitment without devices, and the signs of its flows on their branches."""

    on: Bools
    signs: Ints


def commit(
    sced: Sced, data: IntervalData, state: State, gap: float, stage_one: StageOne | None
) -> Committed:
    """The best within the caller's time limit. A SCED with devices keeps stage one's signs."""

    def search(problem: Problem) -> Committed | None:
        found = _Search(problem, stage_one, gap).run()
        sced.reset({})  # Each level monitors only the limits that it violates itself.
        return found

    return sced.solve(data, state, search)


class _Search:
    """Rounding the tight LP relaxation often comes within the gap. If not, HiGHS goes on."""

    def __init__(self, problem: Problem, stage_one: StageOne | None, gap: float) -> None:
        self._problem, self._stage_one, self._gap = problem, stage_one, gap
        self._market, self._on = problem.model.market, problem.model.market.columns["on"]
        self._reserve_cuts = ReserveCuts(problem.model, problem.instance)
        self._free = self._range(problem.bounds())
        # If time runs out before any answer, every unit that may run does.
        self._incumbent, self._objective, self._bound = self._free[1] > 0.5, np.inf, -np.inf
        self._understated = 0.0

    def run(self) -> Committed | None:
        """None if no commitment keeps the hard limits."""
        try:
            if not self._search():
                return None
            status = "optimal"
        except OutOfTime:
            status = "time_limit"
        level = self._problem.instance.level
        return Committed(self._incumbent, self._objective, self._bound, status, level)

    def _search(self) -> bool:
        if (relaxed := self._relaxation(self._free, self._solve, -np.inf, _PATIENCE)) is None:
            return False
        self._bound = relaxed.lower_bound
        if self._stage_one:
            self._consider(self._stage_one.on, self._solve)
        if len(self._on) == 1:  # One hour's MILP is small, and takes less time than a dive.
            self._consider(relaxed.x[self._on] > _WHOLE, self._solve)
        elif not self._is_close():
            self._round(relaxed)
        while not self._is_close():
            size = self._problem.size
            # The MILP leaves room for what its tangents understate.
            gap = max(self._gap - self._understated / max(abs(self._objective), 1), self._gap / 2)
            result = self._try_milp(self._free, gap, 0.9)
            self._bound = max(self._bound, result.bound)
            if result.timed_out and not self._is_close():
                raise OutOfTime
            if result.x is None or self._problem.size == size:
                break
        return self._objective < np.inf

    def _round(self, relaxed: Solution) -> None:
        """A quick dive shows which units are in doubt. Slower searches then choose among those."""
        share = relaxed.x[self._on]
        path = self._dive(relaxed, self._solve, np.inf)
        if self._is_close() or self._objective == np.inf:
            return
        agreed = (np.abs(np.array([*path, share]) - self._incumbent) < _WHOLE).all(axis=(0, 1))
        least, most = (np.where(agreed, self._incumbent, each) for each in self._free)
        smaller = Subproblem(self._problem.model.program, self._bounds((least, most)))

        def solve(on: Range) -> Solution | None:
            return smaller.solve(self._bounds(on))

        if start := self._relaxation((least, most), solve, relaxed.objective):
            self._dive(start, solve, _CHEAP_STEP * self._gap * abs(self._bound))
        if not self._is_close():
            self._reserve_cuts.add_for_a_milp(relaxed.x, least < most)
            self._polish((least, most), np.abs(share - self._incumbent).sum(axis=1))

    def _polish(self, on: Range, rounded_by_hour: Floats) -> None:
        """Short MILPs: of a few hours each, first those that were rounded most, and then of all."""
        target = self._bound + self._gap * abs(self._bound)
        stops = {"objective_target": target, "mip_max_nodes": _POLISH_NODES}
        for window in sorted(_windows(len(self._on)), key=lambda each: -rounded_by_hour @ each):
            least, most = (np.where(window[:, None], each, self._incumbent) for each in on)
            self._try_milp((least, most), self._gap / 20, 0.3, **stops)
            if self._is_close():
                return
        for _ in range(_POLISHES):
            size = self._problem.size
            result = self._try_milp(on, self._gap / 5, 0.5, **stops)
            lacked_rows = relative_gap(self._objective, result.objective) > self._gap / 5
            if self._is_close() or self._problem.size == size or not lacked_rows:
                break

    def _dive(self, solution: Solution, solve: Solve, cheap: float) -> list[Floats]:
        """Switch on what the LP has most nearly on until nothing is fractional. Return its path.

        Where a step costs more than `cheap`, one unit is tried both ways.
        """
        path = []
        while True:
            share, (least, most) = solution.x[self._on], self._range(solution.bounds)
            path.append(share)
            share = np.where((share > _WHOLE) & (share < 1 - _WHOLE), share, 0)
            if not share.any():
                self._consider(path[-1] > 0.5, solve)
                return path
            nearest = share >= _NEARLY * share.max()
            one_unit = nearest & (np.arange(share.shape[1]) == share.max(axis=0).argmax())
            steps = [(np.maximum(least, one_unit), most), (least, most * ~one_unit)]
            if (nearest != one_unit).any():
                steps.insert(0, (np.maximum(least, nearest), most))
            tried = []
            for on in steps:
                if found := self._relaxation(on, solve, solution.objective):
                    tried.append(found)
                    if found.objective - solution.objective < cheap:
                        break
            if not tried:
                return path
            solution = min(tried, key=lambda each: each.objective)

    def _try_milp(self, on: Range, gap: float, share_of_time: float, **stops: float) -> MipResult:
        program, seconds = self._problem.model.program, share_of_time * seconds_left()
        guess = self._incumbent.ravel().astype(float) if self._objective < np.inf else None
        result = solve_mip(program.copy(self._bounds(on)), gap, seconds, guess, **_LEAN, **stops)
        if result.x is not None:
            self._consider(result.x[self._on] > 0.5, self._solve)
        return result

    def _consider(self, on: Bools, solve: Solve) -> None:
        """Keep a commitment if its true cost is the least so far."""
        while solution := solve((on, on)):
            if not any(self._add_violated(solution.x)):
                output_mw = solution.x[self._market.columns["output"]]
                understated = self._market.part(Generators).understated(output_mw, on)
                if (cost := solution.objective + understated) < self._objective:
                    self._incumbent, self._objective, self._understated = on, cost, understated
                return

    def _relaxation(self, on: Range, solve: Solve, last: float, rounds: int = 1) -> Solution | None:
        """It keeps the network's limits. Reserve cuts are added while they raise its cost.

        The rise is judged over so many `rounds` of cuts, at first against the cost `last`.
        """
        costs = deque([last] * rounds, rounds)
        while solution := solve(on):
            added_limits, added_cuts = self._add_violated(solution.x)
            has_risen = relative_gap(solution.objective, costs[0]) > _SLIGHT * self._gap
            if not (added_limits or (added_cuts and has_risen)):
                break
            costs.append(solution.objective)
        return solution

    def _add_violated(self, x: Floats) -> tuple[bool, bool]:
        added_cuts = self._reserve_cuts.add_violated(x)
        return self._problem.add_violated(x, self._problem.power_flow(x)), added_cuts

    def _is_close(self) -> bool:
        return relative_gap(self._objective, self._bound) <= self._gap

    def _range(self, bounds: BoundsAndCosts) -> tuple[Floats, Floats]:
        return bounds.lower[self._on], bounds.upper[self._on]

    def _bounds(self, on: Range) -> BoundsAndCosts:
        bounds = self._problem.bounds(self._stage_one.signs if self._stage_one else None)
        bounds.lower[self._on], bounds.upper[self._on] = on
        return bounds

    def _solve(self, on: Range) -> Solution | None:
        return self._problem.solve(self._bounds(on), WarmStart.COMMITMENT)


def _windows(hours: int) -> list[Bools]:
    """Overlapping parts of the horizon. A short one has none."""
    hour = np.arange(hours)
    firsts = range(0, hours - _WINDOW_HOURS // 2, _WINDOW_STEP) if hours > _WINDOW_HOURS else ()
    return [(first <= hour) & (hour < first + _WINDOW_HOURS) for first in firsts]
