"""The day-ahead market: at each midnight a commitment, then a dispatch that sets the prices."""

import math
from dataclasses import replace
from functools import cache
from time import monotonic

import numpy as np

from marketsim._arrays import Bools
from marketsim._formulation.commitment import Committable
from marketsim._formulation.interval import Horizon, InitialConditions, IntervalData, StorageTarget
from marketsim._formulation.storage import REFILL_SHARE
from marketsim._methods.commitment import Committed
from marketsim._sced.sced import Markets, Sced
from marketsim._simulation.clearing import Clearing, DayModels
from marketsim._simulation.clock import Activity, Clock, Phase, Process
from marketsim._simulation.days import Day, day_at, known_service
from marketsim._simulation.following import next_day
from marketsim._simulation.grids import SimulatedGrid
from marketsim._simulation.initial_conditions import (
    commitment_schedule,
    initial_conditions,
    of_one_hour,
)
from marketsim._simulation.recorder import Work
from marketsim._simulation.schedule import CommitmentSchedule, DayAheadSchedule, Positions
from marketsim._simulation.state import SimulationState
from marketsim._solver.mip import relative_gap

_COST_ERROR = 0.05  # of the gap
_SOLVER_ERROR = 1e-6
_MOST_SHARES = 4  # of the time that is left, for one hard hour


class DayAhead(Process):
    def __init__(self, simulation: SimulationState) -> None:
        self._simulation, self._inputs = simulation, simulation.inputs
        inputs, system = simulation.inputs, simulation.system
        committable = Committable(inputs.committable, _COST_ERROR * inputs.scenario.commitment.gap)
        lossless = replace(system, network=replace(system.network, has_losses=False))
        self._has_one_clearing = not _are_hours_independent(simulation)
        self._markets = cache(lambda hours: Markets(Horizon(system, hours, 1.0)))
        self._commitment_markets = cache(
            lambda hours: Markets(Horizon(lossless, hours, 1.0), committable)
        )

    def run(self, clock: Clock) -> Activity:
        schedule = self._simulation.detailed[0].schedule
        step = schedule.end_step if schedule else clock.first_step
        while step < clock.end_step:
            yield clock.until(step, Phase.DAY_AHEAD)
            self._clear(step, day := day_at(self._inputs, step))
            step = day.end_step

    def _clear(self, step: int, day: Day) -> None:
        simulation, inputs = self._simulation, self._inputs
        in_service = known_service(inputs, step, day).generator
        initial = dict[SimulatedGrid, InitialConditions]()
        for grids in simulation.commitments:
            conditions = initial_conditions(inputs, simulation.system, step, day, in_service, grids)
            initial |= dict.fromkeys(grids, conditions)
        clearings = self._clearings(step, day, initial)
        for grids in simulation.commitments:
            chosen: list[Bools | None] = [None] * len(clearings)
            commitment = None
            if inputs.follows_commitment:
                assert simulation.static.schedule
                commitment = next_day(grids[0], simulation.static.schedule).commitment
                chosen = self._followed(commitment, day, len(clearings))
            elif inputs.commits:
                on = self._commit(step, clearings, grids)
                chosen, steps = list(on), (day.steps_per_hour, step - day.first_step)
                committed = initial[grids[0]], inputs.committable, np.vstack(on)
                commitment = commitment_schedule(*committed, *steps)
            simulation.watch(step, Work.PRICING)
            for grid in grids:
                positions = self._positions(day, clearings, grid, chosen)
                steps_of_day = day.first_step, day.end_step, day.steps_per_hour
                grid.schedule = DayAheadSchedule(*steps_of_day, commitment, positions)

    def _clearings(
        self, step: int, day: Day, initial: dict[SimulatedGrid, InitialConditions]
    ) -> list[Clearing]:
        """One for the whole day or, if nothing ties its hours together, one for each."""
        simulation, is_hourly = self._simulation, not self._has_one_clearing
        hours = count = len(day.hours)
        if is_hourly:  # Then only the real-time look-ahead has any use for tomorrow.
            steps = day.end_step + self._inputs.lookahead_steps - day.first_step
            hours, count = 1, min(count, math.ceil(steps / day.steps_per_hour))
        models = DayModels(self._commitment_markets(hours), Sced(self._markets(hours)))
        in_run = math.ceil((self._inputs.timeline.steps - day.first_step) / day.steps_per_hour)
        clearings = []
        for first in range(0, count, hours):
            data = _data(simulation, step, day, slice(first, first + hours))
            own = {g: of_one_hour(i, first) for g, i in initial.items()} if is_hourly else initial
            clearings.append(Clearing(simulation, models, data, own, in_run - first))
        return clearings

    def _commit(
        self, step: int, clearings: list[Clearing], grids: list[SimulatedGrid]
    ) -> list[Bools]:
        self._simulation.watch(step, Work.COMMITMENT)
        began, found, keys = monotonic(), list[Committed](), self._inputs.scenario.commitment
        deadline = began + keys.time_limit.total_seconds()
        for done, clearing in enumerate(clearings):
            share = min(_MOST_SHARES / (len(clearings) - done + _MOST_SHARES - 1), 1)
            found.append(clearing.commit(grids[0], share * (deadline - monotonic())))
        total = sum(each.objective for each in found)
        gap = relative_gap(total, sum(each.bound for each in found))
        ended = "optimal" if gap <= keys.gap + _SOLVER_ERROR else "bounded"
        row = {
            "hours": sum(len(each.on) for each in found),
            "total": total,
            "status": ended if all(f.status == "optimal" for f in found) else "time_limit",
            "gap": gap,
            "seconds": monotonic() - began,
        }
        for each in grids:
            self._simulation.recorder.row("day_ahead", step, grid=each.grid.name, **row)
        return [each.on for each in found]

    def _followed(
        self, commitment: CommitmentSchedule | None, day: Day, clearings: int
    ) -> list[Bools | None]:
        """The static grid's plan, by clearing, hour and committable unit."""
        assert commitment
        hours = np.arange(len(day.hours) if self._has_one_clearing else clearings)
        periods = ((hours + 1) * day.steps_per_hour).clip(max=len(commitment.planned)) - 1
        return list(np.split(commitment.planned[periods][:, self._inputs.committable], clearings))

    def _positions(
        self, day: Day, clearings: list[Clearing], grid: SimulatedGrid, chosen: list[Bools | None]
    ) -> Positions | None:
        """Hours that clear by themselves are priced only if the run settles them."""
        if not (self._inputs.settles or len(self._inputs.case.stores)):
            return None
        steps = min(day.end_step, self._inputs.timeline.steps) - day.first_step
        needed = zip(clearings[: math.ceil(steps / day.steps_per_hour)], chosen, strict=False)
        dispatches = (clearing.dispatch(grid, on) for clearing, on in needed)
        return Positions.in_a_row([Positions.of(each, len(each.flow_mw)) for each in dispatches])


def _are_hours_independent(simulation: SimulationState) -> bool:
    """No store, no ramp that could bind, and no unit whose starts cost money or take time."""
    system, committable = simulation.system, simulation.inputs.committable
    units, costs = system.case.generators, system.case.generators.costs
    is_slow = system.ramp_mw_per_min * 30 < system.most_mw - np.minimum(units.min_mw, 0)
    remembers = np.maximum(units.min_up_hours, units.min_down_hours) > 1
    remembers |= costs.startup.any(axis=0) | (costs.shutdown != 0)
    return not (
        len(system.case.stores) or (is_slow & units.in_service | remembers & committable).any()
    )


def _data(simulation: SimulationState, step: int, day: Day, hours: slice) -> IntervalData:
    inputs, stores = simulation.inputs, simulation.inputs.case.stores
    assert inputs.day_ahead is not None
    rows, service = (
        [(inputs.day_ahead, h) for h in day.hours[hours]],
        known_service(inputs, step, day),
    )
    data = simulation.intervals.of_rows(rows, replace(service, generator=service.generator[hours]))
    refill = np.full(len(stores), REFILL_SHARE * inputs.scenario.dispatch.penalties.shortage)
    return replace(data, storage_target=StorageTarget(stores.initial_mwh, refill, 0 * refill))
