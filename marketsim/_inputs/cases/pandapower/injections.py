"""What gives or takes power in a pandapower network: units, loads, storage and DC lines."""

import math

from marketsim._inputs.cases.curves import NO_COST, Curve, piecewise, polynomial
from marketsim._inputs.cases.pandapower.network import Network
from marketsim._inputs.cases.raw_case import ISOLATED, REFERENCE
from marketsim._inputs.cases.records import Record, Row

_Costs = dict[tuple[str, float], Record]  # by an element's table and index


def add_units(net: Network) -> None:
    costs = _costs(net)
    for table in ("gen", "ext_grid", "sgen", "load", "storage"):
        for index, unit in net[table].items():
            is_consumer = table in ("load", "storage")
            if table == "storage" and _add_store(net, unit, (table, index) in costs):
                continue
            if is_consumer and not unit.flag("controllable", False):
                continue
            low, high = _limits(net, table, unit)
            in_service, bus = unit.flag("in_service", True), net.bus(unit, "bus")
            if in_service and bus["type"] != ISOLATED and table in ("gen", "ext_grid"):
                is_slack = unit.flag("slack", table == "ext_grid")
                bus["type"] = max(bus["type"], REFERENCE if is_slack else 2)
            cost = _cost(net, table, unit, costs.get((table, index)), low == high)
            net.generators.append(
                {"name": unit.text("name", ""), "bus": bus["number"], "status": in_service}
                | {"min_mw": -high if is_consumer else low, "max_mw": -low if is_consumer else high}
                | {"cost": cost, "voltage_pu": unit.lenient("vm_pu", 1)}
                | _reactive(unit, -1 if is_consumer else 1)
            )
    for (table, _), record in costs.items():
        if table == "dcline":
            net.note("The cost of a DC line is left out, though rundcopp counts it", record)


def _costs(net: Network) -> _Costs:
    costs: _Costs = {}
    for cost in (*net["poly_cost"].values(), *net["pwl_cost"].values()):
        key = cost.text("et"), cost.number("element")
        if cost.text("power_type", "p") == "p" and costs.setdefault(key, cost) is not cost:
            cost.refuse(f"its element already has {costs[key].label}")
    return costs


def _is_controllable(table: str, unit: Record) -> bool:
    """With pandapower's defaults. On an external grid the flag concerns only the voltage."""
    return table == "ext_grid" or unit.flag("controllable", table == "gen")


def _limits(net: Network, table: str, unit: Record) -> tuple[float, float]:
    low, high = unit.number("min_p_mw", -math.inf), unit.number("max_p_mw", math.inf)
    is_used = unit.flag("in_service", True)
    if table == "ext_grid":
        return low, high
    if not _is_controllable(table, unit):
        mw, scaling = unit.number("p_mw"), unit.number("scaling", 1)
        if table == "sgen" and not net.first_release:
            mw = min(max(mw, low), high)
        if table == "gen" and scaling != 1 and is_used:
            net.note("A fixed gen gives p_mw times scaling, where rundcopp takes p_mw", unit)
        return mw * scaling, mw * scaling
    if is_used and ("min_p_mw" not in unit or "max_p_mw" not in unit):
        net.note(
            "Without min_p_mw a unit runs from 0, and without max_p_mw up to its p_mw, "
            "where rundcopp sets no limit",
            unit,
        )
    return unit.number("min_p_mw", 0), high if "max_p_mw" in unit else unit.number("p_mw")


def _reactive(unit: Record, sign: int) -> Row:
    low, high = unit.lenient("min_q_mvar", -math.inf), unit.lenient("max_q_mvar", math.inf)
    low, high = sorted((sign * low, sign * high))
    return {"min_mvar": low, "max_mvar": high}


def _cost(net: Network, table: str, unit: Record, cost: Record | None, is_fixed: bool) -> Curve:
    if cost is None:
        if is_fixed:
            return Curve()
        if not (net["poly_cost"] or net["pwl_cost"]):
            return NO_COST
        if unit.flag("in_service", True):
            net.note("A unit without a cost is free, as in rundcopp", unit)
        return Curve()
    if table == "sgen" and not _is_controllable(table, unit):
        net.note("The cost of a fixed sgen counts, though rundcopp leaves it out", unit)
    sign = -1 if table in ("load", "storage") else 1  # pandapower negates every term of theirs
    if "points" in cost:
        points = _points(cost)
        if sign < 0 and len(points) > 2:
            net.note("A consumer's segments are of what it takes; rundcopp mirrors them", cost)
        return piecewise([(sign * mw, total) for mw, total in points[::sign]])
    terms = [cost.number(term, 0) for term in ("cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur")]
    if terms[2] and net["pwl_cost"]:
        net.note("cp0_eur counts, though rundcopp drops it beside piecewise costs", cost)
    return polynomial([sign * term for term in terms])


def _points(cost: Record) -> list[tuple[float, float]]:
    """From segments of (from MW, to MW, price). The first price holds from 0 MW."""
    try:
        segments = [(float(low), float(high), float(at)) for low, high, at in cost.cells["points"]]
    except (TypeError, ValueError):
        cost.refuse("points is not a list of [from MW, to MW, price]")
    points = [(low, low * price) for low, _, price in segments[:1]]
    for low, high, price in segments:
        if low != points[-1][0]:
            cost.refuse(f"a segment starts at {low:g} MW, and not where the one before ends")
        points.append((high, points[-1][1] + (high - low) * price))
    return points


def _add_store(net: Network, store: Record, has_cost: bool) -> bool:
    """False if it is no store to marketsim, but a fixed load or a unit without an energy limit."""
    usual_mw = abs(store.number("p_mw", 0) * store.number("scaling", 1))
    charge_mw, energy_mwh = store.number("max_p_mw", usual_mw), store.number("max_e_mwh", math.inf)
    is_store = charge_mw == -store.number("min_p_mw", -usual_mw) and math.isfinite(energy_mwh)
    in_service, is_controllable = store.flag("in_service", True), _is_controllable("storage", store)
    if not is_store or not (is_controllable or net.first_release):
        if is_controllable and in_service:
            net.note(
                "Storage without max_e_mwh, or with unequal limits, is a unit that never runs "
                "empty, as in rundcopp",
                store,
            )
        return False
    if in_service:
        net.note(
            "Storage is lossless and keeps to its energy, where rundcopp takes it for a unit that "
            f"never runs empty{'; its cost is left out' if has_cost else ''}",
            store,
        )
    share = store.number("soc_percent", 100 * store.number("min_e_mwh", 0) / (energy_mwh or 1))
    net.stores.append(
        {"name": store.text("name", ""), "bus": net.bus(store, "bus")["number"]}
        | {"power_mw": charge_mw * in_service, "energy_mwh": energy_mwh}
        | {"initial_mwh": share / 100 * energy_mwh}
    )
    return True


def add_loads(net: Network) -> None:
    def add(element: Record, kind: str, mw: float, mvar: float, scale: float = 1) -> None:
        bus = net.bus(element, "bus")
        bus[f"{kind}_mw"] += scale * mw
        bus[f"{kind}_mvar"] += scale * mvar * (-1 if kind == "shunt" else 1)

    for load in net.in_service("load") + ([] if net.first_release else net.in_service("storage")):
        if not load.flag("controllable", False):
            mvar = load.lenient("q_mvar", 0)
            add(load, "load", load.number("p_mw"), mvar, load.number("scaling", 1))
    for motor in net.in_service("motor"):
        mw = motor.number("pn_mech_mw") * motor.number("loading_percent", 100)
        mw /= motor.positive("efficiency_percent", 100)
        angle = math.acos(min(abs(motor.lenient("cos_phi", 1)), 1) or 1)
        add(motor, "load", mw, mw * math.tan(angle), motor.number("scaling", 1))
    for table, sign in (("asymmetric_load", 1), ("asymmetric_sgen", -1)):
        for load in net.in_service(table):
            mw = sum(load.number(f"p_{phase}_mw", 0) for phase in "abc")
            mvar = sum(load.lenient(f"q_{phase}_mvar", 0) for phase in "abc")
            add(load, "load", mw, mvar, sign * load.number("scaling", 1))
            net.note("Asymmetric elements count as load, though rundcopp leaves them out", load)
    for ward in net.in_service("ward") + net.in_service("xward"):
        add(ward, "load", ward.number("ps_mw"), ward.lenient("qs_mvar", 0))
        add(ward, "shunt", ward.number("pz_mw"), ward.lenient("qz_mvar", 0))
    for shunt in net.in_service("shunt"):
        bus_kv, steps, rated = net.bus(shunt, "bus")["base_kv"], shunt.number("step", 1), shunt
        if shunt.flag("step_dependency_table", False):
            steps, rated = 1, net.at_step("shunt_characteristic_table", shunt, steps)
        scale = steps * (bus_kv / shunt.positive("vn_kv", bus_kv)) ** 2
        add(shunt, "shunt", rated.number("p_mw", 0), rated.lenient("q_mvar", 0), scale)


def add_dc_lines(net: Network) -> None:
    for line in net["dcline"].values():
        start, end = (net.bus(line, side)["number"] for side in ("from_bus", "to_bus"))
        mw, in_service = line.number("p_mw"), line.flag("in_service", True)
        if mw < 0 and not net.first_release:
            start, end, mw = end, start, -mw
        most_mw = line.number("max_p_mw", math.inf)
        loss_share = line.number("loss_percent", 0) / 100
        is_scheduled = math.isinf(most_mw)
        net.links.append(
            {"from_bus": start, "to_bus": end, "status": in_service}
            | {"min_mw": mw if is_scheduled else 0, "max_mw": mw if is_scheduled else most_mw}
            | {"loss_mw": line.number("loss_mw", 0), "loss_share": loss_share}
        )
        differences = {
            "A DC line without max_p_mw keeps to its p_mw; rundcopp sets no limit": is_scheduled,
            "A DC line with a p_mw of 0 runs forward; rundcopp runs it backward": not mw,
            "A DC line's losses are those of pandapower's power flow, at the receiving end; "
            "rundcopp counts them otherwise": loss_share or line.number("loss_mw", 0),
        }
        for text, applies in differences.items():
            if applies and in_service:
                net.note(text, line)
