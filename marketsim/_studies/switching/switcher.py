"""Which lines to open in one interval, and what is proved about them."""

import math
import time
from dataclasses import dataclass
from functools import partial

import numpy as np

from marketsim._arrays import Ints
from marketsim._formulation.branches import Angles
from marketsim._formulation.interfaces import InterfaceLimits
from marketsim._formulation.interval import Instance
from marketsim._formulation.limits import BranchLimits
from marketsim._sced.dispatch import Dispatch
from marketsim._sced.problem import Problem
from marketsim._sced.sced import Markets, Sced
from marketsim._studies.subsets.base import Evaluate, Evaluation, Goal, Members, noise
from marketsim._studies.subsets.proof import prove
from marketsim._studies.subsets.search import descend, every_subset, explore, without_idle
from marketsim._studies.switching.confirm import Confirmer, keeping_whole
from marketsim._studies.switching.model import SwitchingModel

MOST_ENUMERATED = 200  # up to so many subsets, or with one line to open, every one is tried
_SEARCH_SHARE = 0.9  # of the time: the rest is kept for the bound
_SAME_PRICE = 1e-9  # $/MWh


@dataclass(frozen=True)
class Switched:
    dispatch: Dispatch
    open: Ints  # branches, ascending
    bound: float  # on the objective
    status: str  # certified, optimal, bounded or time_limit


class Switcher:
    def __init__(self, markets: Markets, most_open: int, gap: float, seconds: float) -> None:
        self._markets, self._angle_markets = markets, Markets(markets.horizon, branches=Angles)
        self._most_open, self._gap, self._seconds = most_open, gap, seconds
        self.reset()

    def reset(self) -> None:
        self.confirmer = Confirmer(self._markets)
        self.angle_form = Sced(self._angle_markets, families=())

    def switch(self, closed: Dispatch, last_open: Ints) -> Switched:
        """The answer is never worse than `closed`, or than the last interval's open lines."""
        goal = Goal(self._most_open, self._gap, time.monotonic() + self._seconds)
        return _Interval(self, closed, goal).solve(last_open)


class _Interval:
    """`_incumbent` is the best confirmed dispatch: the hardest level first, then the cheapest."""

    def __init__(self, switcher: Switcher, closed: Dispatch, goal: Goal) -> None:
        data, state = closed.data, closed.state_before
        self._switcher, self._data, self._state, self._goal = switcher, data, state, goal
        self._lines = np.flatnonzero(data.topology.conducts & ~data.topology.is_bridge)
        self._incumbent = self._closed = closed
        self._members: Members = frozenset()
        # The angle form has these limits alone. With any others it is only a relaxation.
        families = {type(each.family) for each in closed.problem.model.limits}
        self._is_exact = families <= {BranchLimits, InterfaceLimits}

    def solve(self, last_open: Ints) -> Switched:
        goal, lines = self._goal, self._lines
        if not goal.most or not len(lines) or _is_uncongested(self._closed):
            return self._result(self._incumbent.objective, "certified")
        self._confirm(frozenset(np.flatnonzero(np.isin(lines, last_open)).tolist()))
        bound = self._model().bound()
        if self._incumbent.level.is_hard and goal.is_met(self._incumbent.objective, bound):
            self._close_idle()
            return self._result(bound, "certified")
        sizes = range(1, min(goal.most, len(lines)) + 1)
        subsets = sum(math.comb(len(lines), size) for size in sizes)
        if subsets <= max(MOST_ENUMERATED, len(lines)):
            bound, is_settled = self._enumerate()
        else:
            self._search()
            bound, is_settled = self._prove()
        self._close_idle()
        if is_settled and goal.is_met(self._incumbent.objective, bound):
            return self._result(bound, "optimal")
        return self._result(bound, "bounded" if goal.seconds_left > 0 else "time_limit")

    def _enumerate(self) -> tuple[float, bool]:
        """A bound, and whether no harder level can be reached."""
        evaluate = self._evaluator()
        is_quick = self._is_exact and self._incumbent.level.is_hard
        start = evaluate(self._members) or self._evaluation(self._members, self._incumbent)
        for members in every_subset(start, self._goal.most):
            if self._goal.seconds_left <= 0:
                return self._model().bound(), False
            found, to_beat = evaluate(members) if is_quick else None, self._incumbent.objective
            if not is_quick or (found and found.cost < to_beat - noise(found.cost)):
                self._confirm(members)
        return self._incumbent.objective, True

    def _search(self) -> None:
        """Lowering a penalty may lead to a harder level, where the search starts again."""
        goal, searched = self._goal.sooner(_SEARCH_SHARE), None
        while self._incumbent.level != searched:
            searched, evaluate = self._incumbent.level, self._evaluator()
            model = self._model()
            if (incumbent := evaluate(self._members)) is None:
                return
            bound = model.bound()
            incumbent = descend(evaluate, incumbent, bound, goal)
            self._confirm(incumbent.members)
            if self._is_exact and self._incumbent.level == searched:
                milp = partial(model.milp, model.tight_big_m())
                patience = goal.most**2 // 4
                self._confirm(explore(milp, evaluate, incumbent, bound, goal, patience).members)

    def _prove(self) -> tuple[float, bool]:
        """A bound, and whether no harder level can be reached."""
        harder_bounds = []

        def prove_level(problem: Problem) -> float | None:
            model = SwitchingModel(problem, self._lines)
            soft_periods = problem.instance.level.soft_periods
            bound, is_own = model.bound(), soft_periods == self._incumbent.level.soft_periods
            if self._is_exact and bound < np.inf and self._goal.seconds_left > 0:
                start = model.evaluate(self._members) if is_own else None
                big_m = model.big_m(self._goal.most)
                goal = self._goal if is_own else self._goal.sooner(0.5)
                milp = partial(model.milp, big_m)
                found, proved = prove(milp, model.evaluate, start, bound, goal)
                bound = proved if big_m.is_proved else bound
                if found:
                    self._confirm(found.members)
            if soft_periods >= self._incumbent.level.soft_periods:
                return bound
            harder_bounds.append(bound)
            return None

        bound = self._switcher.angle_form.solve(self._data, self._state, prove_level)
        level = self._incumbent.level
        is_insecure = level.soft_contingencies and not level.is_all_soft
        return bound, not is_insecure and all(each == np.inf for each in harder_bounds)

    def _close_idle(self) -> None:
        """Close the lines whose being open gains nothing."""
        evaluate = self._evaluator()
        if self._members and (incumbent := evaluate(self._members)):
            self._confirm(without_idle(evaluate, incumbent).members)

    def _evaluator(self) -> Evaluate:
        """It works at the incumbent's level. In an exact angle form, one LP will do."""
        if self._is_exact:
            return self._model().evaluate
        level = self._incumbent.level

        def secure(members: Members) -> Evaluation | None:
            dispatch = self._confirm(members)
            is_comparable = dispatch and dispatch.level == level
            return self._evaluation(members, dispatch) if dispatch and is_comparable else None

        return secure

    def _evaluation(self, members: Members, dispatch: Dispatch) -> Evaluation:
        """A line that carries power from a dear bus to a cheap one is worth opening."""
        topology, lines, lmp = self._data.topology, self._lines, dispatch.prices().lmp
        fall = lmp[topology.from_bus[lines]] - lmp[topology.to_bus[lines]]
        sensitivity = fall * dispatch.flow_mw[0, lines]
        # So may be one that is itself at a limit, or whose loss takes another to its limit.
        binding = [k for each in dispatch.binding_contingencies for k in (each.branch, each.outage)]
        sensitivity = np.where(np.isin(lines, binding), np.abs(sensitivity), sensitivity)
        return Evaluation(members, dispatch.objective, sensitivity, dispatch.generator_mw)

    def _confirm(self, members: Members) -> Dispatch | None:
        """Dispatch with these lines open, and keep that if it is better, or as good with fewer."""
        opened = keeping_whole(self._data.topology, self._lines[sorted(members)])
        members = frozenset(self._lines.searchsorted(opened).tolist())
        if members == self._members:
            return self._incumbent
        if (dispatch := self._switcher.confirmer.switched(self._closed, opened)) is None:
            return None
        margin = noise(dispatch.objective) * (2 if len(members) < len(self._members) else -1)
        to_beat = self._incumbent.level, self._incumbent.objective + margin
        if (dispatch.level, dispatch.objective) < to_beat:
            self._incumbent, self._members = dispatch, members
        return dispatch

    def _model(self) -> SwitchingModel:
        """The angle form, with limits that are soft in the same periods as the incumbent's."""
        sced, soft_periods = self._switcher.angle_form, self._incumbent.level.soft_periods
        level = next(each for each in sced.levels(self._data) if each.soft_periods == soft_periods)
        return SwitchingModel(sced.problem(Instance(self._data, self._state, level)), self._lines)

    def _result(self, bound: float, status: str) -> Switched:
        opened = self._lines[sorted(self._members)]
        return Switched(self._incumbent, opened, min(bound, self._incumbent.objective), status)


def _is_uncongested(dispatch: Dispatch) -> bool:
    """With one price throughout each island, not even a copper plate costs less."""
    prices = (dispatch.prices(t) for t in range(len(dispatch.flow_mw)))
    is_congested = any((np.abs(p.lmp - p.energy) > _SAME_PRICE).any() for p in prices)
    has_own_limits = dispatch.system.constraints.has_flows.any()
    return dispatch.level.is_hard and not is_congested and not has_own_limits
