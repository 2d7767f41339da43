"""Telling users that what they gave as a scenario is a case."""

import re
from contextlib import suppress
from pathlib import Path

from marketsim._errors import InputError
from marketsim._scenario.paths import PACKAGED_CASE

_SUFFIXES = ".m", ".mat", ".raw", ".aux"
_CONTENT = re.compile(
    rb'^MATLAB |^\s*mpc\.\w+\s*=|"(pandapowerNet|elements|per_unit|baseMVA|marketsim_case)"',
    re.MULTILINE,
)
_TABLES = "buses.csv", "gen.csv", "SourceData", "RTS_Data"


def refuse_case(path: Path) -> None:
    """Only for a path that has turned out to be no scenario."""
    if _is_case(path):
        raise InputError(
            f"{path}: is a case, not a scenario. A scenario is a YAML file that names the case, "
            f"and the least one is the line:  network: {{case: '{path}'}}"
        ) from None


def _is_case(path: Path) -> bool:
    with suppress(OSError, ValueError):
        if path.is_dir():
            return any((path / name).exists() for name in _TABLES)
        if path.is_file():
            with path.open("rb") as file:
                return path.suffix.lower() in _SUFFIXES or bool(_CONTENT.search(file.read(2**20)))
    return re.fullmatch(PACKAGED_CASE, str(path), re.IGNORECASE) is not None
