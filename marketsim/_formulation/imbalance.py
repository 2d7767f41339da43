"""Shortage and surplus at each bus: the last resort, and only in a model that needs it."""

import numpy as np
from pyomo.core import ConcreteModel, Var, quicksum

from marketsim._arrays import Floats, Ints
from marketsim._formulation.generators import Generators
from marketsim._formulation.interval import Horizon, Instance
from marketsim._formulation.market import Excess, Injections, Part
from marketsim._solver.compile import Expression, Values, between, parameter


class Imbalance(Part):
    """A bus can be short of no more than it must take, and spill no more than it must give."""

    def __init__(self, horizon: Horizon, generators: Generators) -> None:
        super().__init__(horizon)
        self._generators, penalties = generators, horizon.system.penalties
        self._prices = {"shortage": penalties.shortage, "surplus": penalties.surplus}

    def define(self, model: ConcreteModel) -> None:
        periods, buses = self.periods, range(len(self.case.buses))
        model.must_take, model.must_give = parameter(periods, buses), parameter(periods, buses)
        model.shortage = Var(periods, buses, bounds=between(0, "must_take"))
        model.surplus = Var(periods, buses, bounds=between(0, "must_give"))

    def cost(self, model: ConcreteModel, t: int) -> Expression:
        prices, buses = self._prices.items(), range(len(self.case.buses))
        return quicksum(p * model.component(kind)[t, n] for kind, p in prices for n in buses)

    def injections(self, model: ConcreteModel, t: int) -> Injections:
        for n in np.flatnonzero(self.case.buses.in_service).tolist():
            yield n, model.shortage[t, n] - model.surplus[t, n]

    def parameters(self, instance: Instance) -> Values:
        data, units, links = instance.data, self.case.generators, self.case.links
        is_soft = instance.level.is_soft(np.arange(self.horizon.periods))[:, None]
        takes, gives = np.maximum(data.demand_mw, 0), np.maximum(-data.demand_mw, 0)
        if instance.level.is_all_soft:
            low = high = self._generators.forced_mw(instance)
        else:  # The hard periods can leave a unit anywhere in its range.
            low = np.minimum(data.floor_mw, units.min_mw) * data.running
            high = np.maximum(data.ceiling_mw, units.max_mw) * data.running
        np.add.at(takes.T, units.bus, np.maximum(-low, 0).T)
        np.add.at(gives.T, units.bus, np.maximum(high, 0).T)
        forced = np.clip(0, links.min_mw, links.max_mw) * links.in_service
        for bus, mw in ((links.from_bus, -forced), (links.to_bus, forced * (1 - links.loss_share))):
            np.add.at(takes.T, bus, np.maximum(-mw, 0)[:, None])
            np.add.at(gives.T, bus, np.maximum(mw, 0)[:, None])
        return {"must_take": takes * is_soft, "must_give": gives * is_soft}

    def excess(self, x: Floats, columns: dict[str, Ints]) -> list[Excess]:
        return [(kind, x[columns[kind][0]], price) for kind, price in self._prices.items()]
