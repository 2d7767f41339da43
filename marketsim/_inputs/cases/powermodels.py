"""PowerModels' JSON, through powerio, which is tested against PowerModels itself."""

import io
import json
import math
from typing import Any

from marketsim._errors import InputError
from marketsim._inputs.cases.json_file import filled
from marketsim._inputs.cases.lookup import first_few
from marketsim._inputs.cases.matpower import cost_curve
from marketsim._inputs.cases.raw_case import RawCase
from marketsim._inputs.cases.records import RawCaseBuilder, Record, Row

_BUS_TYPES = {"PQ": 1, "PV": 2, "REF": 3, "ISOLATED": 4}
# What powerio would take for 0 if it were missing, and the fields that name buses.
_NEEDED = {
    "bus": ("bus_i", "bus_type"),
    "load": ("load_bus", "pd"),
    "shunt": ("shunt_bus", "gs"),
    "gen": ("gen_bus",),
    "branch": ("f_bus", "t_bus", "br_x"),
    "dcline": ("f_bus", "t_bus", "pminf", "pmaxf"),
    "switch": ("f_bus", "t_bus"),
    "storage": ("storage_bus", "energy_rating", "charge_rating", "discharge_rating"),
}
_OPTIONAL = ["pmin", "pmax", "rate_a", "rate_b", "rate_c", "br_r", "tap", "shift", "angmin"]
_OPTIONAL += ["angmax", "status", "br_status", "gen_status", "loss0", "loss1", "state", "ncost"]
_RAMP_MINUTES = {6: 1, 7: 10, 8: 30}  # by place in powerio's `caps`

# A raw case's column, by powerio's name for it.
_BUS = {"number": "id", "area": "area", "zone": "zone", "base_kv": "base_kv", "voltage_pu": "vm"}
_BUS |= {"angle_deg": "va", "min_voltage_pu": "vmin", "max_voltage_pu": "vmax"}
_ENDS = {"from_bus": "from_id", "to_bus": "to_id"}
_BRANCH = _ENDS | {"status": "in_service", "tap": "tap", "shift_deg": "shift"}
_BRANCH |= {"rating_a": "rate_a", "rating_b": "rate_b", "rating_c": "rate_c"}
_BRANCH |= {"resistance_pu": "r", "reactance_pu": "x", "charging_pu": "b"}
_BRANCH |= {"min_angle_deg": "angmin", "max_angle_deg": "angmax"}
_GENERATOR = {"bus": "bus", "status": "in_service", "min_mw": "pmin", "max_mw": "pmax"}
_GENERATOR |= {"voltage_pu": "vg", "min_mvar": "qmin", "max_mvar": "qmax"}
_LINK = {"from_bus": "from", "to_bus": "to", "status": "in_service"}
_LINK |= {"min_mw": "pmin", "max_mw": "pmax", "loss_mw": "loss0", "loss_share": "loss1"}
_STORE = {"bus": "bus", "energy_mwh": "energy_rating", "initial_mwh": "energy"}


def read_powermodels(document: dict[str, Any], source: str) -> RawCase:
    whole = Record(source, "the network", filled(document))
    if "nw" in whole:
        whole.refuse("is a multinetwork. Save one of its networks on its own")
    case = RawCaseBuilder(source, whole.positive("baseMVA"))
    records = _checked(case, document)
    net = _parsed(_as_powermodels_means_it(case, document, records), source)
    for bus, record in zip(net.buses, records["bus"], strict=True):
        row = _renamed(bus, _BUS) | {"type": _BUS_TYPES[bus["kind"]]}
        case.add_bus(record, bus["id"], **row, name=record.text("name", ""))
    for kind, elements, (real, reactive) in ("load", net.loads, "pq"), ("shunt", net.shunts, "gb"):
        for element in elements:
            if element["in_service"]:
                case.buses[element["bus"]][f"{kind}_mw"] += element[real]
                case.buses[element["bus"]][f"{kind}_mvar"] += element[reactive]
    case.generators += map(_generator, net.generators)
    case.branches += (_renamed(branch, _BRANCH) for branch in net.branches)
    for switch in net.switches:
        closed = {"status": switch["closed"], "rating_a": switch["thermal_rating"] or 0}
        case.branches.append(_renamed(switch, _ENDS) | closed | {"reactance_pu": 0})
    case.links += (_renamed(link, _LINK) for link in net.hvdc)
    for store, record in zip(net.storage, records["storage"], strict=True):
        if store["in_service"]:
            rates = float(store["charge_rating"]), float(store["discharge_rating"])
            efficiency = store["charge_efficiency"] * store["discharge_efficiency"]
            case.add_store(record, *rates, **_renamed(store, _STORE), efficiency=efficiency)
    if any(branch["in_service"] and branch["tap"] not in (0, 1) for branch in net.branches):
        case.note("PowerModels' DCPPowerModel leaves out taps, as dc_model: admittance does")
    return case.raw_case()


def _checked(case: RawCaseBuilder, document: dict[str, Any]) -> dict[str, list[Record]]:
    """Each table in the order of its keys. What is wrong is refused here, with its place."""
    records = {}
    for table, needed in _NEEDED.items():
        members = document.get(table) or {}
        if not isinstance(members, dict) or not all(
            key.isdecimal() and isinstance(cells, dict) for key, cells in members.items()
        ):
            raise InputError(f"{case.source}: {table} is not laid out as PowerModels' tables are.")
        keys = sorted(members, key=int)
        records[table] = [Record(case.source, f"{table} {k}", filled(members[k])) for k in keys]
        if table in ("gen", "branch") and keys != [str(n + 1) for n in range(len(keys))]:
            case.note(f"The keys of {table} have gaps; its rows count from 1 in their order")
        buses = {bus.number("bus_i") for bus in records["bus"]}
        for record in records[table]:
            for field in (*needed, *(field for field in _OPTIONAL if field in record)):
                if record.number(field) not in buses and field.endswith("_bus"):
                    record.refuse(f"{field} is {record.number(field):g}, but there is no such bus")
    for line in records["dcline"]:
        if isinstance(cost := line.cells.get("cost"), list) and any(cost):
            case.note("The cost of a DC line is left out", line)
    tables = [key for key, value in document.items() if isinstance(value, dict) and value]
    if unread := [table for table in tables if table not in _NEEDED]:
        case.note(f"Parts of the file that are not used: {first_few(unread, 20)}")
    return records


def _as_powermodels_means_it(
    case: RawCaseBuilder, document: dict[str, Any], records: dict[str, list[Record]]
) -> dict[str, Any]:
    """The tables again, with what powerio passes over put where it looks."""
    changes: dict[Record, Row] = {}
    for branch in records["branch"]:
        changes[branch] = {
            "transformer": branch.number("tap", 1) != 1 or branch.flag("transformer", False)
        }
        if "c_rating_a" in branch and "rate_a" not in branch:
            case.note(
                "A branch that is rated only by its current has that rating at 1 p.u.", branch
            )
            changes[branch]["rate_a"] = branch.number("c_rating_a")
    for switch in records["switch"]:
        changes[switch] = {
            "state": int(bool(switch.number("state", 1) * switch.number("status", 1)))
        }
    for line in records["dcline"]:
        # The limits at the receiving end, as limits on what is sent.
        kept = max(1 - line.number("loss1", 0), 1e-9)
        most, least = (
            (line.number("loss0", 0) - line.number(end, usual)) / kept
            for end, usual in (("pmint", -math.inf), ("pmaxt", math.inf))
        )
        limits = {
            "pminf": max(line.number("pminf"), least),
            "pmaxf": min(line.number("pmaxf"), most),
        }
        changes[line] = limits | {"mp_pmin": None, "mp_pmax": None}
    tables = {
        table: {
            str(row): filled({**each.cells, **changes.get(each, {}), "index": row})
            for row, each in enumerate(members, 1)
        }
        for table, members in records.items()
    }
    return tables | {key: document[key] for key in ("baseMVA", "per_unit") if key in document}


def _parsed(document: dict[str, Any], source: str) -> Any:
    import powerio  # Few runs need it.

    text = json.dumps(document).replace("Infinity", "1e300")
    try:
        module = powerio.parse(io.BytesIO(text.encode()), format="powermodels-json", name="case")
    except powerio.PowerIOError as error:
        cause = str(error).removeprefix(f"{getattr(error, 'code', '')}: ")
        raise InputError(f"{source}: cannot be read as PowerModels' JSON: {cause}") from None
    return module.value


def _renamed(element: dict[str, Any], fields: dict[str, str]) -> Row:
    # Some tables spell an infinite value "Infinity", which float() reads.
    values = {name: float(element[field]) for name, field in fields.items()}
    return {name: value * 1e300 if abs(value) >= 1e300 else value for name, value in values.items()}


def _generator(unit: dict[str, Any]) -> Row:
    ramps = ((unit["caps"][place] or 0) / minutes for place, minutes in _RAMP_MINUTES.items())
    row = _renamed(unit, _GENERATOR) | {"ramp_mw_per_min": next(filter(None, ramps), 0)}
    if cost := unit["cost"]:
        terms = cost["coeffs"] or [0.0]  # PowerModels trims leading zeros, down to no term at all.
        row["cost"] = cost_curve(cost["model"], cost["ncost"] or 1, terms)
        row |= {"startup_cost": cost["startup"], "shutdown_cost": cost["shutdown"]}
    return row
