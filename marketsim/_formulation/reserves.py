"""Reserves, and the room that a unit has for its output and its awards together."""

import numpy as np
from pyomo.core import ConcreteModel, Constraint, ConstraintList, Var, quicksum

from marketsim._arrays import Floats, Ints
from marketsim._formulation.generators import Generators
from marketsim._formulation.interval import Horizon, Instance, System
from marketsim._formulation.market import Excess, Part
from marketsim._solver.compile import Expression, Values, parameter


def reserve_offers(system: System) -> tuple[Ints, Ints]:
    """The product and the unit of each offer, in the order of the awards."""
    in_service = system.case.generators.in_service
    offers = [(r, g) for r, p in enumerate(system.reserves) for g in p.generators if in_service[g]]
    product, unit = np.array(offers, dtype=int).reshape(-1, 2).T
    return product, unit


class Requirements(Part):
    """The reserve that is required, and its priced shortfall."""

    def __init__(self, horizon: Horizon) -> None:
        super().__init__(horizon)
        self._products = horizon.system.reserves
        self._shortfall_price = np.array([p.shortfall_price for p in self._products])

    def define(self, model: ConcreteModel) -> None:
        each = self.periods, range(len(self._products))
        model.required = parameter(*each)
        # The solver wants a finite bound here. It is never reached, so it never sets a price.
        model.shortfall = Var(*each, bounds=lambda m, t, r: (0, m.required[t, r] + 1))

    def cost(self, model: ConcreteModel, t: int) -> Expression:
        return quicksum(p * model.shortfall[t, r] for r, p in enumerate(self._shortfall_price))

    def parameters(self, instance: Instance) -> Values:
        return {"required": instance.data.reserve_mw} if self._products else {}

    def excess(self, x: Floats, columns: dict[str, Ints]) -> list[Excess]:
        prices = self._shortfall_price
        return [("reserve", x[columns["shortfall"][0]], prices)] if len(prices) else []


class Awards(Part):
    """Awards in one direction that are due within some time share the unit's ramp until then.

    The commitment has none: `reserve_cuts.py` says what they imply for the units' outputs.
    """

    def __init__(self, horizon: Horizon, generators: Generators) -> None:
        super().__init__(horizon)
        self._generators, self._products = generators, horizon.system.reserves
        self._product, self._unit = reserve_offers(horizon.system)
        self._is_up = np.array([p.up for p in self._products], dtype=bool)[self._product]
        self._offers_up = np.unique(self._unit[self._is_up]).tolist()
        self._offers_down = np.unique(self._unit[~self._is_up]).tolist()

    def define(self, model: ConcreteModel) -> None:
        periods, units, unit = self.periods, self.case.generators, self._unit
        minutes = np.array([p.response_minutes for p in self._products])[self._product]
        response_mw = units.ramp_mw_per_min[unit] * minutes
        offers_of: dict[tuple[int, bool], list[int]] = {}
        for offer, key in enumerate(zip(unit.tolist(), self._is_up.tolist(), strict=True)):
            offers_of.setdefault(key, []).append(offer)

        def called(t: int, g: int, up: bool) -> Expression:
            """A unit's output if all its awards of one direction were called."""
            awards = quicksum(model.award[t, a] for a in offers_of[g, up])
            return model.output[t, g] + (awards if up else -awards)

        model.ceiling = parameter(periods, self._offers_up)
        model.floor = parameter(periods, self._offers_down)
        model.award = Var(periods, range(len(unit)), bounds=lambda _, t, a: (0, response_mw[a]))

        @model.Constraint(periods, range(len(self._products)))
        def requirement(m: ConcreteModel, t: int, r: int) -> Expression:
            awards = quicksum(m.award[t, a] for a in np.flatnonzero(self._product == r))
            return awards + m.shortfall[t, r] == m.required[t, r]

        model.headroom = Constraint(
            periods, self._offers_up, rule=lambda m, t, g: called(t, g, True) <= m.ceiling[t, g]
        )
        model.footroom = Constraint(
            periods, self._offers_down, rule=lambda m, t, g: called(t, g, False) >= m.floor[t, g]
        )
        model.shared_ramp = ConstraintList()
        for (g, _), offers in offers_of.items():
            range_mw = self.horizon.system.most_mw[g] - min(units.min_mw[g], 0)
            for ramp_mw in np.unique(response_mw[offers]):
                due = [a for a in offers if response_mw[a] <= ramp_mw]
                if ramp_mw < range_mw and len(due) > 1:  # A lone award has its bound.
                    for t in periods:
                        model.shared_ramp.add(quicksum(model.award[t, a] for a in due) <= ramp_mw)

    def parameters(self, instance: Instance) -> Values:
        if not self._products:
            return {}
        floor, ceiling = self._generators.output_range(instance)
        return {"floor": floor[:, self._offers_down], "ceiling": ceiling[:, self._offers_up]}
