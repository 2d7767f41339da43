"""The day-ahead market: at each midnight a commitment, then a dispatch that sets the prices."""

import time
from dataclasses import replace
from functools import cache

import numpy as np

from marketsim._arrays import Bools, Floats
from marketsim._data.devices import NO_DEVICES, Devices
from marketsim._formulation.interval import Horizon, InitialConditions, IntervalData, StorageTarget
from marketsim._formulation.storage import REFILL_SHARE
from marketsim._methods.commitment import Committed, StageOne, commit
from marketsim._methods.facts import facts_dispatch
from marketsim._methods.guesses import Known
from marketsim._methods.sign_rules import SIGN_RULES
from marketsim._methods.two_stage import dcopf
from marketsim._sced.dispatch import Dispatch
from marketsim._sced.sced import Markets, Sced
from marketsim._simulation.clock import Activity, Clock, Phase, Process
from marketsim._simulation.days import Day, day_at, known_service
from marketsim._simulation.grids import SimulatedGrid
from marketsim._simulation.schedule import CommitmentSchedule, DayAheadSchedule, Positions
from marketsim._simulation.state import SimulationState


class DayAhead(Process):
    def __init__(self, simulation: SimulationState) -> None:
        inputs, units = simulation.inputs, simulation.inputs.case.generators
        self._simulation, self._inputs = simulation, inputs
        # A unit that can idle for free gains nothing from being switched off.
        costs_to_idle = (units.min_mw > 0) | (units.costs.no_load > 0)
        self._committable = units.in_service & ~units.must_run & (units.min_mw >= 0) & costs_to_idle
        self._committable[inputs.actual.variable] = False
        self._markets = cache(lambda hours: Markets(Horizon(simulation.system, hours, 1.0)))
        self._commitment_markets = cache(lambda horizon: Markets(horizon, self._committable))

    def run(self, clock: Clock) -> Activity:
        schedule = self._simulation.detailed[0].schedule
        step = schedule.end_step if schedule else 0
        while step < self._inputs.timeline.steps:
            yield clock.until(step, Phase.DAY_AHEAD)
            day = day_at(self._inputs, step)
            self._clear(step, day)
            step = day.end_step

    def _clear(self, step: int, day: Day) -> None:
        inputs, data, hours = self._inputs, self._data(step, day), len(day.hours)
        # One SCED serves all of the day's DC-OPFs, which are nearly the same LP.
        static = Sced(self._markets(hours))
        first: Committed | None = None
        for grids in self._simulation.commitments:
            began, committed = time.perf_counter(), None
            if inputs.commits:
                # On the first day all grids have the same past, and so the same stage one.
                first = committed = self._commit(static, data, grids, first if step == 0 else None)
            seconds, on = time.perf_counter() - began, committed.on if committed else None
            for each in grids:
                each.schedule = self._schedule(static, day, data, each, on)
                if committed:
                    row = {"grid": each.grid.name, "hours": hours, "total": committed.objective}
                    row |= {"status": committed.status, "gap": committed.gap, "seconds": seconds}
                    self._simulation.recorder.row("day_ahead", step, **row)

    def _data(self, step: int, day: Day) -> IntervalData:
        inputs, stores = self._inputs, self._inputs.case.stores
        assert inputs.day_ahead is not None
        rows = [(inputs.day_ahead, hour) for hour in day.hours]
        data = self._simulation.intervals.of_rows(rows, known_service(inputs, step, day))
        refill = np.full(len(stores), REFILL_SHARE * inputs.scenario.dispatch.penalties.shortage)
        return replace(data, storage_target=StorageTarget(stores.initial_mwh, refill, 0 * refill))

    def _commit(
        self, static: Sced, data: IntervalData, grids: list[SimulatedGrid], first: Committed | None
    ) -> Committed:
        """A grid with devices commits in two stages, the first of which may be given."""
        grid, initial = grids[0], self._initial(data, grids)
        starting = data.starting if initial.was_on is None else self._committable & ~initial.was_on
        undecided = replace(data, starting=starting, initial_conditions=initial)

        def solve(devices: Devices, stage_one: StageOne | None) -> Committed:
            sced = Sced(self._commitment_markets(static.markets.horizon), devices)
            return commit(sced, undecided, grid.state, self._inputs.scenario.commitment, stage_one)

        first, devices = first or solve(NO_DEVICES, None), _hourly_devices(grid)
        if not len(devices):
            return first
        flow_mw = dcopf(static, self._committed(data, grid, first.on), grid.state).flow_mw
        signs = np.where(flow_mw[:, devices.branch].ravel() >= 0, 1, -1)
        return solve(devices, StageOne(first.on, signs))

    def _initial(self, data: IntervalData, grids: list[SimulatedGrid]) -> InitialConditions:
        history = _history(grids[0])
        if history is None:
            return InitialConditions(None, np.zeros_like(data.running), data.running)
        simulation, units, (was_on, hours) = self._simulation, self._inputs.case.generators, history
        hour = np.arange(len(data.running))[:, None] + 1e-9
        # Real time stops a unit from one interval's ramp above its minimum, and must get it there.
        outputs = [each.state.generator_mw for each in grids if each.state.generator_mw is not None]
        ramp_mw_per_hour = simulation.system.ramp_mw_per_min * 60
        above_mw = np.max(outputs, axis=0) - units.min_mw - 1e-6
        ramp_left = above_mw / ramp_mw_per_hour - simulation.horizon.hours
        goes_on = was_on & data.running[0]  # An outage ends a unit's run, and its down time begins.
        must_be_on = goes_on & (hour < np.maximum(units.min_up_hours - hours, ramp_left))
        rested = goes_on | (hour >= units.min_down_hours - np.where(was_on, 0, hours))
        return InitialConditions(was_on, must_be_on, data.running & rested)

    def _schedule(
        self, static: Sced, day: Day, data: IntervalData, grid: SimulatedGrid, on: Bools | None
    ) -> DayAheadSchedule:
        inputs, commitment, positions = self._inputs, None, None
        if grid.grid.has_devices and not len(grid.sced.devices):
            assert self._simulation.detailed[0].schedule
            return self._simulation.detailed[0].schedule  # It is the static grid.
        if on is not None:
            data = self._committed(data, grid, on)
            commitment = self._commitment(grid, on, day.steps_per_hour)
        if inputs.settles or len(inputs.case.stores):
            positions = Positions.of(self._priced(static, data, grid), len(day.hours))
        steps = day.first_step, day.end_step, day.steps_per_hour
        return DayAheadSchedule(*steps, commitment, positions)

    def _priced(self, static: Sced, data: IntervalData, grid: SimulatedGrid) -> Dispatch:
        stage_one, devices = dcopf(static, data, grid.state), _hourly_devices(grid)
        if not len(devices):
            return stage_one
        is_two_stage = self._inputs.scenario.dispatch.signs == "two_stage"
        rule = SIGN_RULES["two_stage" if is_two_stage else "warm"]
        sced = Sced(static.markets, devices)
        static.share_limits(sced)
        start = replace(grid.state, signs=None)
        found = facts_dispatch(sced, data, start, rule, Known(lambda: stage_one))
        # Where devices gain nothing, another schedule as cheap would only add noise to the saving.
        is_no_better = np.isclose(found.objective, stage_one.objective, rtol=1e-7, atol=0)
        return stage_one if is_no_better and found.level == stage_one.level else found

    def _committed(self, data: IntervalData, grid: SimulatedGrid, on: Bools) -> IntervalData:
        hours = np.arange(len(data.load_mw))
        return self._commitment(grid, on, 1).applied(data, self._simulation.system, hours)

    def _commitment(self, grid: SimulatedGrid, chosen: Bools, per_hour: int) -> CommitmentSchedule:
        on = np.ones((len(chosen), len(self._committable)), dtype=bool)
        on[:, self._committable] = chosen
        past = _history(grid) or (on[0], np.full(on.shape[1], np.inf))
        return CommitmentSchedule(np.repeat(on, per_hour, axis=0), 1 / per_hour, *past)


def _hourly_devices(grid: SimulatedGrid) -> Devices:
    """Within an hour a device has time to go anywhere."""
    return grid.sced.devices.without_max_step()


def _history(grid: SimulatedGrid) -> tuple[Bools, Floats] | None:
    """Each unit's status at the midnight that ends the schedule, and its hours in that status."""
    schedule = grid.schedule
    if schedule is None or schedule.commitment is None:
        return None
    return schedule.commitment.history(schedule.end_step - schedule.first_step)
