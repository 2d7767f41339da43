"""Text tables. Arrow reads the regular ones quickly; the csv module reads the rest."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from marketsim._arrays import Ints
from marketsim._errors import InputError
from marketsim._inputs.tables.header import COMMENT, ROWS_SEARCHED, find_header
from marketsim._inputs.tables.records import one_table
from marketsim._inputs.tables.table import Table
from marketsim._scenario.text import FALLBACK_ENCODING, decode

_DELIMITERS = "\t;|,"  # the comma last, as it may be a decimal mark
_PADDING = " \t\n\u00a0\u200b\ufeff"
_BATCH_ROWS = 10_000


def read_delimited(
    content: bytes,
    source: str,
    encoding: str | None,
    decimal: str | None,
    timed: bool,
    having: tuple[str, ...],
) -> Table:
    text, assumed = decode(content, source, encoding)
    if not text or text.isspace():
        raise InputError(f"{source}: is empty")
    if report := one_table(text, source, having):
        text = report
    blank_lines = len(text) - len(text := text.lstrip("\n"))
    head = list(islice(_lines(text), ROWS_SEARCHED))
    if declared := re.fullmatch(r'"?sep=(.)"?\n', head[0], re.IGNORECASE):  # Excel's own hint
        head[0] = "\n"
    bare = ["\n" if line.startswith(COMMENT) else line for line in head]  # Their quotes may be odd.
    delimiter = declared[1] if declared else _delimiter(bare)
    records = list(_records(bare, delimiter, source, 0, strict=False))
    header_row, first_row = find_header([cells for _, cells in records], timed)
    lines_before = records[first_row][0] - 1 if first_row < len(records) else len(head)
    body = text[sum(map(len, islice(_lines(text), lines_before))) :]
    header = records[header_row][1] if header_row is not None else [""] * len(records[first_row][1])
    title = "".join(head[: lines_before if header_row is None else records[header_row][0] - 1])

    lines_before += blank_lines
    columns, lines = _regular(body, delimiter, len(header), lines_before) or _irregular(
        body, delimiter, len(header), lines_before, source
    )
    if delimiter == "," and '"' not in body:
        decimal = decimal or "."
    table = Table(source, tuple(header), columns, lines, "line", delimiter, decimal, title)
    if assumed:
        table.notes.append(f"{table.file_name} is not UTF-8, and was read as {FALLBACK_ENCODING}.")
    return table.keep(~pc.starts_with(columns[0], COMMENT).to_numpy(zero_copy_only=False))


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))


def _delimiter(head: list[str]) -> str:
    """The one that stands equally often in most lines."""
    lines = [re.sub(r'"[^"]*"', "", line).strip(" \t\n") for line in head]
    agreeing = {}
    for delimiter in _DELIMITERS:
        counts = Counter(line.count(delimiter) for line in lines if delimiter in line)
        agreeing[delimiter] = max(counts.values(), default=0)
    most = max(agreeing.values())
    return next(d for d in _DELIMITERS if agreeing[d] > 0.7 * most) if most else ","


def _records(
    lines: Iterable[str], delimiter: str, source: str, lines_before: int, strict: bool = True
) -> Iterator[tuple[int, list[str]]]:
    """Each row's cells, with the line on which it starts."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = lines_before + 1
    try:
        for cells in reader:
            if strict and any(delimiter in cell and cell.count("\n") > 1 for cell in cells):
                raise csv.Error("a quote is not closed")
            yield line, [cell.strip(_PADDING) for cell in cells] or [""]
            line = lines_before + reader.line_num + 1
    except csv.Error as error:
        cause = "a quote is not closed, or a cell is huge" if "limit" in str(error) else error
        raise InputError(f"{source}, line {line}: {cause}") from None


def _regular(
    body: str, delimiter: str, width: int, lines_before: int
) -> tuple[tuple[pa.Array, ...], Ints] | None:
    """None unless every line is one row of the header's width."""
    if ' "' in body:  # Arrow would keep quotes that follow a space
        return None
    names = [str(column) for column in range(width)]
    try:
        table = arrow_csv.read_csv(
            io.BytesIO(body.encode()),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=2**22),
            arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except (pa.ArrowInvalid, ValueError):
        return None
    if len(table) != body.count("\n") + (not body.endswith("\n")):
        return None
    columns = tuple(pc.utf8_trim(cells, _PADDING).combine_chunks() for cells in table.columns)
    return columns, lines_before + 1 + np.arange(len(table))


def _irregular(
    body: str, delimiter: str, width: int, lines_before: int, source: str
) -> tuple[tuple[pa.Array, ...], Ints]:
    records = _records(_lines(body), delimiter, source, lines_before)
    parts = [[pa.array([], pa.string())] for _ in range(width)]
    lines: list[int] = []
    while batch := list(islice(records, _BATCH_ROWS)):
        batch = [(line, cells) for line, cells in batch if not cells[0].startswith(COMMENT)]
        for line, cells in batch:
            if any(cells[width:]):
                hint = "; a number with a comma needs quotes" if delimiter == "," else ""
                cause = f"has {len(cells)} cells, but the header has {width}{hint}"
                raise InputError(f"{source}, line {line}: {cause}")
            cells.extend([""] * (width - len(cells)))
            lines.append(line)
        for column, part in enumerate(parts):
            part.append(pa.array([cells[column] for _, cells in batch], pa.string()))
    return tuple(map(pa.concat_arrays, parts)), np.array(lines, np.int64)
