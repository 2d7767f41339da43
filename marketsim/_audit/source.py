"""The input that a stored run was made from, also after either was moved."""

import os
import re
from contextlib import suppress
from functools import partial
from pathlib import Path

from marketsim._data.inputs import Inputs
from marketsim._errors import InputError
from marketsim._inputs.read import read_inputs
from marketsim._results.copies import kept_copy
from marketsim._results.provenance import changed_files
from marketsim._results.reader import RunTables
from marketsim._results.tables import INPUTS, SUMMARY
from marketsim._scenario.keys import Key, Origin, format_key
from marketsim._scenario.paths import map_paths
from marketsim._scenario.scenario import Scenario

_EARLIER_COMMITMENT = {"cold_starts": True, "initial_status": "free"}


def is_current(results: RunTables) -> bool:
    """A run is judged by the rules of the release that wrote it. They last changed in 0.3."""
    return not _release_matches(results, r"0\.[12]\.")


def has_planning_figures(results: RunTables) -> bool:
    """Congestion, emissions by interval and economics came with 0.4."""
    return not _release_matches(results, r"0\.[123]\.")


def _release_matches(results: RunTables, pattern: str) -> bool:
    return bool(re.match(pattern, str(results.summary.get("versions", {}).get("marketsim"))))


def inputs_of(results: RunTables) -> Inputs:
    """Only files with the content that the run read are accepted, wherever they are."""
    summary, tried, errors = results.summary, [], []
    for first_choice in range(3):
        find = partial(_find, results, first_choice)
        data = map_paths(summary["scenario"] | {"sweep": {}}, find)
        if not is_current(results):  # Its release read neither stages of start nor a status.
            data["commitment"] = data.get("commitment", {}) | _EARLIER_COMMITMENT
        if not has_planning_figures(results):  # Its release left a case's interfaces aside.
            data["network"] = {"interfaces": []} | data.get("network", {})
        if data in tried:
            continue
        tried.append(data)
        try:
            scenario = Scenario(Origin(label=str(results.folder / SUMMARY)), **data)
            inputs = read_inputs(scenario, first_release=not is_current(results))
        except InputError as error:
            errors.append(str(error))
            continue
        if not (changes := changed_files(summary, inputs.file_hashes)):
            return inputs
        errors.append(" and ".join(changes))
    raise InputError(f"{results.folder}: cannot be audited: {errors[0]}")


def _find(results: RunTables, first_choice: int, key: Key, text: str) -> str:
    folder = results.folder.resolve()
    beside = Path(text)
    with suppress(ValueError, KeyError):  # on another drive, or the summary does not say
        beside = Path(os.path.normpath(folder / os.path.relpath(text, results.summary["folder"])))
    places = [Path(text), beside, kept_copy(folder, text)]
    for path in (places[first_choice], *places):
        if path.exists():
            return str(path)
    raise InputError(
        f"{folder / SUMMARY}, {format_key(key)}: {text} is gone. "
        f"Put it back, or copy it into {folder / INPUTS}"
    )
