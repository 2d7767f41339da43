"""The real-time market: every interval, a dispatch of each grid."""

import time
from functools import partial
from typing import Any

import numpy as np

from marketsim._data.grids import FACTS
from marketsim._formulation.interval import IntervalData
from marketsim._simulation.checks import milp_checked
from marketsim._simulation.clock import Activity, Clock, Phase, Process, Saved
from marketsim._simulation.fast_start import FastStart
from marketsim._simulation.grids import FactsGrid, SimulatedGrid
from marketsim._simulation.late_stops import with_late_stops
from marketsim._simulation.outcome import ClearedInterval, Outcome
from marketsim._simulation.recorder import Work
from marketsim._simulation.schedule import DayAheadSchedule
from marketsim._simulation.state import SimulationState


class RealTime(Process):
    def __init__(self, simulation: SimulationState) -> None:
        self._simulation, inputs = simulation, simulation.inputs
        has_fast_starts = inputs.commits and inputs.scenario.commitment.fast_start
        self._fast_start = FastStart(simulation) if has_fast_starts else None
        self._summary = _security(simulation)

    def run(self, clock: Clock) -> Activity:
        for step in clock.steps():
            yield clock.until(step, Phase.REAL_TIME)
            clock.announce(self._clear(step))

    def _clear(self, step: int) -> ClearedInterval:
        simulation, began = self._simulation, time.perf_counter()
        simulation.watch(step, Work.DISPATCH)
        common = simulation.intervals.real_time(step, simulation.service)
        dispatch = partial(self._dispatch, step, common)
        outcomes = self._fast_start.adjusted(step, dispatch) if self._fast_start else dispatch()
        seconds, static = time.perf_counter() - began, outcomes[0]
        if simulation.inputs.timeline.is_due(step, simulation.inputs.scenario.milp_check.every):
            simulation.watch(step, Work.MILP_CHECK)
            for at, each in enumerate(simulation.detailed):
                if each.grid == FACTS and isinstance(each, FactsGrid):
                    outcomes[at] = milp_checked(each, outcomes[at], static)
        for each in simulation.comparisons:
            simulation.watch(step, Work.COMPARISONS)
            schedule = static.schedule and with_late_stops(
                static.schedule, each, simulation.horizon, step
            )
            outcomes.append(self._outcome(each, step, common, schedule, static))
        for each, outcome in zip(simulation.grids, outcomes, strict=True):
            each.advance(outcome)
        return ClearedInterval(step, simulation.service, tuple(outcomes), seconds)

    def _dispatch(self, step: int, common: IntervalData) -> list[Outcome]:
        first, *others = self._simulation.detailed
        static = self._outcome(first, step, common, first.schedule, None)
        return [
            static,
            *(self._outcome(each, step, common, each.schedule, static) for each in others),
        ]

    def _outcome(
        self,
        grid: SimulatedGrid,
        step: int,
        common: IntervalData,
        schedule: DayAheadSchedule | None,
        static: Outcome | None,
    ) -> Outcome:
        """Where the static grid pays a penalty, every other grid may too."""
        data = schedule.applied(common, self._simulation.system, step) if schedule else common
        if static:
            data = data.as_soft_as(static.dispatch.level)
        return Outcome(grid.grid, step, grid.dispatch(data, static), schedule)

    def publish_totals(self) -> dict[str, Any]:
        return self._summary

    def save(self) -> Saved:
        return {each.grid.name: each.save() for each in self._simulation.grids}

    def restore(self, saved: Saved) -> None:
        for each in self._simulation.grids:
            each.restore(saved[each.grid.name])


def _security(simulation: SimulationState) -> dict[str, Any]:
    """The summary's entry on the contingencies, if there are any."""
    inputs, listed = simulation.inputs, np.unique(simulation.inputs.contingencies)
    if not len(listed):
        return {}
    topology, contingencies = simulation.intervals.topology(inputs.case.branches.in_service)
    mode, count = inputs.scenario.security.facts, len(contingencies.branch) if contingencies else 0
    left_out = (listed[topology.is_bridge[listed]] + 1).tolist()
    return {"security": {"mode": mode, "contingencies": count, "left_out": left_out}}
