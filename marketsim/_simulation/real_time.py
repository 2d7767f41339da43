"""The real-time market: every interval, a dispatch of each grid."""

import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from marketsim._data.grids import FACTS
from marketsim._formulation.interval import IntervalData
from marketsim._simulation.checks import milp_checked
from marketsim._simulation.clock import Activity, Clock, Phase, Process, Saved
from marketsim._simulation.fast_start import FastStart
from marketsim._simulation.following import follow
from marketsim._simulation.grids import FactsGrid
from marketsim._simulation.outcome import ClearedInterval, Outcome
from marketsim._simulation.recorder import Work
from marketsim._simulation.state import SimulationState


class RealTime(Process):
    def __init__(self, simulation: SimulationState) -> None:
        self._own, *self._variants = map(_Market, simulation.with_variants)
        self._grids = [grid for each in simulation.with_variants for grid in each.grids]
        self._summary = _security(simulation)

    def run(self, clock: Clock) -> Activity:
        for step in clock.steps():
            yield clock.until(step, Phase.REAL_TIME)
            interval = self._own.clear(step, None)
            if variants := [each.clear(step, interval) for each in self._variants]:
                interval = replace(interval, variants=tuple(variants))
            clock.announce(interval)

    def publish_totals(self) -> dict[str, Any]:
        return self._summary

    def save(self) -> Saved:
        return {each.grid.name: each.save() for each in self._grids}

    def restore(self, saved: Saved) -> None:
        for each in self._grids:
            each.restore(saved[each.grid.name])


class _Market:
    """The grids of one network: the scenario's own, or a variant's."""

    def __init__(self, simulation: SimulationState) -> None:
        self._simulation, inputs = simulation, simulation.inputs
        may_start = inputs.commits and not inputs.follows_commitment
        has_fast_starts = may_start and inputs.scenario.commitment.fast_start
        self._fast_start = FastStart(simulation) if has_fast_starts else None

    def clear(self, step: int, main: ClearedInterval | None) -> ClearedInterval:
        """A variant is given the interval of the scenario's own network."""
        simulation, began = self._simulation, time.perf_counter()
        static = main.outcomes[0] if main else None
        simulation.watch(step, Work.VARIANTS if static else Work.DISPATCH)
        works = simulation.service.generator
        if simulation.inputs.follows_commitment:
            follow(simulation.detailed[0], simulation.static.schedule, step, works)
        common = self._common(step, main)
        dispatch = partial(self._dispatch, step, common, static)
        outcomes = self._fast_start.adjusted(step, dispatch) if self._fast_start else dispatch()
        seconds, static = time.perf_counter() - began, static or outcomes[0]
        if simulation.inputs.timeline.is_due(step, simulation.inputs.scenario.milp_check.every):
            simulation.watch(step, Work.MILP_CHECK)
            for at, each in enumerate(simulation.detailed):
                if isinstance(each, FactsGrid) and (each.grid == FACTS or len(each.sced.devices)):
                    outcomes[at] = milp_checked(each, outcomes[at], static)
        for each in simulation.comparisons:
            simulation.watch(step, Work.COMPARISONS)
            follow(each, static.schedule, step, works)
            outcomes.append(each.outcome(step, common, static))
        for each, outcome in zip(simulation.grids, outcomes, strict=True):
            each.advance(outcome)
        return ClearedInterval(step, simulation.service, common, tuple(outcomes), seconds)

    def _common(self, step: int, main: ClearedInterval | None) -> IntervalData:
        """A variant that only adds devices takes the data as it is, unless they enter its LODFs."""
        simulation, works = self._simulation, self._simulation.service.device
        if not main or simulation.inputs.has_own_network or len(simulation.inputs.contingencies):
            return simulation.intervals.real_time(step, simulation.service)
        is_same = np.array_equal(works, main.service.device)
        return main.common if is_same else replace(main.common, device_in_service=works)

    def _dispatch(self, step: int, common: IntervalData, static: Outcome | None) -> list[Outcome]:
        first, *others = self._simulation.detailed
        found = first.outcome(step, common, static)
        return [found, *(each.outcome(step, common, found) for each in others)]


def _security(simulation: SimulationState) -> dict[str, Any]:
    """The summary's entry on the contingencies, if there are any."""
    inputs, listed = simulation.inputs, np.unique(simulation.inputs.contingencies)
    if not len(listed):
        return {}
    topology, contingencies = simulation.intervals.topology(inputs.case.branches.in_service)
    mode, count = inputs.scenario.security.facts, len(contingencies.branch) if contingencies else 0
    left_out = (listed[topology.is_bridge[listed]] + 1).tolist()
    return {"security": {"mode": mode, "contingencies": count, "left_out": left_out}}
