"""A PyPSA network's first snapshot, with the meaning that Network.optimize gives it."""

import math
from pathlib import Path

from marketsim._inputs.cases.curves import Curve, polynomial
from marketsim._inputs.cases.lookup import first_few
from marketsim._inputs.cases.pypsa.folder import Folder
from marketsim._inputs.cases.raw_case import REFERENCE, RawCase
from marketsim._inputs.cases.records import Record, Row, bus_numbers

_TABLES_LEFT_OUT = ("stores", "processes", "shunt_impedances", "global_constraints")
# Inputs that would change PyPSA's dispatch, each with the value at which it does not.
_NOT_USED: dict[str, dict[str, float]] = {
    "generators": {"p_set": 0, "e_sum_min": -math.inf, "e_sum_max": math.inf, "p_init": 0}
    | {"up_time_before": 1, "down_time_before": 0, "maintenance_duration": 0}
    | {"ramp_limit_start_up": 1, "ramp_limit_shut_down": 1},
    "links": {"p_set": 0, "marginal_cost": 0, "marginal_cost_quadratic": 0, "delay": 0}
    | {"stand_by_cost": 0, "ramp_limit_up": 1, "ramp_limit_down": 1},
    "transformers": {"phase_shift_min": 0, "phase_shift_max": 0},
    "storage_units": {"p_set": 0, "marginal_cost": 0, "inflow": 0, "standing_loss": 0},
}


def read_pypsa(path: Path, source: str) -> RawCase:
    folder = Folder(path, source)
    for network in folder.table("network").values():
        if network.flag("_multi_invest", False) or "scenarios.csv" in folder.files:
            network.refuse("has investment periods or scenarios. Export one of them on its own")
    buses = folder.table("buses")
    for (name, bus), number in zip(buses.items(), bus_numbers(list(buses), folder), strict=True):
        folder.add_bus(
            bus,
            name,
            number=number,
            name=name,
            type=REFERENCE if bus.text("control", "") == "Slack" else 1,
            area=bus.text("country", "1"),
            base_kv=bus.positive("v_nom", 1),
            **_position(bus),
        )
    for load in folder.active("loads"):
        bus_row, sign = folder.named_bus(load, "bus"), -load.number("sign", -1)
        bus_row["load_mw"] += sign * load.number("p_set", 0)
        bus_row["load_mvar"] += sign * load.lenient("q_set", 0)
    _add_generators(folder)
    _add_lines(folder, buses)
    for transformer in _components(folder, "transformers"):
        folder.branches.append(_transformer(folder, transformer))
    for link in _components(folder, "links"):
        folder.links.append(_link(folder, link))
    for store in _components(folder, "storage_units"):
        if store.flag("active", True):
            _add_store(folder, store)
    if unread := [name for name in _TABLES_LEFT_OUT if folder.table(name)]:
        folder.note(f"Tables that are not used: {first_few(unread)}")
    return folder.raw_case()


def _position(bus: Record) -> dict[str, float]:
    """PyPSA means x and y as degrees, and leaves both at 0 for a bus without a place."""
    x, y = bus.lenient("x", 0), bus.lenient("y", 0)
    if not (x or y):
        return {}
    return {"lon": x, "lat": y} if abs(x) <= 180 and abs(y) <= 90 else {"x": x, "y": y}


def _components(folder: Folder, table: str) -> list[Record]:
    records = list(folder.table(table).values())
    for record in records:
        for field, idle in _NOT_USED.get(table, {}).items():
            if record.number(field, idle) != idle:
                folder.note(f"In {table}, {field} is not used", record)
    return records


def _element(folder: Folder, record: Record, **ends: str) -> Row:
    buses = {end: folder.named_bus(record, field)["number"] for end, field in ends.items()}
    return buses | {"name": record.label, "status": record.flag("active", True)}


def _capacity(folder: Folder, record: Record, field: str) -> float:
    if not record.flag(f"{field}_extendable", False):
        return record.number(field, 0)
    folder.note("Nothing is built: an extendable capacity is its optimum, if stored", record)
    return record.number(f"{field}_opt", 0) or record.number(field, 0)


def _add_generators(folder: Folder) -> None:
    carriers, snapshots = folder.table("carriers"), list(folder.table("snapshots").values())
    hours = snapshots[0].positive("generators", 1) if snapshots else 1
    if snapshots and snapshots[0].number("objective", 1) != 1:
        folder.note("Snapshot weightings are not used: a cost is that of the run's own hours")
    has_curves = "generators-marginal_cost-pw.csv" in folder.files
    for unit in _components(folder, "generators"):
        # The bus gets sign times the unit's output.
        sign = unit.number("sign", 1) or unit.positive("sign")
        mw = sign * _capacity(folder, unit, "p_nom")
        shares = unit.number("p_min_pu", 0), unit.number("p_max_pu", 1)
        low, high = (share * mw if share else 0 for share in shares[:: 1 if sign > 0 else -1])
        is_committable = unit.flag("committable", False)
        if is_committable:
            folder.note(
                "Committable units can stop if commitment.mode is day_ahead, and begin as "
                "commitment.initial_status has them, or else in either state",
                unit,
            )
        terms = [unit.number("marginal_cost_quadratic", 0) / sign**2]
        terms += [unit.number("marginal_cost", 0) / sign]
        cost = polynomial([*terms, unit.number("stand_by_cost", 0) * is_committable])
        if has_curves and not any(terms):
            cost = Curve(flaw="no marginal_cost, and PyPSA's piecewise costs cannot be read")
        carrier = carriers.get(unit.text("carrier", ""))
        co2 = carrier.number("co2_emissions", 0) / unit.positive("efficiency", 1) if carrier else 0
        ramp = min(unit.number(f"ramp_limit_{way}", math.inf) for way in ("up", "down"))
        folder.generators.append(
            _element(folder, unit, bus="bus")
            | {"fuel": unit.text("carrier", ""), "min_mw": low, "max_mw": high}
            | {"ramp_mw_per_min": ramp * abs(mw) / (60 * hours) if mw else 0}
            | {"cost": cost, "co2": Curve(linear=co2), "must_run": not is_committable}
            | {"startup_cost": unit.number("start_up_cost", 0)}
            | {"shutdown_cost": unit.number("shut_down_cost", 0)}
            | {"min_up_hours": unit.number("min_up_time", 0) * hours}
            | {"min_down_hours": unit.number("min_down_time", 0) * hours}
        )


def _add_lines(folder: Folder, buses: dict[str, Record]) -> None:
    types = folder.table("line_types")
    for line in _components(folder, "lines"):
        base_ohm = folder.named_bus(line, "bus0")["base_kv"] ** 2 / folder.base_mva
        if kind := types.get(line.text("type", "")):
            km = line.number("length", 0) / line.positive("num_parallel", 1)
            r, x = (kind.number(f"{part}_per_length") * km for part in "rx")
        else:
            r, x = line.number("r", 0), _reactance(folder, line)
        if buses[line.text("bus0")].text("carrier", "AC") == "DC":
            x = r  # A DC grid's flows follow its resistances.
        folder.branches.append(
            _passive(folder, line)
            | {"resistance_pu": r / base_ohm, "reactance_pu": x / base_ohm}
            | {"charging_pu": line.lenient("b", 0) * base_ohm}
        )


def _reactance(folder: Folder, branch: Record) -> float:
    """PyPSA works out a standard type's impedance at each solve, but does not export the types."""
    if "type" in branch and branch.flag("active", True):
        remedy = "calculate_dependent_values() just before the export"
        if not branch.number("x", 0):
            branch.refuse(f"the impedance of its standard type is missing. Call {remedy}")
        folder.note(f"A standard type has its stored x, which is stale without {remedy}", branch)
    return branch.number("x", 0)


def _passive(folder: Folder, branch: Record) -> Row:
    rating_mw = _capacity(folder, branch, "s_nom") * branch.number("s_max_pu", 1)
    if not rating_mw and branch.flag("active", True):
        folder.note("A branch rated 0 has no limit, where PyPSA lets it carry nothing", branch)
    most_deg = branch.number("v_ang_max", math.inf)
    limits = {"rating_a": rating_mw, "min_angle_deg": -most_deg, "max_angle_deg": most_deg}
    return _element(folder, branch, from_bus="bus0", to_bus="bus1") | limits


def _transformer(folder: Folder, transformer: Record) -> Row:
    series = complex(transformer.number("r", 0), _reactance(folder, transformer))
    series *= folder.base_mva / transformer.positive("s_nom")
    return (
        _passive(folder, transformer)
        | {"resistance_pu": series.real, "reactance_pu": series.imag}
        | {"tap": transformer.positive("tap_ratio", 1)}
        | {"shift_deg": transformer.number("phase_shift", 0)}
    )


def _link(folder: Folder, link: Record) -> Row:
    if "bus2" in link and link.flag("active", True):
        link.refuse("a link to more than two buses cannot be read. Make it inactive, or remove it")
    mw, least = _capacity(folder, link, "p_nom"), link.number("p_min_pu", 0)
    if link.flag("committable", False):
        folder.note("A committable link may carry anything down to 0 MW", link)
        least = min(least, 0)
    return (
        _element(folder, link, from_bus="bus0", to_bus="bus1")
        | {"min_mw": least * mw, "max_mw": link.number("p_max_pu", 1) * mw}
        | {"loss_share": 1 - link.number("efficiency", 1)}
    )


def _add_store(folder: Folder, store: Record) -> None:
    mw = _capacity(folder, store, "p_nom")
    folder.note("Storage follows the day-ahead schedule, not PyPSA's cycle", store)
    folder.add_store(
        store,
        -store.number("p_min_pu", -1) * mw,
        store.number("p_max_pu", 1) * mw,
        name=store.label,
        bus=folder.named_bus(store, "bus")["number"],
        energy_mwh=store.number("max_hours", 1) * mw,
        efficiency=store.number("efficiency_store", 1) * store.number("efficiency_dispatch", 1),
        initial_mwh=store.number("state_of_charge_initial", 0),
    )
