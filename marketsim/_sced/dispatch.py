"""A solution that a power flow has confirmed, read in the terms of the market."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from marketsim._arrays import Floats, Ints
from marketsim._data.devices import Devices
from marketsim._formulation.contingencies import ContingencyLimits, Corrective
from marketsim._formulation.flows import Prices
from marketsim._formulation.interval import IntervalData, RelaxationLevel, State, System
from marketsim._formulation.limits import TOLERANCE_MW
from marketsim._sced.problem import ZERO_PRICE, Problem
from marketsim._solver.program import padded
from marketsim._solver.simplex import Solution


@dataclass(frozen=True)
class Violation:
    kind: str  # shortage, surplus, overload, interface, contingency or reserve
    index: int  # of the bus, the branch, the interface or the reserve product
    mw: float
    penalty: float  # $/h


@dataclass(frozen=True, order=True)
class BindingContingency:
    outage: int
    branch: int
    flow_mw: float
    limit_mw: float
    shadow_price: float


class PricedLimit(NamedTuple):
    kind: str  # rating, angle, interface, contingency or constraint
    element: int
    outage: int  # -1 in the intact grid
    shadow_price: float
    rent: float  # $/h: that price times the flow


@dataclass(frozen=True)
class Dispatch:
    """Arrays have a row for each period. Costs and violations are those of the first."""

    problem: Problem
    pricing: Solution  # the cost-minimising LP, whose duals are the prices
    objective: float
    point: Floats  # the published solution, which is as cheap and may move the devices less
    flow_mw: Floats
    # The rest is by device, with the post-outage copies after the intact grid's.
    all_setpoints: Floats = field(default_factory=lambda: np.empty(0))
    all_signs: Ints = field(default_factory=lambda: np.empty(0, dtype=int))
    all_range_values: Floats | float = 0.0
    sign_source: str = "none"
    # Where idle devices leave a grid with the static grid's dispatch, this is its own optimum.
    own: "Dispatch | None" = None

    @staticmethod
    def of(problem: Problem, solution: Solution, flow_mw: Floats) -> "Dispatch":
        """An LP's optimum as it stands, without set-points."""
        return Dispatch(problem, solution, solution.objective, solution.x, flow_mw)

    @property
    def with_devices(self) -> "Dispatch":
        """The dispatch that has the grid's set-points and signs."""
        return self.own or self

    @property
    def x(self) -> Floats:
        return padded(self.point, self.problem.size[1])

    @property
    def dual(self) -> Floats:
        return padded(self.pricing.dual, self.problem.size[0])

    @property
    def data(self) -> IntervalData:
        return self.problem.instance.data

    @property
    def state_before(self) -> State:
        return self.problem.instance.state

    @property
    def level(self) -> RelaxationLevel:
        return self.problem.instance.level

    @property
    def system(self) -> System:
        return self.problem.model.market.horizon.system

    @property
    def devices(self) -> Devices:
        return self.problem.devices.devices

    def value(self, variable: str) -> Floats:
        """The values of a variable of the Pyomo model, such as `charge`."""
        return self.point[self.problem.model.market.columns[variable]]

    @cached_property
    def generator_mw(self) -> Floats:
        return self.value("output") + 0.0  # This leaves no negative zero.

    @property
    def energy_mwh(self) -> Floats:
        return self.value("energy").clip(0, self.system.case.stores.energy_mwh)

    @property
    def storage_mw(self) -> Floats:
        return self.value("discharge") - self.value("charge")

    @property
    def served_mw(self) -> Floats:
        """Each bus's load, less its shortage and plus what it spills."""
        if not self.level.soft_periods:
            return self.data.load_mw
        return self.data.load_mw - self.value("shortage") + self.value("surplus")

    def unused_mw(self, units: Ints) -> Floats:
        """What these units could have given in the first period, and did not."""
        return np.maximum(self.data.ceiling_mw[0, units] - self.generator_mw[0, units], 0)

    @cached_property
    def setpoints(self) -> Floats:
        return self.problem.devices.by_period(self.all_setpoints) + 0.0

    @property
    def signs(self) -> Ints:
        return self.problem.devices.by_period(self.all_signs)

    @cached_property
    def unit_cost(self) -> Floats:
        return self.system.case.generators.costs.rate(self.generator_mw[0], self.data.running[0])

    @cached_property
    def violations(self) -> list[Violation]:
        model, found = self.problem.model, []
        excesses = model.market.excess(self.point)
        for limits in model.limits if not self.level.is_hard else ():
            excesses.append((limits.family.violation, limits.excess_mw(self.x)[0], limits.price))
        for kind, mw, price in excesses:
            for at in np.flatnonzero(mw > TOLERANCE_MW).tolist():
                penalty = mw[at] * np.broadcast_to(price, mw.shape)[at]
                found.append(Violation(kind, at, float(mw[at]), float(penalty)))
        return found

    @cached_property
    def penalty(self) -> float:
        return sum((violation.penalty for violation in self.violations), 0.0)

    @property
    def cost(self) -> float:
        """The cost in $/h, with penalties but without start-ups and shut-downs."""
        return float(self.unit_cost.sum()) + self.penalty

    @property
    def status(self) -> str:
        kinds = {violation.kind for violation in self.violations} - {"reserve"}
        return "ok" if not kinds else "insecure" if kinds == {"contingency"} else "relaxed"

    @property
    def is_congested(self) -> bool:
        """Whether any of the network's limits has a price."""
        dual, limits = self.dual, self.problem.model.limits
        is_priced = any((dual[each.rows] < -ZERO_PRICE).any() for each in limits)
        return is_priced or bool(self._priced_constraints)

    @cached_property
    def priced_limits(self) -> list[PricedLimit]:
        """The network's limits that have a price in the first period."""
        found, dual = [], self.dual
        for limits in self.problem.model.limits:
            binding = (dual[limits.rows] < -ZERO_PRICE).nonzero()[0]
            excess_mw = None if self.level.is_hard else limits.excess_mw(self.x)[0]
            for kind, row, element, outage, mw in limits.described(binding, self.data.ratings):
                price = -dual.item(row)
                over_mw = 0 if excess_mw is None else excess_mw.item(element)
                found.append(PricedLimit(kind, element, outage, price, price * (mw + over_mw)))
        return found + self._priced_constraints

    @cached_property
    def constraint_prices(self) -> Floats:
        """Those of the user's constraints. One at its lower bound has a negative price."""
        price = self.problem.model.user_rows.shadow_prices(self.dual)
        return np.where(np.abs(price) > ZERO_PRICE, price, 0.0)

    @cached_property
    def _priced_constraints(self) -> list[PricedLimit]:
        """Those with a flow in them. Only their flows earn a rent."""
        if not len(own := self.system.constraints):
            return []
        price = self.constraint_prices * own.has_flows
        rent = price * (own.flow @ self.flow_mw[0])
        rows = np.flatnonzero(price).tolist()
        return [PricedLimit("constraint", at, -1, price.item(at), rent.item(at)) for at in rows]

    def prices(self, t: int = 0) -> Prices:
        """They are nan at an isolated bus."""
        return self._prices(t) if t else self._first_prices

    @cached_property
    def _first_prices(self) -> Prices:
        return self._prices(0)

    def _prices(self, t: int) -> Prices:
        topology, cap = self.data.topology, self.system.penalties.shortage
        change = self.setpoints[t] * self.problem.devices.per_flow
        lmp, energy, loss = self.problem.model.flows.prices(self.dual, t, self.flow_mw[t], change)
        # Where limits are soft, one more MW can go unserved. A store's value only steers, but
        # congestion can multiply it beyond the price of that.
        if self.level.is_soft(np.array(t)) or len(self.system.case.stores):
            lmp = np.minimum(lmp, cap)
            loss = np.minimum(energy + loss, cap) - np.minimum(energy, cap)
            energy = lmp[topology.reference_bus][topology.island]
        if (in_service := self.system.case.buses.in_service).all():
            return Prices(lmp, energy, loss)
        return Prices(*np.where(in_service, [lmp, energy, loss], np.nan))

    @property
    def reserve_price(self) -> Floats:
        price = self.pricing.dual[self.problem.model.market.rows["requirement"]]
        return np.where(self.data.reserve_mw > 0, np.maximum(price, 0), 0.0)

    @property
    def stored_energy_price(self) -> Floats:
        """What one more MWh in each store is worth, in $/MWh."""
        market = self.problem.model.market
        return -self.pricing.dual[market.rows["energy_balance"]] * market.horizon.hours

    @cached_property
    def binding_contingencies(self) -> list[BindingContingency]:
        found: list[BindingContingency] = []
        for limits in self.problem.model.limits:
            if isinstance(family := limits.family, ContingencyLimits):
                price = -self.dual[limits.rows]
                binds = (limits.keys[:, 0] == 0) & (price > ZERO_PRICE)
                keys = limits.keys[binds]
                flow_mw = family.flows_after(self.x, self.flow_mw[0], self.setpoints[0], keys)
                columns = keys[:, 2], keys[:, 1], flow_mw, family.limit_mw(keys, self.data.ratings)
                found += map(BindingContingency, *(c.tolist() for c in (*columns, price[binds])))
        return sorted(found)

    def corrective_setpoints(self) -> dict[int, Floats]:
        """The set-points after each outage that binds or needs a move, by its lost branch."""
        found, binding = {}, {each.outage for each in self.binding_contingencies}
        for limits in self.problem.model.limits:
            if not isinstance(family := limits.family, Corrective):
                continue
            allowed_mw = self.data.ratings.emergency_mw[0] + limits.excess_mw(self.x)[0]
            now = self.flow_mw[0], self.setpoints[0], allowed_mw
            for (t, lost), copy in sorted(family.copies.items()):
                is_ours = t == 0 and copy.start < len(self.all_setpoints)
                if is_ours and (lost in binding or family.needs_move(lost, *now)):
                    found[lost] = self.all_setpoints[copy] + 0.0
        return found

    def range_value(self) -> Floats:
        """$/h saved per unit of extra range, below and above, where the range is what binds."""
        rows, devices, count = self.problem.devices, self.devices, len(self.all_setpoints)
        counts = (self.all_setpoints == rows.ends[:, :count]) & (rows.period[:count] == 0)
        by_copy = np.where(counts, self.all_range_values, 0).reshape(2, -1, len(devices))
        return by_copy.sum(axis=1) * self.data.device_in_service[devices.branch]

    def is_as_cheap_as(self, other: "Dispatch") -> bool:
        tolerance = self.problem.tolerance(other.objective)
        return (self.level, self.objective) <= (other.level, other.objective + tolerance)

    def next_state(self) -> State:
        signs, setpoints = self.with_devices.signs, self.with_devices.setpoints
        energy_mwh = self.state_before.energy_mwh
        ahead = np.concatenate([signs[1:], signs[-1:]]) if len(signs) > 1 else signs
        energy_mwh = self.energy_mwh[0] if len(energy_mwh) else energy_mwh
        return State(self.generator_mw[0], energy_mwh, setpoints[0], ahead.ravel())
