"""What an interval came to on each grid."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from marketsim._arrays import Floats
from marketsim._data.grids import FACTS, Grid
from marketsim._formulation.interval_builder import Service
from marketsim._sced.dispatch import Dispatch
from marketsim._simulation.schedule import DayAheadSchedule


@dataclass(frozen=True)
class Outcome:
    grid: Grid
    step: int
    dispatch: Dispatch
    schedule: DayAheadSchedule | None  # the one that the dispatch followed

    @cached_property
    def start_stop_cost(self) -> Floats:
        """Each unit's start-up or shut-down cost, as a rate over the interval."""
        costs = self.dispatch.system.case.generators.costs
        if self.schedule is None:
            return np.zeros(len(costs.shutdown))
        hours = self.dispatch.problem.model.market.horizon.hours
        return self.schedule.switching_cost(costs, self.step) / hours

    @property
    def cost(self) -> float:
        """The cost as published, in $/h."""
        return self.dispatch.cost + (float(self.start_stop_cost.sum()) if self.schedule else 0.0)


@dataclass(frozen=True)
class ClearedInterval:
    """The real-time process hands this to every process that publishes."""

    step: int
    service: Service
    outcomes: tuple[Outcome, ...]  # in the order of the grids
    seconds: float  # that the dispatches took, without checks and comparisons

    @property
    def detailed(self) -> list[Outcome]:
        return [each for each in self.outcomes if not each.grid.is_comparison]

    @property
    def facts(self) -> Outcome:
        return next(each for each in self.outcomes if each.grid == FACTS)
