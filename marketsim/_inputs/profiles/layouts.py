"""Brings a profile's table to one shape: a row for each time, and only the rows that are wanted."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from marketsim._arrays import Bools
from marketsim._errors import InputError
from marketsim._inputs.cases.lookup import first_few
from marketsim._inputs.profiles.periods import PERIODS_PER_DAY
from marketsim._inputs.profiles.time_columns import holds_times, time_like
from marketsim._inputs.tables import Table, simplified
from marketsim._scenario.keys import nearest_hint

_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d)?")
_NUMBERED_HOUR = re.compile(r"(?:h|he|hr|hour|hourending)?0*(\d+)")


def named_column(table: Table, name: str, among: list[int] | None = None) -> int:
    if (column := table.find(name)) is not None:
        return column
    names = [table.header[c] for c in (range(len(table.header)) if among is None else among)]
    hint = nearest_hint(name, names) or f"; it has {first_few(names)}"
    raise InputError(f"{table.source}: has no column {name}{hint}")


def without_remarks(table: Table) -> Table:
    """Drops repeats of the header, and closing rows such as 'Total' or 'Source: ...'."""
    timed = [column for column in time_like(table) if holds_times(table, column)]
    column = min(timed, default=0)
    cells = table.strings(column)
    if table.header[column]:
        table = table.keep(pc.not_equal(cells, table.header[column]).to_numpy(False))
        cells = table.strings(column)
    if not len(table) or not re.search(r"\d", cells[0].as_py()):
        return table
    count = len(table)
    while count > 1 and _is_remark(table, count - 1, column, cells[0].as_py()):
        count -= 1
    if count < len(table):
        place = f"{table.line_word} {table.lines[count]}"
        table.notes.append(f"{table.file_name}: from {place} on there are no times; left out.")
    return table.keep(np.arange(len(table)) < count)


def _is_remark(table: Table, row: int, column: int, first_time: str) -> bool:
    cell = str(table.columns[column][row].as_py() or "")
    filled = sum(cells[row].as_py() not in ("", None) for cells in table.columns)
    starts_otherwise = cell[:1].isalpha() and first_time[0].isdigit()
    return starts_otherwise or (not re.search(r"\d", cell) and bool(cell or column or filled < 2))


def rows_where(table: Table, where: Mapping[str, list[str]]) -> Table:
    for name, wanted in where.items():
        column = named_column(table, name)
        encoded = table.strings(column).dictionary_encode()
        found = encoded.dictionary.to_pylist()
        is_wanted: Bools = np.zeros(len(found), bool)
        for value in wanted:
            matches = np.array([each == value for each in found])
            matches = matches if matches.any() else np.array([_same(e, value) for e in found])
            if not matches.any():
                hint = nearest_hint(value, found, 0.7) or f"; it has {first_few(found)}"
                cause = f"no row has {value!r}, which where asks for{hint}"
                raise InputError(f"{table.source}, column {table.header[column]}: {cause}")
            is_wanted |= matches
        table = table.keep(is_wanted[encoded.indices.to_numpy()])
    return table


def _same(cell: str, value: str) -> bool:
    try:
        return float(cell) == float(value)
    except ValueError:
        return simplified(cell) == simplified(value)


def upright(table: Table) -> Table:
    """Turns a table that has a row for each series, and a column for each time of one day."""
    turned = table
    if not any(table.header) and len(table) > 1:  # A header of times looks like data.
        first = tuple(str(cells[0].as_py()) for cells in table.columns)
        turned = replace(table.keep(np.arange(len(table)) > 0), header=first)
    times = _headed_by_times(turned)
    if not times or times[0] != 1 or holds_times(turned, 0):
        return table
    date = re.search(r"\d+[-/.]\w+[-/.]\d+", turned.header[0])
    stamps = [f"{date[0]} {turned.header[c]}" if date else turned.header[c] for c in times]
    texts = [turned.text(column) for column in times]
    series = (pa.array([cells[row] for cells in texts]) for row in range(len(turned)))
    header, columns = ("time", *turned.text(0)), (pa.array(stamps), *series)
    return replace(
        table, header=header, columns=columns, lines=np.add(times, 1), line_word="column"
    )


def _headed_by_times(table: Table) -> list[int]:
    times = [column for column, name in enumerate(table.header) if _TIME_OF_DAY.fullmatch(name)]
    return times if len(times) >= 23 else []


def with_a_row_for_each_period(table: Table, per_element: bool, value_name: str) -> Table:
    """From a table with a row for each day.

    With `per_element`, columns headed 1 to 24 are buses or units, and not a day's hours.
    """
    if times := _headed_by_times(table):
        return _stacked(table, times, "time", [table.header[c] for c in times], value_name)
    names = (_NUMBERED_HOUR.fullmatch(simplified(name)) for name in table.header)
    numbers = {column: name[1] for column, name in enumerate(names) if name}
    counts_up = list(numbers.values()) == [str(n + 1) for n in range(len(numbers))]
    if per_element or not counts_up or len(numbers) not in PERIODS_PER_DAY or _has_times(table):
        return table
    return _stacked(table, list(numbers), "period", list(numbers.values()), value_name)


def _has_times(table: Table) -> bool:
    texts = (table.strings(column) for column in time_like(table))
    has_clock = any(pc.match_substring_regex(t, r"([1-9]|[12]0):\d\d").true_count for t in texts)
    return has_clock or table.find("period", "hour", "hour ending", "he", "interval") is not None


def _stacked(table: Table, periods: list[int], heading: str, labels: list[str], name: str) -> Table:
    others = [column for column in range(len(table.header)) if column not in periods]
    day = np.arange(len(table)).repeat(len(periods))
    cells = table.select(periods)
    values = np.column_stack([cells.numbers(column) for column in range(len(periods))]).ravel()
    columns = [table.columns[column].take(day) for column in others]
    columns += [pa.array(labels * len(table)), pa.array(values)]
    header = (*(table.header[column] for column in others), heading, name)
    return replace(table, header=header, columns=tuple(columns), lines=table.lines[day])
