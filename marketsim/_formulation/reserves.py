"""Reserves, and the room that a unit has for its output and its awards together."""

import numpy as np
from pyomo.core import ConcreteModel, Constraint, ConstraintList, Var, quicksum

from marketsim._arrays import Floats, Ints
from marketsim._formulation.commitment import Commitment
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


class Reserves(Part):
    """Awards in one direction that are due within some time share the unit's ramp until then."""

    def __init__(self, horizon: Horizon, generators: Generators, commitment: Commitment) -> None:
        super().__init__(horizon)
        self._generators, self._commitment = generators, commitment
        self._products = products = horizon.system.reserves
        self._product, self._unit = reserve_offers(horizon.system)
        self._shortfall_price = np.array([p.shortfall_price for p in products])
        self._is_up = np.array([p.up for p in products], dtype=bool)[self._product]
        is_decided = ~commitment.committable[self._unit]
        self._offers_up = np.unique(self._unit[self._is_up & is_decided]).tolist()
        self._offers_down = np.unique(self._unit[~self._is_up & is_decided]).tolist()

    def define(self, model: ConcreteModel) -> None:
        periods, units, commitment = self.periods, self.case.generators, self._commitment
        products, unit = range(len(self._products)), self._unit
        minutes = np.array([p.response_minutes for p in self._products])[self._product]
        response_mw = units.ramp_mw_per_min[unit] * minutes
        offers_of: dict[tuple[int, bool], list[int]] = {}
        for offer, key in enumerate(zip(unit.tolist(), self._is_up.tolist(), strict=True)):
            offers_of.setdefault(key, []).append(offer)

        def called(t: int, g: int, up: bool) -> Expression:
            """A unit's output if all its awards of one direction were called."""
            awards = quicksum(model.award[t, a] for a in offers_of.get((g, up), ()))
            return model.output[t, g] + (awards if up else -awards)

        model.required = parameter(periods, products)
        model.ceiling = parameter(periods, self._offers_up)
        model.floor = parameter(periods, self._offers_down)
        model.award = Var(periods, range(len(unit)), bounds=lambda _, t, a: (0, response_mw[a]))
        # The solver wants a finite bound here. It is never reached, so it never sets a price.
        model.shortfall = Var(periods, products, bounds=lambda m, t, r: (0, m.required[t, r] + 1))

        @model.Constraint(periods, products)
        def requirement(m: ConcreteModel, t: int, r: int) -> Expression:
            awards = quicksum(m.award[t, a] for a in np.flatnonzero(self._product == r))
            return awards + m.shortfall[t, r] == m.required[t, r]

        model.headroom = Constraint(
            periods, self._offers_up, rule=lambda m, t, g: called(t, g, True) <= m.ceiling[t, g]
        )
        model.footroom = Constraint(
            periods, self._offers_down, rule=lambda m, t, g: called(t, g, False) >= m.floor[t, g]
        )
        model.room_when_on = ConstraintList()
        for t in periods:
            for g in commitment.units:
                model.room_when_on.add(called(t, g, False) >= units.min_mw[g] * model.on[t, g])
                for ceiling in commitment.ceilings(model, t, g):
                    model.room_when_on.add(called(t, g, True) <= ceiling)
        model.shared_ramp = ConstraintList()
        for (g, _), offers in offers_of.items():
            range_mw = self.horizon.system.most_mw[g] - min(units.min_mw[g], 0)
            if commitment.committable[g]:
                range_mw = units.max_mw[g] - units.min_mw[g]
            for ramp_mw in np.unique(response_mw[offers]):
                due = [a for a in offers if response_mw[a] <= ramp_mw]
                # A lone award has its bound. But without `on`, the commitment's LP relaxation
                # would get a whole unit's reserve from a sliver of it.
                if ramp_mw >= range_mw or not (len(due) > 1 or commitment.committable[g]):
                    continue
                for t in periods:
                    awards = quicksum(model.award[t, a] for a in due)
                    model.shared_ramp.add(awards <= ramp_mw * commitment.on(model, t, g))

    def cost(self, model: ConcreteModel, t: int) -> Expression:
        return quicksum(p * model.shortfall[t, r] for r, p in enumerate(self._shortfall_price))

    def parameters(self, instance: Instance) -> Values:
        if not self._products:
            return {}
        floor, ceiling = self._generators.output_range(instance)
        floor, ceiling = floor[:, self._offers_down], ceiling[:, self._offers_up]
        return {"required": instance.data.reserve_mw, "floor": floor, "ceiling": ceiling}

    def excess(self, x: Floats, columns: dict[str, Ints]) -> list[Excess]:
        prices = self._shortfall_price
        return [("reserve", x[columns["shortfall"][0]], prices)] if len(prices) else []
