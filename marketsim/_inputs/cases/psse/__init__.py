"""PSS/E RAW files. Only a field with a bearing on a DC dispatch can refuse one."""

from scipy.cluster.hierarchy import DisjointSet

from marketsim._inputs.cases.psse.dc_lines import add_dc_lines
from marketsim._inputs.cases.psse.sections import CHECK_REVISION, RawFile
from marketsim._inputs.cases.psse.transformers import (
    CONDUCTANCE_LEFT_OUT,
    add_transformers,
    ratings,
)
from marketsim._inputs.cases.raw_case import RawCase
from marketsim._inputs.cases.records import RawCaseBuilder, Record

_NO_LIMIT_MW = 9999  # PSS/E's default for PT, and negated for PB
_SWITCH_REACTANCE_PU = 1e-4  # PSS/E's default


def read_psse(text: str, source: str) -> RawCase:
    file = RawFile(text, source)
    sections, case = file.sections, RawCaseBuilder(source, file.header.positive("SBASE", 100))
    for note in file.notes:
        case.note(note)
    for (bus,) in sections["bus"]:
        _add_bus(case, bus)
    _add_loads(case, file)
    for (unit,) in sections["generator"]:
        _add_generator(case, unit)
    for (branch,) in sections["branch"]:
        _add_branch(case, branch)
    add_transformers(case, sections["transformer"])
    _add_switches(case, [switch for (switch,) in sections["system switching device"]])
    add_dc_lines(case, file)
    for (device,) in sections["facts device"]:
        if device.lenient("J", 0) and device.number("MODE", 1):
            device.refuse(
                "a series FACTS device cannot be read from the case. Set its MODE to 0, put a "
                "branch in its place, and list that under facts.devices"
            )
    if sections["gne"]:
        case.note("User-written (GNE) devices are left out", sections["gne"][0][0])
    return case.raw_case()


def _add_bus(case: RawCaseBuilder, bus: Record) -> None:
    case.add_bus(
        bus,
        bus.positive("I"),
        number=bus.number("I"),
        name=bus.text("NAME", ""),
        type=abs(bus.number("IDE", 1)),  # A minus marks a unit at its reactive limit.
        area=bus.text("AREA", "1"),
        zone=bus.text("ZONE", "1"),
        shunt_mw=bus.number("GL", 0),
        shunt_mvar=bus.lenient("BL", 0),
        base_kv=bus.lenient("BASKV", 0),
        voltage_pu=bus.lenient("VM", 1),
        angle_deg=bus.lenient("VA", 0),
        min_voltage_pu=bus.lenient("NVLO", 0.9),
        max_voltage_pu=bus.lenient("NVHI", 1.1),
    )


def _add_loads(case: RawCaseBuilder, file: RawFile) -> None:
    def in_service(section: str, status: str) -> list[Record]:
        return [record for (record,) in file.sections[section] if record.number(status, 1)]

    for load in in_service("load", "STATUS"):
        bus, generates = case.bus(load, "I"), load.number("DGENM", 0) > 0
        bus["load_mw"] += sum(load.number(part, 0) for part in ("PL", "IP", "YP"))
        bus["load_mw"] -= load.number("DGENP", 0) if generates else 0
        bus["load_mvar"] += load.lenient("QL", 0) + load.lenient("IQ", 0) - load.lenient("YQ", 0)
        bus["load_mvar"] -= load.lenient("DGENQ", 0) if generates else 0
    for machine in in_service("induction machine", "STAT"):
        if "PSET" in machine:
            case.bus(machine, "I")["load_mw"] += machine.number("PSET")
            case.note("An induction machine is a load of its PSET", machine)
    for shunt in in_service("fixed shunt", "STATUS"):
        if shunt.number("GL", 0) or shunt.lenient("I", 0) in case.buses:
            case.bus(shunt, "I")["shunt_mw"] += shunt.number("GL", 0)
            case.bus(shunt, "I")["shunt_mvar"] += shunt.lenient("BL", 0)
    for (shunt,) in file.sections["switched shunt"]:
        if shunt.lenient("STAT", 1) and shunt.lenient("I", 0) in case.buses:
            case.bus(shunt, "I")["shunt_mvar"] += shunt.lenient("BINIT", 0)


def _add_generator(case: RawCaseBuilder, unit: Record) -> None:
    bus, status = case.bus(unit, "I")["number"], unit.number("STAT", 1)
    low, high = unit.number("PB", -_NO_LIMIT_MW), unit.number("PT", _NO_LIMIT_MW)
    if status and low > high:
        unit.refuse(f"PB, {low:g}, is above PT, {high:g}. {CHECK_REVISION}, and the limits")
    if status and (low == -_NO_LIMIT_MW or high == _NO_LIMIT_MW):
        case.note(
            f"Generator limits of ±{_NO_LIMIT_MW} MW, PSS/E's defaults, are taken as they stand"
            + (", so these units may run backwards, as loads" if low == -_NO_LIMIT_MW else ""),
            unit,
        )
    case.generators.append(
        {"name": f"{bus:.0f}_{unit.text('ID', '1')}", "bus": bus, "status": status}
        | {"min_mw": low, "max_mw": high, "voltage_pu": unit.lenient("VS", 1)}
        | {"min_mvar": unit.lenient("QB", -_NO_LIMIT_MW)}
        | {"max_mvar": unit.lenient("QT", _NO_LIMIT_MW)}
    )


def _add_branch(case: RawCaseBuilder, branch: Record) -> None:
    if "X" not in branch:
        branch.refuse("the branch has no reactance. Fill in X")
    status = branch.number("ST", 1)
    if status and (branch.lenient("GI", 0) or branch.lenient("GJ", 0)):
        case.note(CONDUCTANCE_LEFT_OUT)
    start, end = (case.bus(branch, side, abs(branch.number(side))) for side in "IJ")  # -: metered
    case.branches.append(
        {"from_bus": start["number"], "to_bus": end["number"], "status": status}
        | {"resistance_pu": branch.number("R", 0), "reactance_pu": branch.number("X")}
        | {"charging_pu": sum(branch.lenient(part, 0) for part in ("B", "BI", "BJ"))}
        | ratings(branch)
    )


def _add_switches(case: RawCaseBuilder, switches: list[Record]) -> None:
    """They have no reactance, unless they form a ring, in which only that shares out the flow."""
    ends = [[case.bus(switch, side)["number"] for side in "IJ"] for switch in switches]
    joined = DisjointSet(bus["number"] for bus in case.buses.values())
    closed = [pair for pair, switch in zip(ends, switches, strict=True) if switch.number("STAT", 1)]
    has_ring = not all(joined.merge(*pair) for pair in closed)
    for (start, end), switch in zip(ends, switches, strict=True):
        reactance = (switch.number("X", 0) or _SWITCH_REACTANCE_PU) if has_ring else 0
        branch = {"from_bus": start, "to_bus": end, "status": switch.number("STAT", 1)}
        case.branches.append(branch | {"reactance_pu": reactance} | ratings(switch))
