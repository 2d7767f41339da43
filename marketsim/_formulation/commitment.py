"""Which units run: the three-binary formulation, with Rajan and Takriti's minimum-time rows."""

import numpy as np
from pyomo.core import ConcreteModel, Integers, Var, inequality, quicksum

from marketsim._arrays import Bools, Floats, Ints
from marketsim._formulation.interval import Horizon, Instance
from marketsim._formulation.market import Part
from marketsim._solver.compile import Expression, Values, between, parameter


def whole_periods(hours: Floats, period_hours: float) -> Ints:
    return np.maximum(1, np.ceil(hours / period_hours - 1e-9)).astype(int)


class Commitment(Part):
    """Only the day-ahead commitment has committable units. Elsewhere the data says who runs."""

    def __init__(self, horizon: Horizon, committable: Bools | None) -> None:
        super().__init__(horizon)
        units = self.case.generators
        self.committable = np.zeros(len(units), dtype=bool) if committable is None else committable
        self.units: list[int] = np.flatnonzero(self.committable).tolist()
        self._min_up = whole_periods(units.min_up_hours, horizon.hours).tolist()
        self._min_down = whole_periods(units.min_down_hours, horizon.hours).tolist()
        # Ramping from its minimum through its first period, a unit averages half a period's ramp.
        self._out_of_reach_mw = np.maximum(0, units.max_mw - units.min_mw - horizon.ramp_mw / 2)

    def define(self, model: ConcreteModel) -> None:
        periods, units = self.periods, self.units
        model.must_be_on, model.may_be_on = parameter(periods, units), parameter(periods, units)
        model.least_before, model.most_before = parameter(units), parameter(units)
        model.may_switch = parameter(periods)
        model.on = Var(periods, units, domain=Integers, bounds=between("must_be_on", "may_be_on"))
        # These two are whole wherever `on` is.
        model.start = Var(periods, units, bounds=lambda m, t, g: (0, m.may_switch[t]))
        model.stop = Var(periods, units, bounds=lambda m, t, g: (0, m.may_switch[t]))

        @model.Constraint(periods, units)
        def transition(m: ConcreteModel, t: int, g: int) -> Expression:
            before = m.on[t, g] - m.start[t, g] + m.stop[t, g]
            if t == 0:
                return inequality(m.least_before[g], before, m.most_before[g])
            return before - m.on[t - 1, g] == 0

        def recent(events: Var, t: int, g: int, count: int) -> Expression:
            return quicksum(events[s, g] for s in range(max(0, t - count + 1), t + 1))

        @model.Constraint(periods, units)
        def min_up(m: ConcreteModel, t: int, g: int) -> Expression:
            return recent(m.start, t, g, self._min_up[g]) <= m.on[t, g]

        @model.Constraint(periods, units)
        def min_down(m: ConcreteModel, t: int, g: int) -> Expression:
            return recent(m.stop, t, g, self._min_down[g]) <= 1 - m.on[t, g]

    def on(self, model: ConcreteModel, t: int, g: int) -> Expression:
        return model.on[t, g] if self.committable[g] else 1

    def ceilings(self, model: ConcreteModel, t: int, g: int) -> list[Expression]:
        """What a unit can give, less in the period of its start and the one before its stop."""
        full, cut = self.case.generators.max_mw[g] * model.on[t, g], self._out_of_reach_mw[g]
        if not cut:
            return [full]
        starts = cut * model.start[t, g]
        stops = cut * model.stop[t + 1, g] if t + 1 in self.periods else 0
        return [full - starts - stops] if self._min_up[g] > 1 else [full - starts, full - stops]

    def cost(self, model: ConcreteModel, t: int) -> Expression:
        costs, hours = self.case.generators.costs, self.horizon.hours
        up, down = costs.startup / hours, costs.shutdown / hours
        return quicksum(up[g] * model.start[t, g] + down[g] * model.stop[t, g] for g in self.units)

    def parameters(self, instance: Instance) -> Values:
        initial = instance.data.initial_conditions
        if initial is None:
            return {}
        # On the first day a unit may begin in any state, without a start or a stop.
        free = np.full(len(self.committable), np.inf)
        least, most = (-free, free) if initial.was_on is None else (initial.was_on, initial.was_on)
        by_unit = {"least_before": least, "most_before": most, "may_be_on": initial.may_be_on}
        by_unit["must_be_on"] = initial.must_be_on & initial.may_be_on
        may_switch = [t > 0 or initial.was_on is not None for t in self.periods]
        return {"may_switch": may_switch, **{k: v[..., self.units] for k, v in by_unit.items()}}
