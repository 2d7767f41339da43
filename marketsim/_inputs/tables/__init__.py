"""CSV, xlsx and Parquet files as people and spreadsheets save them."""

from pathlib import Path

from marketsim._errors import InputError
from marketsim._inputs.tables.binary import read_parquet, read_workbook
from marketsim._inputs.tables.delimited import read_delimited
from marketsim._inputs.tables.table import Table, simplified
from marketsim._scenario.text import read_bytes

__all__ = ["MAX_TABLE_MB", "Table", "read_table", "simplified"]

MAX_TABLE_MB = 1024


def read_table(
    path: Path,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    *,
    timed: bool = False,
) -> Table:
    """The content tells the format. `timed` rows start with a time, which helps find the header."""
    content = read_bytes(path, MAX_TABLE_MB)
    if content.startswith(b"PAR1"):
        table = read_parquet(content, str(path), decimal)
    elif content.startswith(b"PK\x03\x04"):
        table = read_workbook(content, str(path), decimal, sheet, timed)
    elif content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old or encrypted Excel file; save it as .xlsx or CSV")
    else:
        table = read_delimited(content, str(path), encoding, decimal, timed)
    return table.without_blanks()
