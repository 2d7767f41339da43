"""Times given as numbers: a year, a month and a day; an hour or another period of the day."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from marketsim._arrays import Ints
from marketsim._errors import InputError
from marketsim._inputs.profiles.annotations import marks_of
from marketsim._inputs.profiles.dates import DAY, Readings, day_number
from marketsim._inputs.tables import Table, simplified

PERIODS_PER_DAY = (24, 48, 96, 144, 288, 1440)
_NAME = re.compile(
    r"(?:settlement|trading|delivery|opr|market|load|local)?"
    r"(?:(?P<hour>hour|hr|he|hb|godz\.?|godzina|stunde)|period|interval)"
    r"(?:(?P<side>end|begin|start)(?:n?ing)?|number|no\.?|id)?(?:\(.*\)|utc|[a-z]?[a-z][esp]t)?"
)
_NUMBER = r"(?i)^(?P<number>\d{1,4})(?:[.,]0*)?(?: ?(?P<mark>[abx*]|dst))?$"


class Periods(NamedTuple):
    columns: tuple[int, ...]
    readings: Readings  # when each row starts
    seconds: int | None = None  # None for Hour and Minute, which are a time of day
    counts_from_one: bool = False


def calendar_days(table: Table) -> tuple[tuple[int, ...], Readings] | None:
    """The columns Year, Month and Day, and the dates that they give."""
    columns = tuple(c for name in ("year", "month", "day") if (c := table.find(name)) is not None)
    if len(columns) < 3:
        return None
    year, month, day = (
        _whole(table, c, most)[0] for c, most in zip(columns, (9999, 12, 31), strict=True)
    )
    _, rows, which = np.unique((year * 100 + month) * 100 + day, True, True)
    days = []
    for row in rows:
        try:
            days.append(day_number(year[row], month[row], day[row]))
        except ValueError:
            cause = f"{year[row]}-{month[row]:02}-{day[row]:02} is not on the calendar"
            raise InputError(f"{table.where(row)}: {cause}") from None
    return columns, Readings(np.array(days)[which], None)


def numbered_periods(
    table: Table, days: Ints, wanted: int | None, side: str | None
) -> Periods | None:
    names = {
        c: m for c, name in enumerate(table.header) if (m := _NAME.fullmatch(simplified(name)))
    }
    hour = next((c for c, name in names.items() if name["hour"]), None)
    part = next((c for c, name in names.items() if not name["hour"]), None)
    if wanted is not None and wanted not in names:
        hour, part = None, wanted
    seconds: Ints
    if hour is not None and part is None and (minute := table.find("minute")) is not None:
        seconds = 3600 * _whole(table, hour, 24)[0] + 60 * _whole(table, minute, 59)[0]
        return Periods((hour, minute), Readings(None, seconds))
    if part is not None:
        number, marks = _whole(table, part, 1500)
        if hour is None or number.max() > 12:
            seconds, period = _of_the_day(table, part, days, number)
            return Periods((part,), Readings(None, seconds, marks=marks), period, number.min() > 0)
    if hour is None:
        return None
    seconds, marks, from_one = _hours(table, hour, days, names[hour], side)
    if part is None or number.max() < 2 or 3600 % number.max() or not number.min():
        return Periods((hour,), Readings(None, seconds, marks=marks), 3600, from_one)
    period = 3600 // int(number.max())  # The parts of each hour are numbered.
    readings = Readings(None, seconds + (number - 1) * period, marks=marks)
    return Periods((hour, part), readings, period, from_one)


def _hours(
    table: Table, column: int, days: Ints, name: re.Match[str], side: str | None
) -> tuple[Ints, Ints | None, bool]:
    number, marks = _whole(table, column, 1500)
    side = side or name["side"] or {"he": "end", "hb": "start"}.get(name["hour"])
    if number.max() > 25:
        cause = f"expected an hour up to 25, not {number.max()}"
        raise InputError(f"{table.where(int(number.argmax()), column)}: {cause}")
    if side is None and number.min() > 0 and number.max() < 24 and name[0] == "hour":
        raise InputError(
            f"{table.source}, column {table.header[column]}: runs from {number.min()} to "
            f"{number.max()}, which does not tell a period's start and length; set stamps: end if "
            "hour 1 is the day's first, or stamps: start if it begins at 01:00"
        )
    # Some number the repeated hour 25, and list it where it falls.
    follows = np.maximum.accumulate(np.where(number == 25, 0, np.arange(len(number))))
    is_repeat = (number == 25) & (number[follows] <= 3) & (days[follows] == days) & (follows > 0)
    if is_repeat.any() and number[follows[is_repeat]].min() > 1:
        number, marks = np.where(is_repeat, number[follows], number), is_repeat.astype(np.int64)
    counts_from_one = number.min() > 0 and (side in (None, "end") or number.max() >= 24)
    return 3600 * (number - counts_from_one), marks, bool(counts_from_one)


def _of_the_day(table: Table, column: int, days: Ints, number: Ints) -> tuple[Ints, int]:
    from_one = number.min() > 0
    count = int(number.max()) + (not from_one)
    # The longest day may have gained an hour, and a lone day may have lost one.
    per_day = next((n for n in PERIODS_PER_DAY if abs(count - n) in (0, n // 24)), None)
    is_british = simplified(table.header[column]) == "settlementperiod" and count <= 50
    if (
        is_british
        and table.find("settlement date") is not None
        and (per_day is None or not np.ptp(days))
    ):
        return (number - from_one) * 1800, 1800  # half-hours, even in a part of a day
    if per_day is None:
        raise InputError(
            f"{table.source}, column {table.header[column]}: runs from {number.min()} to "
            f"{number.max()}, which does not tell a period's start and length; give whole days "
            f"(of {', '.join(map(str, PERIODS_PER_DAY))} periods), or times of day"
        )
    if days.min() == days.max():
        table.notes.append(f"{table.file_name}: its {count} periods were read as one whole day.")
    return (number - from_one) * (DAY // per_day), DAY // per_day


def _whole(table: Table, column: int, most: int) -> tuple[Ints, Ints | None]:
    """The numbers, and any marks of a repeated hour, as in 2A and 02X."""
    encoded = table.strings(column).dictionary_encode()
    parts, which = pc.extract_regex(encoded.dictionary, _NUMBER), encoded.indices.to_numpy()
    digits = pc.if_else(parts.is_valid(), parts.field("number"), "-1")
    number = digits.cast("int64").to_numpy()[which]
    if len(bad := np.flatnonzero((number < 0) | (number > most))):
        cell = table.strings(column)[int(bad[0])].as_py()
        cause = f"expected a whole number up to {most}, not {cell[:40]!r}"
        raise InputError(f"{table.where(int(bad[0]), column)}: {cause}")
    marks = marks_of(pc.utf8_lower(parts.field("mark")))
    return number, marks[which] if marks.any() else None
