"""What a dispatch is asked: the fixed system, the periods ahead, and the state it starts from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from marketsim._arrays import Bools, Floats, Ints
from marketsim._data.case import Case
from marketsim._data.series import ReserveProduct
from marketsim._grid.network import Network
from marketsim._grid.outages import Outages
from marketsim._grid.topology import Topology
from marketsim._scenario.schema import Penalties


@dataclass(frozen=True)
class System:
    network: Network
    penalties: Penalties
    reserves: tuple[ReserveProduct, ...]
    ramp_mw_per_min: Floats  # as dispatched: inf for variable units, or with ramps off
    most_mw: Floats  # each unit's highest output in the whole run

    @property
    def case(self) -> Case:
        return self.network.case


@dataclass(frozen=True)
class StorageGoal:
    """Stored energy at the horizon's end is valued against a target, in $/MWh."""

    energy_mwh: Floats
    price_below: Floats  # paid for each MWh short of it
    price_above: Floats  # earned for each MWh over it; never the higher of the two


@dataclass(frozen=True)
class Outlook:
    """The periods of one solve, one row each. Outages last through all of them."""

    topology: Topology
    outages: Outages | None  # None without contingencies
    load_mw: Floats
    running: Bools
    starting: Bools  # per generator: switched on in the first period
    floor_mw: Floats  # the output range of each unit; 0 for one that is not running
    ceiling_mw: Floats
    reserve_mw: Floats
    device_in_service: Bools
    storage_goal: StorageGoal | None

    @cached_property
    def demand_mw(self) -> Floats:
        """The load and the fixed losses of DC lines."""
        links = self.topology.network.case.links
        if not links.loss_mw.any():
            return self.load_mw
        losses = links.loss_mw * links.in_service
        return self.load_mw + np.bincount(links.to_bus, losses, self.load_mw.shape[1])

    @cached_property
    def island_demand_mw(self) -> Floats:
        return np.array([np.bincount(self.topology.island, mw) for mw in self.demand_mw])

    def energised(self) -> Bools:
        """The buses of islands with any load or working equipment, in the first period."""
        case, island = self.topology.network.case, self.topology.island
        if self.topology.islands == 1:
            return case.buses.in_service
        in_use, links = self.load_mw[0] != 0, case.links
        in_use[case.generators.bus[self.running[0]]] = in_use[case.stores.bus] = True
        in_use[links.from_bus[links.in_service]] = in_use[links.to_bus[links.in_service]] = True
        return np.isin(island, island[in_use]) & case.buses.in_service

    @cached_property
    def demand_flow_mw(self) -> Floats:
        """The flows if the reference buses served all demand."""
        return np.array([self.topology.flows(-mw) for mw in self.demand_mw])


@dataclass(frozen=True)
class State:
    """What one grid carries from an interval to the next."""

    generator_mw: Floats | None  # None before the first interval, which has no ramp limits
    energy_mwh: Floats
    setpoints: Floats
    directions: Ints | None = None  # periods x devices: +1 or -1


@dataclass(frozen=True, order=True)
class Tier:
    """Which limits may be broken, at a price. A harder tier is preferred whatever its cost."""

    rank: int
    hard_periods: int  # in the later ones every limit is soft
    secure: bool  # post-outage limits are hard in the hard periods

    def is_soft(self, period: Ints, post_outage: bool = False) -> Bools:
        return (period >= self.hard_periods) | (post_outage and not self.secure)


def tiers(periods: int, binding: int, has_contingencies: bool) -> list[Tier]:
    """From all hard to all soft. Periods past the `binding` ones only advise, and yield first."""
    steps = [(periods, True), (binding, True), (binding, not has_contingencies), (0, False)]
    return [Tier(rank, *step) for rank, step in enumerate(dict.fromkeys(steps))]
