"""Everything a run reads, checked and resolved to indices."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from marketsim._arrays import Bools, Floats, Ints
from marketsim._data.case import Case
from marketsim._data.devices import Devices
from marketsim._data.grids import Grid, Grids
from marketsim._data.series import ReserveProduct, Series
from marketsim._data.timeline import Timeline
from marketsim._data.user_code import NO_CONSTRAINTS, NO_USER_CODE, Constraints, UserCode
from marketsim._scenario.scenario import Scenario


@dataclass(frozen=True)
class Outage:
    """An element is out in the intervals first_step <= step < end_step. Outages may overlap."""

    kind: Literal["branch", "generator", "device"]
    index: int  # of the branch or the generator; for a device, of its branch
    first_step: int
    end_step: int


@dataclass(frozen=True)
class InitialStatus:
    """The units as the run finds them. One whose status is not given may begin in either."""

    hours: Floats  # for which a unit has been on or, if negative, off; NaN: not given
    mw: Floats  # NaN: not given, so no ramp limits the first interval

    @property
    def is_given(self) -> Bools:
        return ~np.isnan(self.hours)


@dataclass(frozen=True)
class Rights:
    """Financial transmission rights, each an obligation from one bus to another."""

    name: tuple[str, ...]
    source: Ints
    sink: Ints
    mw: Floats

    def __len__(self) -> int:
        return len(self.mw)


@dataclass(frozen=True)
class VariantChanges:
    """How a variant's network differs from the static grid's. New rows follow the others."""

    keys: frozenset[str]  # those of `network` that it sets
    static_branches: Ints  # the index here of each of the static grid's branches
    followed: Bools | None  # the units that the static grid commits; None: it commits for itself
    capital_cost: float | None

    @property
    def has_static_units(self) -> bool:
        return not self.keys & {"generators", "new_generators"}


@dataclass(frozen=True)
class Inputs:
    """Each variant has inputs of its own, which share whatever it leaves as it is."""

    scenario: Scenario
    case: Case
    grids: Grids  # those that are dispatched on this case
    timeline: Timeline
    actual: Series  # timeline.steps + lookahead_steps rows
    forecast: Series | None  # the same rows, for the look-ahead; None: persistence
    day_ahead: Series | None  # on timeline.hourly(), to the last midnight plus its look-ahead
    lookahead_steps: int
    commits: bool  # commitment.mode, resolved, is day_ahead
    initial_status: InitialStatus
    settles: bool
    reserves: tuple[ReserveProduct, ...]
    devices: Devices  # those listed; empty under facts.place, until they are placed
    contingencies: Ints  # branches, as listed or all in service; those that split the grid included
    outages: tuple[Outage, ...]  # the scenario's events
    rights: Rights
    file_hashes: dict[str, str]  # SHA-256 by scenario key, such as "network.case"
    times_read: dict[str, str]  # by a profile's file name: the column, zone and side that were used
    notes: tuple[str, ...]  # the case's and the profiles'
    warnings: tuple[str, ...] = ()  # what may make the answer meaningless
    variants: "tuple[Inputs, ...]" = ()
    changes: VariantChanges | None = None  # None unless this is a variant
    user_code: UserCode = NO_USER_CODE
    constraints: Constraints = NO_CONSTRAINTS  # what `extend` made of this case

    @property
    def with_variants(self) -> "tuple[Inputs, ...]":
        return self, *self.variants

    @property
    def all_grids(self) -> Grids:
        return Grids(tuple(grid for each in self.with_variants for grid in each.grids.every))

    @property
    def device_grid(self) -> Grid:
        """The FACTS grid, or the variant's."""
        return next(grid for grid in self.grids.every if grid.has_devices)

    @property
    def has_own_network(self) -> bool:
        """Whether this is a variant that changes more than the devices."""
        return bool(self.changes and self.changes.keys)

    @property
    def follows_commitment(self) -> bool:
        return self.changes is not None and self.changes.followed is not None

    @property
    def has_variable_units(self) -> bool:
        return any(len(each.actual.variable) for each in self.with_variants)

    @property
    def has_emissions(self) -> bool:
        return any(each.case.generators.emit for each in self.with_variants)

    def with_devices(self, devices: Sequence[Devices]) -> "Inputs":
        """Given those of the FACTS grid, and then of each variant."""
        own, *variants = (
            replace(each, devices=its)
            for each, its in zip(self.with_variants, devices, strict=True)
        )
        return replace(own, variants=tuple(variants))

    @property
    def committable(self) -> Bools:
        """The units that the day-ahead commitment may switch."""
        units = self.case.generators
        # A unit that can idle for free gains nothing from being switched off.
        gains = units.pay_to_idle | (self.initial_status.hours < 0)
        if self.changes and self.changes.followed is not None:
            gains &= self.changes.followed
        return units.may_stop(self.actual.variable) & gains & self.commits
