"""A report is made to be sent, so it names files without the folders that they are in."""

import re
from pathlib import PureWindowsPath
from typing import Any

from marketsim._scenario.in_memory import label_of
from marketsim._scenario.paths import map_paths, paths_in

# Where a message names a file that the scenario does not, such as the scenario's own.
_FOLDERS = re.compile(
    r"""(?<![^\s'"(])(?:/|[A-Za-z]:\\|\\\\)(?:[^\s/\\](?:[^/\\:,;]*[^\s/\\:,;])?[/\\])+"""
)


class FileNames:
    """Only files that have the same name keep as many folders as tell them apart."""

    def __init__(self, scenario: dict[str, Any]) -> None:
        # This kind of path takes either system's separator.
        paths = {text: PureWindowsPath(text) for text in paths_in(scenario).values()}
        by_name: dict[str, set[tuple[str, ...]]] = {}
        for path in paths.values():
            by_name.setdefault(path.name, set()).add(path.parts)
        self._short = {
            text: _distinct_end(path, by_name[path.name]) for text, path in paths.items()
        }
        longest_first = sorted(self._short, key=len, reverse=True)
        self._known = re.compile("|".join(map(re.escape, longest_first)) or r"(?!)")

    def in_text(self, text: str) -> str:
        return _FOLDERS.sub("", self._known.sub(lambda found: self._short[found[0]], text))

    def in_scenario(self, scenario: dict[str, Any]) -> dict[str, Any]:
        return map_paths(scenario, lambda _, path: self._short[path])


def without_folders(summary: dict[str, Any]) -> dict[str, Any]:
    """A run's summary or a sweep's."""
    names = FileNames(summary["scenario"])
    texts = {key: list(map(names.in_text, summary.get(key, ()))) for key in ("notes", "warnings")}
    return summary | texts | {"scenario": names.in_scenario(summary["scenario"])}


def _distinct_end(path: PureWindowsPath, namesakes: set[tuple[str, ...]]) -> str:
    count = 1
    while count < len(path.parts) and sum(n[-count:] == path.parts[-count:] for n in namesakes) > 1:
        count += 1
    return label_of("/".join(path.parts[-count:]))
