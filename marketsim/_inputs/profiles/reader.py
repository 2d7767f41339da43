"""Reads a run's profiles, and keeps account of what was assumed."""

from dataclasses import dataclass, field, replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from marketsim._arrays import Floats, Ints
from marketsim._errors import InputError
from marketsim._inputs.profiles.change_table import read_change_table
from marketsim._inputs.profiles.clock import Clock
from marketsim._inputs.profiles.dates import DAY, EPOCH
from marketsim._inputs.profiles.layouts import Stamps, read_stamps, without_footer
from marketsim._inputs.profiles.profile import Profile
from marketsim._inputs.tables import Table, read_table
from marketsim._inputs.tables.numbers import BadCell
from marketsim._scenario.keys import nearest_hint
from marketsim._scenario.paths import is_change_table
from marketsim._scenario.schema import ProfileFile


@dataclass(frozen=True)
class Source:
    """A profile's file, and how to read it."""

    path: Path
    options: ProfileFile = field(default_factory=ProfileFile)
    columns: tuple[str, ...] = ()  # those to read; none: all
    per_element: bool = False  # each column is an area, a bus or a generator


@dataclass
class ProfileReader:
    clock: Clock
    day: int  # since 1970: the date of rows that give only a time of day
    notes: list[str] = field(default_factory=list)
    _latest: tuple[Source, Profile] | None = None  # a file often serves twice in a row

    def read(self, source: Source) -> Profile:
        if self._latest is None or self._latest[0] != source:
            self._latest = (source, self._read(source))
        return self._latest[1]

    def _read(self, source: Source) -> Profile:
        options = source.options
        if is_change_table(str(source.path)):
            year = (EPOCH + timedelta(days=self.day)).year
            return read_change_table(source.path, self.clock, year, self.notes)
        table = read_table(
            source.path, options.encoding, options.decimal, options.sheet, timed=True
        )
        if not len(table):
            raise InputError(f"{table.source}: has no rows below its header")
        if len(table.header) == 1:
            raise InputError(
                f"{table.source}: has one column, but a profile needs times and values, "
                "separated by commas, semicolons or tabs"
            )
        table = without_footer(table)
        stamps = read_stamps(table, options.time_format, source.per_element)
        cells = table.select(_value_columns(table, stamps, source.columns))
        values = np.empty((len(table), len(cells.header)))
        for column in range(len(cells.header)):
            values[:, column] = cells.numbers(column)
        names, lines = cells.header, table.lines
        if stamps.across:
            lines, values = lines.repeat(len(names)), values.reshape(-1, 1)
            names = source.columns[:1] or ("",)
        try:
            rows, instants = self._instants(table, stamps, values)
        except BadCell as bad:
            raise InputError(f"{table.source}, {table.line_word} {lines[bad.row]}: {bad}") from None
        order = np.lexsort((rows, instants))
        rows, instants = rows[order], instants[order]
        if not np.array_equal(rows, np.arange(len(values))):
            values, lines = values[rows], lines[rows]
        profile = Profile(table.source, names, instants, values, lines, table.line_word, self.clock)
        profile.refuse(np.isinf(values), "is not a finite number")
        self.notes += table.notes
        return _without_duplicates(profile)

    def _instants(self, table: Table, stamps: Stamps, values: Floats) -> tuple[Ints, Ints]:
        days = np.full(len(values), self.day) if stamps.days is None else stamps.days
        if stamps.period:
            rows, instants, by_clock = self.clock.numbered(days, stamps.seconds, stamps.period)
            if by_clock.any():
                table.notes.append(
                    "Numbered periods follow the clock: where it changes, an hour of them is left "
                    "out or serves twice."
                )
            return rows, instants
        if stamps.offsets is not None and not self.clock.zone:
            table.notes.append(
                f"{table.file_name}: without time.timezone, its times are taken as written, "
                "and their UTC offset is left aside."
            )
        readings = DAY * days + stamps.seconds
        return np.arange(len(values)), self.clock.instants(readings, stamps.offsets, values)


def _value_columns(table: Table, stamps: Stamps, wanted: tuple[str, ...]) -> list[int]:
    if not stamps.value_columns:
        raise InputError(f"{table.source}: has no column of values beside the time")
    if stamps.across:
        return stamps.value_columns
    if not wanted:
        remarks = [column for column in stamps.value_columns if table.is_wording(column)]
        if remarks == stamps.value_columns:
            return remarks  # to be refused, with a line
        for column in remarks:
            table.notes.append(
                f"{table.file_name}: the column {table.header[column]!r} is text; left out."
            )
        return [column for column in stamps.value_columns if column not in remarks]
    columns = []
    for name in wanted:
        if (found := table.find(name)) is None:
            names = [table.header[column] for column in stamps.value_columns]
            raise InputError(f"{table.source}: has no column {name}{nearest_hint(name, names)}")
        columns.append(found)
    return columns


def _without_duplicates(profile: Profile) -> Profile:
    """A row that repeats another exactly is harmless."""
    repeats = 1 + np.flatnonzero(np.diff(profile.instants) == 0)
    if not len(repeats):
        return profile
    these, those = profile.values[repeats], profile.values[repeats - 1]
    differs = (these != those) & ~(np.isnan(these) & np.isnan(those))
    if differs.any():
        index, column = map(int, np.argwhere(differs)[0])
        row = int(repeats[index])
        an_hour = not profile.clock.zone and len(repeats) < len(profile.instants) / 3
        hint = "; if the clocks go back then, set time.timezone" if an_hour else ""
        when = profile.clock.label(profile.instants[row])
        raise InputError(
            f"{profile.where(row, column)}: a duplicate: {when} "
            f"has {these[index, column]:.10g} here, but {those[index, column]:.10g} on "
            f"{profile.line_word} {profile.lines[row - 1]}{hint}"
        )
    kept = np.delete(np.arange(len(profile.instants)), repeats)
    return replace(
        profile,
        instants=profile.instants[kept],
        values=profile.values[kept],
        lines=profile.lines[kept],
    )
