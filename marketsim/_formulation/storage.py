"""Storage units."""

import numpy as np
from pyomo.core import ConcreteModel, Var, quicksum, sum_product

from marketsim._formulation.interval import Instance, StorageTarget
from marketsim._formulation.market import Injections, Part
from marketsim._solver.compile import Expression, Values, parameter

# Of the shortage price: the most that a store pays to refill, or to charge where limits are soft.
REFILL_SHARE = 0.05
# $/MWh. It is too small to show in a price, and makes charging and discharging at once lose a tie.
CHARGE_COST = 1e-5


class Storage(Part):
    def define(self, model: ConcreteModel) -> None:
        periods, stores, hours = self.periods, self.case.stores, self.horizon.hours
        every, one_way = range(len(stores)), np.sqrt(stores.efficiency)
        model.initial_mwh, model.target_mwh = parameter(every), parameter(every)
        model.price_below, model.price_above = parameter(every), parameter(every)
        model.most_storage_mw, model.charge_cost = parameter(), parameter(periods, every)
        model.charge = Var(periods, every, bounds=(0, model.most_storage_mw))
        model.discharge = Var(periods, every, bounds=(0, model.most_storage_mw))
        model.energy = Var(periods, every, bounds=lambda _, t, s: (0, stores.energy_mwh[s]))
        model.above = Var(every, bounds=lambda _, s: (0, stores.energy_mwh[s]))
        model.below = Var(every, bounds=lambda _, s: (0, stores.energy_mwh[s]))

        @model.Constraint(periods, every)
        def storage_power(m: ConcreteModel, t: int, s: int) -> Expression:
            return m.charge[t, s] + m.discharge[t, s] <= stores.power_mw[s]

        @model.Constraint(periods, every)
        def energy_balance(m: ConcreteModel, t: int, s: int) -> Expression:
            gained = hours * one_way[s] * m.charge[t, s] - hours / one_way[s] * m.discharge[t, s]
            before = m.energy[t - 1, s] if t else m.initial_mwh[s]
            return m.energy[t, s] - gained - before == 0

        @model.Constraint(every)
        def final_energy(m: ConcreteModel, s: int) -> Expression:
            return m.energy[periods[-1], s] - m.above[s] + m.below[s] == m.target_mwh[s]

    def cost(self, model: ConcreteModel, t: int) -> Expression:
        stores = range(len(self.case.stores))
        charging = quicksum(model.charge_cost[t, s] * model.charge[t, s] for s in stores)
        paid = sum_product(model.price_below, model.below)
        earned = sum_product(model.price_above, model.above)
        return charging + ((paid - earned) / self.horizon.hours if t == self.periods[-1] else 0)

    def injections(self, model: ConcreteModel, t: int) -> Injections:
        for s, bus in enumerate(self.case.stores.bus):
            yield bus, model.discharge[t, s] - model.charge[t, s]

    def parameters(self, instance: Instance) -> Values:
        energy_mwh, given = instance.state.energy_mwh, instance.data.storage_target
        if not len(energy_mwh):
            return {}
        target = given or StorageTarget(energy_mwh, 0 * energy_mwh, 0 * energy_mwh)
        # Where load may be shed, this cost takes back what would make shedding it to charge pay.
        worth = target.price_below * np.sqrt(self.case.stores.efficiency)
        too_much = np.maximum(worth - REFILL_SHARE * self.horizon.system.penalties.shortage, 0)
        is_soft = instance.level.is_soft(np.arange(self.horizon.periods))[:, None]
        return vars(target) | {
            "initial_mwh": energy_mwh,
            "most_storage_mw": np.inf if given else 0,
            "charge_cost": CHARGE_COST + too_much * is_soft,
        }
