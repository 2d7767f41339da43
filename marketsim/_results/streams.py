"""The two kinds of table that grow during a run: CSV logs and folders of Parquet parts."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from marketsim._arrays import Column
from marketsim._data.inputs import Inputs
from marketsim._results.files import csv_bytes, draft_of, replace_file, sync_folder
from marketsim._results.folder import remove_parts
from marketsim._results.locked import open_to_append
from marketsim._results.tables import TABLES, part_name

# What a table may hold in memory, however far apart the checkpoints are.
_BUFFERED_LOG_ROWS = 20_000
_BUFFERED_PARQUET_ROWS = 130_000
_BUFFERED_PARQUET_BLOCKS = 2_000


class Log:
    """A CSV file that is only appended to, so its size marks a point to go back to."""

    def __init__(self, path: Path, columns: list[str], size: int) -> None:
        """Continue after the file's first `size` bytes."""
        self._path = path
        self._blank = dict.fromkeys(columns)
        self._rows: list[Any] = []
        self.size = self._synced_size = size
        with open_to_append(path) as file:
            file.truncate(size)
        if not size:
            self._rows.append(columns)

    def append(self, time: str, fields: dict[str, Any]) -> None:
        row = {**self._blank, **fields, "time": time}
        if len(row) != len(self._blank):
            raise KeyError(f"{self._path.name} has no column {row.keys() - self._blank.keys()}")
        self._rows.append(row.values())
        if len(self._rows) >= _BUFFERED_LOG_ROWS:
            self._write()

    def commit(self) -> None:
        if self._rows or self.size != self._synced_size:
            self._write(sync=True)
            self._synced_size = self.size

    def _write(self, sync: bool = False) -> None:
        content = csv_bytes(self._rows)
        with open_to_append(self._path) as file:
            file.write(content)
            if sync:
                file.flush()
                os.fsync(file.fileno())
        self._rows.clear()
        self.size += len(content)


class Parts:
    """One Parquet file per checkpoint, hidden until then. A row group holds whole intervals."""

    def __init__(self, folder: Path, table: str, inputs: Inputs, first_step: int) -> None:
        """Continue at `first_step`, dropping any later part."""
        self._folder = folder
        self._timeline = timeline = inputs.timeline
        self._grids = inputs.all_grids.names
        self._grid_code = np.min_scalar_type(-len(self._grids))
        self._first_step = first_step
        types = {
            "time": pa.timestamp("us", str(timeline.zone) if timeline.zone else None),
            "category": pa.dictionary(pa.from_numpy_dtype(self._grid_code), pa.string()),
            "str": pa.string(),
            "int64": pa.int64(),
            "float64": pa.float64(),
        }
        self._schema = pa.schema(  # a column that may hold nulls takes half as long again to write
            pa.field(name, types[t], nullable=False) for name, t in TABLES[table].columns.items()
        )
        self._blocks: list[tuple[int, int, int, Mapping[str, Column]]] = []
        self._buffered_rows = 0
        self._open: tuple[BinaryIO, pq.ParquetWriter] | None = None
        folder.mkdir(exist_ok=True)
        remove_parts(folder, first_step)

    def append(self, step: int, grid: str, columns: Mapping[str, Column]) -> None:
        full = (
            self._buffered_rows >= _BUFFERED_PARQUET_ROWS
            or len(self._blocks) >= _BUFFERED_PARQUET_BLOCKS
        )
        if full and step != self._blocks[-1][0]:
            self._write_row_group()
        rows = len(next(iter(columns.values())))
        if rows:
            self._blocks.append((step, self._grids.index(grid), rows, columns))
            self._buffered_rows += rows

    def commit(self, steps_done: int) -> None:
        if steps_done == self._first_step:
            return
        file, writer = self._write_row_group()
        writer.close()
        file.flush()
        os.fsync(file.fileno())
        file.close()
        self._open = None
        draft_of(self._part).replace(self._part)
        sync_folder(self._folder)
        self._first_step = steps_done

    def take(self, file: Path, end_step: int) -> None:
        """The file itself stays, in case the run stops before its next checkpoint."""
        try:
            self._part.hardlink_to(file)
        except OSError:
            replace_file(self._part, file.read_bytes())
        sync_folder(self._folder)
        self._first_step = end_step

    def abandon(self) -> None:
        """Drop what was sent since the last commit."""
        if self._open:
            for handle in reversed(self._open):
                with suppress(OSError, ValueError):
                    handle.close()
            self._open = None
        draft_of(self._part).unlink(missing_ok=True)

    @property
    def _part(self) -> Path:
        return self._folder / part_name(self._first_step)

    def _write_row_group(self) -> tuple[BinaryIO, pq.ParquetWriter]:
        if not self._open:
            self._open = self._start_part()
        if self._blocks:
            self._open[1].write_table(self._buffered_table(), row_group_size=self._buffered_rows)
            self._blocks.clear()
            self._buffered_rows = 0
        return self._open

    def _start_part(self) -> tuple[BinaryIO, pq.ParquetWriter]:
        file = draft_of(self._part).open("wb")
        integers = [f.name for f in self._schema if f.type == pa.int64()]
        # Hashing numbers into a dictionary would cost more than all the rest.
        return file, pq.ParquetWriter(
            file,
            self._schema,
            compression="snappy",
            use_dictionary=["grid", "reserve", "interface"],
            column_encoding=dict.fromkeys(integers, "DELTA_BINARY_PACKED"),
            write_statistics=["time"],
        )

    def _buffered_table(self) -> pa.Table:
        steps, grids, rows, blocks = zip(*self._blocks, strict=True)
        start = np.datetime64(self._timeline.start.replace(tzinfo=None), "us")
        times = start + np.array(steps) * np.timedelta64(self._timeline.interval, "us")
        arrays = [
            pa.array(np.repeat(times, rows).view(np.int64), self._schema.field("time").type),
            pa.DictionaryArray.from_arrays(
                np.repeat(np.array(grids, self._grid_code), rows), self._grids, safe=False
            ),
        ]
        for field in list(self._schema)[2:]:
            values = np.concatenate([block[field.name] for block in blocks])
            arrays.append(pa.array(values, field.type))
        return pa.Table.from_arrays(arrays, schema=self._schema)
