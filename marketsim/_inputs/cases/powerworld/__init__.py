"""PowerWorld auxiliary (AUX) files."""

import math
import re
from itertools import pairwise

from marketsim._inputs.cases.curves import NO_COST, Curve, piecewise, polynomial
from marketsim._inputs.cases.lookup import first_few
from marketsim._inputs.cases.powerworld.sections import HEADER, Entry, read_sections
from marketsim._inputs.cases.raw_case import ISOLATED, REFERENCE, RawCase
from marketsim._inputs.cases.records import RawCaseBuilder, Record, Row

__all__ = ["HEADER", "read_powerworld"]

# Each field by its concise name, then by its older ones. Those before the bar identify an object.
_FIELDS = {
    "bus": "Number=BusNum | Name=BusName NomkV=BusNomVolt Slack=BusSlack Type=BusCat NomG=BusG:1 "
    "NomB=BusB:1 Vpu=BusPUVolt Vangle=BusAngle AreaNumber=AreaNum ZoneNumber=ZoneNum",
    "load": "BusNum ID=LoadID | Status=LoadStatus SMW=LoadSMW IMW=LoadIMW ZMW=LoadZMW MW=LoadMW "
    "SMvar=LoadSMVR=Mvar=LoadMVR DistStatus DistMWInput",
    "shunt": "BusNum ID=ShuntID | Status=SSStatus=ShuntStatus MWNom=SSNMW=ShuntMW "
    "MvarNom=SSNMVR=ShuntMVR",
    "gen": "BusNum ID=GenID | Status=GenStatus MWMax=GenMWMax MWMin=GenMWMin AGC=GenAGCAble "
    "VoltSet=GenVoltSet MvarMax=GenMVRMax MvarMin=GenMVRMin FuelType=GenFuelType "
    "CostModel=GenCostModel FuelCost=GenFuelCost FixedCost=GenFixedCost IOA=GenIOA IOB=GenIOB "
    "IOC=GenIOC IOD=GenIOD VariableOM=GenVariableOM "
    "CostMultiplier=GenCostMultiplier CostShift=GenCostCurveShift",
    "branch": "BusNumFrom=BusNum BusNumTo=BusNum:1 Circuit=LineCircuit | BranchDeviceType "
    "Status=LineStatus ByPass=SeriesCapStatus R=LineR X=LineX B=LineC Tap=LineTap=LineXFRatio "
    "Phase=LinePhase LimitMVAA=LineAMVA LimitMVAB=LineAMVA:1=LineBMVA "
    "LimitMVAC=LineAMVA:2=LineCMVA Monitor=LineMonEle XFMVABase Rxfbase=LineR:1 Xxfbase=LineX:1 "
    "Tapxfbase=LineTap:1 XFNomkVbaseFrom=XFNominalKV XFNomkVbaseTo=XFNominalKV:1 "
    "TapFixedFrom=XFFixedTap TapFixedTo=XFFixedTap:1",
}
_SETTINGS = re.compile(r"options|ratingset|information|owner|substation|^area$|^zone$")


def read_powerworld(text: str, source: str) -> RawCase:
    sections = read_sections(text, source)
    sections["branch"] += sections.pop("transformer", [])
    case = RawCaseBuilder(source, _base_mva(text, sections, source))
    records = {kind: _records(source, kind, sections.pop(kind, [])) for kind in _FIELDS}
    _add_buses(case, records)
    case.generators += (_generator(case, unit) for unit in records["gen"])
    case.branches += (_branch(case, branch) for branch in records["branch"])
    kinds = {branch.text("BranchDeviceType", "") for branch in records["branch"]}
    if (stars := sections.pop("3wxformer", [])) and "TransformerWinding" not in kinds:
        Record(source, f"line {stars[0].line}", {}).refuse(
            "a three-winding transformer needs its windings among the branches. Export them too, "
            "or save the case as PSS/E RAW"
        )
    if unread := [kind for kind, found in sections.items() if found and not _SETTINGS.search(kind)]:
        case.note(f"Sections that are not used: {first_few(unread, 30)}")
    if re.search(r"(?im)^[ \t]*SCRIPT\b", text):
        case.note("Scripts are not run")
    return case.raw_case()


def _base_mva(text: str, sections: dict[str, list[Entry]], source: str) -> float:
    for entry in sections["sim_solution_options_value"] + sections["sim_solution_options"]:
        values = list(entry.cells.values())
        cells = {values[0].lower(): values[1]} if len(values) == 2 else entry.cells
        if "mvabase" in cells:
            return Record(source, f"line {entry.line}", cells).positive("mvabase")
    remarked = re.search(r"// baseMVA (\d+\.?\d*)", text[:1000])  # as powerio writes it
    return float(remarked[1]) if remarked else 100


def _records(source: str, kind: str, entries: list[Entry]) -> list[Record]:
    """An object may stand in several sections, each of which adds to it."""
    keys, others = (part.split() for part in _FIELDS[kind].split("|"))
    spellings = [each.split("=") for each in keys + others]
    concise = {name.lower(): names[0] for names in spellings for name in names}
    merged: dict[tuple[str, ...], tuple[int, dict[str, str]]] = {}
    for entry in entries:
        cells = {concise[name]: cell for name, cell in entry.cells.items() if name in concise}
        key = tuple(cells.get(names[0], "1") for names in spellings[: len(keys)])
        merged.setdefault(key, (entry.line, {}))[1].update(cells | entry.subdata)
    return [Record(source, f"line {line}", cells) for line, cells in merged.values()]


def _add_buses(case: RawCaseBuilder, records: dict[str, list[Record]]) -> None:
    for bus in records["bus"]:
        kind = bus.text("Type", "").lower()
        is_slack = bus.text("Slack", "").upper() == "YES" or kind == "slack"
        case.add_bus(
            bus,
            bus.positive("Number"),
            number=bus.number("Number"),
            name=bus.text("Name", ""),
            type=ISOLATED if kind in ("dead", "disconnected") else REFERENCE if is_slack else 1,
            area=bus.text("AreaNumber", "1"),
            zone=bus.text("ZoneNumber", "1"),
            shunt_mw=bus.number("NomG", 0),
            shunt_mvar=bus.lenient("NomB", 0),
            base_kv=bus.lenient("NomkV", 0),
            voltage_pu=bus.lenient("Vpu", 1),
            angle_deg=bus.lenient("Vangle", 0),
        )
    for load in (each for each in records["load"] if each.flag("Status", True)):
        row, parts = case.bus(load, "BusNum"), ("SMW", "IMW", "ZMW") if "SMW" in load else ("MW",)
        row["load_mw"] += load.number(parts[0]) + sum(load.number(part, 0) for part in parts[1:])
        row["load_mw"] -= load.number("DistMWInput", 0) * load.flag("DistStatus", True)
        row["load_mvar"] += load.lenient("SMvar", 0)
    for shunt in (each for each in records["shunt"] if each.flag("Status", True)):
        case.bus(shunt, "BusNum")["shunt_mw"] += shunt.number("MWNom", 0)
        case.bus(shunt, "BusNum")["shunt_mvar"] += shunt.lenient("MvarNom", 0)


def _generator(case: RawCaseBuilder, unit: Record) -> Row:
    bus, in_service = case.bus(unit, "BusNum")["number"], unit.flag("Status", True)
    if in_service and unit.text("AGC", "").upper() == "NO":
        case.note("Units are dispatched even if they are off AGC", unit)
    if unit.lenient("CostMultiplier", 1) != 1 or unit.lenient("CostShift", 0):
        case.note("Cost multipliers and shifts are not applied", unit)
    return (
        {"name": f"{bus:.0f}_{unit.text('ID', '1')}", "fuel": unit.text("FuelType", "")}
        | {"bus": bus, "status": in_service, "cost": _cost(unit)}
        | {"min_mw": unit.number("MWMin", 0), "max_mw": unit.number("MWMax")}
        | {"min_mvar": unit.lenient("MvarMin", -math.inf)}
        | {"max_mvar": unit.lenient("MvarMax", math.inf), "voltage_pu": unit.lenient("VoltSet", 1)}
    )


def _cost(unit: Record) -> Curve:
    model, fuel_price = unit.text("CostModel", "").lower(), unit.number("FuelCost", 1)
    fixed = unit.number("FixedCost", 0) + fuel_price * unit.number("IOA", 0)
    if model == "cubic":
        cubic, quadratic, linear = (fuel_price * unit.number(f"IO{term}", 0) for term in "DCB")
        return polynomial([cubic, quadratic, linear + unit.number("VariableOM", 0), fixed])
    if not model.startswith("piecewise") or not unit.text("bidcurve", ""):
        return NO_COST
    try:
        values = [float(word) for word in unit.text("bidcurve").replace(",", " ").split()]
        bids = list(zip(values[::2], values[1::2], strict=True))
    except ValueError:
        unit.refuse("its BidCurve is not a list of MW and price")
    # Each price holds from its MW to the next, and the first from 0 MW.
    points = [(bids[0][0], fixed + bids[0][0] * bids[0][1])]
    for (mw, price), (next_mw, _) in pairwise([*bids, (bids[-1][0] + 1, 0)]):
        points.append((next_mw, points[-1][1] + price * (next_mw - mw)))
    return piecewise(points)


def _branch(case: RawCaseBuilder, branch: Record) -> Row:
    start, end = case.bus(branch, "BusNumFrom"), case.bus(branch, "BusNumTo")
    if "X" in branch or "Xxfbase" not in branch:
        series, tap = complex(branch.number("R", 0), branch.number("X")), branch.number("Tap", 0)
    else:
        series, tap = _on_system_base(case, branch, start, end)
    if branch.text("ByPass", "").lower() in ("yes", "bypassed"):
        series = 0
    if branch.text("Monitor", "").upper() == "NO" and branch.number("LimitMVAA", 0):
        case.note("Ratings hold even on branches that PowerWorld does not monitor", branch)
    return (
        {"from_bus": start["number"], "to_bus": end["number"]}
        | {"status": branch.flag("Status", True), "charging_pu": branch.lenient("B", 0)}
        | {"resistance_pu": series.real, "reactance_pu": series.imag}
        | {"tap": tap, "shift_deg": branch.number("Phase", 0)}
        | {f"rating_{each.lower()}": branch.number(f"LimitMVA{each}", 0) for each in "ABC"}
    )


def _on_system_base(
    case: RawCaseBuilder, transformer: Record, start: Row, end: Row
) -> tuple[complex, float]:
    """The impedance and the tap of a transformer that is stated on its own base."""
    ratios = []
    for side, bus in (("From", start), ("To", end)):
        rated_kv, bus_kv = transformer.number(f"XFNomkVbase{side}", 0), bus["base_kv"]
        per_bus_kv = rated_kv / bus_kv if rated_kv > 0 and bus_kv > 0 else 1
        ratios.append(transformer.positive(f"TapFixed{side}", 1) * per_bus_kv)
    tap = transformer.positive("Tapxfbase", 1)
    if tap != 1 and transformer.number("TapFixedFrom", 1) != 1:
        transformer.refuse(
            "has a fixed and a variable tap on one side. Export its X and Tap on the system's "
            "base, or save the case as PSS/E RAW"
        )
    series = complex(transformer.number("Rxfbase", 0), transformer.number("Xxfbase"))
    series *= ratios[1] ** 2 * case.base_mva / transformer.positive("XFMVABase", case.base_mva)
    return series, tap * ratios[0] / ratios[1]
