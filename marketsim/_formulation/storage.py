"""Storage units."""

from collections.abc import Iterable

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Var, quicksum

from marketsim._formulation.interval import Instance, StorageTarget
from marketsim._formulation.part import Part
from marketsim._solver.compile import Expression, parameter
from marketsim._solver.parameters import Values


class Storage(Part):
    def define(self, model: ConcreteModel) -> None:
        periods, stores, hours = self.periods, self.case.stores, self.horizon.hours
        every, one_way = range(len(stores)), np.sqrt(stores.efficiency)

        def energy_balance(m: ConcreteModel, t: int, s: int) -> Expression:
            gained = hours * one_way[s] * m.charge[t, s] - hours / one_way[s] * m.discharge[t, s]
            if t == 0:
                return m.energy[t, s] - gained == m.initial_energy[s]
            return m.energy[t, s] - gained - m.energy[t - 1, s] == 0

        model.initial_energy, model.target_energy = parameter(every), parameter(every)
        model.price_below, model.price_above = parameter(every), parameter(every)
        model.most_storage_mw = parameter()
        model.charge = Var(periods, every, bounds=(0, model.most_storage_mw))
        model.discharge = Var(periods, every, bounds=(0, model.most_storage_mw))
        model.energy = Var(periods, every, bounds=lambda _, t, s: (0, stores.energy_mwh[s]))
        model.above = Var(every, bounds=lambda _, s: (0, stores.energy_mwh[s]))
        model.below = Var(every, bounds=lambda _, s: (0, stores.energy_mwh[s]))
        model.storage_power = Constraint(
            periods,
            every,
            rule=lambda m, t, s: m.charge[t, s] + m.discharge[t, s] <= stores.power_mw[s],
        )
        model.energy_balance = Constraint(periods, every, rule=energy_balance)
        model.final_energy = Constraint(
            every,
            rule=lambda m, s: (
                m.energy[periods[-1], s] - m.above[s] + m.below[s] == m.target_energy[s]
            ),
        )

    def cost(self, model: ConcreteModel, t: int) -> Expression:
        if t != self.periods[-1]:
            return 0
        return quicksum(
            (model.price_below[s] * model.below[s] - model.price_above[s] * model.above[s])
            / self.horizon.hours
            for s in range(len(self.case.stores))
        )

    def injections(self, model: ConcreteModel, t: int) -> Iterable[tuple[int, Expression]]:
        for s, bus in enumerate(self.case.stores.bus):
            yield bus, model.discharge[t, s] - model.charge[t, s]

    def parameters(self, instance: Instance) -> Values:
        energy_mwh, given = instance.state.energy_mwh, instance.data.storage_target
        if not len(energy_mwh):
            return {}
        target = given or StorageTarget(energy_mwh, 0 * energy_mwh, 0 * energy_mwh)
        return {
            "initial_energy": energy_mwh,
            "target_energy": target.energy_mwh,
            "price_below": target.price_below,
            "price_above": target.price_above,
            "most_storage_mw": np.inf if given else 0,
        }
