"""Files with a row for each series and time, such as each zone's load."""

import re
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from marketsim._arrays import Ints
from marketsim._errors import InputError
from marketsim._inputs.cases.lookup import first_few
from marketsim._inputs.profiles.profile import MAX_VALUES, Profile, usual_step
from marketsim._inputs.tables import Table, simplified

_PLACE = re.compile(r"name|zone|area|region|bus|node|location|unit|generator|plant")
_NOT_A_PLACE = re.compile(r"(?i)forecast|actual|demand|price|generation|interchange")
_TOTAL = re.compile(r"(?i)total|system|\b(rto|[a-z]{0,3} ?iso|all|sum|ercot|nem)\b")
_TOTAL_TOLERANCE = 0.005


@dataclass(frozen=True)
class Series:
    """Which series each row belongs to."""

    columns: tuple[int, ...]
    headings: str
    names: tuple[str, ...]
    index: Ints
    is_inferred: bool = False

    @staticmethod
    def by(table: Table, columns: tuple[int, ...]) -> "Series":
        index = np.zeros(len(table), np.int64)
        for column in columns:
            codes = table.strings(column).dictionary_encode().indices.to_numpy()
            _, firsts, index = np.unique(index * len(table) + codes, True, True)
        rows = firsts.tolist() if columns else []
        names = (" ".join(str(table.strings(c)[row]) for c in columns) for row in rows)
        return Series(columns, ", ".join(table.header[c] for c in columns), tuple(names), index)


def is_place(heading: str) -> bool:
    return bool(_PLACE.search(simplified(heading))) and "type" not in heading.lower()


def inferred_series(table: Table, readings: Ints, candidates: list[int], is_summed: bool) -> Series:
    """Where most times come more than once, the column that tells those rows apart."""
    single = Series.by(table, ())
    if np.count_nonzero(np.diff(np.sort(readings))) + 1 > 0.7 * len(table):
        return single
    distinct, time = np.unique(readings, return_inverse=True)
    most = int(np.bincount(time).max())

    def told_apart(series: Series) -> int:
        return len(np.unique(series.index * len(distinct) + time))

    labels = [Series.by(table, (column,)) for column in candidates]
    labels = [s for s in labels if 1 < len(s.names) <= 2 * most and told_apart(s) > len(distinct)]
    labels.sort(key=lambda each: (-told_apart(each), not table.is_wording(each.columns[0])))
    if not labels:
        return single
    enough = 0.95 * told_apart(Series.by(table, tuple(each.columns[0] for each in labels)))
    best = labels[0]
    if told_apart(best) < enough:
        pairs = combinations(labels[:6], 2)
        found = [Series.by(table, a.columns + b.columns) for a, b in pairs]
        raise _in_doubt(table, max(found, key=told_apart), "they are told apart by several columns")
    if is_summed and (not is_place(best.headings) or any(map(_NOT_A_PLACE.search, best.names))):
        raise _in_doubt(table, best, "they may not be parts of one whole")
    return replace(best, is_inferred=True)


def _in_doubt(table: Table, series: Series, why: str) -> InputError:
    first = {table.header[c]: table.strings(c)[0].as_py() for c in series.columns}
    where = ", ".join(f"{name}: {value!r}" for name, value in first.items())
    key = series.headings if len(first) == 1 else f"[{series.headings}]"
    return InputError(
        f"{table.source}: has a row for each {series.headings} and time "
        f"({first_few(series.names)}), and {why}; keep some with where: {{{where}}}, or take them "
        f"all with series_column: {key}"
    )


def side_by_side(profile: Profile, series: Series, of_row: Ints) -> Profile:
    """A column for each series. The profile has one, and its rows may share their instants."""
    instants, firsts, row = np.unique(profile.instants, True, True)
    if len(instants) * len(series.names) > MAX_VALUES // 10:
        cause = f"{len(series.names):,} series at {len(instants):,} times are too many"
        raise InputError(f"{profile.source}, column {series.headings}: {cause}")
    source = np.full((len(instants), len(series.names)), -1)
    source[row, of_row] = np.arange(len(row))
    # A row off the schedule need not come for every series; the others hold their values.
    latest = np.maximum.accumulate(source, axis=0)
    age = instants[:, None] - profile.instants[latest]
    is_held = (latest >= 0) & (age < (usual_step(instants) or 1))
    values = np.where(is_held, profile.values[latest, 0], np.nan)
    return replace(profile.rows(firsts), names=series.names, values=values)


def summed(profile: Profile, series: Series, table: Table, name: str) -> Profile:
    """A series that is the total of the others must not count twice."""
    whole = profile.values.sum(axis=1, keepdims=True)
    with np.errstate(invalid="ignore"):
        fits = np.abs(whole - 2 * profile.values) <= _TOTAL_TOLERANCE * np.abs(profile.values)
    is_total = fits.sum(axis=0) > 0.9 * np.isfinite(whole).sum()
    is_named = np.array([bool(_TOTAL.search(each)) for each in series.names])
    is_total &= is_named | (len(series.names) > 2)
    total = series.names[int((is_total * (1 + is_named) + is_named / 2).argmax())]
    if (is_total & is_named).any():
        table.notes.append(
            f"{table.file_name}: {total} is the total of the others, and stands alone."
        )
        return replace(profile.select([series.names.index(total)]), names=(name,))
    if series.is_inferred and (is_total | is_named).any():
        raise InputError(
            f"{table.source}: has a row for each {series.headings} and time "
            f"({first_few(series.names)}), and {total} may include others; keep it alone with "
            f"where: {{{series.headings}: {total!r}}}, or list there the ones to sum, beside "
            f"series_column: {series.headings}"
        )
    doubt = f" {total} may include others; where can leave it out." * bool(
        (is_total | is_named).any()
    )
    listed = first_few(series.names, 12)
    table.notes.append(f"{table.file_name}: the rows of each time are summed: {listed}.{doubt}")
    return replace(profile, names=(name,), values=whole, parts=profile)
