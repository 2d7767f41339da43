"""From a file's clock readings to the instant at which each row starts, across clock changes.

Operators label the rows around a change in different ways. Hour ending 3 is the missing one for
some, and hour ending 2 for others. So on such a day every known way is tried, and the one is taken
that gives each row a time of its own.
"""

from dataclasses import dataclass, replace
from datetime import UTC, timedelta
from typing import NamedTuple

import numpy as np

from marketsim._arrays import Bools, Floats, Ints
from marketsim._inputs.profiles.clock import Clock
from marketsim._inputs.profiles.dates import DAY, EPOCH
from marketsim._inputs.profiles.profile import usual_step
from marketsim._inputs.profiles.time_columns import TimeColumn
from marketsim._inputs.tables.numbers import BadCell


class _Way(NamedTuple):
    """A row's instant is that of its reading, plus `shift` seconds."""

    readings: Ints
    shift: int
    marks: Ints | None


@dataclass(frozen=True)
class Placed:
    rows: Ints  # A row may be left out, or serve twice.
    instants: Ints
    seconds: Ints | None = None  # how long each lasts, where the file says
    ignores_change: bool = False
    unsure: Bools | None = None  # of the file's rows: those whose numbers could mean two times


def with_late_midnights(column: TimeColumn, series: Ints) -> TimeColumn:
    """A 00:00 that closes its day's rows, after the evening's, is 24:00."""
    days, seconds = column.readings[:2]
    if column.period or seconds is None:
        return column
    order = np.argsort(series, kind="stable")
    day = (series * 10**6 + (0 if days is None else days))[order]
    goes_on, time = np.append(np.diff(day) == 0, False), seconds[order]
    is_late = (time == 0) & ~goes_on & np.roll(goes_on, 1) & (np.roll(time, 1) >= DAY - 7200)
    if not is_late.any():
        return column
    seconds = seconds.copy()
    seconds[order[is_late]] = DAY
    return replace(column, readings=column.readings._replace(seconds=seconds))


def placed(column: TimeColumn, clock: Clock, series: Ints, values: Floats) -> Placed:
    readings, offsets, rows = column.on_the_clock, column.readings.offsets, np.arange(len(series))
    own = Clock(column.zone or clock.zone) if clock.zone else clock
    if column.period and offsets is None:
        return _numbered(column, own, series, values)
    if offsets is None and column.zone == UTC:
        offsets = np.zeros(len(rows))
    if offsets is not None:
        result = Placed(rows, clock.with_offsets(readings, offsets))
    else:
        result = _by_the_clock(_ways(column), rows, own, series, values, is_numbered=False)
    if column.side == "end":
        return replace(result, instants=_starts(result.instants, column))
    if column.ends:
        lengths = (_range_ends(column) - readings)[result.rows]
        is_usual = (lengths == np.roll(lengths, 1)) | (lengths == np.roll(lengths, -1))
        return replace(result, seconds=np.where(is_usual, lengths, 0))
    return result


def _range_ends(column: TimeColumn) -> Ints:
    assert column.ends and column.ends.seconds is not None
    starts = column.on_the_clock
    return starts + (column.ends.seconds - starts + 3600) % DAY - 3600


def _ways(column: TimeColumn) -> list[_Way]:
    """An end is given by the clock that ran until then, or by the one that runs from then on."""
    readings, marks = column.on_the_clock, column.readings.marks
    if column.side == "end":
        return [_Way(readings - 1, 1, marks), _Way(readings, 0, marks)]
    ways = [_Way(readings, 0, marks)]
    if column.period or column.ends:
        step = column.period or usual_step(readings)
        ends = _range_ends(column) if column.ends else readings + step
        marks = column.ends.marks if column.ends else marks
        ways += [_Way(ends - step, 0, marks), _Way(ends, -step, marks)]
    return ways


def _starts(ends: Ints, column: TimeColumn) -> Ints:
    """A row starts where the one before ends, unless there is a gap."""
    distinct, which = np.unique(ends, return_inverse=True)
    if len(distinct) < 2:
        if "hour" not in column.heading.lower():
            raise BadCell("one time, as an interval's end, does not tell when that began", 0)
        return ends - 3600
    elapsed, step = np.diff(distinct), usual_step(distinct)
    is_length = (elapsed < 1.5 * step) | (elapsed == np.roll(elapsed, 1))
    lengths = np.where(is_length | (elapsed == np.roll(elapsed, -1)), elapsed, step)
    return (distinct - np.append(max(lengths[0], step), lengths))[which]


def _numbered(column: TimeColumn, clock: Clock, series: Ints, values: Floats) -> Placed:
    """Periods count elapsed time from midnight, unless their numbers follow the clock."""
    readings, (days, seconds) = column.on_the_clock, column.readings[:2]
    assert days is not None and seconds is not None and column.period
    distinct, day_of = np.unique(days, return_inverse=True)
    starts, ends = clock.midnights(distinct), clock.midnights(distinct + 1)
    filled = np.zeros(len(distinct), np.int64)
    np.maximum.at(filled, day_of, seconds + column.period)
    changes = ends - starts != DAY
    follows_clock, is_unsure = changes & (filled == DAY), np.zeros(len(distinct), bool)
    for day in np.flatnonzero(changes & (filled < DAY)):
        # A part of a day follows the clock if it repeats the hour, or leaves it out.
        own = day_of == day
        early = np.unique(seconds[own & (seconds <= 4 * 3600)])
        is_skipped = ends[day] - starts[day] < DAY and 3600 + column.period in np.diff(early)
        follows_clock[day] = is_skipped or _repeats(series[own], seconds[own]) > 0
        is_unsure[day] = (
            column.period == 3600 and not follows_clock[day] and seconds[own].min() > 3600
        )
    by_clock = follows_clock[day_of]
    if (beyond := ~by_clock & (seconds >= (ends - starts)[day_of])).any():
        hint = "" if clock.zone else "; for a day with a clock change, set time.timezone"
        raise BadCell(f"this period is past the end of its day{hint}", int(beyond.argmax()))
    rows, instants = np.flatnonzero(~by_clock), (starts[day_of] + readings - DAY * days)[~by_clock]
    odd = _by_the_clock(_ways(column), np.flatnonzero(by_clock), clock, series, values, True)
    rows, instants = np.append(rows, odd.rows), np.append(instants, odd.instants)
    return replace(odd, rows=rows, instants=instants, unsure=is_unsure[day_of])


def _by_the_clock(
    ways: list[_Way], rows: Ints, clock: Clock, series: Ints, values: Floats, is_numbered: bool
) -> Placed:
    usual = ways[0]
    days = usual.readings[rows] // DAY
    changes = clock.changes_on(days)
    plain = usual.readings[rows[~changes]]
    parts = [(rows[~changes], plain - clock.offsets(plain) + usual.shift)]
    ignores_change, is_empty = False, np.isnan(values).sum(axis=1) == values.shape[1]
    for day in np.unique(days[changes]):
        own = rows[days == day]
        trials = [_Trial(way, own, clock, series, values) for way in ways]
        best = min(trials, key=lambda trial: trial.faults(is_empty[own]))
        if (wrong := best.is_skipped & ~is_empty[own]).any() and not is_numbered:
            row = int(own[wrong.argmax()])
            moment = EPOCH + timedelta(seconds=int(usual.readings[row]) + usual.shift)
            raise BadCell(
                f"the clocks skip {moment} in {clock.zone}; if the file keeps one UTC offset all "
                f"year, say which, as in timezone: {clock.standard_time(day)}",
                row,
            )
        parts.append((own[~best.is_skipped], best.instants[~best.is_skipped]))
        serves_twice = best.is_repeated & (is_numbered and not best.has_second_pass)
        parts.append((own[serves_twice], best.second_pass[serves_twice]))
        ignores_change |= bool(wrong.any() or serves_twice.any())
    kept, instants = map(np.concatenate, zip(*parts, strict=True))
    return Placed(kept, instants, ignores_change=ignores_change)


class _Trial:
    """One way of reading the rows of a day on which the clocks change."""

    def __init__(self, way: _Way, rows: Ints, clock: Clock, series: Ints, values: Floats) -> None:
        readings, self._series = way.readings[rows], series[rows]
        first, last, self.is_skipped = clock.candidates(readings)
        self.is_repeated = first < last
        marks = np.zeros(len(rows), np.int64) if way.marks is None else way.marks[rows]
        passes: dict[tuple[int, int], list[int]] = {}
        for at in np.flatnonzero(self.is_repeated).tolist():
            passes.setdefault((self._series[at], readings[at]), []).append(at)
        is_second = np.zeros(len(rows), bool)
        rises, falls = _directions(readings[~self.is_repeated], self._series[~self.is_repeated])
        for (own, _), same in passes.items():
            is_descending = own in falls and own not in rises
            is_unsorted = own in falls and own in rises
            same = sorted(same[:: -1 if is_descending else 1], key=lambda at: marks[at])
            is_second[same[1:] or [at for at in same if marks[at]]] = True
            differs = not np.array_equal(values[rows[same[0]]], values[rows[same[-1]]], True)
            if differs and is_unsorted and not np.ptp(marks[same]):
                cause = "this time comes twice as the clocks go back, and the rows are not in "
                raise BadCell(f"{cause}order; sort them, or add UTC offsets", int(rows[same[-1]]))
        self.instants = np.where(is_second, last, first) + way.shift
        self.second_pass, self.has_second_pass = last + way.shift, bool(is_second.any())

    def faults(self, is_empty: Bools) -> int:
        kept = ~self.is_skipped
        return int((self.is_skipped & ~is_empty).sum()) + _repeats(
            self._series[kept], self.instants[kept]
        )


def _directions(readings: Ints, series: Ints) -> tuple[set[int], set[int]]:
    """The series whose times rise from some row to its next, and those whose times fall."""
    order = np.argsort(series, kind="stable")
    own = series[order]
    steps = np.diff(readings[order]) * (np.diff(own) == 0)
    return set(own[1:][steps > 0].tolist()), set(own[1:][steps < 0].tolist())


def _repeats(series: Ints, instants: Ints) -> int:
    return len(series) - np.unique([series, instants], axis=1).shape[1]
