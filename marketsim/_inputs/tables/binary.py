"""Parquet files and Excel workbooks."""

import io
import warnings
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from marketsim._errors import InputError
from marketsim._inputs.tables.archive import refuse_large, unpacked_bytes
from marketsim._inputs.tables.header import ROWS_SEARCHED, find_header
from marketsim._inputs.tables.numbers import stored_number
from marketsim._inputs.tables.table import Table

MAX_PARQUET_CELLS = 300_000_000
MAX_WORKBOOK_CELLS = 20_000_000
_EXCEL_DAY_ONE = date(1900, 1, 1)

_Rows = list[tuple[int, tuple[Any, ...]]]  # a sheet's non-empty rows, each with its number


class _Sheet(NamedTuple):
    name: str
    is_visible: bool
    rows: Iterable[Iterable[Any]]  # read only on demand


def read_parquet(content: bytes, source: str, decimal: str | None) -> Table:
    from pyarrow import parquet  # slow to import, like openpyxl, and few runs need either

    try:
        file = parquet.ParquetFile(pa.BufferReader(content))
        if file.metadata.num_rows * file.metadata.num_columns > MAX_PARQUET_CELLS:
            raise InputError(f"{source}: has more than the limit of {MAX_PARQUET_CELLS:,} cells")
        table = file.read()
        columns = tuple(_arrow_column(cells.combine_chunks()) for cells in table.columns)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{source}: cannot be read as a Parquet table: {error}") from None
    header = tuple("" if n.startswith("__index_level") else n.strip() for n in table.column_names)
    return Table(source, header, columns, 1 + np.arange(len(table)), "row", None, decimal)


def _arrow_column(cells: pa.Array) -> pa.Array:
    if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
        return cells
    if pa.types.is_decimal(cells.type):
        return cells.cast(pa.float64())
    return pc.utf8_trim_whitespace(cells.cast(pa.string())).fill_null("")


def read_workbook(
    content: bytes, source: str, decimal: str | None, sheet: str | None, timed: bool
) -> Table:
    is_old = not content.startswith(b"PK")
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and the like
            sheets = _tables((_xls if is_old else _xlsx)(content, source), source, sheet)
    except InputError:
        raise
    except Exception as error:  # Neither library has one class of error for a damaged file.
        kind = "an xls workbook, or is encrypted" if is_old else "an xlsx workbook"
        raise InputError(f"{source}: cannot be read as {kind}: {error}") from None
    if not sheets:
        raise InputError(f"{source}: holds no table")
    if len(sheets) > 1:
        cause = f"has tables on the sheets {', '.join(sheets)}; name one with sheet, or keep one"
        raise InputError(f"{source}: {cause}")
    (rows,) = sheets.values()
    width = max(len(cells) for _, cells in rows)
    left = min(next(n for n, c in enumerate(cells) if c is not None) for _, cells in rows)
    grid = [(*cells, *[None] * (width - len(cells)))[left:] for _, cells in rows]
    head = [list(map(_cell_text, cells)) for cells in grid[:ROWS_SEARCHED]]
    header_row, first = find_header(head, timed)
    header = ("",) * (width - left) if header_row is None else tuple(head[header_row])
    columns = tuple(_sheet_column([cells[n] for cells in grid[first:]]) for n in range(len(header)))
    lines = np.array([number for number, _ in rows[first:]], np.int64)
    title = "\n".join(" ".join(cells) for cells in head[: header_row or 0])
    return Table(source, header, columns, lines, "row", None, decimal, title)


def _xlsx(content: bytes, source: str) -> Iterator[_Sheet]:
    import openpyxl

    refuse_large(unpacked_bytes(content), source)
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some writers state them wrongly, which would cut rows off
        yield _Sheet(sheet.title, sheet.sheet_state == "visible", sheet.iter_rows(values_only=True))


def _xls(content: bytes, source: str) -> Iterator[_Sheet]:
    import xlrd

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode if cell.value > 1 else 0)
        return (
            "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value if cell.value != "" else None
        )

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)
    for sheet in book.sheets():
        yield _Sheet(sheet.name, not sheet.visibility, (map(value, r) for r in sheet.get_rows()))


def _tables(sheets: Iterable[_Sheet], source: str, wanted: str | None) -> dict[str, _Rows]:
    """The wanted sheet, or each visible one that holds a table."""
    sheets = list(sheets)
    if wanted is None:
        chosen = [sheet for sheet in sheets if sheet.is_visible]
    elif not (chosen := [sheet for sheet in sheets if sheet.name.lower() == wanted.lower()]):
        names = ", ".join(sheet.name for sheet in sheets)
        raise InputError(f"{source}: has no sheet {wanted}, only {names}")
    found = {sheet.name: _rows(sheet, source) for sheet in chosen}
    return {
        name: rows
        for name, rows in found.items()
        if any(sum(cell is not None for cell in cells) > 1 for _, cells in rows[:ROWS_SEARCHED])
    }


def _rows(sheet: _Sheet, source: str) -> _Rows:
    rows, width = [], 0
    for number, cells in enumerate(map(tuple, sheet.rows), 1):
        if any(cell is not None for cell in cells):
            rows.append((number, cells))
            width = max(width, len(cells))
            if len(rows) * width > MAX_WORKBOOK_CELLS:
                raise InputError(f"{source}: has more than {MAX_WORKBOOK_CELLS:,} cells; use CSV")
    return rows


def _sheet_column(cells: list[Any]) -> pa.Array:
    if all(cell is None or type(cell) in (int, float) for cell in cells):
        return pa.array([None if cell is None else float(cell) for cell in cells], pa.float64())
    return pa.array(map(_cell_text, cells), pa.string())


def _cell_text(cell: Any) -> str:
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, datetime) and cell.date() <= _EXCEL_DAY_ONE:  # a time of day, or 24:00
        return f"{24 * (cell.date() == _EXCEL_DAY_ONE) + cell.hour}:{cell:%M:%S}"
    if isinstance(cell, date | time):
        return cell.isoformat()
    if type(cell) in (int, float):
        return stored_number(cell)
    return "" if cell is None else str(cell).strip()
