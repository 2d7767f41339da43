"""Generators: output (2), cost (1) and ramps."""

from functools import partial

import numpy as np
from pyomo.core import ConcreteModel, ConstraintList, Var, inequality, quicksum

from marketsim._arrays import Bools, Floats
from marketsim._formulation.commitment import Commitment
from marketsim._formulation.cost_curves import CostCurves, breakpoints
from marketsim._formulation.interval import Horizon, Instance
from marketsim._formulation.market import Injections, Part
from marketsim._solver.compile import Expression, Values, between, parameter


class Generators(Part):
    def __init__(self, horizon: Horizon, commitment: Commitment) -> None:
        super().__init__(horizon)
        self._units = units = self.case.generators
        self._commitment, self._committable = commitment, commitment.committable
        self._scheduled = (units.in_service & ~self._committable).astype(float)
        self._ramp_mw = horizon.ramp_mw
        self._reach_mw = self._ramp_mw * np.arange(1, horizon.periods + 1)[:, None]
        # Outside the commitment a curve reaches down to 0, for units that are off or rising.
        start_mw = np.where(self._committable, units.min_mw, np.minimum(units.min_mw, 0))
        end_mw = np.maximum(horizon.system.most_mw, 0)
        self._ramped = np.flatnonzero(units.in_service & (self._ramp_mw < end_mw - start_mw))
        self.curves = CostCurves(units.costs, self._scheduled > 0, start_mw, end_mw)
        self._corners = {
            g: breakpoints(units.costs, g, units.min_mw[g], units.max_mw[g], commitment.cost_error)
            for g in commitment.units
        }
        self._cost_when_off = units.costs.rate(np.zeros(len(units)), units.in_service)
        self._cost_when_off -= units.costs.no_load * units.in_service

    def define(self, model: ConcreteModel) -> None:
        periods, units, curves = self.periods, range(len(self._units)), self.curves
        ramped, on = self._ramped.tolist(), partial(self._commitment.on, model)
        owner: list[int] = curves.owner.tolist()
        segments_of: dict[int, list[int]] = {}
        for segment, unit in enumerate(owner):
            segments_of.setdefault(unit, []).append(segment)

        def width(m: ConcreteModel, t: int, s: int) -> Expression:
            return m.tangent_width[t, s] if s in curves.tangents else curves.width_mw[s]

        model.least_output, model.most_output = parameter(periods, units), parameter(periods, units)
        model.ramp_limit, model.no_load_cost = parameter(periods[1:], ramped), parameter()
        model.tangent_width = parameter(periods, curves.tangents, initial=curves.width_mw)
        model.tangent_slope = parameter(periods, curves.tangents, initial=curves.slope)
        model.output = Var(periods, units, bounds=between("least_output", "most_output"))
        model.segment = Var(periods, range(len(curves.owner)), bounds=lambda *at: (0, width(*at)))

        @model.Constraint(periods, list(segments_of))
        def on_curve(m: ConcreteModel, t: int, g: int) -> Expression:
            on_segments = quicksum(m.segment[t, s] for s in segments_of[g])
            return m.output[t, g] - on_segments == curves.start_mw[g]

        @model.Constraint(periods[1:], ramped)
        def ramp(m: ConcreteModel, t: int, g: int) -> Expression:
            now, before = (m.output[s, g] - self._units.min_mw[g] * on(s, g) for s in (t, t - 1))
            return inequality(-m.ramp_limit[t, g], now - before, m.ramp_limit[t, g])

        self._define_committed(model)

    def _define_committed(self, model: ConcreteModel) -> None:
        """A committed unit runs at a mix of its curve's corners. The first takes what is left."""
        corners, units = self._corners, list(self._corners)
        counts = [len(mw) - 1 for mw, _ in corners.values()]
        self._first_weight = dict(zip(units, np.cumsum([0, *counts]).tolist(), strict=False))
        model.weight = Var(self.periods, range(sum(counts)), bounds=(0, 1))

        @model.Constraint(self.periods, units)
        def at_corners(m: ConcreteModel, t: int, g: int) -> Expression:
            return m.output[t, g] - self._mix(m, t, g, corners[g][0]) == 0

        @model.Constraint(self.periods, units)
        def when_on(m: ConcreteModel, t: int, g: int) -> Expression:
            return self._mix(m, t, g, np.eye(len(corners[g][0]))[0]) >= 0

        model.below_ceiling = ConstraintList()
        for t in self.periods:
            for g in units:
                for ceiling in self._commitment.ceilings(model, t, g):
                    model.below_ceiling.add(model.output[t, g] <= ceiling)

    def _mix(self, model: ConcreteModel, t: int, g: int, at_corners: Floats) -> Expression:
        first, *others = at_corners.tolist()
        weighted = enumerate(others, self._first_weight[g])
        return first * model.on[t, g] + quicksum(
            (v - first) * model.weight[t, k] for k, v in weighted
        )

    def cost(self, model: ConcreteModel, t: int) -> Expression:
        linear = self._units.costs.linear.tolist()
        slopes = [model.tangent_slope[t, s] for s in self.curves.tangents]
        slopes += self.curves.slope[len(slopes) :].tolist()
        return (
            quicksum(price * model.output[t, g] for g, price in enumerate(linear))
            + quicksum(slope * model.segment[t, s] for s, slope in enumerate(slopes))
            + quicksum(self._mix(model, t, g, cost) for g, (_, cost) in self._corners.items())
            + float(self.curves.start_cost.sum())
            + (model.no_load_cost if t == 0 else 0)  # It is summed over the horizon.
        )

    def injections(self, model: ConcreteModel, t: int) -> Injections:
        for g in np.flatnonzero(self._units.in_service).tolist():
            yield self._units.bus[g], model.output[t, g]

    def parameters(self, instance: Instance) -> Values:
        running, committable = instance.data.running, self._committable
        least, most = self.output_range(instance)
        if self._commitment.units:
            least = np.where(committable, np.minimum(least, 0), least)
            most = np.where(committable, np.maximum(most, 0), most)
        if reach := self._reach(instance):
            lowest = np.where(running[0], reach[0][0], -np.inf)
            highest = np.where(running[0], reach[1][0], np.inf)
            least, most = least.copy(), most.copy()
            most[0] = np.minimum(most[0], highest)
            # The commitment may stop a unit at once, so only its way up is limited here.
            least[0] = np.maximum(least[0], np.where(committable, -np.inf, lowest))
            least[0] = np.minimum(least[0], most[0])  # Rounding can leave them a hair apart.
        no_load = (
            np.where(running, self._units.costs.no_load, -self._cost_when_off) @ self._scheduled
        )
        values = {"least_output": least, "most_output": most, "no_load_cost": no_load.sum()}
        if len(running) > 1:
            # Across a scheduled start or stop, the ceiling does the work of the ramp.
            runs_on = (running[1:] & running[:-1]) | committable
            values["ramp_limit"] = np.where(runs_on, self._ramp_mw, np.inf)[:, self._ramped]
        return values

    def understated(self, output_mw: Floats, on: Bools) -> float:
        """By how much the corners understate the committed units' costs, over all periods."""
        costs, total = self._units.costs, 0.0
        for runs, (g, (mw, cost)) in zip(on.T, self._corners.items(), strict=True):
            if costs.quadratic[g]:
                exact = costs.no_load[g] + costs.quadratic[g] * output_mw[runs, g] ** 2
                total += (exact - np.interp(output_mw[runs, g], mw, cost)).sum()
        return total

    def output_range(self, instance: Instance) -> tuple[Floats, Floats]:
        """Each unit's floor and ceiling, giving way where its ramp cannot reach them yet."""
        floor, ceiling = instance.data.floor_mw, instance.data.ceiling_mw
        if (reach := self._reach(instance)) is None:
            return floor, ceiling
        stays_on, (lowest, highest) = self._stays_on(instance), reach
        floor = np.where(stays_on, np.minimum(floor, highest), floor)
        return floor, np.where(stays_on, np.maximum(ceiling, lowest), ceiling)

    def forced_mw(self, instance: Instance) -> Floats:
        """The output nearest to 0 that each unit can reach, if it runs."""
        floor, ceiling = self.output_range(instance)
        if (reach := self._reach(instance)) is None:
            return np.clip(0, floor, ceiling)
        return np.where(self._stays_on(instance), np.clip(0, *reach), 0).clip(floor, ceiling)

    def _stays_on(self, instance: Instance) -> Bools:
        return np.logical_and.accumulate(instance.data.running) & ~self._committable

    def _reach(self, instance: Instance) -> tuple[Floats, Floats] | None:
        """The lowest and highest output within each unit's ramp, or None without ramps."""
        last_mw = instance.state.generator_mw
        if last_mw is None or not len(self._ramped):
            return None
        # To the commitment, a unit that is still rising from an outage is at its minimum.
        is_rising = self._committable & (last_mw < self._units.min_mw)
        last_mw = np.where(instance.data.starting | is_rising, self._units.min_mw, last_mw)
        # An output that is not known sets no limit.
        return np.fmax(last_mw - self._reach_mw, -np.inf), np.fmin(last_mw + self._reach_mw, np.inf)
