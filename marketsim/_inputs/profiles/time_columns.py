"""The columns of a table that tell the time, each read on its own."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np
import pyarrow.compute as pc

from marketsim._arrays import Ints
from marketsim._errors import InputError
from marketsim._inputs.profiles.annotations import split_range, zones_of
from marketsim._inputs.profiles.dates import DAY, DateRules, Readings, looks_like_time, read_cells
from marketsim._inputs.profiles.periods import calendar_days, numbered_periods
from marketsim._inputs.profiles.zones import words_of, zone_in, zone_in_title
from marketsim._inputs.tables import Table, simplified
from marketsim._inputs.tables.numbers import BadCell

_PLAIN_NAME = re.compile(r"(date|time|datetime|timestamp)(\(?(utc|local)\)?)?")
_COMPACT_DATE = re.compile(r"(19|20)\d\d[01]\d[0-3]\d(\d{4}|\d{6}|\.0)?")
_COUNT = re.compile(r"1\d{9}(\d{3})?(\.\d*)?|[34]\d{4}\.\d+")  # Unix time, or a spreadsheet's
_BOOKKEEPING = re.compile(r"publi|updat|changed|creat|issued|revis|modif|retriev")
_ABOUT_TIME = re.compile(
    r"d?time|date|datum|zeit|stamp|interval|hour|period|local|start|begin(ning)?|end(ing|e)?|anfang"
    r"|utc|gmt|[\W_\d]|(?<![a-z])(from|to|von|bis|at|of|mtu|[a-z]{1,2}[sdpe]t)(?![a-z])"
)
_SPAN = "(?:gmt|utc)?(?:hour|hr|interval|period|time|date)?"
_SIDE_WORDS = {
    "start": rf"\b(?:{_SPAN}(?:start|begin)(?:n?ing|time|date)?|anfang)\b"
    r"|^from\b|\b(from|von)\W*(\(|$)",
    # Australia's market stamps every interval with its end, under the last two headings.
    "end": rf"\b(?:{_SPAN}end(?:ing|time|date|e)?|he)\b|^to\b|\b(to|until|bis)\W*(\(|$)"
    r"|^settlement ?date$|^interval ?date ?time$",
}


@dataclass(frozen=True)
class TimeColumn:
    """One way of telling each row's time. It may take its date from another column."""

    columns: tuple[int, ...]  # the last has the time of day
    heading: str
    readings: Readings
    is_dated: bool  # False: its own cells have only a time of day, or a number
    side: str | None = None  # start or end, if the heading or the cells say which
    zone: tzinfo | None = None  # if the file names one
    ends: Readings | None = None  # of ranges
    period: int | None = None  # seconds, if the rows are numbered within their day
    counts_from_one: bool = False

    @property
    def on_the_clock(self) -> Ints:
        days, seconds = self.readings[:2]
        assert seconds is not None
        return seconds if days is None else DAY * days + seconds

    @property
    def subject(self) -> str:
        """What its heading says besides when and where, as `forecast` in forecast_time_utc."""
        return "" if self.period else _ABOUT_TIME.sub("", self.heading.lower())

    @property
    def has_plain_name(self) -> bool:
        return bool(_PLAIN_NAME.fullmatch(simplified(self.heading)))


@dataclass(frozen=True)
class TimeColumns:
    times: list[TimeColumn]  # in the file's order
    days: TimeColumn | None  # a date without a time of day
    used: set[int]  # the columns that hold no values


def holds_times(table: Table, column: int, fits: Callable[[str], object] = looks_like_time) -> bool:
    """By most of a few cells, since a spreadsheet may have turned one number into a date."""
    cells = table.columns[column].take([(len(table) - 1) * k // 4 for k in range(5)]).to_pylist()
    return sum(bool(fits(str(cell))) for cell in cells) > 2


def time_like(table: Table) -> list[int]:
    """Those plainly named for it come first."""
    columns = range(len(table.header))
    named = [c for c in columns if _PLAIN_NAME.fullmatch(simplified(table.header[c]))]
    found = named + [c for c in columns if c not in named and holds_times(table, c)]
    return found or [c for c in columns if holds_times(table, c, _COMPACT_DATE.fullmatch)][:1]


def find_time_columns(
    table: Table, rules: DateRules, wanted: int | None, side: str | None
) -> TimeColumns:
    """`wanted` and `side` are what the scenario says, if it does."""
    like = time_like(table)
    candidates = [c for c in like if not _BOOKKEEPING.search(table.header[c].lower())] or like[:1]
    calendar = calendar_days(table)
    if wanted is not None and (wanted in like or not (like or calendar)):
        candidates = [wanted, *(c for c in candidates if c != wanted)]
    elif not candidates and not calendar and rules.time_format:
        candidates = [0]
    found = list(_read_each(table, candidates, rules, must_read_first=not calendar))
    dates = [each for each in found if _is_only_a_date(each)]
    if calendar:
        dates.insert(0, TimeColumn(calendar[0], "Year, Month, Day", calendar[1], True))
    if not found and not dates:
        could_be = [c for c in range(len(table.header)) if holds_times(table, c, _COUNT.fullmatch)]
        raise InputError(
            f"{table.where(0)}: found no time column among {', '.join(table.header[:8])}; expected "
            "times such as 2020-07-15 17:00, or the columns Year, Month, Day and Period"
            + (
                f". If it is {table.header[could_be[0]]}, say so with time_column"
                if could_be
                else ""
            )
        )
    times = [each for each in found if not _is_only_a_date(each)]
    day = dates[0] if dates else None
    if day:
        named = None if wanted in (*like, *day.columns) else wanted
        try:
            times += _numbered(table, day, named, side)
        except InputError:
            if named is not None or not times:
                raise
    times = [_annotated(table, _on_its_date(each, day), rules) for each in times]
    used = {*like, *(c for each in (*times, *dates) for c in each.columns)}
    return TimeColumns(sorted(times, key=lambda each: each.columns[-1]), day, used)


def _is_only_a_date(column: TimeColumn) -> bool:
    """A workbook's dates are midnights, so the time of day may still stand in another column."""
    days, seconds = column.readings[:2]
    return days is not None and (seconds is None or not seconds.any())


def _read_each(
    table: Table, candidates: list[int], rules: DateRules, must_read_first: bool
) -> Iterator[TimeColumn]:
    """A column that cannot be read is passed over only once the others tell the whole time."""
    taken: set[int] = set()
    has_days, has_seconds = not must_read_first, False
    for column in (each for each in candidates if each not in taken):
        try:
            read = _read(table, column, rules)
        except BadCell as bad:
            if has_days and has_seconds:
                continue
            try:  # The format may be that of the dates alone.
                if not (has_days and rules.time_format):
                    raise bad
                read = _read(table, column, rules._replace(time_format=None))
            except BadCell as bad:
                raise InputError(f"{table.where(bad.row, column)}: {bad}") from None
        taken.update(read.columns)
        has_days |= read.readings.days is not None
        has_seconds |= not _is_only_a_date(read)
        yield read


def _read(table: Table, column: int, rules: DateRules) -> TimeColumn:
    cells, used = table.strings(column), [column]
    spans = re.search("%[Yy].*%[HI]", rules.time_format or "") and column + 1 < len(table.header)
    if spans and ":" not in cells[0].as_py() and holds_times(table, column + 1):
        cells = pc.binary_join_element_wise(cells, table.strings(column + 1), " ")
        used.append(column + 1)
    starts, ends = split_range(cells)
    readings, heading = read_cells(starts, rules), " ".join(table.header[c] for c in used)
    read = TimeColumn(tuple(used), heading, readings, readings.days is not None)
    if ends is None:
        sides = [side for side, words in _SIDE_WORDS.items() if re.search(words, words_of(heading))]
        return replace(read, side=sides[0] if len(sides) == 1 else None)
    # Only an end's time of day counts, since some exports get its date wrong at a clock change.
    times = pc.replace_substring_regex(ends, r"^.*?[ T](\d\d?[a-bA-B]?:\d\d)", r"\1")
    return replace(read, side="start", ends=read_cells(times, rules._replace(time_format=None)))


def _numbered(
    table: Table, day: TimeColumn, wanted: int | None, side: str | None
) -> list[TimeColumn]:
    assert day.readings.days is not None
    if (periods := numbered_periods(table, day.readings.days, wanted, side)) is None:
        return []
    heading = " and ".join(table.header[column] for column in periods.columns)
    side = "start" if periods.seconds else None  # The numbers have become the periods' starts.
    column = TimeColumn(periods.columns, heading, periods.readings, False, side)
    return [replace(column, period=periods.seconds, counts_from_one=periods.counts_from_one)]


def _on_its_date(column: TimeColumn, day: TimeColumn | None) -> TimeColumn:
    if column.is_dated or day is None:
        return column
    readings = column.readings._replace(days=day.readings.days)
    return replace(column, columns=day.columns + column.columns, readings=readings)


def _annotated(table: Table, column: TimeColumn, rules: DateRules) -> TimeColumn:
    """With what the headings, the title and other columns say about its zone and repeated hour."""
    heading = " ".join(table.header[each] for each in reversed(column.columns))
    zone = zone_in(heading, rules.zone) or zone_in_title(table.title, column.heading, rules.zone)
    readings = column.readings
    for other, name in enumerate(map(simplified, table.header)):
        if zone or readings.offsets is not None:
            break
        if name in ("timezone", "tz") and rules.zone:
            names = pc.unique(table.strings(other))
            zone = zone_in(names[0].as_py(), rules.zone) if len(names) == 1 else None
            zones = None if zone else zones_of(table.strings(other), rules.zone)
            readings = readings._replace(offsets=zones[0] if zones else None)
        elif re.search("dst|repeat", name) and readings.marks is None:
            is_set = pc.match_substring_regex(table.strings(other), "(?i)^(y|yes|true|1)$")
            # A flag that is set all summer marks the first pass, so the rows' order must tell.
            flagged = column.on_the_clock[is_set.to_numpy(False)]
            if len(flagged) and np.ptp(flagged % DAY) < 3600 and flagged.min() % DAY > 0:
                readings = readings._replace(marks=is_set.to_numpy(False).astype(np.int64))
    return replace(column, zone=zone, readings=readings)
