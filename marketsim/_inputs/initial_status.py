"""The units' state before the run, from a table in the layout of Prescient's initial_status.csv."""

from pathlib import Path

import numpy as np

from marketsim._arrays import Floats, Ints
from marketsim._data.case import Case
from marketsim._data.inputs import InitialStatus
from marketsim._errors import InputError
from marketsim._inputs.cases.lookup import find_generator_among, generator_of_heading, name_rows
from marketsim._inputs.rts_series import RtsSeries
from marketsim._inputs.tables import Table, read_table
from marketsim._scenario.scenario import Scenario

_LAYOUT = (
    "expected a column for each unit, headed by its name or as in `gen 4`, with the hours for "
    "which it has been on (negative: off), and under that its output in MW"
)
_ROUNDING_MW = 1e-3


def read_initial_status(
    scenario: Scenario,
    case: Case,
    own: RtsSeries | None,
    variable: Ints,
    commits: bool,
    notes: list[str],
) -> InitialStatus:
    units, given = case.generators, scenario.commitment.initial_status
    hours, mw = np.full((2, len(units)), np.nan)
    table = None
    if isinstance(given, Path):
        table = read_table(given)
    elif given is None and own and commits:
        table = own.table("initial_status.csv")
    if table is None:
        return InitialStatus(hours, mw)
    if not commits:
        notes.append("commitment.initial_status has no effect without a day-ahead commitment.")
        return InitialStatus(hours, mw)
    if not 1 <= len(table) <= 3 or not all(table.header):  # The third row is reactive power.
        raise InputError(f"{table.source}: {_LAYOUT}")
    # The case's own file goes by the case's own names, whatever the scenario renames.
    own = own if given is None else None
    names = own.unit_names if own else units.name
    for column, heading in enumerate(table.header):
        where = f"{table.source}, column {heading!r}"
        row = find_generator_among(names, generator_of_heading(heading, names), case.source, where)
        for unit in own.units_of(row).tolist() if own else [row]:
            if not np.isnan(hours[unit]):
                raise InputError(f"{where}: generator row {unit + 1} already has a column")
            hours[unit], mw[unit] = _status(table, column, case, unit)
    notes += table.notes
    always_on = (hours < 0) & units.in_service & ~units.may_stop(variable)
    always_on[variable] = False
    if always_on.any():
        rows = name_rows(np.flatnonzero(always_on))
        notes.append(
            f"{table.file_name} has generator {rows} off, but it always runs; it begins on."
        )
    is_unused = always_on | ~units.in_service | np.isin(np.arange(len(units)), variable)
    hours[is_unused] = mw[is_unused] = np.nan
    return InitialStatus(hours, mw)


def _status(table: Table, column: int, case: Case, unit: int) -> Floats:
    """One unit's hours and output."""
    hours, mw = np.append(table.numbers(column), np.nan)[:2]
    if not abs(hours) > 0:
        cause = "expected the hours for which the unit has been on, or off as a negative number"
        raise InputError(f"{table.where(0, column)}: {cause}")
    if hours < 0 and abs(mw) > _ROUNDING_MW:
        raise InputError(f"{table.where(1, column)}: a unit that is off cannot give {mw:g} MW")
    units = case.generators
    least, most = min(units.min_mw[unit], 0), max(units.max_mw[unit], 0)
    if units.in_service[unit] and (mw < least - _ROUNDING_MW or mw > most + _ROUNDING_MW):
        cause = f"{mw:g} MW is outside the unit's {least:g} to {most:g} MW"
        raise InputError(f"{table.where(1, column)}: {cause}")
    return np.array([hours, np.clip(mw, least, most) if hours > 0 else 0])
