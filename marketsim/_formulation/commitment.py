"""Which units run: the three-binary formulation, with Rajan and Takriti's minimum-time rows."""

from dataclasses import dataclass

import numpy as np
from pyomo.core import ConcreteModel, Integers, Var, inequality, quicksum

from marketsim._arrays import Bools, Floats, Ints
from marketsim._formulation.interval import Horizon, Instance
from marketsim._formulation.market import Part
from marketsim._solver.compile import Expression, Values, between, parameter


def whole_periods(hours: Floats, period_hours: float) -> Ints:
    return np.maximum(1, np.ceil(hours / period_hours - 1e-9)).astype(int)


@dataclass(frozen=True)
class Committable:
    units: Bools
    cost_error: float  # the share by which tangents may understate a quadratic cost


class Commitment(Part):
    """Only the day-ahead commitment has committable units. Elsewhere the data says who runs."""

    def __init__(self, horizon: Horizon, committable: Committable | None) -> None:
        super().__init__(horizon)
        units = self.case.generators
        self.committable = committable.units if committable else np.zeros(len(units), dtype=bool)
        self.cost_error = committable.cost_error if committable else 0.0
        self.units: list[int] = np.flatnonzero(self.committable).tolist()
        self._min_up = whole_periods(units.min_up_hours, horizon.hours).tolist()
        self._min_down = whole_periods(units.min_down_hours, horizon.hours).tolist()
        # Ramping from its minimum through its first period, a unit averages half a period's ramp.
        cut_mw = np.maximum(0, units.max_mw - units.min_mw - horizon.ramp_mw / 2)
        # A unit has two ceilings, each lowered by so much at its start and before its stop.
        # They differ only if it may do both in one period.
        both_mw = cut_mw * np.greater(self._min_up, 1)
        self.lowered_mw = np.array([[cut_mw, both_mw], [both_mw, cut_mw]])
        # A start within so many hours of a stop costs so much less than the next colder kind.
        within_hours = units.costs.startup_hours[1:]
        by_stage = [units.costs.start_cost(hours) for hours in units.costs.startup_hours]
        discount, self._coldest = np.diff(by_stage, axis=0), by_stage[-1]
        can_happen = within_hours > np.multiply(self._min_down, horizon.hours) + 1e-9
        stage, self._warmer_unit = np.nonzero(can_happen & (discount > 0) & self.committable)
        self._within_hours = within_hours[stage, self._warmer_unit]
        self._discount = discount[stage, self._warmer_unit]

    def define(self, model: ConcreteModel) -> None:
        periods, units = self.periods, self.units
        model.must_be_on, model.may_be_on = parameter(periods, units), parameter(periods, units)
        model.least_carried = parameter(periods, units)
        model.most_carried = parameter(periods, units)
        model.may_switch = parameter(periods, units)
        model.on = Var(periods, units, domain=Integers, bounds=between("must_be_on", "may_be_on"))
        # These two are whole wherever `on` is.
        model.start = Var(periods, units, bounds=between(0, "may_switch"))
        model.stop = Var(periods, units, bounds=between(0, "may_switch"))

        @model.Constraint(periods, units)
        def transition(m: ConcreteModel, t: int, g: int) -> Expression:
            """The status from before the horizon is carried into a unit's first period."""
            carried = m.on[t, g] - m.start[t, g] + m.stop[t, g] - (m.on[t - 1, g] if t else 0)
            return inequality(m.least_carried[t, g], carried, m.most_carried[t, g])

        def recent(events: Var, t: int, g: int, count: int) -> Expression:
            return quicksum(events[s, g] for s in range(max(0, t - count + 1), t + 1))

        @model.Constraint(periods, units)
        def min_up(m: ConcreteModel, t: int, g: int) -> Expression:
            return recent(m.start, t, g, self._min_up[g]) <= m.on[t, g]

        @model.Constraint(periods, units)
        def min_down(m: ConcreteModel, t: int, g: int) -> Expression:
            return recent(m.stop, t, g, self._min_down[g]) <= 1 - m.on[t, g]

        discounts, unit = range(len(self._discount)), self._warmer_unit.tolist()
        within = whole_periods(self._within_hours, self.horizon.hours).tolist()
        model.stopped_before = parameter(periods, discounts)
        model.warmer = Var(periods, discounts, bounds=(0, 1))

        @model.Constraint(periods, discounts)
        def warmer_start(m: ConcreteModel, t: int, k: int) -> Expression:
            return m.warmer[t, k] <= m.start[t, unit[k]]

        @model.Constraint(periods, discounts)
        def warmer_after_stop(m: ConcreteModel, t: int, k: int) -> Expression:
            down = self._min_down[unit[k]]
            stops = recent(m.stop, t - down, unit[k], within[k] - down)
            return m.warmer[t, k] - stops <= m.stopped_before[t, k]

    def on(self, model: ConcreteModel, t: int, g: int) -> Expression:
        return model.on[t, g] if self.committable[g] else 1

    def ceilings(self, model: ConcreteModel, t: int, g: int) -> list[Expression]:
        """Those below the unit's maximum."""
        full = self.case.generators.max_mw[g] * model.on[t, g]
        stop = model.stop[t + 1, g] if t + 1 in self.periods else 0
        return [
            full - at_start * model.start[t, g] - at_stop * stop
            for at_start, at_stop in np.unique(self.lowered_mw[:, :, g], axis=0).tolist()
            if at_start or at_stop
        ]

    def cost(self, model: ConcreteModel, t: int) -> Expression:
        up, down = self._coldest, self.case.generators.costs.shutdown
        total = quicksum(up[g] * model.start[t, g] + down[g] * model.stop[t, g] for g in self.units)
        total -= quicksum(dollars * model.warmer[t, k] for k, dollars in enumerate(self._discount))
        return total / self.horizon.hours

    def parameters(self, instance: Instance) -> Values:
        initial = instance.data.initial_conditions
        if initial is None:
            return {}
        period = np.arange(self.horizon.periods)[:, None]
        is_first = period == initial.first_period
        is_free, carried = is_first & initial.is_free, is_first & initial.was_on
        by_unit = {
            "least_carried": carried & ~is_free,
            "most_carried": carried | is_free,
            "may_switch": ~is_free,
            "must_be_on": initial.must_be_on & initial.may_be_on,
            "may_be_on": initial.may_be_on,
        }
        hours_off = np.where(initial.was_on, np.inf, initial.hours_in_status)[self._warmer_unit]
        is_recent = hours_off + period * self.horizon.hours < self._within_hours - 1e-9
        return {"stopped_before": is_recent, **{k: v[:, self.units] for k, v in by_unit.items()}}
