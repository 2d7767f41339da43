"""The day-ahead market: at each midnight a commitment, then a dispatch that sets the prices."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from time import monotonic

import numpy as np

from marketsim._arrays import Bools
from marketsim._data.devices import Devices
from marketsim._formulation.commitment import Committable
from marketsim._formulation.interval import Horizon, InitialConditions, IntervalData, StorageTarget
from marketsim._formulation.storage import REFILL_SHARE
from marketsim._methods.commitment import Committed, StageOne, commit
from marketsim._methods.facts import facts_dispatch
from marketsim._methods.guesses import Known
from marketsim._methods.min_gain import held_unless_it_pays
from marketsim._methods.sign_rules import SIGN_RULES
from marketsim._methods.ties import static_if_idle
from marketsim._methods.two_stage import dcopf
from marketsim._sced.dispatch import Dispatch
from marketsim._sced.sced import Markets, Sced
from marketsim._simulation.clock import Activity, Clock, Phase, Process
from marketsim._simulation.days import Day, day_at, known_service
from marketsim._simulation.grids import SimulatedGrid
from marketsim._simulation.initial_conditions import commitment_schedule, initial_conditions
from marketsim._simulation.recorder import Work
from marketsim._simulation.schedule import DayAheadSchedule, Positions
from marketsim._simulation.state import SimulationState
from marketsim._solver.deadline import time_limit

_MOST_LOSS_ESTIMATES = 3
_COST_ERROR = 0.05  # of the gap


class DayAhead(Process):
    def __init__(self, simulation: SimulationState) -> None:
        self._simulation, inputs = simulation, simulation.inputs
        committable = Committable(inputs.committable, _COST_ERROR * inputs.scenario.commitment.gap)
        self._markets = cache(lambda hours: Markets(Horizon(simulation.system, hours, 1.0)))
        system = simulation.system
        lossless = replace(system, network=replace(system.network, has_losses=False))
        self._commitment_markets = cache(
            lambda hours: Markets(Horizon(lossless, hours, 1.0), committable)
        )

    def run(self, clock: Clock) -> Activity:
        inputs, schedule = self._simulation.inputs, self._simulation.detailed[0].schedule
        step = schedule.end_step if schedule else clock.first_step
        while step < clock.end_step:
            yield clock.until(step, Phase.DAY_AHEAD)
            day = day_at(inputs, step)
            dispatch = self._markets(len(day.hours))
            commitment = self._commitment_markets(len(day.hours))
            _Market(self._simulation, step, day, dispatch, commitment).clear()
            step = day.end_step


class _Market:
    """One day's market. A grid with the static grid's past shares its answers without devices."""

    def __init__(
        self,
        simulation: SimulationState,
        step: int,
        day: Day,
        dispatch: Markets,
        commitment: Markets,
    ) -> None:
        self._simulation, self._inputs = simulation, simulation.inputs
        self._step, self._day, self._commitment_markets = step, day, commitment
        self._sced = Sced(dispatch)  # It serves all of the day's DC-OPFs, which are nearly one LP.
        self._data = data = _day_data(simulation, step, day)
        self._initial: dict[SimulatedGrid, InitialConditions] = {}
        for grids in simulation.commitments:
            initial = initial_conditions(
                self._inputs, simulation.system, step, day, data.running, grids
            )
            self._initial |= dict.fromkeys(grids, initial)
        self._first_stages: dict[SimulatedGrid, Committed] = {}
        self._dcopfs: dict[tuple[SimulatedGrid, bytes], Dispatch] = {}
        self._dispatches: dict[tuple[SimulatedGrid, bytes], Dispatch] = {}

    def clear(self) -> None:
        for grids in self._simulation.commitments:
            began = monotonic()
            if self._inputs.commits:
                self._simulation.watch(self._step, Work.COMMITMENT)
            committed = self._commit(grids[0]) if self._inputs.commits else None
            seconds = monotonic() - began
            self._simulation.watch(self._step, Work.PRICING)
            for each in grids:
                each.schedule = self._schedule(each, committed.on if committed else None)
                if committed:
                    self._record(each, committed, seconds)

    def _record(self, grid: SimulatedGrid, committed: Committed, seconds: float) -> None:
        self._simulation.recorder.row(
            "day_ahead",
            self._step,
            grid=grid.grid.name,
            hours=len(self._day.hours),
            total=committed.objective,
            status=committed.status,
            gap=committed.gap,
            seconds=seconds,
        )

    def _commit(self, grid: SimulatedGrid) -> Committed:
        """A grid with devices commits in two stages: without them, and then with them."""
        initial, keys = self._initial[grid], self._inputs.scenario.commitment
        starting = self._inputs.committable & ~initial.was_on & ~initial.is_free
        data = replace(self._data, starting=starting, initial_conditions=initial)
        deadline = monotonic() + keys.time_limit.total_seconds()

        def solve(sced: Sced, stage_one: StageOne | None, data: IntervalData) -> Committed:
            with time_limit(deadline - monotonic()):
                return commit(sced, data, grid.state, keys.gap, stage_one)

        if (twin := self._twin(grid)) not in self._first_stages:
            first_stage = partial(solve, Sced(self._commitment_markets), None)
            self._first_stages[twin] = self._with_losses(
                first_stage, data, partial(self._dcopf, grid), None
            )
        first, devices = self._first_stages[twin], _hourly_devices(grid)
        if not len(devices):
            return first
        flow_mw = self._dcopf(grid, first.on).flow_mw
        stage_one = StageOne(first.on, np.where(flow_mw[:, devices.branch].ravel() >= 0, 1, -1))
        second_stage = partial(solve, Sced(self._commitment_markets, devices), stage_one)
        found = self._with_losses(
            second_stage, data.as_soft_as(first.level), partial(self._dispatch, grid), first
        )
        # If the devices stay idle under it, it differs from the first only by the luck of a search.
        if self._dispatch(grid, found.on).own:
            return first if found.status == "optimal" else replace(first, status=found.status)
        return found

    def _with_losses(
        self,
        solve: Callable[[IntervalData], Committed],
        data: IntervalData,
        dispatch: Callable[[Bools | None], Dispatch],
        last: Committed | None,
    ) -> Committed:
        """A commitment takes the losses of the last one's dispatch as load.

        If its own losses then break a limit that it kept, it is made again with those.
        """
        network, with_losses = self._simulation.system.network, data
        for _ in range(_MOST_LOSS_ESTIMATES):
            if network.has_losses:
                flow_mw = dispatch(last.on if last else None).flow_mw
                lost_mw = [network.at_buses(mw) for mw in network.losses_mw(flow_mw)]
                with_losses = replace(data, load_mw=data.load_mw + lost_mw)
            found = solve(with_losses)
            if last and found.objective == np.inf:  # The time ran out before any answer.
                return replace(last, status=found.status)
            if not network.has_losses or dispatch(found.on).level <= found.level:
                break
            last = found
        return found

    def _schedule(self, grid: SimulatedGrid, on: Bools | None) -> DayAheadSchedule:
        inputs, day, commitment, positions = self._inputs, self._day, None, None
        if on is not None:
            steps = day.steps_per_hour, self._step - day.first_step
            commitment = commitment_schedule(self._initial[grid], inputs.committable, on, *steps)
        if inputs.settles or len(inputs.case.stores):
            positions = Positions.of(self._dispatch(grid, on), len(day.hours))
        return DayAheadSchedule(
            day.first_step, day.end_step, day.steps_per_hour, commitment, positions
        )

    def _dispatch(self, grid: SimulatedGrid, on: Bools | None) -> Dispatch:
        """The hourly dispatch of a commitment, with the grid's devices."""
        stage_one, devices = self._dcopf(grid, on), _hourly_devices(grid)
        if not len(devices):
            return stage_one
        if (key := _key(grid, on)) not in self._dispatches:
            is_two_stage = self._inputs.scenario.dispatch.signs == "two_stage"
            rule = SIGN_RULES["two_stage" if is_two_stage else "warm"]
            sced = Sced(self._sced.markets, devices)
            data = stage_one.data.as_soft_as(stage_one.level)
            self._sced.share_limits(sced)
            start = replace(grid.state, setpoints=np.zeros(len(devices)), signs=None)
            found = facts_dispatch(sced, data, start, rule, Known(lambda: stage_one))
            found = held_unless_it_pays(sced, found, self._inputs.scenario.facts.min_gain)
            steps_in_run = self._inputs.timeline.steps - self._day.first_step
            hours_in_run = math.ceil(steps_in_run / self._day.steps_per_hour)
            self._dispatches[key] = static_if_idle(found, stage_one, hours_in_run)
        return self._dispatches[key]

    def _dcopf(self, grid: SimulatedGrid, on: Bools | None) -> Dispatch:
        if (key := _key(self._twin(grid), on)) not in self._dcopfs:
            data, hours = self._data, np.arange(len(self._day.hours))
            if on is not None:
                initial, committable = self._initial[grid], self._inputs.committable
                hourly = commitment_schedule(initial, committable, on, 1, 0)
                data = hourly.applied(data, self._simulation.system, hours)
            elif self._inputs.commits:
                # Before a commitment, a unit may give any share of its range.
                floor_mw = data.floor_mw.clip(max=np.where(self._inputs.committable, 0, np.inf))
                data = replace(data, floor_mw=floor_mw)
            self._dcopfs[key] = dcopf(self._sced, data, grid.state)
        return self._dcopfs[key]

    def _twin(self, grid: SimulatedGrid) -> SimulatedGrid:
        """The static grid if it has this grid's past, or else the grid itself."""
        static = self._simulation.detailed[0]
        ours, theirs = (vars(self._initial[each]).values() for each in (grid, static))
        is_alike = all(map(np.array_equal, ours, theirs)) and grid.starts_like(static.state)
        return static if is_alike else grid


def _day_data(simulation: SimulationState, step: int, day: Day) -> IntervalData:
    inputs, stores = simulation.inputs, simulation.inputs.case.stores
    assert inputs.day_ahead is not None
    rows = [(inputs.day_ahead, hour) for hour in day.hours]
    data = simulation.intervals.of_rows(rows, known_service(inputs, step, day))
    refill = np.full(len(stores), REFILL_SHARE * inputs.scenario.dispatch.penalties.shortage)
    return replace(data, storage_target=StorageTarget(stores.initial_mwh, refill, 0 * refill))


def _key(grid: SimulatedGrid, on: Bools | None) -> tuple[SimulatedGrid, bytes]:
    return grid, b"" if on is None else on.tobytes()


def _hourly_devices(grid: SimulatedGrid) -> Devices:
    """Within an hour a device has time to go anywhere."""
    return grid.sced.devices.without_max_step()
