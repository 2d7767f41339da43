"""The recorder that streams a run into its folder.

Replacing checkpoint.json is the one step that commits. It holds each log's size, so whatever a
crash leaves beyond that is ignored by readers and cut off by a resumed run.
"""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import numpy as np

from marketsim._arrays import Column
from marketsim._data.devices import Devices
from marketsim._data.inputs import Inputs
from marketsim._errors import InputError
from marketsim._merging import merged
from marketsim._results.contents import first_tables, planned_columns
from marketsim._results.copies import with_copies_in
from marketsim._results.files import csv_bytes, plain, replace_json, sync_folder
from marketsim._results.folder import cut_back, drop_waiting
from marketsim._results.locked import replace_table
from marketsim._results.provenance import user_code_entry, versions
from marketsim._results.state import read_json
from marketsim._results.streams import Log, Parts
from marketsim._results.summary import Totals, figures
from marketsim._results.tables import (
    CHECKPOINT,
    FORMAT_VERSION,
    SUMMARY,
    file_name,
    is_large,
    is_log,
)
from marketsim._results.warnings import warnings


def first_checkpoint(inputs: Inputs, entries: dict[str, Any], notes: list[str]) -> dict[str, Any]:
    """Where a new run starts."""
    return {
        "steps_done": 0,
        "state": None,
        "log_bytes": {},
        "totals": {},
        "devices": [
            {name: values.tolist() for name, values in vars(each.devices).items()}
            for each in inputs.with_variants
        ],
        "entries": plain(entries),
        "notes": notes,
    }


def stored_devices(checkpoint: dict[str, Any]) -> list[Devices]:
    dtypes = {"branch": int, "kind": str}
    return [
        Devices(**{name: np.array(each[name], dtypes.get(name, float)) for name in each})
        for each in checkpoint["devices"]
    ]


class RunWriter:
    """The simulation's `Recorder`. It creates the tables, or cuts them back to the checkpoint."""

    def __init__(self, folder: Path, inputs: Inputs, checkpoint: dict[str, Any]) -> None:
        self._folder = folder
        self._inputs = inputs
        self._scenario = with_copies_in(folder, inputs.scenario)
        self._user_code = user_code_entry(inputs)
        self._columns = planned_columns(inputs, bool(checkpoint.get("seams")))
        self._saved = checkpoint
        self._totals = Totals(inputs, checkpoint["totals"])
        self._logs: dict[str, Log] = {}
        self._parts: dict[str, Parts] = {}
        self._wholes, self._unwritten = first_tables(inputs), list[str]()
        self._label = (-1, "")
        try:
            self._open()
        except BaseException:
            self.abandon()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if error:
            self.abandon()
        else:
            self.finish()

    @property
    def steps_done(self) -> int:
        return int(self._saved["steps_done"])

    def _open(self) -> None:
        if not self.steps_done:
            # The summary comes first: it is what marks the other files as this run's.
            replace_json(self._folder / SUMMARY, self._summary(self._saved))
            self._unwritten = [table for table in self._wholes if table in self._columns]
        for table, columns in self._columns.items():
            path = self._folder / file_name(table)
            if is_large(table):
                self._parts[table] = Parts(path, table, self._inputs, self.steps_done)
            elif is_log(table):
                self._logs[table] = Log(path, columns, self._saved["log_bytes"].get(table, 0))
        self._commit(self._saved)

    def row(self, table: str, step: int, **fields: Any) -> None:
        if step != self._label[0]:
            self._label = (step, self._inputs.timeline.label(step))
        # A cost left out would pass for a total of zero.
        if table == "intervals" and len(fields) + 1 < len(self._columns[table]):
            raise KeyError(f"intervals.csv needs the columns {self._columns[table]}")
        self._logs[table].append(self._label[1], fields)
        self._totals.add(table, self._label[1], fields)

    def block(self, table: str, step: int, grid: str, **columns: Column) -> None:
        if table in self._parts:
            self._parts[table].append(step, grid, columns)

    def take_part(self, table: str, file: Path, end_step: int) -> None:
        """In place of blocks: a finished Parquet part, from where the table ends to this step."""
        self._parts[table].take(file, end_step)

    def whole(self, table: str, columns: Mapping[str, Column], variant: str = "") -> None:
        if columns.keys() - self._columns[table]:
            raise KeyError(f"{file_name(table)} has the columns {self._columns[table]}")
        self._wholes[table][variant] = {**self._wholes[table].get(variant, {}), **columns}
        self._unwritten.append(table)

    def checkpoint(self, steps_done: int, state: dict[str, Any], entries: dict[str, Any]) -> None:
        entries = merged(self._saved["entries"], plain(entries))
        self._commit(self._saved | {"steps_done": steps_done, "state": state, "entries": entries})

    def finish(self) -> None:
        if self.steps_done != self._inputs.timeline.steps:
            raise RuntimeError(f"the simulation ended after {self.steps_done} intervals")
        drop_waiting(self._folder)
        replace_json(self._folder / SUMMARY, self._saved["summary"] | {"complete": True})
        sync_folder(self._folder)
        (self._folder / CHECKPOINT).unlink()

    def abandon(self) -> None:
        """After an error: close the files, and leave no half row for other programs to trip on."""
        with suppress(OSError):
            for parts in self._parts.values():
                parts.abandon()
            # An interrupt may have come just after the commit, so the disk is asked, not memory.
            with suppress(InputError):
                cut_back(self._folder, read_json(self._folder / CHECKPOINT))

    def _commit(self, checkpoint: dict[str, Any]) -> None:
        for parts in self._parts.values():
            parts.commit(checkpoint["steps_done"])
        for log in self._logs.values():
            log.commit()
        for table in dict.fromkeys(self._unwritten):
            rows: list[Any] = [names := self._columns[table]]
            for columns in self._wholes[table].values():
                ordered = [columns[name] for name in names]
                values = [c.tolist() if isinstance(c, np.ndarray) else c for c in ordered]
                rows += zip(*values, strict=True)
            replace_table(self._folder / file_name(table), csv_bytes(rows))
        self._unwritten = []
        checkpoint = checkpoint | {
            "log_bytes": {table: log.size for table, log in self._logs.items()},
            "totals": self._totals.saved(),
            "summary": self._summary(checkpoint),
        }
        replace_json(self._folder / CHECKPOINT, checkpoint, indent=None)
        self._saved = checkpoint
        replace_json(self._folder / SUMMARY, checkpoint["summary"])
        sync_folder(self._folder)

    def _summary(self, checkpoint: dict[str, Any]) -> dict[str, Any]:
        inputs = self._inputs
        entries = {key: value for key, value in checkpoint["entries"].items() if value is not None}
        summary = {
            "format_version": FORMAT_VERSION,
            "complete": False,
            "name": inputs.scenario.name,
            "intervals": checkpoint["steps_done"],
            "planned_intervals": inputs.timeline.steps,
            "interval_hours": inputs.timeline.hours,
            **plain(figures(self._totals, inputs, entries)),
        }
        return summary | {
            "warnings": warnings(summary, self._totals, inputs),
            "notes": list(dict.fromkeys(checkpoint["notes"])),
            **self._user_code,
            "tables": list(self._columns),
            "scenario": self._scenario,
            "versions": versions(),
            "input_hashes": inputs.file_hashes,
            "folder": str(self._folder.resolve()),
        }
