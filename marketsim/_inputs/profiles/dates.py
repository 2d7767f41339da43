"""Cells with dates and times of day, in their common spellings, as seconds on the clock."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date, datetime, tzinfo
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from marketsim._arrays import Floats, Ints
from marketsim._inputs.profiles.annotations import split_marks
from marketsim._inputs.tables.numbers import BadCell
from marketsim._scenario.values import YEARS

DAY = 86_400
EPOCH = datetime(1970, 1, 1)
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBER = {
    name[:length]: str(number)
    for number, name in enumerate(_MONTHS.split(), 1)
    for length in (3, 4, 9)
}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_SPLIT = (
    r"(?i)^(?:(?P<date>.*?)(?:^|t|_|,? +(?:at +)?))"
    r"(?P<time>\d{1,2}(?::\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\.?)?| ?[ap]\.?m\.?))"
    r" ?(?P<offset>z|utc|gmt|(?:utc|gmt)?[-+]\d\d(?::?\d\d)?)?$"
)
_COMPACT = (  # 2020-07-15T17, 20200715T170000 and 202007151700
    (r"^(\d{4}-\d\d-\d\dT\d\d)(Z|[-+]\d\d(?::\d\d)?)?$", r"\1:00\2"),
    (r"^((?:19|20)\d{6})[T ]?(\d\d)(\d\d)(\d\d)(Z?)$", r"\1 \2:\3:\4\5"),
    (r"^((?:19|20)\d{6})[T ]?(\d\d)(\d\d)(Z?)$", r"\1 \2:\3\4"),
)
_EXCEL_EPOCH_DAYS = 25_569


class Readings(NamedTuple):
    """What a clock showed. A part that the cells lack is None."""

    days: Ints | None  # since 1970
    seconds: Ints | None  # since midnight
    offsets: Floats | None = None  # seconds ahead of UTC; NaN where a cell has none
    marks: Ints | None = None  # Of a repeated hour's two rows, the lower mark comes first.


class DateRules(NamedTuple):
    time_format: str | None = None
    day: int | None = None  # the run's first, which tells a day from a month where the dates do not
    zone: tzinfo | None = None  # the run's


def looks_like_time(cell: str) -> bool:
    if cell.replace(".", "", 1).isdecimal():
        return False
    named_month = any(word in _MONTH_NUMBER for word in re.findall("[a-z]+", cell.lower()))
    if re.fullmatch(r"[-+]?[1-9]\d{,2}(\.\d{3})+(,\d+)?", cell):  # 1.234.567
        return False
    return (named_month and bool(re.search(r"\d", cell))) or bool(
        re.search(r"\d[ab]?:\d\d|\d[-/.]\d+[-/.]\d", cell)
    )


def read_cells(cells: pa.Array, rules: DateRules) -> Readings:
    """Each distinct date and time of day is parsed once, so a year of rows costs little."""
    bare, marks, offsets = split_marks(cells, rules.zone)
    if rules.time_format and bare is not cells:
        with suppress(BadCell):  # The format may spell out what looks like a mark.
            return _with_format(cells, rules.time_format)
    readings = _bare_cells(bare, rules)
    offsets = readings.offsets if offsets is None else offsets
    return readings._replace(offsets=offsets, marks=marks)


def _bare_cells(cells: pa.Array, rules: DateRules) -> Readings:
    if rules.time_format:
        try:
            return _with_format(cells, rules.time_format)
        except BadCell:
            # Files that share a format may differ, and a workbook's dates arrive in ISO 8601.
            is_iso = re.match(r"\d{4}-\d\d-\d\d(?![^T ])", cells[0].as_py())
            if not is_iso or "%Y-%d" in rules.time_format:
                raise
    cells = pc.replace_substring_regex(cells, "[\u00a0\u202f]", " ")
    for compact, spelt_out in _COMPACT:
        cells = pc.replace_substring_regex(cells, compact, spelt_out)
    parts = pc.extract_regex(cells, _SPLIT)
    timed = parts.is_valid()
    if not timed.true_count and (counted := _counted(cells)):
        return counted
    dates = pc.if_else(timed, parts.field("date"), cells)  # spreadsheets drop a midnight's time
    has_dates = pc.any(pc.not_equal(dates, "")).as_py() or not timed.true_count
    days = _days(dates, rules.day) if has_dates else None
    if not timed.true_count:
        return Readings(days, None)
    if not has_dates and timed.false_count:
        raise BadCell("the time is missing", pc.index(timed, False).as_py())
    seconds = _each_distinct(pc.if_else(timed, parts.field("time"), "0:00"), _seconds_of_day)
    offsets = _each_distinct(pc.if_else(timed, parts.field("offset"), ""), _offset_seconds)
    return Readings(days, seconds.astype(np.int64), None if np.isnan(offsets).all() else offsets)


def _each_distinct(cells: pa.Array, parse: Callable[[str], object]) -> Floats:
    encoded = cells.dictionary_encode()
    which = encoded.indices.to_numpy()
    values = []
    for index, text in enumerate(encoded.dictionary.to_pylist()):
        try:
            values.append(parse(text))
        except ValueError as error:
            raise BadCell(str(error), int(np.argmax(which == index))) from None
    return np.array(values, float)[which]


def _seconds_of_day(text: str) -> int:
    hour, minute, second = [
        *map(float, re.findall(r"\d+(?:\.\d+)?", text.replace(",", "."))),
        0,
        0,
    ][:3]
    half = re.search("[ap]", text.lower())
    total = 3600 * (hour % 12 + 12 * (half[0] == "p") if half else hour) + 60 * minute + second
    if minute >= 60 or second >= 60 or total > DAY or (half and hour > 12):
        raise ValueError(f"{text} is not a time of day")
    return round(total)


def _offset_seconds(text: str) -> float:
    if not text:
        return np.nan
    if not (match := re.search(r"([-+])(\d\d):?(\d\d)?", text)):
        return 0.0
    if int(match[2]) > 14:
        raise ValueError(f"{text} is not an offset from UTC")
    return int(f"{match[1]}1") * (3600 * int(match[2]) + 60 * int(match[3] or 0))


def _days(cells: pa.Array, run_day: int | None) -> Ints:
    readings, failures = [], []
    for day_first in (True, False):
        try:
            readings.append(_each_distinct(cells, lambda text, d=day_first: _day(text, d)))  # type: ignore[misc]
        except BadCell as failure:
            failures.append(failure)
    if not readings:
        latest = max(failures, key=lambda failure: failure.row)
        could_help = not latest.row and re.search(r"\d\d", cells[0].as_py())
        raise BadCell(f"{latest}{'; time_format reads more' if could_help else ''}", latest.row)
    readings = [days for days in readings if run_day in days] or readings
    if len(swapped := np.flatnonzero(readings[0] != readings[-1])):
        text = cells[int(swapped[0])].as_py()
        mark, year = re.findall(r"\D", text)[0], "%Y" if re.search(r"\d{4}", text) else "%y"
        raise BadCell(
            f"in {text} the day and the month could be swapped; beside the profile set "
            f"time_format: '%d{mark}%m{mark}{year}' or time_format: '%m{mark}%d{mark}{year}'",
            int(swapped[0]),
        )
    return readings[0].astype(np.int64)


def _day(text: str, day_first: bool) -> int:
    if not text:
        raise ValueError("the date is missing")
    words = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _WEEKDAY.sub("", text.lower()))
    compact = re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:\.0)?", words)
    parts = list(compact.groups()) if compact else re.findall(r"[^\W\d]+|\d+", words)
    try:
        first, second, third = parts
        if len(first) == 4 and first.isdigit():
            year, month, day = first, second, third
        elif not second.isdigit() or (day_first and first.isdigit()):
            day, month, year = first, second, third
        else:
            month, day, year = first, second, third
        full_year = datetime.strptime(year, "%y").year if len(year) == 2 else int(year)
        return day_number(full_year, int(_MONTH_NUMBER.get(month, month)), int(day))
    except (ValueError, OverflowError):
        cause = f"{text[:40]!r} is not a date like the others or 2020-07-15"
        raise ValueError(cause) from None


def day_number(year: int, month: int, day: int) -> int:
    if year not in YEARS:
        raise ValueError(f"the year {year} is out of range")
    return (date(year, month, day) - EPOCH.date()).days


def _counted(cells: pa.Array) -> Readings | None:
    """A spreadsheet's day numbers, or seconds or milliseconds of Unix time."""
    try:
        counts = pc.replace_substring(cells, ",", ".").cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    for low, high, seconds in (
        (20_000, 80_000, lambda: (counts - _EXCEL_EPOCH_DAYS) * DAY),
        (3e8, 5e9, lambda: counts),
        (3e11, 5e12, lambda: counts / 1000),
    ):
        if ((low < counts) & (counts < high)).all():
            total = np.rint(seconds()).astype(np.int64)
            if low == 20_000:  # a day number written to five decimals is within a second
                nearest_minute = (total + 30) // 60 * 60
                total = nearest_minute if (abs(total - nearest_minute) <= 5).all() else total
            return Readings(total // DAY, total % DAY, None if low == 20_000 else 0.0 * counts)
    return None


def _with_format(cells: pa.Array, time_format: str) -> Readings:
    """A format of the date alone leaves the time of day to be read as usual."""
    if not re.search("%[HIcX]", time_format):
        parts = pc.extract_regex(cells, _SPLIT)
        timed = parts.is_valid()
        dates = pc.if_else(timed, parts.field("date"), cells)
        days = _each_distinct(dates, lambda text: _strptime(text, time_format)[0] // DAY)
        if not timed.true_count:
            return Readings(days.astype(np.int64), None)
        times = pc.binary_join_element_wise(parts.field("time"), parts.field("offset"), "")
        readings = _bare_cells(pc.if_else(timed, times, "0:00"), DateRules())
        return readings._replace(days=days.astype(np.int64))
    total, offsets = _each_distinct(cells, lambda text: _strptime(text, time_format)).T
    whole = total.astype(np.int64)
    dated = re.search("%[Yyc]", time_format)
    return Readings(
        whole // DAY if dated else None, whole % DAY, None if np.isnan(offsets).all() else offsets
    )


def _strptime(text: str, time_format: str) -> tuple[int, float]:
    if not re.search("%[Yyc]", time_format) and re.search("%[dmbBj]", time_format):
        raise ValueError(f"time_format {time_format!r} has a date without a year")
    try:
        moment = datetime.strptime(text, time_format)
    except (ValueError, re.error):
        raise ValueError(f"{text[:40]!r} does not fit time_format {time_format!r}") from None
    offset = moment.utcoffset()
    seconds = round((moment.replace(tzinfo=None) - EPOCH).total_seconds())
    return seconds, np.nan if offset is None else offset.total_seconds()
