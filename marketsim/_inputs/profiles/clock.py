"""Clock readings to instants, which are seconds since 1970: in UTC with a zone, as read without."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np
import pandas as pd

from marketsim._arrays import Bools, Floats, Ints
from marketsim._errors import InputError
from marketsim._inputs.profiles.dates import DAY, EPOCH
from marketsim._inputs.tables.numbers import BadCell

_NO_TIME = np.iinfo(np.int64).min  # NaT


def instant_of(moment: datetime) -> int:
    naive = moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment
    return (naive - EPOCH) // timedelta(seconds=1)


@dataclass
class Clock:
    zone: tzinfo | None
    offset: float | None = None  # without a zone: the one UTC offset that the files have shown

    def moment(self, instant: int) -> datetime:
        """As Timeline.start holds it."""
        naive = EPOCH + timedelta(seconds=int(instant))
        return naive.replace(tzinfo=UTC) if self.zone else naive

    def label(self, instant: int) -> str:
        moment = self.moment(instant)
        local = moment.astimezone(self.zone) if self.zone else moment
        return local.isoformat(" ", "seconds" if local.second else "minutes")

    def instant(self, moment: datetime, where: str) -> int:
        """Of a time in the scenario."""
        if moment.tzinfo and not self.zone:
            raise InputError(f"{where}: a time with a UTC offset needs time.timezone")
        if moment.tzinfo or not self.zone:
            return instant_of(moment)
        first, second = (instant_of(moment.replace(tzinfo=self.zone, fold=n)) for n in (0, 1))
        if first > second:
            raise InputError(f"{where}: the clocks skip {moment} in {self.zone}")
        if first < second:
            choices = f"{self.label(first)} or {self.label(second)}"
            raise InputError(f"{where}: {moment} comes twice in {self.zone}; write {choices}")
        return first

    def readings(self, instants: Ints) -> Ints:
        if not self.zone:
            return instants
        local = pd.DatetimeIndex(instants.astype("M8[s]"), tz=UTC).tz_convert(self.zone)
        return local.tz_localize(None).to_numpy("M8[s]").astype(np.int64)

    def candidates(self, readings: Ints) -> tuple[Ints, Ints, Bools]:
        """The first and the last instant with each reading, and whether the clocks skip it."""
        index = pd.DatetimeIndex(readings.astype("M8[s]"))
        one, other = (
            index.tz_localize(self.zone, np.full(len(index), summer), nonexistent="NaT")
            .tz_convert(None)
            .to_numpy("M8[s]")
            .astype(np.int64)
            for summer in (True, False)
        )
        return np.minimum(one, other), np.maximum(one, other), one == _NO_TIME

    def offsets(self, readings: Ints) -> Ints:
        """The seconds by which each reading is ahead of UTC: in a repeated hour, at first."""
        if not self.zone:
            return np.zeros_like(readings)
        days, which = np.unique(readings // DAY, return_inverse=True)
        offsets, near = (DAY * days - self.midnights(days))[which], self.changes_on(days)[which]
        first, _, is_skipped = self.candidates(readings[near])
        offsets[near] = np.where(is_skipped, offsets[near], readings[near] - first * ~is_skipped)
        return offsets

    def changes_on(self, days: Ints) -> Bools:
        if not self.zone:
            return np.zeros(len(days), bool)
        distinct, which = np.unique(days, return_inverse=True)
        return (self.midnights(distinct + 1) - self.midnights(distinct) != DAY)[which]

    def standard_time(self, day: int) -> str:
        """As the key `timezone` takes it."""
        moment = (EPOCH + timedelta(days=int(day))).replace(tzinfo=self.zone)
        offset = (moment.utcoffset() or timedelta()) - (moment.dst() or timedelta())
        return f"UTC{offset / timedelta(hours=1):+g}" if offset else "UTC"

    def with_offsets(self, readings: Ints, offsets: Floats) -> Ints:
        if np.isnan(offsets).any():
            raise BadCell("has no UTC offset, but other rows do", int(np.isnan(offsets).argmax()))
        if self.zone:
            return readings - offsets.astype(np.int64)
        self.offset = offsets[0] if self.offset is None else self.offset
        if (differs := offsets != self.offset).any():
            cause = "its UTC offset differs from that of earlier rows or files; set time.timezone"
            raise BadCell(cause, int(differs.argmax()))
        return readings

    def midnights(self, days: Ints) -> Ints:
        """When each day starts, also where the clocks skip midnight."""
        if not self.zone:
            return DAY * days
        dates = (EPOCH + timedelta(days=int(day)) for day in days)
        return np.array([instant_of(day.replace(tzinfo=self.zone)) for day in dates], np.int64)
