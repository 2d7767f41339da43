"""The network with a variable for every flow, as the transport model and switching need it."""

from collections.abc import Iterable

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Var, quicksum

from marketsim._arrays import Floats, Ints
from marketsim._formulation.interval import Instance
from marketsim._formulation.part import Excess, Part
from marketsim._formulation.ratings import flow_limits_mw
from marketsim._solver.compile import Expression, parameter
from marketsim._solver.parameters import Values

FLOW_PARTS = "rated", "over", "under"  # The flow is rated + over - under.


class Transport(Part):
    """A branch may carry any flow within its rating, and where limits are soft more at a price."""

    has_angles = False

    def define(self, model: ConcreteModel) -> None:
        each = self.periods, range(len(self.case.branches))
        model.least_flow, model.most_flow = parameter(*each), parameter(*each)
        model.most_overload = parameter(*each)
        model.rated = Var(*each, bounds=lambda m, t, k: (m.least_flow[t, k], m.most_flow[t, k]))
        model.over = Var(*each, bounds=lambda m, t, k: (0, m.most_overload[t, k]))
        model.under = Var(*each, bounds=lambda m, t, k: (0, m.most_overload[t, k]))

    def flow(self, model: ConcreteModel, t: int, k: int) -> Expression:
        return model.rated[t, k] + model.over[t, k] - model.under[t, k]

    def cost(self, model: ConcreteModel, t: int) -> Expression:
        overloads = (model.over[t, k] + model.under[t, k] for k in range(len(self.case.branches)))
        return self.horizon.system.penalties.overload * quicksum(overloads)

    def injections(self, model: ConcreteModel, t: int) -> Iterable[tuple[int, Expression]]:
        branches = self.case.branches
        for k in np.flatnonzero(branches.in_service).tolist():
            flow = self.flow(model, t, k)
            yield branches.from_bus[k], -flow
            yield branches.to_bus[k], flow

    def parameters(self, instance: Instance) -> Values:
        topology, ratings = instance.data.topology, instance.data.ratings
        limit_mw = np.where(
            topology.conducts, flow_limits_mw(topology, ratings, self.has_angles), 0
        )
        is_soft = instance.level.is_soft(np.arange(self.horizon.periods))[:, None]
        return {
            "least_flow": -limit_mw[1],
            "most_flow": limit_mw[0],
            "most_overload": np.where(is_soft & topology.conducts, np.inf, 0),
        }

    def excess(self, x: Floats, columns: dict[str, Ints]) -> Iterable[Excess]:
        overload_mw = x[columns["over"][0]] + x[columns["under"][0]]
        yield "overload", overload_mw, self.horizon.system.penalties.overload


class Angles(Transport):
    """The paper's angle form (4). An open branch is freed from it by its series injection."""

    has_angles = True

    def define(self, model: ConcreteModel) -> None:
        super().define(model)
        network, ends, base_mva = (
            self.horizon.system.network,
            self.case.branches,
            self.case.base_mva,
        )
        periods, buses, branches = self.periods, range(len(self.case.buses)), range(len(ends))

        def voltage_law(m: ConcreteModel, t: int, k: int) -> Expression:
            across = m.angle[t, ends.from_bus[k]] - m.angle[t, ends.to_bus[k]]
            across -= network.shift_rad[k] * base_mva
            if np.isinf(network.susceptance_mw[k]):
                return across - m.series[t, k] == 0
            per_unit = network.susceptance_mw[k] / base_mva
            return per_unit * across - self.flow(m, t, k) - m.series[t, k] == 0

        model.least_angle, model.most_angle = parameter(buses), parameter(buses)
        model.least_series, model.most_series = parameter(branches), parameter(branches)
        model.angle = Var(  # in radians times base_mva
            periods, buses, bounds=lambda m, t, n: (m.least_angle[n], m.most_angle[n])
        )
        model.series = Var(
            periods, branches, bounds=lambda m, t, k: (m.least_series[k], m.most_series[k])
        )
        model.voltage_law = Constraint(periods, branches, rule=voltage_law)

    def parameters(self, instance: Instance) -> Values:
        topology = instance.data.topology
        angle, series = (
            np.full(len(topology.island), np.inf),
            np.where(topology.conducts, 0, np.inf),
        )
        angle[topology.reference_bus] = 0
        return {
            **super().parameters(instance),
            **{"least_angle": -angle, "most_angle": angle},
            **{"least_series": -series, "most_series": series},
        }
