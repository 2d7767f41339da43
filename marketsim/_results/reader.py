"""Reading a run's folder, finished or not."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from marketsim._data.grids import grids_of
from marketsim._errors import InputError
from marketsim._results.files import unguard
from marketsim._results.locked import latest
from marketsim._results.state import read_json, read_state
from marketsim._results.tables import (
    EARLIER_RELEASES,
    PART_PATTERN,
    SUMMARY,
    TABLES,
    file_name,
    is_large,
    is_log,
    part_name,
)
from marketsim._scenario.paths import map_paths

_CSV_CHUNK_ROWS = 200_000
# Older versions of pandas lose the last digit unless asked, and newer ones warn if they are.
_OLDER_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
EXACT_FLOATS = {"float_precision": "round_trip"} if _OLDER_PANDAS else {}


class RunTables:
    """A stored run's summary, and each table as a DataFrame attribute, read on first use."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder).absolute()
        self.summary, checkpoint = read_state(Path(folder))
        self.tables: tuple[str, ...] = tuple(t for t in self.summary["tables"] if t in TABLES)
        self._grids = grids_of(self.summary["scenario"])
        self._log_bytes: dict[str, int] = checkpoint["log_bytes"] if checkpoint else {}
        self._opened_as = _identity(self.summary, self.summary["complete"])
        self._seen = self._summary_stamp()

    def __getattr__(self, table: str) -> pd.DataFrame:
        self._require(table)
        if is_large(table):
            frame = self._read_large(table)
        else:
            frame = pd.concat(self._csv_pieces(table), ignore_index=True)
        setattr(self, table, frame)
        return frame

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self.tables})

    def chunks(self, table: str, columns: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
        """A table in its stored order, some whole intervals at a time, in bounded memory."""
        self._require(table)
        chosen = list(columns) if columns else slice(None)
        if is_large(table):
            pieces = self._row_groups(table, columns and list(dict.fromkeys(["time", *columns])))
        elif is_log(table) and self._has_only_a_header(table):
            return  # Most logs of most runs are so, and parsing takes long even then.
        else:
            pieces = self._csv_pieces(table)
        for frame in _whole_intervals(pieces) if "time" in TABLES[table].columns else pieces:
            yield frame.loc[:, chosen]

    def _require(self, table: str) -> None:
        if table not in TABLES:
            raise AttributeError(f"Results has no table or attribute {table!r}")
        if table not in self.tables:
            raise AttributeError(
                f"this run did not store {file_name(table)}; that takes {TABLES[table].switch}"
            )
        self._refuse_if_replaced(f"table {table}")

    def _refuse_if_replaced(self, wanted: str) -> None:
        if (stamp := self._summary_stamp()) and stamp != self._seen:
            now = _identity(read_json(self.folder / SUMMARY), self.summary["complete"])
            if now != self._opened_as:
                raise InputError(
                    f"{self.folder}: holds another run than when these results were opened, so "
                    f"their {wanted} is gone. Give each run a folder of its own"
                )
            self._seen = stamp

    def _summary_stamp(self) -> tuple[int, int] | None:
        with suppress(OSError):
            return (status := (self.folder / SUMMARY).stat()).st_ino, status.st_mtime_ns
        return None

    def _has_only_a_header(self, table: str) -> bool:
        header = (",".join(TABLES[table].columns) + "\n").encode()
        with suppress(OSError), latest(self.folder / file_name(table)).open("rb") as file:
            return file.read(len(header) + 1) == header
        return False

    def _parts(self, table: str) -> list[Path]:
        folder, end = self.folder / file_name(table), part_name(self.summary["intervals"])
        if not self.summary["complete"]:
            parts = sorted(part for part in folder.glob(PART_PATTERN) if part.name < end)
        else:  # the user may have merged the parts
            parts = [folder] if folder.is_file() else sorted(folder.glob("[!._]*.parquet"))
        if self.summary["intervals"] and not parts:
            raise InputError(f"{folder}: is missing or empty")
        return parts

    def _read_large(self, table: str) -> pd.DataFrame:
        parts = self._parts(table)
        with _reading(self.folder / file_name(table)):
            return pq.read_table(parts).to_pandas() if parts else self._empty(table)

    def _row_groups(self, table: str, columns: Sequence[str] | None) -> Iterator[pd.DataFrame]:
        for part in self._parts(table):
            with _reading(part), pq.ParquetFile(part) as file:
                for group in range(file.num_row_groups):
                    yield file.read_row_group(group, columns).to_pandas()

    def _csv_pieces(self, table: str) -> Iterator[pd.DataFrame]:
        """At least one, so that an empty table has its columns."""
        path, dtypes = latest(self.folder / file_name(table)), TABLES[table].dtypes(self._grids)
        if not self.summary["intervals"] and not self._log_bytes:
            yield self._empty(table)  # the run stopped while it was creating its files
            return
        text = [name for name, dtype in dtypes.items() if dtype == "str"]
        with _reading(path), pa.OSFile(str(path)) as file:
            for frame in pd.read_csv(
                file.get_stream(0, self._log_bytes.get(table, file.size())),
                dtype={name: "str" if t == "time" else t for name, t in dtypes.items()},
                keep_default_na=False,
                na_values={name: [""] for name in dtypes if name not in text},
                chunksize=_CSV_CHUNK_ROWS,
                **EXACT_FLOATS,
            ):
                if is_log(table):
                    frame["time"] = self._times(frame["time"])
                for name, value in EARLIER_RELEASES.get(table, {}).items():
                    if name not in frame:
                        frame[name] = value
                for name in text:
                    if any(cell.startswith("'") for cell in frame[name].unique()):
                        frame[name] = frame[name].map(unguard)
                yield frame

    def _times(self, labels: pd.Series) -> pd.Series:
        zone = self.summary["scenario"].get("time", {}).get("timezone")
        times = pd.to_datetime(labels, format="ISO8601", utc=bool(zone)).dt.as_unit("us")
        return times.dt.tz_convert(zone) if zone else times

    def _empty(self, table: str) -> pd.DataFrame:
        return pd.DataFrame(
            {
                name: self._times(pd.Series(dtype="str")) if t == "time" else pd.Series(dtype=t)
                for name, t in TABLES[table].dtypes(self._grids).items()
            }
        )


def _identity(summary: dict[str, Any], is_complete: bool) -> str:
    """What tells a run from one that has replaced it. An unfinished one may go on meanwhile."""
    keys = (
        ("input_hashes", "solve_seconds") if is_complete else ("input_hashes", "planned_intervals")
    )
    return repr(
        [summary.get(key) for key in keys] + [map_paths(summary.get("scenario"), lambda *_: "")]
    )


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path}: is missing") from None
    except KeyError as error:
        raise InputError(f"{path}: has no column {error}") from None
    except (OSError, ValueError, pa.ArrowException) as error:
        raise InputError(f"{path}: cannot be read: {error}") from None


def _whole_intervals(pieces: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    """Join pieces where one ends in the middle of an interval."""
    held = None
    for piece in filter(len, pieces):
        if held is not None:
            last = held["time"].iloc[-1]
            if piece["time"].iloc[0] == last:
                ends = held["time"] == last
                held, piece = held[~ends], pd.concat([held[ends], piece], ignore_index=True)
            if len(held):
                yield held
        held = piece
    if held is not None:
        yield held
