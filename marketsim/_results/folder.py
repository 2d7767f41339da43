"""Who may write in a run's folder, and which of the files there are the run's own."""

import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from secrets import token_hex
from typing import Any

from filelock import FileLock, Timeout

from marketsim._errors import InputError
from marketsim._results.files import draft_of, replace_json
from marketsim._results.locked import copy_of, latest, open_to_append, refuse_if_open
from marketsim._results.tables import (
    CHECKPOINT,
    FAILED_MODEL,
    PART_PATTERN,
    REPORT,
    SUMMARY,
    TABLES,
    WAITING,
    file_name,
    is_large,
    part_name,
)

LOCK = ".marketsim.lock"


def default_folder(name: str) -> Path:
    """Named after the scenario and the time, with a tag for runs that start in the same second."""
    return Path("results", f"{slug(name)}-{datetime.now():%Y%m%d-%H%M%S}-{token_hex(2)}")


def slug(text: str) -> str:
    """Text cut down to what is safe in a file name and on a command line."""
    return re.sub(r"[^\w.]+", "-", text).strip("-.")[:50] or "run"


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Hold the folder. The system frees the lock when the process ends, however it ends."""
    lock = FileLock(folder / LOCK, blocking=False)
    try:
        is_new = not folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"{folder}: another marketsim process is writing here") from None
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"{folder}: a file is in the way of this folder") from None
    except PermissionError:
        raise InputError(f"{folder}: no permission to write here") from None
    try:
        yield
    finally:
        lock.release()
        with suppress(OSError):
            if is_new and all(path.name == LOCK for path in folder.iterdir()):
                (folder / LOCK).unlink(missing_ok=True)
                folder.rmdir()


def run_files(tables: Iterable[str]) -> list[str]:
    stored = [file_name(table) for table in tables if table in TABLES]
    return [*stored, REPORT, FAILED_MODEL, CHECKPOINT, SUMMARY]


def csv_tables(folder: Path, tables: Iterable[str]) -> list[Path]:
    return [folder / name for name in run_files(tables) if name.endswith(".csv")]


def refuse_foreign_files(folder: Path, needed: Iterable[str], own: Iterable[str]) -> None:
    """A user's branches.csv, say, must not be replaced by a run's."""
    foreign = sorted(name for name in set(needed) - set(own) if os.path.lexists(folder / name))
    if foreign:
        raise InputError(
            f"{folder}: holds {', '.join(foreign)}, which marketsim would replace but did not "
            "write. Choose another folder"
        )


def clear_run(folder: Path, summary: dict[str, Any]) -> None:
    """Remove a run's own files. If this is interrupted, it leaves a run with no intervals."""
    for path in csv_tables(folder, summary["tables"]):
        refuse_if_open(path)
    (folder / CHECKPOINT).unlink(missing_ok=True)
    replace_json(folder / SUMMARY, summary | {"complete": False, "intervals": 0})
    drop_waiting(folder)
    for name in run_files(summary["tables"]):
        path = folder / name
        if path.is_dir() and not path.is_symlink():
            remove_parts(path)
            with suppress(OSError):  # it holds a file of the user's
                path.rmdir()
        elif name != SUMMARY:
            for file in (path, copy_of(path)):
                file.unlink(missing_ok=True)
                draft_of(file).unlink(missing_ok=True)


def drop_waiting(folder: Path) -> None:
    shutil.rmtree(folder / WAITING, ignore_errors=True)


def remove_parts(folder: Path, first_step: int = 0) -> None:
    """Remove the parts from a step on, and every draft. Other files in the folder stay."""
    for draft in folder.glob(draft_of(Path(PART_PATTERN)).name):
        draft.unlink()
    for part in folder.glob(PART_PATTERN):
        if part.name >= part_name(first_step):
            part.unlink()


def cut_back(folder: Path, checkpoint: dict[str, Any]) -> None:
    """Drop what was written after the checkpoint."""
    for table in checkpoint["summary"]["tables"]:
        path = folder / file_name(table)
        if is_large(table):
            remove_parts(path, checkpoint["steps_done"])
        elif table in checkpoint["log_bytes"]:
            with open_to_append(path) as file:
                file.truncate(checkpoint["log_bytes"][table])


def check_intact(folder: Path, checkpoint: dict[str, Any], part_steps: int) -> None:
    """Refuse to resume onto tables that have lost rows since the checkpoint."""
    for table in checkpoint["summary"]["tables"]:
        path = folder / file_name(table)
        if is_large(table):
            done, seams = checkpoint["steps_done"], checkpoint.get("seams", [])
            firsts = [*range(0, done, part_steps), *(step for step, _ in seams if step < done)]
            intact = all((path / part_name(first)).is_file() for first in firsts)
        else:
            path = latest(path)
            intact = path.is_file() and path.stat().st_size >= checkpoint["log_bytes"].get(table, 0)
        if not intact:
            raise InputError(
                f"{path}: has lost rows since the run stopped, so the run cannot be resumed. "
                "Start again with --overwrite"
            )
