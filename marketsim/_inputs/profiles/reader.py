"""Reads a run's profiles, and keeps account of what was assumed."""

import re
from dataclasses import dataclass, field, replace
from datetime import UTC, timedelta
from pathlib import Path

import numpy as np

from marketsim._arrays import Ints
from marketsim._errors import InputError
from marketsim._inputs.cases.lookup import first_few
from marketsim._inputs.profiles import layouts, long_form, stamps
from marketsim._inputs.profiles.change_table import read_change_table
from marketsim._inputs.profiles.clock import Clock
from marketsim._inputs.profiles.dates import DAY, EPOCH, DateRules
from marketsim._inputs.profiles.instants import Placed, placed, with_late_midnights
from marketsim._inputs.profiles.long_form import Series
from marketsim._inputs.profiles.profile import Profile, usual_step
from marketsim._inputs.profiles.time_columns import TimeColumn, TimeColumns, find_time_columns
from marketsim._inputs.tables import Table, read_table
from marketsim._inputs.tables.numbers import BadCell
from marketsim._scenario.in_memory import is_copy, label_of
from marketsim._scenario.paths import is_change_table
from marketsim._scenario.schema import ProfileFile
from marketsim._scenario.values import format_duration


@dataclass(frozen=True)
class Source:
    """A profile's file, and how to read it."""

    path: Path
    options: ProfileFile | None = None  # None: the case brings it, so no key can settle a doubt
    columns: tuple[str, ...] = ()  # those to read; none: all
    per_element: bool = False  # each column is an area, a bus or a generator


@dataclass
class ProfileReader:
    clock: Clock
    day: int  # since 1970: the date of rows that give only a time of day
    notes: list[str] = field(default_factory=list)
    starts_on_day: bool = False  # whether the scenario itself names that day
    first_release: bool = False
    times_read: dict[str, str] = field(default_factory=dict)  # how, by file name
    _latest: tuple[Source, Profile] | None = None  # a file often serves twice in a row

    def read(self, source: Source) -> Profile:
        if self._latest is None or self._latest[0] != source:
            self._latest = (source, self._read(source))
        return self._latest[1]

    def _read(self, source: Source) -> Profile:
        if is_change_table(str(source.path)):
            self.times_read[source.path.name] = "its labels, as the hours that a year has run"
            year = (EPOCH + timedelta(days=self.day)).year
            return read_change_table(source.path, self.clock, year, self.notes)
        keys = source.options or ProfileFile()
        if keys.timezone and not self.clock.zone:
            cause = "its timezone needs time.timezone, the clock on which the run counts"
            raise InputError(f"{label_of(source.path)}: {cause}")
        table = _table(source, keys)
        wanted = layouts.named_column(table, keys.time_column) if keys.time_column else None
        rules = DateRules(
            keys.time_format, self.day if self.starts_on_day else None, self.clock.zone
        )
        found = find_time_columns(table, rules, wanted, keys.stamps)
        times = [self._dated(each) for each in found.times] or [_at_midnight(found)]
        column, *others = stamps.ranked(times, self.clock, wanted)
        series = _series(table, column, found, source, keys)
        cells = table.select(_value_columns(table, found, series, source.columns))
        values = np.column_stack([cells.numbers(index) for index in range(len(cells.header))])
        if self.first_release:
            read = stamps.as_first_release(times)
        else:
            read = stamps.settled(
                with_late_midnights(column, series.index), others, keys, self.clock
            )
        try:
            rows = placed(read.column, self.clock, series.index, values)
        except BadCell as bad:
            raise InputError(f"{table.where(bad.row)}: {bad}") from None
        profile = Profile(
            table.source,
            cells.header,
            rows.instants,
            values[rows.rows],
            table.lines[rows.rows],
            table.line_word,
            self.clock,
            rows.seconds,
        )
        profile = _by_series(profile, series, series.index[rows.rows], table, source.per_element)
        self._account_for(table, read, rows, has_others=len(times) > 1)
        if source.options is None or self.first_release:
            return profile
        return _with_doubts(_in_mw(profile, keys, cells, self.notes), read, rows, others)

    def _dated(self, column: TimeColumn) -> TimeColumn:
        if column.readings.days is not None:
            return column
        days = np.full(len(column.on_the_clock), self.day)
        return replace(column, readings=column.readings._replace(days=days))

    def _account_for(
        self, table: Table, read: stamps.Stamps, rows: Placed, has_others: bool
    ) -> None:
        column, name = read.column, table.file_name
        self.times_read[name] = read.described(self.clock)
        self.notes += table.notes
        if has_others or column.side == "end" or (column.zone and self.clock.zone):
            self.notes.append(f"{name}: its times were read from {self.times_read[name]}.")
        if not self.clock.zone and (column.zone or column.readings.offsets is not None):
            self.notes.append(
                f"{name}: without time.timezone, its times are taken as written, "
                "and their UTC offset is left aside."
            )
        if rows.ignores_change:
            self.notes.append(
                "Numbered periods follow the clock: where it changes, an hour of them is left "
                "out or serves twice."
            )


def _table(source: Source, keys: ProfileFile) -> Table:
    table = read_table(
        source.path, keys.encoding, keys.decimal, keys.sheet, timed=True, having=source.columns
    )
    if len(table) and len(table.header) == 1:
        how = "separated by commas, semicolons or tabs"
        if is_copy(source.path):
            how = "with the times as its index"
        raise InputError(
            f"{table.source}: has one column, but a profile needs times and values, {how}"
        )
    if not len(table) or not len(table := layouts.without_remarks(layouts.upright(table))):
        raise InputError(f"{table.source}: has no rows below its header")
    table = layouts.rows_where(table, keys.where)
    return layouts.with_a_row_for_each_period(table, source.per_element, (*source.columns, "")[0])


def _at_midnight(found: TimeColumns) -> TimeColumn:
    assert found.days and found.days.readings.days is not None
    readings = found.days.readings
    seconds = np.zeros_like(found.days.readings.days)
    return replace(found.days, readings=readings._replace(seconds=seconds))


def _series(
    table: Table, column: TimeColumn, found: TimeColumns, source: Source, keys: ProfileFile
) -> Series:
    if keys.series_column:
        return Series.by(table, tuple(layouts.named_column(table, n) for n in keys.series_column))
    named = {table.find(name) for name in source.columns}
    others = [c for c in _unused(table, found) if c not in named]
    # A number tells series apart only if it is known not to be the value.
    labels = [
        c for c in others if named or table.is_wording(c) or long_form.is_place(table.header[c])
    ]
    offsets = column.readings.offsets
    readings = column.on_the_clock - (0 if offsets is None else np.nan_to_num(offsets).astype(int))
    labels = [c for c in labels if not re.search("(?i)dst|repeat|time ?zone", table.header[c])]
    return long_form.inferred_series(table, readings, labels, is_summed=not source.per_element)


def _unused(table: Table, found: TimeColumns) -> list[int]:
    columns = [column for column in range(len(table.header)) if column not in found.used]
    # pandas and R write an unnamed first column that counts the rows.
    is_counter = any(table.header) and not table.header[0] and 0 in columns
    return columns[1:] if is_counter and all(map(str.isdigit, table.text(0))) else columns


def _value_columns(
    table: Table, found: TimeColumns, series: Series, wanted: tuple[str, ...]
) -> list[int]:
    columns = [column for column in _unused(table, found) if column not in series.columns]
    if not columns:
        raise InputError(f"{table.source}: has no column of values beside the time")
    if wanted:
        return [layouts.named_column(table, name, columns) for name in wanted]
    remarks = [column for column in columns if table.is_wording(column)]
    if remarks == columns:
        return remarks  # to be refused, with a line
    for column in remarks:
        table.notes.append(
            f"{table.file_name}: the column {table.header[column]!r} is text; left out."
        )
    return [column for column in columns if column not in remarks]


def _by_series(
    profile: Profile, series: Series, of_row: Ints, table: Table, per_element: bool
) -> Profile:
    """In order of time, with one row for each."""
    order = np.lexsort((of_row, profile.instants))
    profile, of_row = profile.rows(order), of_row[order]
    profile.refuse(np.isinf(profile.values), "is not a finite number")
    repeats = 1 + np.flatnonzero((np.diff(profile.instants) == 0) & (np.diff(of_row) == 0))
    _refuse_contradictions(profile, repeats, series)
    kept = np.delete(np.arange(len(of_row)), repeats)  # A row that repeats another is harmless.
    if not series.columns:
        return profile.rows(kept)
    if len(profile.names) > 1:
        cause = f"has a row for each {series.headings}, and several columns of values"
        raise InputError(
            f"{table.source}: {cause} ({first_few(profile.names)}); pick one with column"
        )
    wide = long_form.side_by_side(profile.rows(kept), series, of_row[kept])
    return wide if per_element else long_form.summed(wide, series, table, profile.names[0])


def _refuse_contradictions(profile: Profile, repeats: Ints, series: Series) -> None:
    these, those = profile.values[repeats], profile.values[repeats - 1]
    differs = (these != those) & ~(np.isnan(these) & np.isnan(those))
    if not differs.any():
        return
    index, column = map(int, np.argwhere(differs)[0])
    row, hint = int(repeats[index]), ""
    instant = int(profile.instants[row])
    if len(repeats) > len(profile.instants) / 3:
        hint = "; if another column tells such rows apart, name it under where or series_column"
        hint = hint if series.columns else ""
    elif not profile.clock.zone and (instant + 3600) % DAY <= 5 * 3600:
        hint = "; if the clocks go back then, set time.timezone"
    raise InputError(
        f"{profile.where(row, column)}: a duplicate: {profile.clock.label(instant)} "
        f"has {these[index, column]:.10g} here, but {those[index, column]:.10g} on "
        f"{profile.line_word} {profile.lines[row - 1]}{hint}"
    )


def _in_mw(profile: Profile, keys: ProfileFile, cells: Table, notes: list[str]) -> Profile:
    step, unit = usual_step(profile.instants) or 3600, getattr(keys, "unit", None)
    if unit == "MWh":
        seconds = np.full(len(profile.instants), step)
        if profile.seconds is not None:
            seconds = np.where(profile.seconds > 0, profile.seconds, step)
        return replace(profile, values=profile.values * 3600 / seconds[:, None])
    if unit == "MW" and step != 3600 and re.search("(?i)mwh", " ".join(cells.header)):
        length = format_duration(timedelta(seconds=step))
        notes.append(
            f"{cells.file_name}: its heading says MWh, but unit: MW takes the values as they "
            f"stand. If each is the energy of {length}, set unit: MWh."
        )
    return profile


def _with_doubts(
    profile: Profile, read: stamps.Stamps, rows: Placed, others: list[TimeColumn]
) -> Profile:
    column, hint, unsure = read.column, "", {}
    if not profile.clock.zone and column.zone == UTC:
        other = ", or pick another column with time_column" if others else ""
        hint = f"its column {column.heading} is in UTC; for local time set time.timezone{other}"
    if read.disputed is not None:
        cause = f"the columns {column.heading} and {read.rival} disagree about its time"
        cause += "; name the one to trust with time_column"
        unsure[cause] = rows.instants[read.disputed[rows.rows]]
    if rows.unsure is not None:
        cause = "the clocks change on this day, and a part of it does not show whether its hours "
        cause += "are numbered by the clock or as they pass; give the whole day, or times of day"
        unsure[cause] = rows.instants[rows.unsure[rows.rows]]
    return replace(profile, doubt=read.doubt, hint=read.doubt or hint, unsure=unsure)
