"""The day-ahead market's outcome for one grid, and what it means for real time."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from marketsim._arrays import Bools, Floats, Ints
from marketsim._data.case import Costs
from marketsim._formulation.interval import IntervalData, StorageTarget, System
from marketsim._formulation.storage import CHARGE_COST
from marketsim._sced.dispatch import Dispatch

# Storage leaves its schedule only for a price this far from the value of its energy.
_BAND_SHARE, _LEAST_BAND = 0.5, 5.0
_NO_VALUE = 1e-3  # $/MWh
_MOST_PENALTY_SHARE = 0.99  # So a store leaves its schedule before load is shed or power spilt.


@dataclass(frozen=True)
class CommitmentSchedule:
    """Which units are committed in each period."""

    on: Bools
    planned: Bools  # as the day-ahead market left it. Real time may hold further units on.
    period_hours: float
    was_on: Bools  # before the first period
    hours_in_status: Floats  # by then

    def applied(self, data: IntervalData, system: System, periods: Ints) -> IntervalData:
        """The data with only the committed units running. The last period lasts past the end."""
        periods = np.minimum(periods, len(self.on) - 1)
        on, ramp_mw = self.on[periods], system.ramp_mw_per_min * 60 * self.period_hours
        in_time_mw = system.case.generators.min_mw + self._ramps_allowed[periods] * ramp_mw
        return replace(
            data,
            running=data.running & on,
            starting=on[0] & ~self.before(periods[0]),
            floor_mw=data.floor_mw * on,
            ceiling_mw=np.minimum(data.ceiling_mw, in_time_mw) * on,
        )

    def history(self, period: int) -> tuple[Bools, Floats]:
        """Each unit's status before this period, and for how many hours it has been so."""
        status = self.before(period)
        same = np.vstack([self.was_on, self.on[:period]]) == status
        unbroken = np.logical_and.accumulate(same[::-1])
        hours = unbroken[:period].sum(axis=0) * self.period_hours
        return status, np.where(unbroken[-1], hours + self.hours_in_status, hours)

    def before(self, period: int) -> Bools:
        return self.on[period - 1] if period else self.was_on

    def is_held(self, period: int) -> Bools:
        return (self.on[period:] != self.planned[period:]).any(axis=0)

    def holding(self, unit: int, period: int) -> "CommitmentSchedule":
        """With a unit on from now until it is released. No stop then holds its output down."""
        on = self.on.copy()
        on[period:, unit] = True
        return replace(self, on=on)

    def releasing(self, unit: int, period: int) -> "CommitmentSchedule":
        on = self.on.copy()
        on[period:, unit] = self.planned[period:, unit]
        return replace(self, on=on)

    @cached_property
    def _ramps_allowed(self) -> Floats:
        """How many periods' ramp above its minimum a unit may be, to start and stop in time."""
        on, periods = self.on, np.arange(len(self.on))[:, None]
        next_off = np.minimum.accumulate(np.where(on, np.inf, periods)[::-1])[::-1]
        allowed = np.maximum(next_off - periods, 1)
        allowed[on & ~np.vstack([self.was_on, on[:-1]])] = 1
        return allowed


@dataclass(frozen=True)
class Positions:
    """What a market cleared: quantities and prices, with a row for each period."""

    generator_mw: Floats
    storage_mw: Floats
    served_mw: Floats
    award_mw: Floats
    flow_mw: Floats
    link_injection_mw: Floats
    running: Bools
    lmp: Floats
    congestion_price: Floats  # its part of the LMP
    lossless_price: Floats  # the LMP less its loss part; NaN on an island with nothing on it
    reserve_price: Floats
    energy_mwh: Floats  # at the start of each period, and at the end of the last
    energy_price: Floats

    @staticmethod
    def of(dispatch: Dispatch, periods: int) -> "Positions":
        """The LMPs and the DC lines' injections are those of the first so many periods."""
        case, link_mw = dispatch.system.case, dispatch.value("link")[:periods]
        prices = np.nan_to_num([dispatch.prices(t) for t in range(periods)])
        lmp, energy, loss = prices.swapaxes(0, 1)
        return Positions(
            dispatch.generator_mw,
            dispatch.storage_mw,
            dispatch.served_mw,
            dispatch.value("award"),
            dispatch.flow_mw,
            np.array([case.links.injection_mw(mw, len(case.buses)) for mw in link_mw]),
            dispatch.data.running,
            lmp,
            lmp - energy - loss,
            np.where(dispatch.data.energised(), lmp - loss, np.nan),
            dispatch.reserve_price,
            np.vstack([dispatch.state_before.energy_mwh, dispatch.energy_mwh]),
            dispatch.stored_energy_price,
        )

    @staticmethod
    def in_a_row(each: "list[Positions]") -> "Positions":
        """Consecutive clearings as one. A day has several only if it has no storage."""
        by_field = zip(*(vars(positions).values() for positions in each), strict=True)
        return Positions(*map(np.concatenate, by_field))

    def storage_target(self, system: System, hours: float) -> StorageTarget:
        """Where the schedule has each store, so many hours after its start."""
        hour = min(int(hours - 1e-9), len(self.energy_price) - 1)
        share = min(hours - hour, 1.0)
        energy_mwh = (1 - share) * self.energy_mwh[hour] + share * self.energy_mwh[hour + 1]
        price = self.energy_price[hour]
        band = np.maximum(_BAND_SHARE * np.abs(price), _LEAST_BAND)
        one_way, penalties = np.sqrt(system.case.stores.efficiency), system.penalties
        # Unless the market has put a negative value on it, no energy is worth burning in losses.
        above = np.where(
            price < -_NO_VALUE, price - band, np.maximum(price - band, -CHARGE_COST * one_way)
        )
        least, most = np.outer(
            [-penalties.surplus, penalties.shortage], _MOST_PENALTY_SHARE * one_way
        )
        return StorageTarget(energy_mwh, (price + band).clip(least, most), above.clip(least, most))


@dataclass(frozen=True)
class DayAheadSchedule:
    first_step: int  # at which its first hour begins; negative if the run starts within that hour
    end_step: int  # the midnight after it
    steps_per_hour: int
    commitment: CommitmentSchedule | None  # by step; None: every unit in service runs
    positions: Positions | None

    @staticmethod
    def unpacked(fields: dict[str, Any]) -> "DayAheadSchedule":
        for name, kind in (("commitment", CommitmentSchedule), ("positions", Positions)):
            fields[name] = fields[name] and kind(**fields[name])
        return DayAheadSchedule(**fields)

    def hour_of(self, step: int) -> int:
        return (step - self.first_step) // self.steps_per_hour

    def applied(self, data: IntervalData, system: System, step: int) -> IntervalData:
        """A real-time interval's data, made to follow this schedule."""
        periods = step - self.first_step + np.arange(len(data.load_mw))
        if self.commitment:
            data = self.commitment.applied(data, system, periods)
        if self.positions and self.positions.energy_mwh.size:
            target = self.positions.storage_target(system, (periods[-1] + 1) / self.steps_per_hour)
            data = replace(data, storage_target=target)
        return data

    def switching_cost(self, costs: Costs, step: int) -> Floats:
        """What each unit's start or stop in this interval comes to, in the units of `costs`."""
        if self.commitment is None:
            return np.zeros(len(costs.shutdown))
        period = step - self.first_step
        on, before = self.commitment.on[period], self.commitment.before(period)
        cost = costs.shutdown * (before & ~on)
        if (starts := on & ~before).any():
            cost += costs.start_cost(self.commitment.history(period)[1]) * starts
        return cost
