"""A power system as typed arrays, whatever file it came from.

Every row of the file is kept, in order, so index i is row i + 1. Fields named `bus`, `from_bus` and
`to_bus` hold indices into `Buses`, not bus numbers. Whatever touches an isolated bus is out of
service.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from marketsim._arrays import Bools, Floats, Ints

COORDINATES = "lat", "lon", "x", "y"


@dataclass(frozen=True)
class Buses:
    number: Ints
    name: tuple[str, ...]
    in_service: Bools
    is_reference: Bools  # none or several may be set
    area: Ints
    zone: Ints
    area_name: tuple[str, ...]  # "" where the case gives only the number
    zone_name: tuple[str, ...]
    load_mw: Floats
    shunt_mw: Floats  # conductance at 1 p.u.: a load that no profile scales
    coordinates: dict[str, Floats]  # each of COORDINATES, for the map; nan: not given
    # The rest serves the AC check.
    load_mvar: Floats
    shunt_mvar: Floats
    voltage_pu: Floats
    angle_rad: Floats
    min_voltage_pu: Floats
    max_voltage_pu: Floats

    def __len__(self) -> int:
        return len(self.number)


@dataclass(frozen=True)
class Branches:
    name: tuple[str, ...]
    from_bus: Ints
    to_bus: Ints
    in_service: Bools
    resistance_pu: Floats
    reactance_pu: Floats
    charging_pu: Floats
    tap: Floats  # 1 where the file says 0
    shift_rad: Floats
    rating_mw: Floats  # inf: no limit. Overrides and rating_scale are applied
    emergency_rating_mw: Floats  # the largest of the file's ratings, never below rating_mw
    min_angle_rad: Floats  # -inf: no limit
    max_angle_rad: Floats
    outages_per_year: Floats  # nan: not given
    mean_outage_hours: Floats
    first_circuit: Ints  # its own index, unless it was split off a row of parallel circuits

    def __len__(self) -> int:
        return len(self.from_bus)

    def circuits(self, branch: int) -> list[int]:
        """The branch, and the parallel circuits that the case states in the same row."""
        return sorted({branch, *np.flatnonzero(self.first_circuit == branch).tolist()})

    @property
    def have_resistance(self) -> bool:
        return bool((self.resistance_pu[self.in_service] > 0).any())


@dataclass(frozen=True)
class Costs:
    """Convex cost in $/h of a running unit at p MW:

        no_load + linear*p + quadratic*p^2 + sum over its kinks of kink_step*max(0, p - kink_mw)

    A unit has a quadratic term or kinks, never both. Kinks are sorted by unit, then by MW.
    """

    no_load: Floats
    linear: Floats
    quadratic: Floats
    kink_generator: Ints
    kink_mw: Floats
    kink_step: Floats  # rise in $/MWh, positive
    startup: Floats  # $, with a row each for hot, warm and cold starts
    startup_hours: Floats  # the time off from which each row applies, inf for never
    shutdown: Floats

    def start_cost(self, hours_off: Floats) -> Floats:
        later = self.startup_hours[1:]
        stage = ((hours_off >= later - 1e-9) & np.isfinite(later)).sum(axis=0)
        return np.choose(stage, self.startup)

    def rate(self, mw: Floats, running: Bools) -> Floats:
        """Each unit's cost in $/h."""
        cost = self.no_load + mw * (self.linear + self.quadratic * mw)
        if len(self.kink_mw):
            past = self.kink_step * np.maximum(0.0, mw[self.kink_generator] - self.kink_mw)
            cost += np.bincount(self.kink_generator, past, len(mw))
        return cost * running


@dataclass(frozen=True)
class Generators:
    name: tuple[str, ...]
    fuel: tuple[str, ...]  # "" where unknown
    bus: Ints
    in_service: Bools
    min_mw: Floats  # negative for a dispatchable load
    max_mw: Floats  # finite, like min_mw
    ramp_mw_per_min: Floats  # inf: no limit
    costs: Costs
    co2_t_per_h: Costs  # the same curve shape, in tonnes; zeros where unknown
    has_trimmed_cost: Bools  # The case's curve is convex only between the limits.
    must_run: Bools  # never switched off by the day-ahead commitment
    min_up_hours: Floats
    min_down_hours: Floats
    outages_per_year: Floats  # nan: not given
    mean_outage_hours: Floats
    # The rest serves the AC check.
    voltage_pu: Floats
    min_mvar: Floats
    max_mvar: Floats

    def may_stop(self, variable: Ints) -> Bools:
        """The units that can be off by choice, given those with an availability series."""
        may_stop = self.in_service & ~self.must_run & (self.min_mw >= 0)
        may_stop[variable] = False
        return may_stop

    @property
    def pay_to_idle(self) -> Bools:
        """The units that cannot stay on for free."""
        return (self.min_mw > 0) | (self.costs.no_load > 0)

    @property
    def emit(self) -> bool:
        """Whether the CO2 of any unit in service is known."""
        co2 = self.co2_t_per_h
        terms = np.array([co2.no_load, co2.linear, co2.quadratic, *co2.startup])
        return bool(terms[:, self.in_service].any() or self.in_service[co2.kink_generator].any())

    @property
    def is_consumer(self) -> Bools:
        """The loads and pumps that a case writes as units."""
        return (self.min_mw < 0) & (self.max_mw <= 0)

    def __len__(self) -> int:
        return len(self.bus)


@dataclass(frozen=True)
class Links:
    """DC lines. Taking p MW at from_bus delivers p - loss_mw - loss_share*p at to_bus."""

    from_bus: Ints
    to_bus: Ints
    in_service: Bools
    min_mw: Floats
    max_mw: Floats
    loss_mw: Floats
    loss_share: Floats

    def injection_mw(self, taken_mw: Floats, buses: int) -> Floats:
        """What the lines give to each bus."""
        delivered_mw = (taken_mw * (1 - self.loss_share) - self.loss_mw) * self.in_service
        injection_mw = np.zeros(buses)
        np.add.at(injection_mw, self.to_bus, delivered_mw)
        np.subtract.at(injection_mw, self.from_bus, taken_mw)
        return injection_mw

    def __len__(self) -> int:
        return len(self.from_bus)


@dataclass(frozen=True)
class Stores:
    """Storage units. Charging and discharging each keep sqrt(efficiency) of the energy."""

    name: tuple[str, ...]
    bus: Ints
    power_mw: Floats
    energy_mwh: Floats
    efficiency: Floats
    initial_mwh: Floats

    def __len__(self) -> int:
        return len(self.bus)


@dataclass(frozen=True)
class Interfaces:
    """Limits on sums of flows in the intact grid."""

    name: tuple[str, ...]
    direction: csr_array  # interfaces x branches: +1 or -1 for each branch that counts
    min_mw: Floats  # -inf: no limit
    max_mw: Floats

    def __len__(self) -> int:
        return len(self.name)


@dataclass(frozen=True)
class Case:
    source: str  # how messages name it
    base_mva: float
    buses: Buses
    branches: Branches
    generators: Generators
    links: Links
    stores: Stores
    interfaces: Interfaces
    notes: tuple[str, ...] = ()  # what the reader assumed or left aside, for the user to see
