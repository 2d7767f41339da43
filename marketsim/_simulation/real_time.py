"""The real-time market: every interval, a dispatch of each grid."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from marketsim._data.grids import FACTS
from marketsim._simulation.checks import milp_checked
from marketsim._simulation.clock import Activity, Clock, Phase, Process, Saved
from marketsim._simulation.fast_start import FastStart
from marketsim._simulation.grids import FactsGrid
from marketsim._simulation.outcome import ClearedInterval, Outcome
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
        outcomes = self._dispatch(step)
        while self._fast_start and self._fast_start.start_units(outcomes):
            outcomes = self._dispatch(step)
        seconds, static = time.perf_counter() - began, outcomes[0]
        if simulation.inputs.timeline.is_due(step, simulation.inputs.scenario.milp_check.every):
            for at, each in enumerate(simulation.detailed):
                if each.grid is FACTS and isinstance(each, FactsGrid):
                    outcomes[at] = milp_checked(each, outcomes[at], static)
        for each in simulation.comparisons:
            dispatch = each.dispatch(static.dispatch.data.as_soft_as(static.dispatch.level), static)
            outcomes.append(replace(static, grid=each.grid, dispatch=dispatch))
        for each, outcome in zip(simulation.grids, outcomes, strict=True):
            each.advance(outcome)
        return ClearedInterval(step, simulation.service, tuple(outcomes), seconds)

    def _dispatch(self, step: int) -> list[Outcome]:
        simulation, outcomes = self._simulation, list[Outcome]()
        common = simulation.intervals.real_time(step, simulation.service)
        for each in simulation.detailed:
            schedule = each.schedule
            data = schedule.applied(common, simulation.system, step) if schedule else common
            static = outcomes[0] if outcomes else None
            dispatch = each.dispatch(
                data.as_soft_as(static.dispatch.level) if static else data, static
            )
            outcomes.append(Outcome(each.grid, step, dispatch, schedule))
        return outcomes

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
