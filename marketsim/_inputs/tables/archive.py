"""A zip file's tables, one after the other, as operators bundle a month of daily files."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from marketsim._errors import InputError
from marketsim._inputs.tables.table import Table

MAX_UNPACKED_MB = 1024
MAX_MEMBERS = 2000
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".parquet")


def is_bundle(content: bytes) -> bool:
    """A workbook is a zip file too, and so is taken to be whatever cannot be opened."""
    try:
        names = zipfile.ZipFile(io.BytesIO(content)).namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return False
    return not {"[Content_Types].xml", "mimetype"} & set(names)


def unpacked_bytes(content: bytes) -> int:
    return sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(content)).infolist())


def refuse_large(size_bytes: int, source: str) -> None:
    if size_bytes > MAX_UNPACKED_MB * 2**20:
        raise InputError(f"{source}: unpacks to more than the limit of {MAX_UNPACKED_MB} MB")


def members(content: bytes, source: str) -> Iterator[tuple[str, bytes]]:
    archive = zipfile.ZipFile(io.BytesIO(content))
    refuse_large(unpacked_bytes(content), source)
    names = sorted(name for name in archive.namelist() if not name.startswith("__MACOSX"))
    if any(name.lower().endswith(".zip") for name in names):
        raise InputError(f"{source}: holds further zip files. Unpack it, and name one of those")
    names = [name for name in names if name.lower().endswith(_TABLES)]
    if not 0 < len(names) <= MAX_MEMBERS:
        raise InputError(
            f"{source}: holds {len(names):,} tables, where 1 to {MAX_MEMBERS:,} can be read"
        )
    workbook_bytes = 0
    for name in names:
        try:
            member = archive.read(name)
            if member.startswith(b"PK\x03\x04"):  # A workbook unpacks once more.
                workbook_bytes += unpacked_bytes(member)
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError):
            raise InputError(f"{source}: {name} in it is damaged or encrypted") from None
        refuse_large(workbook_bytes, source)
        yield name, member


def joined(tables: dict[str, Table], source: str) -> Table:
    """Each line is named with its file."""
    (first_name, first), *rest = tables.items()
    for name, table in rest:
        if table.header != first.header:
            cause = f"{name} has other columns than {first_name}. Unpack it, and name one table"
            raise InputError(f"{source}: {cause}")
    columns = []
    for column in range(len(first.header)):
        parts = [table.columns[column] for table in tables.values()]
        if len({part.type for part in parts}) > 1:
            parts = [table.strings(column) for table in tables.values()]
        columns.append(pa.concat_arrays(parts))
    lines = [f"{line} of {name}" for name, table in tables.items() for line in table.lines]
    return replace(first, source=source, columns=tuple(columns), lines=np.array(lines, object))
