"""From a scenario to its case: find, read, override, check."""

import re
from pathlib import Path

from marketsim._data.case import Case
from marketsim._errors import InputError
from marketsim._inputs.cases.build import build_case
from marketsim._inputs.cases.limits import bound_generators
from marketsim._inputs.cases.locate import case_path
from marketsim._inputs.cases.matpower import read_matpower
from marketsim._inputs.cases.overrides import apply_overrides
from marketsim._inputs.cases.pandapower import read_pandapower
from marketsim._inputs.cases.psse import read_psse
from marketsim._inputs.cases.raw_case import RawCase
from marketsim._inputs.cases.rts import read_rts
from marketsim._scenario.scenario import Scenario
from marketsim._scenario.text import decode, read_bytes

MAX_CASE_MB = 256

# The content tells the format, since files get renamed.
_PSSE = re.compile(r"\s*(?:@!.*\n\s*)*[01][ \t]*[, \t][ \t]*\d")
_MATPOWER = re.compile(r"^[ \t]*(?:function\b|mpc\.\w+[ \t]*=)", re.MULTILINE)


def read_case(scenario: Scenario) -> Case:
    """The grid, with the scenario's overrides, rating_scale and storage applied."""
    raw = _read_raw(case_path(scenario), scenario.network.case, scenario.commitment.cold_starts)
    return bound_generators(build_case(apply_overrides(raw, scenario)))


def _read_raw(path: Path, source: str, cold_starts: bool) -> RawCase:
    if path.is_dir():
        return read_rts(path, source, cold_starts)
    content = read_bytes(path, MAX_CASE_MB)
    if content.startswith(b"MATLAB "):
        raise InputError(
            f"{source}: is a binary MAT-file. In MATPOWER, write it as text with "
            "savecase('NAME.m', loadcase('NAME.mat'))."
        )
    text, _ = decode(content, source)  # an assumed code page can only garble names
    if text.lstrip().startswith("{"):
        return read_pandapower(text, source)
    if _PSSE.match(text):
        return read_psse(text, source)
    if _MATPOWER.search(text):
        return read_matpower(text, source)
    raise InputError(
        f"{source}: is not a MATPOWER case, a PSS/E RAW file or a pandapower JSON file. "
        "For tables in RTS-GMLC's layout, give their folder."
    )
