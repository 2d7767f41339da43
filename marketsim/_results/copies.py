"""The copies that a folder of results keeps of input that was given in memory."""

from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import Any

from marketsim._results.files import replace_file
from marketsim._results.tables import INPUTS
from marketsim._scenario.files import files_by_key
from marketsim._scenario.in_memory import is_copy
from marketsim._scenario.paths import map_paths, paths_in
from marketsim._scenario.scenario import Scenario


def kept_copy(folder: Path, stored_path: str) -> Path:
    """Where a folder would keep this file. The path may have been stored on another system."""
    return folder / INPUTS / PureWindowsPath(stored_path).name


def with_copies_in(folder: Path, scenario: Scenario) -> dict[str, Any]:
    """The scenario's keys as the folder stores them."""

    def kept(_: object, path: str) -> str:
        return str(folder.resolve() / INPUTS / Path(path).name) if is_copy(path) else path

    return map_paths(scenario.resolved(), kept)


def with_kept_copies(scenario: Scenario, folder: Path) -> Scenario:
    """If the folder has been moved, its own scenario still names the copies in their old place."""

    def found(_: object, path: str) -> str:
        is_gone = is_copy(path) and not Path(path).exists()
        kept = kept_copy(folder, path)
        return str(kept.absolute()) if is_gone and kept.is_file() else path

    keys = map_paths(before := scenario.resolved(), found)
    return scenario if keys == before else Scenario(scenario._origin, **keys)


def keep_copies(scenario: Scenario, folder: Path) -> None:
    for path in _copies(scenario):
        copy, content = folder / INPUTS / path.name, path.read_bytes()
        if not copy.is_file() or copy.read_bytes() != content:
            copy.parent.mkdir(exist_ok=True)
            replace_file(copy, content)


def drop_copies(folder: Path, summary: dict[str, Any], new: Scenario) -> None:
    """Those of a run that is being replaced, unless the new scenario has them too."""
    needed = {path.name for path in _copies(new)}
    for path in filter(is_copy, paths_in(summary.get("scenario", {})).values()):
        if (copy := kept_copy(folder, path)).name not in needed:
            copy.unlink(missing_ok=True)


def _copies(scenario: Scenario) -> Iterator[Path]:
    return (path for path in files_by_key(scenario).values() if is_copy(path) and path.is_file())
