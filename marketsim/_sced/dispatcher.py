"""Dispatching a grid, interval after interval."""

from collections.abc import Callable, Iterator

import numpy as np

from marketsim._data.devices import Devices
from marketsim._sced.choice.base import Choice
from marketsim._sced.choice.chooser import Hints, Point, choose, without_devices
from marketsim._sced.choice.preventive import FIRST, LATER, Start, choose_preventive
from marketsim._sced.dispatch import Dispatch
from marketsim._sced.market import Market, Markets
from marketsim._sced.problem import Problem, Watchlist
from marketsim._sced.system import Outlook, State, Tier, tiers

NO_DEVICES = Devices(np.empty(0, dtype=int), np.empty(0), np.empty(0), np.empty(0))


class Dispatcher:
    """Holds a grid's problems, and tries the tiers from hard to soft."""

    def __init__(
        self,
        markets: Markets,
        devices: Devices = NO_DEVICES,
        *,
        corrective: bool = False,
        binding_periods: int = 1,
    ) -> None:
        self.markets, self.devices, self.corrective = markets, devices, corrective
        self._binding_periods = binding_periods
        self._problems: dict[Market, Problem] = {}
        self._watchlist = Watchlist()
        self._has_news = False

    @property
    def watchlist(self) -> Watchlist:
        """The limits that have bound since the last `reset`."""
        return Watchlist.union(problem.watchlist for problem in self._problems.values())

    def reset(self, watchlist: Watchlist) -> None:
        """Forget bases and idle limits. What follows depends on the watchlist alone."""
        self._problems, self._watchlist, self._has_news = {}, watchlist, False

    def warn(self, other: "Dispatcher") -> None:
        """Pass on the limits that bind here, which spares a grid with devices a search for each."""
        if self._has_news:
            self._has_news, watchlist = False, self.watchlist
            other._watchlist = Watchlist.union([other._watchlist, watchlist])
            for problem in other._problems.values():
                problem.watch(watchlist)

    def spare(self, corrective: bool = False) -> "Dispatcher":
        """Another for the same grid, which shares only the watchlist."""
        spare = Dispatcher(
            self.markets, self.devices, corrective=corrective, binding_periods=self._binding_periods
        )
        spare.reset(self.watchlist)
        return spare

    def tiers(self, outlook: Outlook) -> list[Tier]:
        periods = self.markets.horizon.periods
        return tiers(periods, self._binding_periods, outlook.outages is not None)

    def pose(self, outlook: Outlook, state: State, tier: Tier) -> Problem:
        if any(problem.topology is not outlook.topology for problem in self._problems.values()):
            self.reset(self.watchlist)
        market = self.markets.for_tier(tier)
        if market not in self._problems:
            self._problems[market] = Problem(market, outlook, self.devices, self.corrective)
            self._problems[market].watch(self._watchlist)
        problem = self._problems[market]
        problem.pose(outlook, state, tier)
        return problem

    def static(self, outlook: Outlook, state: State, lane: str = "static") -> Dispatch:
        """The dispatch on the nominal grid. For a dispatcher without devices."""
        return self._hardest(outlook, state, lambda problem: without_devices(problem, lane))

    def with_devices(
        self,
        outlook: Outlook,
        state: State,
        signs: str,
        stage_one: Callable[[], Dispatch],
        rival: tuple[str, Point] | None = None,
    ) -> Dispatch:
        """`stage_one` gives the static dispatch from this state, and may be called often or never.

        The result is as good as `rival`.
        """
        nominal = np.zeros((self.markets.horizon.periods, len(self.devices)))
        others = (rival,) if rival else ()
        carried = None if state.directions is None else state.directions.ravel()
        hints = Hints(lambda: Point(stage_one().flow_mw, nominal), carried, others)
        if outlook.outages is None or self.corrective:
            return self._hardest(outlook, state, lambda problem: choose(problem, signs, hints))
        starts = [Start(source, point.setpoints.ravel()) for source, point in others]
        return self._preventive(outlook, state, signs, hints, stage_one(), starts)

    def _preventive(
        self,
        outlook: Outlook,
        state: State,
        signs: str,
        hints: Hints,
        stage_one: Dispatch,
        more_starts: list[Start],
    ) -> Dispatch:
        effort = FIRST if state.directions is None or more_starts else LATER
        hints = Hints(hints.stage_one, hints.carried)

        def improve(problem: Problem) -> Choice | None:
            last, tier = problem.gates.centre, problem.tier
            starts = [Start("stage_one" if state.directions is None else "carried", last)]
            if last.any() and stage_one.tier <= tier:
                known = stage_one.objective if stage_one.tier == tier else -np.inf
                starts.append(Start("stage_one", np.zeros(len(last)), known))
            starts += more_starts
            return choose_preventive(problem, signs, hints, starts, effort)

        dispatch = self._hardest(outlook, state, improve)
        # The set-points found under soft limits may be the first to allow a harder tier.
        reached = [Start(dispatch.source, dispatch.setpoints.ravel())]
        has_moved = (dispatch.setpoints != state.setpoints).any()
        for problem in self._posed(outlook, state, dispatch.tier.rank if has_moved else 0):
            if choice := choose_preventive(problem, signs, hints, reached, effort):
                return self._publish(problem, choice)
        return dispatch

    def _posed(self, outlook: Outlook, state: State, count: int | None = None) -> Iterator[Problem]:
        return (self.pose(outlook, state, tier) for tier in self.tiers(outlook)[:count])

    def _hardest(
        self, outlook: Outlook, state: State, solve: Callable[[Problem], Choice | None]
    ) -> Dispatch:
        for problem in self._posed(outlook, state):
            if choice := solve(problem):
                return self._publish(problem, choice)
        raise problem.failure("no dispatch was found, even with every limit soft")

    def _publish(self, problem: Problem, choice: Choice) -> Dispatch:
        self._has_news |= problem.note_binding(choice.priced.dual)
        problem.gates.last_direction = choice.directions
        return Dispatch(problem, choice)
