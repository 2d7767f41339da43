"""A table's cells, each of which can say where it stood."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from marketsim._arrays import Bools, Floats
from marketsim._errors import InputError
from marketsim._inputs.tables import numbers


def simplified(name: str) -> str:
    """A name without what people vary: letter case, spaces, underscores and hyphens."""
    return re.sub(r"[\s_\-]+", "", name).casefold()


@dataclass(frozen=True)
class Table:
    source: str
    header: tuple[str, ...]  # "" where a column has no name
    columns: tuple[pa.Array, ...]  # trimmed text, or the numbers of a binary file
    lines: NDArray[Any]  # of each row in the file, from 1; in a zip file, with the file's name
    line_word: str = "line"
    delimiter: str | None = None
    decimal: str | None = None  # None: the cells tell
    title: str = ""  # the lines above the header
    notes: list[str] = field(default_factory=list)  # what was assumed; reading numbers may add

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def file_name(self) -> str:
        return Path(self.source).name

    def where(self, row: int, column: int | None = None) -> str:
        place = f"{self.source}, {self.line_word} {self.lines[row]}"
        return place if column is None else f"{place}, column {self.header[column] or column + 1}"

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that the table has."""
        known = [simplified(name) for name in self.header]
        for name in map(simplified, names):
            if known.count(name) > 1:
                raise InputError(f"{self.source}: two columns are named {name}")
            if name in known:
                return known.index(name)
        return None

    def strings(self, column: int) -> pa.Array:
        return self.columns[column].cast(pa.string()).fill_null("")

    def text(self, column: int) -> list[str]:
        return self.strings(column).to_pylist()

    def numbers(self, column: int) -> Floats:
        """NaN where a cell is empty, or says NA or the like."""
        cells = self.columns[column]
        if not pa.types.is_string(cells.type):
            return cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        try:
            return numbers.parse(cells, self._decimal_mark)
        except numbers.BadCell as bad:
            raise InputError(f"{self.where(bad.row, column)}: {bad}") from None

    def is_wording(self, column: int) -> bool:
        """Whether the column has words, and no number."""
        cells = self.columns[column]
        if not pa.types.is_string(cells.type) or cells[0].as_py()[:1].isdigit():
            return False
        has_number = pc.match_substring_regex(cells, r"^\W*\d").true_count
        return not has_number and numbers.is_missing(cells).false_count > 0

    def select(self, columns: Sequence[int]) -> "Table":
        header = tuple(self.header[column] for column in columns)
        return replace(self, header=header, columns=tuple(self.columns[c] for c in columns))

    def keep(self, rows: Bools) -> "Table":
        if rows.all():
            return self
        columns = tuple(cells.filter(pa.array(rows)) for cells in self.columns)
        return replace(self, columns=columns, lines=self.lines[rows])

    def without_blanks(self) -> "Table":
        """Drops empty rows, and columns that have neither a name nor a value."""
        used_rows, used_columns = np.zeros(len(self), bool), []
        for column, cells in enumerate(self.columns):
            is_text = pa.types.is_string(cells.type)
            filled = (pc.not_equal(cells, "") if is_text else cells.is_valid()).to_numpy(False)
            used_rows |= filled
            if self.header[column] or filled.any():
                used_columns.append(column)
        return self.select(used_columns).keep(used_rows)

    @cached_property
    def _decimal_mark(self) -> str:
        if self.decimal:
            return self.decimal
        texts = {n: cells for n, cells in enumerate(self.columns) if pa.types.is_string(cells.type)}
        mark, doubtful = numbers.detect_mark(texts)
        if doubtful is None:
            return mark
        row, column = doubtful
        cell = texts[column][row].as_py()
        # A spreadsheet separates with semicolons where the comma is its decimal mark.
        usual = "," if self.delimiter == ";" else "."
        if usual not in cell and self.delimiter != ",":
            raise InputError(
                f"{self.where(row, column)}: the mark in {cell} could be decimal or separate "
                "thousands; set decimal: '.' or decimal: ',' beside the profile, or save the file "
                "without thousands separators"
            )
        if self.delimiter != "," or "," in cell:
            value = numbers.parse(pa.array([cell]), usual)[0]
            self.notes.append(f"{self.file_name}: {cell} was read as {value:g}.")
        return usual
