"""CSV, Excel and Parquet files, as people, spreadsheets and system operators save them."""

from pathlib import Path

from marketsim._inputs.tables import archive
from marketsim._inputs.tables.binary import read_parquet, read_workbook
from marketsim._inputs.tables.delimited import read_delimited
from marketsim._inputs.tables.table import Table, simplified
from marketsim._scenario.in_memory import label_of
from marketsim._scenario.text import read_bytes

__all__ = ["MAX_TABLE_MB", "Table", "read_table", "simplified"]

MAX_TABLE_MB = 1024
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_table(
    path: Path,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    *,
    timed: bool = False,
    having: tuple[str, ...] = (),
) -> Table:
    """The content tells the format.

    `timed` rows start with a time, which helps find the header. Of a report with several tables,
    the one `having` those columns is read.
    """

    def parsed(content: bytes, source: str) -> Table:
        if content.startswith(b"PAR1"):
            return read_parquet(content, source, decimal)
        if content.startswith((_ZIP, _OLD_EXCEL)):
            return read_workbook(content, source, decimal, sheet, timed)
        return read_delimited(content, source, encoding, decimal, timed, having)

    content = read_bytes(path, MAX_TABLE_MB)
    if content.startswith(_ZIP) and archive.is_bundle(content):
        members = archive.members(content, str(path))
        tables = {name: parsed(member, f"{path}, {name}") for name, member in members}
        return archive.joined(tables, str(path)).without_blanks()
    return parsed(content, label_of(path)).without_blanks()
