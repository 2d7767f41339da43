"""A case's branches as the DC power flow sees them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from marketsim._arrays import Floats
from marketsim._data.case import Case


@dataclass(frozen=True)
class Network:
    """A branch carries susceptance * (angle difference - shift), less any series injection."""

    case: Case
    susceptance_mw: Floats  # per radian. inf: zero impedance. 0: no flow
    shift_rad: Floats
    # An angle limit bounds the flow plus the series injection. The first row is the limit in the
    # branch's own direction, and the second the limit against it.
    angle_limit_mw: Floats
    has_losses: bool  # whether the dispatch supplies them

    @cached_property
    def loss_per_mw2(self) -> Floats:
        """A branch loses this times the square of its flow, half at each end."""
        return np.maximum(self.case.branches.resistance_pu, 0) / self.case.base_mva

    def losses_mw(self, flow_mw: Floats) -> Floats:
        return self.loss_per_mw2 * flow_mw**2

    def at_buses(self, branch_mw: Floats) -> Floats:
        """Half of each branch's MW at each of its ends."""
        branches, buses = self.case.branches, len(self.case.buses)
        ends = (np.bincount(bus, branch_mw, buses) for bus in (branches.from_bus, branches.to_bus))
        return np.add(*ends) / 2

    def loss_prices(self, price: Floats) -> Floats:
        """What a MW lost on each branch costs: the mean of the prices at its ends."""
        branches = self.case.branches
        return (price.take(branches.from_bus, -1) + price.take(branches.to_bus, -1)) / 2


def dc_network(case: Case, dc_model: str, losses: bool = False) -> Network:
    branches = case.branches
    r, x = branches.resistance_pu, branches.reactance_pu
    with np.errstate(divide="ignore", invalid="ignore"):
        if dc_model == "admittance":
            per_unit = np.where((x == 0) & (r == 0), np.inf, x / (r * r + x * x))
        else:
            per_unit = np.where(x == 0, np.inf, 1 / x)
        shift = np.zeros(len(branches))
        if dc_model == "matpower":
            per_unit, shift = per_unit / branches.tap, branches.shift_rad
        susceptance = per_unit * case.base_mva
        ends = susceptance * (np.array([branches.min_angle_rad, branches.max_angle_rad]) - shift)
    has_reactance = np.isfinite(susceptance) & (susceptance != 0)
    angle_limit_mw = np.where(has_reactance, [ends.max(axis=0), -ends.min(axis=0)], np.inf)
    return Network(case, susceptance, shift, angle_limit_mw, losses and branches.have_resistance)
