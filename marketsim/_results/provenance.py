"""What a run was made from, and whether that has changed."""

import json
import platform
from collections.abc import Iterator
from functools import cache
from importlib.metadata import version
from typing import Any

from marketsim._data.inputs import Inputs
from marketsim._scenario.paths import map_paths

_PACKAGES = [
    "marketsim",
    "highspy",
    "piqp",
    "pyomo",
    "simpy",
    "numpy",
    "scipy",
    "pandas",
    "powerio",
]


@cache
def versions() -> dict[str, str]:
    return {"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}}


def differences(
    summary: dict[str, Any], scenario: dict[str, Any], hashes: dict[str, str]
) -> list[str]:
    """What has changed since the run, one phrase each. Files count by content, not by place."""
    before, now = (
        dict(_leaves(map_paths(data | {"sweep": {}}, lambda *_: "a file")))
        for data in (summary["scenario"], scenario)
    )
    found = [
        f"{key} was {_shown(before, key)} and is now {_shown(now, key)}"
        for key in before | now
        if before.get(key) != now.get(key)
    ]
    return found + changed_files(summary, hashes)


def user_code_entry(inputs: Inputs) -> dict[str, Any]:
    """The summary's record of the Python functions that the run was given, if any."""
    entry: dict[str, Any] = inputs.user_code.names
    if "extend" in entry:
        entry["constraints_sha256"] = [each.constraints.digest for each in inputs.with_variants]
    return {"user_code": entry} if entry else {}


def changed_user_code(summary: dict[str, Any], inputs: Inputs) -> list[str]:
    """A function cannot be compared with an earlier one, but its constraints can."""
    before, now = (each.get("user_code", {}) for each in (summary, user_code_entry(inputs)))
    changes = [
        f"the run was made {'with' if keyword in before else 'without'} {keyword}= in Python"
        for keyword in vars(inputs.user_code)
        if (keyword in before) != (keyword in now)
    ]
    if not changes and before.get("constraints_sha256") != now.get("constraints_sha256"):
        changes.append("extend adds other constraints")
    return changes


def changed_files(summary: dict[str, Any], hashes: dict[str, str]) -> list[str]:
    stored = summary["input_hashes"]
    changed = [key for key in stored | hashes if stored.get(key) != hashes.get(key)]
    return [f"the file of {key} has changed" for key in changed]


def _leaves(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _leaves(item, f"{key}.{name}" if key else name)
    elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
        for index, item in enumerate(value):
            yield from _leaves(item, f"{key}[{index}]")
    else:
        yield key, value


def _shown(leaves: dict[str, Any], key: str) -> str:
    return "not set" if leaves.get(key) is None else json.dumps(leaves[key])
