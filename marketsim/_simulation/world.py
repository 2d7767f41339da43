"""What the processes of a run share."""

from dataclasses import dataclass, field
from typing import Any

from marketsim._arrays import Floats
from marketsim._data.inputs import Inputs
from marketsim._sced.blocks.base import Horizon
from marketsim._sced.dispatch import Dispatch, Schedule
from marketsim._sced.market import Markets
from marketsim._sced.system import State
from marketsim._simulation.conditions import Conditions
from marketsim._simulation.plan import Plan
from marketsim._simulation.recorder import Recorder


@dataclass
class Grid:
    name: str
    state: State  # at the start of the current interval
    plan: Plan | None = None
    dispatch: Dispatch = field(init=False)  # of the current interval


class World:
    def __init__(self, inputs: Inputs, recorder: Recorder) -> None:
        self.inputs, self.recorder = inputs, recorder
        self.conditions = conditions = Conditions(inputs)
        self.service = conditions.all_in_service()
        self.horizon = Horizon(conditions.system, inputs.lookahead_steps + 1, inputs.timeline.hours)
        self.markets = Markets(self.horizon)
        self.static = Grid("static", conditions.first_state())
        self.facts = Grid("facts", conditions.first_state())
        self.grids = self.static, self.facts
        is_own = inputs.scenario.commitment.facts == "own" and len(inputs.devices) > 0
        # The grids that share each commitment.
        self.commitments: list[tuple[Grid, ...]] = (
            [(self.static,), (self.facts,)] if is_own else [self.grids]
        )
        self.interval: dict[str, Any] = {}  # further columns of the current row of intervals.csv
        self.summary: dict[str, Any] = {}  # further entries of summary.json

    def switching_cost(self, grid: Grid, step: int) -> Floats | None:
        """Each unit's start-up or shut-down cost in this step, as a rate over the interval."""
        switches = grid.plan.switches(step) if grid.plan else None
        if switches is None:
            return None
        costs = self.inputs.case.generators.costs
        return (costs.startup * switches[0] + costs.shutdown * switches[1]) / self.horizon.hours

    def cost(self, schedule: Schedule, grid: Grid, step: int) -> float:
        """The cost as published, in $/h, of a schedule under this grid's commitment."""
        switching = self.switching_cost(grid, step)
        return schedule.cost + (0.0 if switching is None else float(switching.sum()))
