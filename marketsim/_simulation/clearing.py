"""Clearing some hours of a day-ahead market together: a commitment, and its dispatch."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from time import monotonic

import numpy as np

from marketsim._arrays import Bools
from marketsim._data.devices import Devices
from marketsim._formulation.device_rows import signs_of
from marketsim._formulation.interval import InitialConditions, IntervalData, State
from marketsim._methods.commitment import Committed, StageOne, commit
from marketsim._methods.facts import facts_dispatch
from marketsim._methods.guesses import Known
from marketsim._methods.min_gain import held_unless_it_pays
from marketsim._methods.sign_rules import SIGN_RULES
from marketsim._methods.ties import static_if_idle
from marketsim._methods.two_stage import dcopf
from marketsim._sced.dispatch import Dispatch
from marketsim._sced.sced import Markets, Sced
from marketsim._simulation.grids import SimulatedGrid
from marketsim._simulation.initial_conditions import commitment_schedule
from marketsim._simulation.state import SimulationState
from marketsim._solver.deadline import OutOfTime, time_limit

_MOST_LOSS_ESTIMATES = 3

Dispatcher = Callable[[SimulatedGrid, Bools | None], Dispatch]


@dataclass(frozen=True)
class DayModels:
    """What a day's clearings share, so that each starts warm from the last."""

    commitment: Markets
    static: Sced  # It serves all of the day's DC-OPFs, which are nearly one LP.
    with_devices: dict[SimulatedGrid, tuple[Sced, State]] = field(default_factory=dict)


class Clearing:
    """A grid with the static grid's past shares its answers without devices."""

    def __init__(
        self,
        simulation: SimulationState,
        models: DayModels,
        data: IntervalData,
        initial: dict[SimulatedGrid, InitialConditions],
        hours_in_run: int,
    ) -> None:
        self._simulation, self._inputs, self._models = simulation, simulation.inputs, models
        self._data, self._initial, self._hours_in_run = data, initial, hours_in_run
        self._first_stages: dict[SimulatedGrid, Committed] = {}
        self._dcopfs: dict[tuple[SimulatedGrid, bytes], Dispatch] = {}
        self._dispatches: dict[tuple[SimulatedGrid, bytes], Dispatch] = {}

    def commit(self, grid: SimulatedGrid, seconds: float) -> Committed:
        """A grid with devices commits in two stages: without them, and then with them."""
        initial, keys = self._initial[grid], self._inputs.scenario.commitment
        starting = self._inputs.committable & ~initial.was_on & ~initial.is_free
        data = replace(self._data, starting=starting, initial_conditions=initial)
        deadline = monotonic() + seconds

        def solve(sced: Sced, stage_one: StageOne | None, data: IntervalData) -> Committed:
            with time_limit(deadline - monotonic()):
                return commit(sced, data, grid.state, keys.gap, stage_one)

        def in_time(dispatch: Dispatcher, on: Bools | None) -> Dispatch | None:
            with suppress(OutOfTime), time_limit(deadline - monotonic()):
                return dispatch(grid, on)
            return None

        if (twin := self._twin(grid)) not in self._first_stages:
            first_stage = partial(solve, Sced(self._models.commitment), None)
            self._first_stages[twin] = self._with_losses(
                first_stage, data, partial(in_time, self._dcopf), None
            )
        first, devices = self._first_stages[twin], _hourly_devices(grid)
        if not len(devices):
            return first
        if (nominal := in_time(self._dcopf, first.on)) is None:
            return replace(first, status="time_limit")
        stage_one = StageOne(first.on, signs_of(nominal.flow_mw[:, devices.branch].ravel(), 1))
        second_stage = partial(solve, Sced(self._models.commitment, devices), stage_one)
        found = self._with_losses(
            second_stage, data.as_soft_as(first.level), partial(in_time, self.dispatch), first
        )
        # If the devices stay idle under it, it differs from the first only by the luck of a search.
        if found.on is first.on or self.dispatch(grid, found.on).own:
            return first if found.status == "optimal" else replace(first, status=found.status)
        return found

    def _with_losses(
        self,
        solve: Callable[[IntervalData], Committed],
        data: IntervalData,
        dispatch: Callable[[Bools | None], Dispatch | None],
        last: Committed | None,
    ) -> Committed:
        """A commitment takes the losses of the last one's dispatch as load.

        If its own losses then break a limit that it kept, it is made again with those.
        `dispatch` gives None once the time has run out.
        """
        network = self._simulation.system.network
        if not network.has_losses:
            return _or_last(solve(data), last)
        dispatched = dispatch(last.on if last else None)
        for _ in range(_MOST_LOSS_ESTIMATES):
            by_branch_mw = network.losses_mw(dispatched.flow_mw) if dispatched else ()
            lost_mw = [network.at_buses(mw) for mw in by_branch_mw] or 0
            last = _or_last(solve(replace(data, load_mw=data.load_mw + lost_mw)), last)
            if last.status == "time_limit" or (dispatched := dispatch(last.on)) is None:
                return replace(last, status="time_limit")
            if dispatched.level <= last.level:
                break
        assert last
        return last

    def dispatch(self, grid: SimulatedGrid, on: Bools | None) -> Dispatch:
        """The hourly dispatch of a commitment, with the grid's devices."""
        stage_one, devices = self._dcopf(grid, on), _hourly_devices(grid)
        if not len(devices):
            return stage_one
        if (key := _key(grid, on)) not in self._dispatches:
            is_two_stage = self._inputs.scenario.dispatch.signs == "two_stage"
            rule = SIGN_RULES["two_stage" if is_two_stage else "warm"]
            nominal = replace(grid.state, setpoints=np.zeros(len(devices)), signs=None)
            first = Sced(self._models.static.markets, devices), nominal
            sced, start = self._models.with_devices.get(grid, first)
            data = stage_one.data.as_soft_as(stage_one.level)
            self._models.static.share_limits(sced)
            found = facts_dispatch(sced, data, start, rule, Known(lambda: stage_one, start.signs))
            found = held_unless_it_pays(sced, found, self._inputs.scenario.facts.min_gain)
            self._dispatches[key] = found = static_if_idle(found, stage_one, self._hours_in_run)
            if len(data.load_mw) == 1:  # The next hour's devices start where these stand.
                after = found.next_state()
                start = replace(start, setpoints=after.setpoints, signs=after.signs)
                self._models.with_devices[grid] = sced, start
        return self._dispatches[key]

    def _dcopf(self, grid: SimulatedGrid, on: Bools | None) -> Dispatch:
        if (key := _key(self._twin(grid), on)) not in self._dcopfs:
            data, hours = self._data, np.arange(len(self._data.load_mw))
            if on is not None:
                initial, committable = self._initial[grid], self._inputs.committable
                hourly = commitment_schedule(initial, committable, on, 1, 0)
                data = hourly.applied(data, self._simulation.system, hours)
            elif self._inputs.commits:
                # Before a commitment, a unit may give any share of its range.
                floor_mw = data.floor_mw.clip(max=np.where(self._inputs.committable, 0, np.inf))
                data = replace(data, floor_mw=floor_mw)
            self._dcopfs[key] = dcopf(self._models.static, data, grid.state)
        return self._dcopfs[key]

    def _twin(self, grid: SimulatedGrid) -> SimulatedGrid:
        """The static grid if it has this grid's past, or else the grid itself."""
        static = self._simulation.detailed[0]
        ours, theirs = (vars(self._initial[each]).values() for each in (grid, static))
        is_alike = all(map(np.array_equal, ours, theirs)) and grid.starts_like(static.state)
        return static if is_alike else grid


def _or_last(found: Committed, last: Committed | None) -> Committed:
    """The last commitment stands if the time ran out before any answer."""
    return replace(last, status=found.status) if last and found.objective == np.inf else found


def _key(grid: SimulatedGrid, on: Bools | None) -> tuple[SimulatedGrid, bytes]:
    return grid, b"" if on is None else on.tobytes()


def _hourly_devices(grid: SimulatedGrid) -> Devices:
    """Within an hour a device has time to go anywhere."""
    return grid.sced.devices.without_max_step()
