"""Everything a run reads, checked and resolved to indices."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from marketsim._arrays import Bools, Floats, Ints
from marketsim._data.case import Case
from marketsim._data.devices import Devices
from marketsim._data.grids import Grids
from marketsim._data.series import ReserveProduct, Series
from marketsim._data.timeline import Timeline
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
class Inputs:
    scenario: Scenario
    case: Case
    grids: Grids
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
    file_hashes: dict[str, str]  # SHA-256 by scenario key, such as "network.case"
    times_read: dict[str, str]  # by a profile's file name: the column, zone and side that were used
    notes: tuple[str, ...]  # the case's and the profiles'
    warnings: tuple[str, ...] = ()  # what may make the answer meaningless

    @property
    def committable(self) -> Bools:
        """The units that the day-ahead commitment may switch."""
        units = self.case.generators
        # A unit that can idle for free gains nothing from being switched off.
        gains = (units.min_mw > 0) | (units.costs.no_load > 0) | (self.initial_status.hours < 0)
        return units.may_stop(self.actual.variable) & gains & self.commits
