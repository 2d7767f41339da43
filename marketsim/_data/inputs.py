"""Everything a run reads, checked and resolved to indices."""

from dataclasses import dataclass
from typing import Literal

from marketsim._arrays import Ints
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
    settles: bool
    reserves: tuple[ReserveProduct, ...]
    devices: Devices  # those listed; empty under facts.place, until they are placed
    contingencies: Ints  # branches, as listed or all in service; those that split the grid included
    outages: tuple[Outage, ...]  # the scenario's events
    file_hashes: dict[str, str]  # SHA-256 by scenario key, such as "network.case"
    notes: tuple[str, ...]  # the case's and the profiles'
