"""Which column tells the time, in which zone, and whether it marks starts or ends.

The scenario decides first, then the headings, then the other time columns, and last the way in
which the rows fill whole days. What all of those leave open is a doubt, which refuses the file.
"""

import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from marketsim._arrays import Bools, Ints
from marketsim._inputs.profiles.clock import Clock
from marketsim._inputs.profiles.dates import DAY
from marketsim._inputs.profiles.profile import usual_step
from marketsim._inputs.profiles.time_columns import TimeColumn
from marketsim._inputs.tables import simplified
from marketsim._scenario.schema import ProfileFile

_HOUR = 3600
_NAMES_A_SPAN = re.compile(r"hour|interval|period|settlement|trading")
_OFTEN_IN_UTC = re.compile(r"markethour|period")


@dataclass(frozen=True)
class Stamps:
    column: TimeColumn  # with the side and the zone that were settled
    doubt: str = ""
    disputed: Bools | None = None  # rows in which `rival` gives another time
    rival: str = ""

    def described(self, clock: Clock) -> str:
        column = self.column
        if column.readings.offsets is not None or column.zone == UTC:
            has_offsets = column.readings.offsets is not None and column.readings.offsets.any()
            zone = "with their own UTC offsets" if has_offsets else "in UTC"
        else:
            zone = f"in {column.zone or clock.zone}" if clock.zone else "in no time zone"
        kind = f"the {column.side or 'start'}s of {'ranges' if column.ends else 'intervals'}"
        if column.period and column.counts_from_one:
            first = timedelta(seconds=column.period)
            kind = f"the ends of numbered periods (1 ends at {datetime.min + first:%H:%M})"
        elif column.period:
            kind = "the starts of numbered periods (0 starts at midnight)"
        return f"column {column.heading or column.columns[-1] + 1}, {zone}, as {kind}"


def ranked(times: list[TimeColumn], clock: Clock, wanted: int | None) -> list[TimeColumn]:
    """The column to use, then those that may tell the same times."""
    count = {each.columns: np.count_nonzero(np.diff(np.sort(each.on_the_clock))) for each in times}

    def rank(each: TimeColumn, subject: str | None = None) -> tuple[object, ...]:
        # With a zone, a column of instants is best, as no hour of it comes twice.
        is_best = clock.zone and each.is_dated and _is_absolute(each) and each.subject == subject
        return (
            wanted not in each.columns,
            count[each.columns] < max(count.values()) / 2,  # such as the time of a download
            each.period is not None,
            not is_best,
            not each.has_plain_name,
            bool(each.subject),
            each.side == "end",
        )

    first = min(times, key=rank)
    times = sorted(times, key=lambda each: rank(each, first.subject))
    # Beside a column that is only named for the time, model_run_utc is about something else.
    return [each for each in times if each is times[0] or first.subject or not each.subject]


def _is_absolute(column: TimeColumn) -> bool:
    is_fixed = column.zone is not None and not isinstance(column.zone, ZoneInfo)
    return is_fixed or column.readings.offsets is not None


def settled(
    column: TimeColumn, others: list[TimeColumn], keys: ProfileFile, clock: Clock
) -> Stamps:
    if keys.timezone and (column.zone != UTC or not others):
        column = replace(column, zone=UTC if keys.timezone == "UTC" else ZoneInfo(keys.timezone))
    if keys.stamps and not (column.period or column.ends):
        column = replace(column, side=keys.stamps)
    twins = [each for each in others if _keeps_pace(column, each)]
    step, doubt = usual_step(column.on_the_clock), ""
    if clock.zone and column.zone is None and column.readings.offsets is None:
        column, doubt = _zone_by_twins(column, twins, clock, step)
        doubt = "" if keys.time_column else doubt
    if column.side is None:
        sides = (_side_by_twin(column, twin, clock, step) for twin in twins)
        column = replace(column, side=next(filter(None, sides), None))
    if not column.period:
        column, second_doubt = _by_whole_days(column, clock, step, has_twins=bool(twins))
        doubt = doubt or second_doubt
    for twin in () if keys.time_column else twins:
        if (disputed := _disputed(column, twin, clock, step)).any():
            return Stamps(column, doubt, disputed, twin.heading)
    return Stamps(column, doubt)


def as_first_release(times: list[TimeColumn]) -> Stamps:
    """Before 0.3, the first column counted, and only 'UTC' and 'end' in its heading."""
    column = min(times, key=lambda each: (each.period is not None, not each.has_plain_name))
    heading = column.heading.lower()
    is_end = re.search(r"(?<![a-z])(hour|interval|period)?end(ing|time)?(?![a-z])", heading)
    is_utc = re.search(r"utc(?! ?[-+])", heading) and not column.period
    side = "end" if (is_end or _runs_to_24(column)) and not column.period else "start"
    return Stamps(replace(column, side=side, zone=UTC if is_utc else None))


def _lead(column: TimeColumn, twin: TimeColumn, clock: Clock | None = None) -> Ints:
    """How far the twin is ahead in each row: on the clock, or given a clock in elapsed time."""
    lead: Ints = twin.on_the_clock - column.on_the_clock
    if clock:
        lead += _offsets(column, clock)
        lead -= _offsets(twin, clock)
    return lead if twin.is_dated and column.is_dated else (lead + DAY // 2) % DAY - DAY // 2


def _offsets(column: TimeColumn, clock: Clock) -> Ints:
    if column.readings.offsets is not None:
        return np.nan_to_num(column.readings.offsets).astype(np.int64)
    return Clock(column.zone or clock.zone).offsets(column.on_the_clock)


def _usual(values: Ints) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def _keeps_pace(column: TimeColumn, other: TimeColumn) -> bool:
    lead = _lead(column, other)
    is_steady = np.isin(lead - _usual(lead), (-_HOUR, 0, _HOUR)).mean() >= 0.5
    return bool(is_steady) and abs(_usual(lead)) <= DAY


def _on_one_clock(column: TimeColumn, twin: TimeColumn) -> bool:
    is_local = ["local" in each.heading.lower() for each in (column, twin)]
    same_kind = _is_absolute(column) == _is_absolute(twin) and is_local[0] == is_local[1]
    return same_kind and column.zone == twin.zone


def _zone_by_twins(
    column: TimeColumn, twins: list[TimeColumn], clock: Clock, step: int
) -> tuple[TimeColumn, str]:
    """A column that names no zone is in UTC if its twin shows the same instants in local time."""
    for twin in twins:
        lead = _lead(column, twin)
        is_pair = _on_one_clock(column, twin) and abs(_usual(lead)) == step
        if twin.period or _is_absolute(twin) or is_pair or (lead == 0).mean() > 0.95:
            continue
        for utc, local in ((column, twin), (twin, column)):
            if (_lead(replace(utc, zone=UTC), local, clock) == 0).mean() > 0.9:
                return replace(column, zone=UTC if utc is column else None), ""
        if _usual(lead) and not (column.side and twin.side):
            return column, (
                f"its columns {column.heading} and {twin.heading} show different times; name the "
                f"one that is in {clock.zone} with time_column, or give the first's timezone"
            )
    return column, ""


def _side_by_twin(column: TimeColumn, twin: TimeColumn, clock: Clock, step: int) -> str | None:
    if not clock.zone and not _on_one_clock(column, twin):
        return twin.side if twin.is_dated else None  # The same stamps, in another zone.
    lead = _usual(_lead(column, twin, clock))
    if lead == 0:
        return twin.side
    side = {step: "start", -step: "end"}.get(lead)
    return side if side != twin.side and (twin.side or _on_one_clock(column, twin)) else None


def _runs_to_24(column: TimeColumn) -> bool:
    seconds = column.readings.seconds
    return seconds is not None and seconds.max() == DAY and seconds.min() > 0


def _outer(times: Ints) -> Ints:
    first, last = times.min(), times.max()
    return np.array([first, times[times > first].min(initial=last), last])


def _whole_days_by(outer: Ints, step: int) -> str | None:
    """The side by which the rows would cover whole days, by the first two and the last."""
    if not 0 < step <= _HOUR or outer[-1] - outer[0] < DAY - _HOUR - step:
        return None
    first, last = outer[0] % DAY, outer[-1] % DAY
    if last == 0 and first in (step, outer[1] - outer[0]):
        return "end"
    return "start" if (first, last) == (0, DAY - step) else None


def _by_whole_days(
    column: TimeColumn, clock: Clock, step: int, has_twins: bool
) -> tuple[TimeColumn, str]:
    """Downloads cover whole days. That settles a heading such as Market Hour, but not Time."""
    if column.side is None and _runs_to_24(column):
        return replace(column, side="end"), ""
    heading, is_placed = simplified(column.heading), column.zone or not clock.zone
    readings = _outer(column.on_the_clock)
    side = _whole_days_by(readings, step)
    if clock.zone and (column.zone or column.readings.offsets is not None):
        instants = _outer(column.on_the_clock - _offsets(column, clock))
        side = side or _whole_days_by(clock.readings(instants), step)
    elif clock.zone and not side and not has_twins and column.readings.days is not None:
        side = _whole_days_by(clock.readings(readings), step)
        if side and column.side in (None, side):
            if _OFTEN_IN_UTC.fullmatch(heading):
                return replace(column, side=side, zone=UTC), ""
            stamps = " and stamps: end" if side != (column.side or "start") else ""
            return column, (
                f"its times make whole days in {clock.zone} only if they are in UTC; if so, set "
                f"timezone: UTC{stamps}, and otherwise timezone: {clock.zone}"
            )
    if heading == "markethour" and not (side or has_twins or (is_placed and column.side)):
        keys = ["timezone: UTC"] * (not is_placed) + ["stamps: end"] * (not column.side)
        return column, (
            f"{column.heading} does not say which hour it is, nor do its rows make whole days. "
            f"SPP's is the end of the hour in UTC; set {' and '.join(keys)}, or what else holds"
        )
    if column.side or side != "end":
        return column, ""
    if _NAMES_A_SPAN.search(heading):
        return replace(column, side="end"), ""
    return column, (
        "its days run from just after midnight to midnight, as if each time were the end of its "
        "interval; set stamps: end, or stamps: start"
    )


def _disputed(column: TimeColumn, twin: TimeColumn, clock: Clock, step: int) -> Bools:
    lead = _lead(column, twin, clock)
    usual = _usual(lead)
    are_named = all(each.zone or _is_absolute(each) for each in (column, twin))
    is_comparable = bool(clock.zone and are_named) or _on_one_clock(column, twin)
    possible = [step * ((side == "end") - (column.side == "end")) for side in ("start", "end")]
    expected = possible if twin.side is None else [possible[twin.side == "end"]]
    if usual in expected and (clock.zone or is_comparable):
        disputed = lead != usual
        if usual:  # One is the other's end, and the rows may change their length.
            disputed &= (lead != np.roll(lead, 1)) & (lead != np.roll(lead, -1))
    elif is_comparable and (are_named or (column.side and twin.side)):
        disputed = np.full(len(lead), True)
    else:  # The twin is in a zone of its own, whose clocks may change.
        disputed = ~np.isin(lead - usual, (-_HOUR, 0, _HOUR))
    # Around a clock change, every operator counts in a way of its own.
    for each in (column, twin):
        assert each.readings.days is not None
        for days in (each.readings.days, each.on_the_clock // DAY):
            disputed &= ~Clock(each.zone or clock.zone).changes_on(days)
    return disputed
