"""Variables on lines: DC lines, spare losses, and every flow for transport and switching."""

import numpy as np
from pyomo.core import ConcreteModel, Var, quicksum

from marketsim._arrays import Floats, Ints
from marketsim._formulation.interval import Instance
from marketsim._formulation.market import Excess, Injections, Part
from marketsim._formulation.ratings import flow_limits_mw
from marketsim._solver.compile import Expression, Values, between, parameter

FLOW_PARTS = "rated", "over", "under"  # The flow is rated + over - under.


class DcLines(Part):
    """Their fixed losses are part of the demand."""

    def define(self, model: ConcreteModel) -> None:
        links = self.case.links
        least, most = (np.where(links.in_service, mw, 0) for mw in (links.min_mw, links.max_mw))
        every = range(len(links))
        model.link = Var(self.periods, every, bounds=lambda _, t, k: (least[k], most[k]))

    def injections(self, model: ConcreteModel, t: int) -> Injections:
        links = self.case.links
        for k in np.flatnonzero(links.in_service):
            yield links.from_bus[k], -model.link[t, k]
            yield links.to_bus[k], (1 - links.loss_share[k]) * model.link[t, k]


class SpareLosses(Part):
    """A branch may lose more than its flow causes. That makes a dispatch with losses convex, so
    its optimum is a lower bound on the true one, and equal to it unless a price is negative.
    """

    def define(self, model: ConcreteModel) -> None:
        self._lossy = np.flatnonzero(self.horizon.system.network.loss_per_mw2).tolist()
        model.most_spare_loss = parameter(self._lossy)
        model.spare_loss = Var(
            self.periods, self._lossy, bounds=lambda m, _, k: (0, m.most_spare_loss[k])
        )

    def injections(self, model: ConcreteModel, t: int) -> Injections:
        for k in self._lossy:
            yield self.case.branches.from_bus[k], -model.spare_loss[t, k] / 2
            yield self.case.branches.to_bus[k], -model.spare_loss[t, k] / 2

    def parameters(self, instance: Instance) -> Values:
        return {
            "most_spare_loss": np.where(instance.data.topology.conducts[self._lossy], np.inf, 0)
        }


class Transport(Part):
    """Any flows within the ratings and interfaces, and where limits are soft more at a price."""

    angles = False  # whether angle limits count

    def define(self, model: ConcreteModel) -> None:
        each = self.periods, range(len(self.case.branches))
        model.least_flow, model.most_flow = parameter(*each), parameter(*each)
        model.most_overload = parameter(*each)
        model.rated = Var(*each, bounds=between("least_flow", "most_flow"))
        model.over = Var(*each, bounds=between(0, "most_overload"))
        model.under = Var(*each, bounds=between(0, "most_overload"))
        interfaces = self.case.interfaces
        each = self.periods, range(len(interfaces))
        model.most_beyond = parameter(*each)
        model.within = Var(
            *each, bounds=lambda _, t, i: (interfaces.min_mw[i], interfaces.max_mw[i])
        )
        model.above_max = Var(*each, bounds=between(0, "most_beyond"))
        model.below_min = Var(*each, bounds=between(0, "most_beyond"))

        @model.Constraint(*each)
        def interface(m: ConcreteModel, t: int, i: int) -> Expression:
            members = interfaces.direction[[i]]
            flows = zip(members.data.tolist(), members.indices.tolist(), strict=True)
            total = quicksum(sign * self.flow(m, t, k) for sign, k in flows)
            return total - m.within[t, i] - m.above_max[t, i] + m.below_min[t, i] == 0

    def flow(self, model: ConcreteModel, t: int, k: int) -> Expression:
        return model.rated[t, k] + model.over[t, k] - model.under[t, k]

    def cost(self, model: ConcreteModel, t: int) -> Expression:
        overloads = [model.over[t, k] + model.under[t, k] for k in range(len(self.case.branches))]
        overloads += [
            model.above_max[t, i] + model.below_min[t, i] for i in range(len(self.case.interfaces))
        ]
        return self.horizon.system.penalties.overload * quicksum(overloads)

    def injections(self, model: ConcreteModel, t: int) -> Injections:
        branches = self.case.branches
        for k in np.flatnonzero(branches.in_service).tolist():
            yield branches.from_bus[k], -self.flow(model, t, k)
            yield branches.to_bus[k], self.flow(model, t, k)

    def parameters(self, instance: Instance) -> Values:
        topology, ratings = instance.data.topology, instance.data.ratings
        most, least = np.where(topology.conducts, flow_limits_mw(topology, ratings, self.angles), 0)
        is_soft = instance.level.is_soft(np.arange(self.horizon.periods))[:, None]
        overload = np.where(is_soft & topology.conducts, np.inf, 0)
        beyond = np.where(is_soft, np.full(len(self.case.interfaces), np.inf), 0)
        return {
            "least_flow": -least,
            "most_flow": most,
            "most_overload": overload,
            "most_beyond": beyond,
        }

    def excess(self, x: Floats, columns: dict[str, Ints]) -> list[Excess]:
        overload_mw = x[columns["over"][0]] + x[columns["under"][0]]
        beyond_mw = x[columns["above_max"][0]] + x[columns["below_min"][0]]
        price = self.horizon.system.penalties.overload
        return [("overload", overload_mw, price), ("interface", beyond_mw, price)]


class Angles(Transport):
    """The paper's angle form (4). An open branch is freed from it by its series injection."""

    angles = True

    def define(self, model: ConcreteModel) -> None:
        super().define(model)
        network, ends, periods = self.horizon.system.network, self.case.branches, self.periods
        buses, branches = range(len(self.case.buses)), range(len(ends))
        model.max_angle, model.max_series = parameter(buses), parameter(branches)
        # The angles are in radians times base_mva.
        model.angle = Var(periods, buses, bounds=lambda m, t, n: (-m.max_angle[n], m.max_angle[n]))
        model.series = Var(
            periods, branches, bounds=lambda m, t, k: (-m.max_series[k], m.max_series[k])
        )

        @model.Constraint(periods, branches)
        def voltage_law(m: ConcreteModel, t: int, k: int) -> Expression:
            across = m.angle[t, ends.from_bus[k]] - m.angle[t, ends.to_bus[k]]
            across -= network.shift_rad[k] * self.case.base_mva
            if np.isinf(network.susceptance_mw[k]):
                return across - m.series[t, k] == 0
            per_unit = network.susceptance_mw[k] / self.case.base_mva
            return per_unit * across - self.flow(m, t, k) - m.series[t, k] == 0

    def parameters(self, instance: Instance) -> Values:
        topology = instance.data.topology
        angle = np.full(len(topology.island), np.inf)
        angle[topology.reference_bus] = 0
        series = np.where(topology.conducts, 0, np.inf)
        return {**super().parameters(instance), "max_angle": angle, "max_series": series}
