"""What an interval came to on each grid."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from marketsim._arrays import Floats
from marketsim._data.grids import Grid
from marketsim._formulation.interval import IntervalData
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

    @cached_property
    def cost(self) -> float:
        """The cost as published, in $/h."""
        return self.dispatch.cost + (float(self.start_stop_cost.sum()) if self.schedule else 0.0)

    @cached_property
    def co2_t(self) -> Floats:
        """What each unit emits in the interval, a start included."""
        dispatch = self.dispatch
        co2 = dispatch.system.case.generators.co2_t_per_h
        horizon = dispatch.problem.model.market.horizon
        co2_t = co2.rate(dispatch.generator_mw[0], dispatch.data.running[0]) * horizon.hours
        return co2_t + self.schedule.switching_cost(co2, self.step) if self.schedule else co2_t


@dataclass(frozen=True)
class ClearedInterval:
    """The real-time process hands this to every process that publishes."""

    step: int
    service: Service
    common: IntervalData  # before any grid's schedule
    outcomes: tuple[Outcome, ...]  # in the order of the grids
    seconds: float  # that the dispatches took, without checks, comparisons and variants
    variants: "tuple[ClearedInterval, ...]" = ()  # Each has one outcome.

    @property
    def detailed(self) -> list[Outcome]:
        return [each for each in self.outcomes if not each.grid.is_comparison]

    @property
    def facts(self) -> Outcome:
        """The FACTS grid's outcome, or the variant's."""
        return next(each for each in self.outcomes if each.grid.has_devices)
