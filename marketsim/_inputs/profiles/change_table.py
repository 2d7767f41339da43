"""MATPOWER's change tables of area loads. Each label is an hour of a year."""

import re
from pathlib import Path

import numpy as np

from marketsim._arrays import Floats
from marketsim._errors import InputError
from marketsim._inputs.cases.matlab.statements import first_output
from marketsim._inputs.profiles.clock import Clock
from marketsim._inputs.profiles.dates import day_number
from marketsim._inputs.profiles.profile import Profile
from marketsim._inputs.tables import MAX_TABLE_MB
from marketsim._scenario.text import decode, read_bytes

_NAMES = (  # as MATPOWER's idx_ct numbers them, each list from 1
    "LABEL PROB TABLE ROW COL CHGTYPE NEWVAL",
    "TBUS TGEN TBRCH TAREABUS TAREAGEN TAREABRCH TLOAD TAREALOAD TGENCOST TAREAGENCOST",
    "REP REL ADD",
    "LOAD_ALL_PQ LOAD_FIX_PQ LOAD_DIS_PQ LOAD_ALL_P LOAD_FIX_P LOAD_DIS_P",
)
_CODES = {f"CT_{name}": code for names in _NAMES for code, name in enumerate(names.split(), 1)}
_FIXED_LOAD = [_CODES[f"CT_LOAD_{which}"] for which in ("ALL_PQ", "FIX_PQ", "ALL_P", "FIX_P")]
_INDEX_CALL = re.compile(r"\[[^][]*\]\s*=\s*idx_ct\b(?:\(\))?")
_YEAR = re.compile(r"%.*?\byear[^\S\n]+((?:19|20)\d\d)\b")
_MOST_HOURS = 100 * 8784


def read_change_table(path: Path, clock: Clock, year: int, notes: list[str]) -> Profile:
    """A column of MW for each area. `year` serves unless the comments name only others."""
    text, _ = decode(read_bytes(path, MAX_TABLE_MB), str(path))
    label, area, mw = _area_loads(_rows(text, path), path)
    named = [int(each) for each in _YEAR.findall(text)]
    year = named[0] if named and year not in named else year
    if len(set(named)) != 1:
        how_many = "several years" if named else "no year"
        notes.append(f"{path.name} names {how_many}; its label 1 is the first hour of {year}.")
    (labels, row), (areas, column) = (np.unique(key, return_inverse=True) for key in (label, area))
    values = np.full((len(labels), len(areas)), np.nan)
    values[row, column] = mw
    if len(twice := np.flatnonzero(values[row, column] != mw)):
        place = f"label {label[twice[0]]:.0f}"
        raise InputError(f"{path}, {place}: gives area {area[twice[0]]:.0f} two different loads")
    hours, names = labels.astype(int), tuple(f"{each:.0f}" for each in areas)
    instants = clock.midnights(np.array([day_number(year, 1, 1)])) + 3600 * (hours - 1)
    return Profile(str(path), names, instants, values, hours, "label", clock)


def _rows(text: str, path: Path) -> Floats:
    # With numbers for the names, a year's table is read at once and not cell by cell.
    text = _INDEX_CALL.sub(lambda call: "\n" * call[0].count("\n"), text)
    text = re.sub(r"\bCT_\w+", lambda name: str(_CODES.get(name[0], name[0])), text)
    rows = first_output(text, str(path), "chgtab")
    if not isinstance(rows, np.ndarray) or rows.shape[1] != 7 or not len(rows):
        raise InputError(f"{path}: is no MATPOWER change table, which has rows of seven columns")
    return rows


def _area_loads(rows: Floats, path: Path) -> tuple[Floats, Floats, Floats]:
    label, _, table, area, column, change, mw = rows.T
    is_load, is_fixed = table == _CODES["CT_TAREALOAD"], np.isin(np.abs(column), _FIXED_LOAD)
    is_hour = (label >= 1) & (label < _MOST_HOURS) & (label == label.round())
    faults = {
        "changes something other than an area's load (CT_TAREALOAD)": ~is_load,
        "names neither all load nor the fixed load (CT_LOAD_ALL_P, CT_LOAD_FIX_P)": ~is_fixed,
        "does not give the load in MW (CT_REP)": change != _CODES["CT_REP"],
        "has a label that is no hour, counted from 1": ~is_hour,
        "has an area that is no whole number": ~np.isfinite(area) | (area != area.round()),
        "has a load that is no finite number": ~np.isfinite(mw),
    }
    for cause, is_wrong in faults.items():
        if is_wrong.any():
            raise InputError(f"{path}, row {is_wrong.argmax() + 1} of the change table: {cause}")
    return label, area, mw
