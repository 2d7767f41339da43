"""What the processes of a run share."""

from dataclasses import replace

from marketsim._data.inputs import Inputs
from marketsim._formulation.interval import Horizon
from marketsim._formulation.interval_builder import IntervalBuilder, Service
from marketsim._inputs.outages import random_outages
from marketsim._sced.sced import Markets, Sced
from marketsim._simulation.grids import Shared, SimulatedGrid
from marketsim._simulation.methods import simulated
from marketsim._simulation.recorder import Recorder, VariantRecorder, Watch


class SimulationState:
    """Events change `service`. The day-ahead market and fast starts change a grid's `schedule`.

    Each variant has a state of its own, and is given the static grid.
    """

    def __init__(
        self, inputs: Inputs, recorder: Recorder, watch: Watch, static: SimulatedGrid | None = None
    ) -> None:
        inputs = replace(inputs, outages=inputs.outages + random_outages(inputs, inputs.devices))
        self.inputs, self.recorder, self.watch = inputs, recorder, watch
        self.intervals = IntervalBuilder(inputs)
        self.system, self.service = self.intervals.system, Service.intact(inputs.case)
        ahead = inputs.lookahead_steps
        self.horizon = Horizon(self.system, 1 + ahead, inputs.timeline.hours, advisory=ahead)
        markets = Markets(self.horizon)
        shared = Shared(self.intervals, markets, Sced(markets), recorder)
        self.detailed = [simulated(grid, shared) for grid in inputs.grids.detailed]
        self.comparisons = [simulated(grid, shared) for grid in inputs.grids.comparisons]
        self.grids = self.detailed + self.comparisons
        is_own = inputs.scenario.commitment.facts == "own" and len(inputs.devices) > 0
        # The grids that share each commitment, the static grid's first.
        self.commitments = [[each] for each in self.detailed] if is_own else [self.detailed]
        self.static = static or self.detailed[0]
        self.variants: list[SimulationState] = [
            SimulationState(each, VariantRecorder(recorder, each.device_grid), watch, self.static)
            for each in inputs.variants
        ]

    @property
    def with_variants(self) -> "list[SimulationState]":
        return [self, *self.variants]
