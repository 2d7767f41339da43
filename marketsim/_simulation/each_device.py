"""The FACTS grid without each of its devices in turn."""

from typing import Any

import numpy as np

from marketsim._simulation.clock import Listener, Saved
from marketsim._simulation.following import follow
from marketsim._simulation.grids import IndependentFactsGrid
from marketsim._simulation.outcome import ClearedInterval, Outcome
from marketsim._simulation.recorder import Work
from marketsim._simulation.state import SimulationState


class EachDevice(Listener):
    """Each such grid has its own ramps and set-points, and follows the FACTS grid's schedule."""

    def __init__(self, simulation: SimulationState) -> None:
        self._simulation, inputs = simulation, simulation.inputs
        self._branch, shared = inputs.devices.branch, simulation.static.shared
        # Without its only device, the FACTS grid is the static one.
        self._grids = [
            IndependentFactsGrid(
                inputs.device_grid, shared, inputs.devices.idle(self._branch == branch)
            )
            for branch in (self._branch if len(self._branch) > 1 else ())
        ]
        self._lost = np.zeros(len(self._branch))

    def read(self, interval: ClearedInterval) -> None:
        simulation, facts = self._simulation, interval.facts
        simulation.watch(interval.step, Work.COMPARISONS)
        outcomes = self._dispatch(interval) if self._grids else interval.outcomes[:1]
        for device, branch in enumerate(self._branch.tolist()):
            cost, penalty = outcomes[device].cost, outcomes[device].dispatch.penalty
            self._lost[device] += (cost - facts.cost) * simulation.inputs.timeline.hours
            row = {"branch": branch + 1, "cost": cost, "penalty": penalty}
            simulation.recorder.row("without_device", interval.step, **row)

    def _dispatch(self, interval: ClearedInterval) -> list[Outcome]:
        outcomes = []
        for grid in self._grids:
            follow(grid, interval.facts.schedule, interval.step, interval.service.generator)
            outcomes.append(grid.outcome(interval.step, interval.common, interval.outcomes[0]))
            grid.advance(outcomes[-1])
        return outcomes

    def publish_totals(self) -> dict[str, Any]:
        self._simulation.recorder.whole("devices", {"lost_without": self._lost.copy()})
        return {}

    def save(self) -> Saved:
        return {"sums": self._lost} | {str(at): each.save() for at, each in enumerate(self._grids)}

    def restore(self, saved: Saved) -> None:
        self._lost = saved["sums"]
        for at, each in enumerate(self._grids):
            each.restore(saved[str(at)])
