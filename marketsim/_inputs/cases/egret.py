"""Egret's JSON. Of a time series, the first value counts."""

import math
from typing import Any

from marketsim._errors import InputError
from marketsim._inputs.cases.curves import NO_COST, Curve, piecewise, polynomial
from marketsim._inputs.cases.json_file import filled
from marketsim._inputs.cases.lookup import first_few
from marketsim._inputs.cases.raw_case import ISOLATED, REFERENCE, RawCase
from marketsim._inputs.cases.records import RawCaseBuilder, Record, Row, bus_numbers

_KINDS = ("bus", "load", "shunt", "generator", "branch", "dc_branch", "storage")
_BUS_TYPES = {"PQ": 1, "PV": 2, "ref": 3, "isolated": 4}
_RAMP_MINUTES = {"ramp_up_60min": 60, "ramp_agc": 1, "ramp_10": 10, "ramp_30": 30}
_LEFT_ASIDE = ("initial_status", "fixed_commitment", "startup_capacity", "shutdown_capacity")


def read_egret(document: dict[str, Any], source: str) -> RawCase:
    elements, settings = document["elements"], document["system"]
    if not (isinstance(elements, dict) and isinstance(settings, dict)):
        raise InputError(f"{source}: its elements and system are not laid out as Egret's are.")
    system = Record(source, "system", filled(settings))
    case = RawCaseBuilder(source, system.positive("baseMVA"))
    tables = {kind: _records(case, kind, elements.get(kind) or {}) for kind in _KINDS}
    _add_buses(case, tables, system.text("reference_bus", ""))
    for name, unit in tables["generator"].items():
        case.generators.append(_element(case, name, unit, bus="bus") | _generator(case, unit))
    for name, branch in tables["branch"].items():
        ends = _element(case, name, branch, from_bus="from_bus", to_bus="to_bus")
        case.branches.append(ends | _branch(case, branch))
    all_mw = sum(abs(unit["max_mw"]) for unit in case.generators)  # as good as no limit
    for name, line in tables["dc_branch"].items():
        most_mw = line.number("pmax", line.number("rating_long_term", all_mw))
        if line.number("loss0", 0) or line.number("loss_factor", 0):
            case.note("A DC line has its losses, which Egret's DC-OPF leaves out", line)
        case.links.append(
            _element(case, name, line, from_bus="from_bus", to_bus="to_bus")
            | {"min_mw": line.number("pmin", -most_mw), "max_mw": most_mw}
            | {"loss_mw": line.number("loss0", 0), "loss_share": line.number("loss_factor", 0)}
        )
    for name, store in tables["storage"].items():
        if store.flag("in_service", True):
            _add_store(case, name, store)
    unread = [kind for kind, members in elements.items() if members and kind not in _KINDS]
    unread += [key for key in settings if key.endswith("_requirement")]
    if unread:
        case.note(f"Parts of the file that are not used: {first_few(unread, 20)}")
    return case.raw_case()


def _records(case: RawCaseBuilder, kind: str, members: Any) -> dict[str, Record]:
    if not isinstance(members, dict) or not all(isinstance(e, dict) for e in members.values()):
        raise InputError(f"{case.source}: elements.{kind} is not laid out as Egret's elements are.")
    if all(name.isdecimal() and len(name) < 16 for name in members):  # 10 may stand before 2.
        members = {name: members[name] for name in sorted(members, key=int)}
    records = {}
    for name, cells in members.items():
        whole, first = Record(case.source, f"{kind} {name}", cells), {}
        for field, cell in cells.items():
            if isinstance(cell, dict) and cell.get("data_type") == "time_series":
                if not isinstance(cell.get("values"), list) or not cell["values"]:
                    whole.refuse(f"the time series {field} has no list of values")
                first[field] = cell["values"][0]
                case.note(
                    "Time series are not read, and their first values hold throughout; give them "
                    "under load and availability",
                    whole,
                )
        records[name] = Record(case.source, whole.label, filled(cells | first))
    return records


def _element(case: RawCaseBuilder, name: str, record: Record, **ends: str) -> Row:
    buses = {end: case.named_bus(record, field)["number"] for end, field in ends.items()}
    if is_out := record.flag("planned_outage", False):
        case.note("A planned outage takes its element out, as in Egret's unit commitment", record)
    return buses | {"name": name, "status": record.flag("in_service", True) and not is_out}


def _add_buses(case: RawCaseBuilder, tables: dict[str, dict[str, Record]], reference: str) -> None:
    buses = tables["bus"]
    for (name, bus), number in zip(buses.items(), bus_numbers(list(buses), case), strict=True):
        kind = _BUS_TYPES.get(
            bus.text("matpower_bustype", ""), REFERENCE if name == reference else 1
        )
        case.add_bus(
            bus,
            name,
            number=number,
            name="" if name == str(number) else name,
            type=kind if bus.flag("in_service", True) else ISOLATED,
            area=bus.text("area", "1"),
            zone=bus.text("zone", "1"),
            base_kv=bus.lenient("base_kv", 0),
            voltage_pu=bus.lenient("vm", 1),
            angle_deg=bus.lenient("va", 0),
            min_voltage_pu=bus.lenient("v_min", 0.9),
            max_voltage_pu=bus.lenient("v_max", 1.1),
        )
    for kind_name, real, reactive in (("load", "p_load", "q_load"), ("shunt", "gs", "bs")):
        for element in tables[kind_name].values():
            if element.flag("in_service", True) and element.text("shunt_type", "fixed") == "fixed":
                row = case.named_bus(element, "bus")
                row[f"{kind_name}_mw"] += element.number(real, 0)
                row[f"{kind_name}_mvar"] += element.lenient(reactive, 0)


def _generator(case: RawCaseBuilder, unit: Record) -> Row:
    is_renewable = unit.text("generator_type", "") == "renewable"
    cost = Curve() if is_renewable else NO_COST
    if "p_cost" in unit:
        cost = _curve(unit, "p_cost")
    elif "p_fuel" in unit:
        cost = _curve(unit, "p_fuel").scaled(unit.number("fuel_cost"))
    if unused := [field for field in _LEFT_ASIDE if field in unit]:
        case.note(f"Not used are a unit's {', '.join(unused)}", unit)
    ramps = [unit.number(field, 0) / minutes for field, minutes in _RAMP_MINUTES.items()]
    return {
        "fuel": unit.text("fuel", ""),
        "min_mw": unit.number("p_min", 0),
        "max_mw": unit.number("p_max"),
        "ramp_mw_per_min": next(filter(None, ramps), 0),
        "cost": cost,
        "startup_cost": _startup_cost(case, unit),
        "shutdown_cost": unit.number("shutdown_cost", 0),
        "must_run": is_renewable,
        "min_up_hours": unit.number("min_up_time", 0),
        "min_down_hours": unit.number("min_down_time", 0),
        "voltage_pu": unit.lenient("vg", 1),
        "min_mvar": unit.lenient("q_min", -math.inf),
        "max_mvar": unit.lenient("q_max", math.inf),
    }


def _curve(unit: Record, field: str) -> Curve:
    if not isinstance(curve := unit.cells[field], dict):
        return Curve(linear=unit.number(field))
    try:
        if isinstance(values := curve["values"], list):
            return piecewise([(float(mw), float(cost)) for mw, cost in values])
        terms = {int(power): float(term) for power, term in values.items()}
    except (AttributeError, KeyError, TypeError, ValueError):
        unit.refuse(f"{field} has neither pairs of MW and cost nor a polynomial's terms as values")
    if not terms.keys() <= set(range(10)):
        unit.refuse(f"{field} has a power of {max(terms, key=abs)}")
    return polynomial([terms.get(power, 0.0) for power in reversed(range(10))])


def _startup_cost(case: RawCaseBuilder, unit: Record) -> float:
    field = (
        "startup_fuel" if "startup_fuel" in unit and "startup_cost" not in unit else "startup_cost"
    )
    stages = unit.cells.get(field)
    if not isinstance(stages, list):
        amount = unit.number(field, 0)
    else:
        try:
            amount = max((float(amount) for _, amount in stages), default=0)
        except (TypeError, ValueError):
            unit.refuse(f"{field} is not a list of [hours off, amount]")
        if len(stages) > 1:
            case.note("Every start costs as much as the coldest", unit)
    if field == "startup_cost":
        return amount
    return amount * unit.number("fuel_cost") + unit.number("non_fuel_startup_cost", 0)


def _branch(case: RawCaseBuilder, branch: Record) -> Row:
    low, high = branch.number("angle_diff_min", 0), branch.number("angle_diff_max", 0)
    if -90 < low < 0 or 0 < high < 90:
        case.note("Angle limits hold, where Egret's DC-OPF has them only on request")
    if branch.number("rating_long_term", 1) == 0:
        case.note("A branch rated 0 has no limit, where Egret lets it carry nothing", branch)
    is_transformer = branch.text("branch_type", "line") == "transformer"
    return {
        "resistance_pu": branch.number("resistance", 0),
        "reactance_pu": branch.number("reactance"),
        "charging_pu": branch.lenient("charging_susceptance", 0),
        "tap": branch.number("transformer_tap_ratio", 0) if is_transformer else 0,
        "shift_deg": branch.number("transformer_phase_shift", 0) if is_transformer else 0,
        "rating_a": branch.number("rating_long_term", 0),
        "rating_b": branch.number("rating_short_term", 0),
        "rating_c": branch.number("rating_emergency", 0),
        "min_angle_deg": branch.number("angle_diff_min", -360),
        "max_angle_deg": branch.number("angle_diff_max", 360),
    }


def _add_store(case: RawCaseBuilder, name: str, store: Record) -> None:
    energy_mwh = store.number("energy_capacity")
    case.note("Of storage, only its rates, energy, efficiencies and first charge are used", store)
    case.add_store(
        store,
        store.number("max_charge_rate"),
        store.number("max_discharge_rate"),
        name=name,
        bus=case.named_bus(store, "bus")["number"],
        energy_mwh=energy_mwh,
        efficiency=store.number("charge_efficiency", 1) * store.number("discharge_efficiency", 1),
        initial_mwh=store.number("initial_state_of_charge", 0.5) * energy_mwh,
    )
