"""The data of a SCED: the system, the periods ahead, the state before, and the soft limits."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from marketsim._arrays import Bools, Floats, Ints
from marketsim._data.case import Case
from marketsim._data.series import ReserveProduct
from marketsim._data.user_code import NO_CONSTRAINTS, Constraints
from marketsim._formulation.ratings import Ratings
from marketsim._network.lodf import Contingencies
from marketsim._network.network import Network
from marketsim._network.topology import Topology
from marketsim._scenario.schema import Penalties


@dataclass(frozen=True)
class System:
    network: Network
    penalties: Penalties
    reserves: tuple[ReserveProduct, ...]
    ramp_mw_per_min: Floats  # as dispatched: inf for variable units, or with ramps off
    most_mw: Floats  # each unit's highest output in the whole run
    constraints: Constraints = NO_CONSTRAINTS

    @property
    def case(self) -> Case:
        return self.network.case


@dataclass(frozen=True, order=True)
class RelaxationLevel:
    """Which limits are soft: they may be broken at a price. A harder level sorts first."""

    soft_periods: int  # at the horizon's end, in which every limit is soft
    soft_contingencies: bool  # post-outage limits are soft in the other periods too
    periods: int

    @property
    def is_hard(self) -> bool:
        return not (self.soft_periods or self.soft_contingencies)

    @property
    def is_all_soft(self) -> bool:
        return self.soft_periods == self.periods

    def is_soft(self, period: Ints, post_outage: Bools | bool = False) -> Bools:
        is_late = period >= self.periods - self.soft_periods
        return is_late | (post_outage & self.soft_contingencies)

    @staticmethod
    @cache
    def in_order(periods: int, advisory: int, is_secured: bool) -> "tuple[RelaxationLevel, ...]":
        """From all hard to all soft. `is_secured` says whether there are post-outage limits."""
        steps = [(0, False), (advisory, False), (advisory, is_secured), (periods, True)]
        return tuple(RelaxationLevel(*step, periods) for step in dict.fromkeys(steps))


@dataclass(frozen=True, eq=False)
class Horizon:
    """The periods that are solved together: one interval, a look-ahead or a day."""

    system: System
    periods: int
    hours: float  # of one period
    advisory: int = 0  # the last so many periods only look ahead, so their limits yield first

    @property
    def ramp_mw(self) -> Floats:
        return self.system.ramp_mw_per_min * 60 * self.hours


@dataclass(frozen=True)
class StorageTarget:
    """Stored energy at the horizon's end is valued against a target, in $/MWh."""

    target_mwh: Floats
    price_below: Floats  # paid for each MWh short of it
    price_above: Floats  # earned for each MWh over it; never the higher of the two


@dataclass(frozen=True)
class InitialConditions:
    """What the past imposes on a unit commitment."""

    was_on: Bools
    hours_in_status: Floats
    is_free: Bools  # It may begin in either status, without a start or a stop.
    first_period: Ints  # in which its status can change: the one after a short outage, or else 0
    must_be_on: Bools  # periods x generators
    may_be_on: Bools


@dataclass(frozen=True)
class IntervalData:
    """Arrays have a row for each period of the horizon. Outages last through all of them."""

    topology: Topology
    contingencies: Contingencies | None
    ratings: Ratings
    load_mw: Floats
    running: Bools
    starting: Bools  # the units that are switched on in the first period
    floor_mw: Floats  # the output range of each unit; 0 for one that is not running
    ceiling_mw: Floats
    reserve_mw: Floats
    device_in_service: Bools  # by branch
    storage_target: StorageTarget | None = None  # without one, storage stands idle
    initial_conditions: InitialConditions | None = None  # only a unit commitment needs them
    hardest_level: RelaxationLevel | None = None  # None: every limit is hard if it can be kept

    def as_soft_as(self, level: RelaxationLevel) -> "IntervalData":
        """The data for a grid that may pay whichever penalties the static grid's level allows."""
        return self if level.is_hard else replace(self, hardest_level=level)

    def has_schedule_of(self, other: "IntervalData") -> bool:
        """Whether two grids' day-ahead schedules impose the same on this interval."""

        def imposed(data: IntervalData) -> list[Floats | Bools]:
            target = vars(data.storage_target).values() if data.storage_target else ()
            return [data.running, data.starting, data.ceiling_mw, *target]

        return self is other or all(map(np.array_equal, imposed(self), imposed(other)))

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

    @cached_property
    def demand_flow_mw(self) -> Floats:
        """The flows if the reference buses served all demand."""
        return np.array([self.topology.flows(-mw) for mw in self.demand_mw])

    def energised(self) -> Bools:
        """The buses of islands with any load or working equipment, in the first period."""
        case, island = self.topology.network.case, self.topology.island
        if self.topology.islands == 1:
            return case.buses.in_service
        in_use, links = self.load_mw[0] != 0, case.links
        in_use[case.generators.bus[self.running[0]]] = in_use[case.stores.bus] = True
        in_use[links.from_bus[links.in_service]] = in_use[links.to_bus[links.in_service]] = True
        return np.isin(island, island[in_use]) & case.buses.in_service


@dataclass(frozen=True)
class State:
    """What one grid carries from an interval to the next."""

    generator_mw: Floats | None  # Before the run it is NaN where not given, or None for all units.
    energy_mwh: Floats
    setpoints: Floats
    signs: Ints | None = None  # of the devices' flows, by period and then device


@dataclass(frozen=True)
class Linearisation:
    """The set-points at which preventive security takes its LODFs, as periods x devices.

    Given the flows there too, its rows follow a move to first order, within a trust region.
    """

    setpoints: Floats
    flow_mw: Floats | None = None
    radius: Floats | float = np.inf


@dataclass(frozen=True)
class Instance:
    """All the data of one optimisation."""

    data: IntervalData
    state: State
    level: RelaxationLevel
    linearisation: Linearisation | None = None
    held_at: Floats | None = None  # set-points that the devices may leave only after an outage
