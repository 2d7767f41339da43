"""From a scenario to its case: find, read, override, check."""

import re
from dataclasses import replace
from pathlib import Path

from marketsim._data.case import Case
from marketsim._errors import InputError
from marketsim._inputs.cases import powerworld
from marketsim._inputs.cases.build import build_case
from marketsim._inputs.cases.circuits import with_single_circuits
from marketsim._inputs.cases.coordinates import apply_coordinates
from marketsim._inputs.cases.edited.stored import MARK, read_stored_case
from marketsim._inputs.cases.egret import read_egret
from marketsim._inputs.cases.json_file import parse_json
from marketsim._inputs.cases.limits import MOST_RATING_FACTOR, bound_generators
from marketsim._inputs.cases.locate import MAX_CASE_MB, case_path, pypsa_files
from marketsim._inputs.cases.matlab.mat_file import read_mat_file
from marketsim._inputs.cases.matpower import evaluate_case, read_matpower
from marketsim._inputs.cases.overrides import apply_overrides, with_storage
from marketsim._inputs.cases.pandapower import read_pandapower
from marketsim._inputs.cases.powermodels import read_powermodels
from marketsim._inputs.cases.psse import read_psse
from marketsim._inputs.cases.pypsa import read_pypsa
from marketsim._inputs.cases.raw_case import RawCase
from marketsim._inputs.cases.rts import read_rts
from marketsim._scenario.in_memory import label_of
from marketsim._scenario.scenario import Scenario
from marketsim._scenario.text import decode, read_bytes

# The content tells the format, since files get renamed.
_PSSE = re.compile(r"\s*(?:@!.*\n\s*)*[01][ \t]*[, \t][ \t]*\d")
_MATPOWER = re.compile(r"^[ \t]*(?:function\b|mpc\.\w+[ \t]*=)", re.MULTILINE)


def raw_case(scenario: Scenario, first_release: bool = False) -> RawCase:
    """The case as its file states it."""
    source = label_of(scenario.network.case)
    try:
        return _read_raw(
            case_path(scenario), source, scenario.commitment.cold_starts, first_release
        )
    except ArithmeticError:
        raise InputError(f"{source}: holds a number too large or too small to use.") from None


def overridden_case(scenario: Scenario, first_release: bool = False) -> RawCase:
    """The case with the scenario's lists applied. A variant's own lists may follow."""
    raw = raw_case(scenario, first_release)
    if scenario.network.coordinates:
        apply_coordinates(raw, scenario.network.coordinates)
    if scenario.network.interfaces is not None:
        raw = replace(raw, interfaces={})
    return with_storage(apply_overrides(raw, scenario), scenario)


def finished_case(raw: RawCase, scenario: Scenario, first_release: bool = False) -> Case:
    raw = raw.copy()
    for rating in ("rating_a", "rating_b", "rating_c"):
        raw.branches[rating] *= scenario.network.rating_scale
    raw = raw if first_release else with_single_circuits(raw, scenario)
    case = build_case(raw, scenario.co2_price, first_release)
    return bound_generators(case, MOST_RATING_FACTOR if scenario.network.ratings else 1)


def _read_raw(path: Path, source: str, cold_starts: bool, first_release: bool) -> RawCase:
    if path.is_dir():
        if pypsa_files(path):
            return read_pypsa(path, source)
        return read_rts(path, source, cold_starts, first_release)
    content = read_bytes(path, MAX_CASE_MB)
    if content.startswith(b"MATLAB "):
        return read_matpower(read_mat_file(content, source, MAX_CASE_MB), source)
    text, _ = decode(content, source)  # an assumed code page can only garble names
    if text.lstrip().startswith("{"):
        return _read_json(text, source, cold_starts, first_release)
    if _PSSE.match(text):
        return read_psse(text, source)
    if _MATPOWER.search(text):
        return read_matpower(evaluate_case(text, source), source)
    if text.startswith("# Created by Octave"):
        raise InputError(f"{source}: is in Octave's own text format. Save it with save -v7.")
    if powerworld.HEADER.search(text):
        return powerworld.read_powerworld(text, source)
    raise InputError(
        f"{source}: is not a MATPOWER case, a PSS/E RAW or PowerWorld AUX file, or the JSON of "
        "pandapower, Egret or PowerModels. For PyPSA's or RTS-GMLC's tables, give their folder."
    )


def _read_json(text: str, source: str, cold_starts: bool, first_release: bool) -> RawCase:
    document = parse_json(text, source)
    if MARK in document:
        return read_stored_case(document, source, cold_starts)
    if document.get("_class") == "pandapowerNet":
        return read_pandapower(document, source, first_release)
    if "elements" in document and "system" in document:
        return read_egret(document, source)
    if "per_unit" in document or "baseMVA" in document:
        return read_powermodels(document, source)
    raise InputError(f"{source}: is JSON, but not a network of pandapower, Egret or PowerModels.")
