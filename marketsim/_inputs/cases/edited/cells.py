"""The cells in which an edited table differs from the one that was handed out."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from pydantic import ValidationError

from marketsim._arrays import Ints
from marketsim._errors import InputError
from marketsim._inputs.cases.edited.frames import CASE_ROW
from marketsim._inputs.entries import first_problem, refuse_unknown_columns
from marketsim._scenario.section import Section, plain
from marketsim._scenario.values import parse_whole, shown

Keys = TypeVar("Keys", bound=Section)

_MOST_UNUSED_ROWS = 100_000


@dataclass(frozen=True)
class Edit:
    """One row. An empty cell is None."""

    index: int  # in the new raw table
    is_new: bool
    cells: dict[str, Any]
    changed: list[str]  # the columns that differ, or of a new row those that are filled
    where: str

    def keys(self, kind: type[Keys], names: list[str]) -> Keys:
        try:
            return kind.model_validate({name: self.cells[name] for name in names})
        except ValidationError as error:
            name, cause = first_problem(error)
            raise InputError(f"{self.where}, column {name}: {cause}") from None

    def require(self, *names: str, may_be_emptied: tuple[str, ...] = ()) -> None:
        """The names are those that a new row needs."""
        for name in (*self.changed, *(names if self.is_new else ())):
            if self.cells[name] is None and name not in may_be_emptied:
                raise InputError(f"{self.where}, column {name}: is empty")


class EditedTable:
    """Branches and generators go by row. One that is dropped leaves a gap, so no other moves."""

    def __init__(self, now: object, before: pd.DataFrame, where: str) -> None:
        if not isinstance(now, pd.DataFrame):
            raise InputError(f"{where}: expected a DataFrame, not {shown(now)}")
        others = {at: str(name) for at, name in enumerate(now.columns) if name not in before}
        refuse_unknown_columns(others, list(before.columns), where)
        if now.columns.has_duplicates:
            twice = now.columns[now.columns.duplicated()][0]
            raise InputError(f"{where}: two columns are named {twice}")
        if missing := [name for name in before if name not in now]:
            raise InputError(f"{where}: the column {missing[0]} is missing")
        self._now, self._before, self._where = now, before, where
        self._is_by_row = before.index.name != "bus"
        self.labels = self._whole_numbers(now.index, "its index")
        if (twice := pd.Index(self.labels).duplicated()).any():
            raise InputError(f"{where}: {self._place(twice.argmax())} is in the index twice")
        self._index = self._rows() if self._is_by_row else np.arange(len(now))
        self._origin = self._case_rows()
        count = max(self._index.max(initial=-1) + 1, len(before) * self._is_by_row)
        # For each row of the new raw table, its index in the old one, or -1.
        self.origin = np.full(count, -1)
        self.origin[self._index] = self._origin
        self.is_gap = ~np.isin(np.arange(len(self.origin)), self._index)

    def edits(self) -> Iterator[Edit]:
        names = [name for name in self._before if name != CASE_ROW]
        now = self._now[names].to_numpy(object)
        before = np.vstack([self._before[names].to_numpy(object), np.full(len(names), None)])
        before = before[self._origin]
        is_empty, was_empty = pd.isna(now), pd.isna(before)
        differs = is_empty != was_empty
        both = ~is_empty & ~was_empty
        differs[both] = [_differ(*pair) for pair in zip(now[both], before[both], strict=True)]
        for row in np.flatnonzero(differs.any(axis=1) | (self._origin < 0)).tolist():
            cells = dict(
                zip(names, map(_plain, np.where(is_empty[row], None, now[row])), strict=True)
            )
            changed = [
                name for name, is_changed in zip(names, differs[row], strict=True) if is_changed
            ]
            where = f"{self._where}, {self._place(row)}"
            yield Edit(int(self._index[row]), bool(self._origin[row] < 0), cells, changed, where)

    def _rows(self) -> Ints:
        if (self.labels < 1).any():
            raise InputError(
                f"{self._where}: its index holds {self.labels.min()}, but rows count from 1. Keep "
                "the index that load_case gave, since scenarios name rows by it"
            )
        if self.labels.max(initial=0) > len(self.labels) + len(self._before) + _MOST_UNUSED_ROWS:
            cause = f"row {self.labels.max()} is far beyond the others. Use the next free number"
            raise InputError(f"{self._where}: {cause}")
        return self.labels - 1

    def _case_rows(self) -> Ints:
        given = self._now[CASE_ROW]
        rows = self._whole_numbers(given[given.notna()], f"the column {CASE_ROW}")
        if (is_wrong := (rows < 1) | (rows > len(self._before))).any():
            cause = f"{CASE_ROW} holds {rows[is_wrong][0]}, which is no row of the file"
            raise InputError(f"{self._where}: {cause}. Leave it empty in a new row")
        origin = np.full(len(given), -1)
        origin[given.notna().to_numpy()] = rows - 1
        return origin

    def _whole_numbers(self, values: pd.Index | pd.Series, what: str) -> Ints:
        try:
            return np.array([parse_whole(value) for value in values.tolist()], np.int64)
        except ValueError as error:
            raise InputError(f"{self._where}: in {what}, {error}") from None

    def _place(self, row: int) -> str:
        return f"{'row' if self._is_by_row else 'bus'} {self.labels[row]}"


def _differ(now: object, before: object) -> bool:
    differs = now != before
    return differs if isinstance(differs, bool) else _plain(now) != _plain(before)


def _plain(cell: Any) -> Any:
    return cell if cell is None or type(cell) in (float, int, str, bool) else plain(cell)
