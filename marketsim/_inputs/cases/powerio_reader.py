"""Files read through powerio. No other module imports it."""

import io
from collections.abc import Callable
from typing import Any

import numpy as np
import powerio

from marketsim._errors import InputError
from marketsim._inputs.cases.matpower import cost_curve
from marketsim._inputs.cases.raw_case import (
    BRANCH,
    BUS,
    GENERATOR,
    LINK,
    STORE,
    Columns,
    RawCase,
    append_row,
    columns,
)

Records = list[dict[str, Any]]

_BUS_TYPES = {"PQ": 1, "PV": 2, "REF": 3, "ISOLATED": 4}
_MOST_NOTES = 10

# A raw case's column, by powerio's name for it.
_BUS = {"number": "id", "area": "area", "zone": "zone", "base_kv": "base_kv", "voltage_pu": "vm"}
_BUS |= {"angle_deg": "va", "min_voltage_pu": "vmin", "max_voltage_pu": "vmax"}
_WINDING = {"tap": "tap", "shift_deg": "shift"}
_WINDING |= {"rating_a": "rate_a", "rating_b": "rate_b", "rating_c": "rate_c"}
_BRANCH = {"from_bus": "from_id", "to_bus": "to_id", "status": "in_service", **_WINDING}
_BRANCH |= {"resistance_pu": "r", "reactance_pu": "x", "charging_pu": "b"}
_GENERATOR = {"bus": "bus", "status": "in_service", "min_mw": "pmin", "max_mw": "pmax"}
_GENERATOR |= {"voltage_pu": "vg", "mvar": "qg", "min_mvar": "qmin", "max_mvar": "qmax"}
_LINK = {"from_bus": "from", "to_bus": "to", "status": "in_service"}
_LINK |= {"min_mw": "pmin", "max_mw": "pmax", "loss_mw": "loss0", "loss_share": "loss1"}
_STORE = {"bus": "bus", "power_mw": "discharge_rating", "energy_mwh": "energy_rating"}
_STORE |= {"initial_mwh": "energy"}


def read_with_powerio(
    text: str, file_format: str, source: str, is_fatal: Callable[[str], bool]
) -> RawCase:
    """`is_fatal` judges a warning by 'CODE: message'. The others become notes."""
    try:
        module = powerio.parse(io.BytesIO(text.encode()), format=file_format, name="case")
    except powerio.PowerIOError as error:
        cause = str(error).removeprefix(f"{getattr(error, 'code', '')}: ")
        raise InputError(f"{source}: {cause}") from None
    notes = []
    for finding in module.diagnostics:
        if finding.severity == "error" or is_fatal(f"{finding.code}: {finding.message}"):
            raise InputError(f"{source}: cannot be read without changing it: {finding.message}")
        notes.append(f"powerio: {finding.message}.")
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"powerio: {len(notes) - _MOST_NOTES} more findings."]

    net: Any = module.value
    branches = net.branches
    if any(branch["in_service"] and (branch["g_fr"] or branch["g_to"]) for branch in branches):
        notes.append("The shunt conductance of branches, such as iron loss, is left out.")
    raw = RawCase(
        source,
        net.base_mva,
        _buses(net),
        _table(BRANCH, branches, _BRANCH),
        _generators(net.generators),
        _links(net.hvdc, rated=file_format != "psse"),
        _stores(net.storage, source),
        notes,
    )
    for transformer in net.transformers_3w:
        _add_star(raw, transformer)
    for switch in net.switches:
        ends = {"from_bus": switch["from_id"], "to_bus": switch["to_id"]}
        rating = switch["thermal_rating"] or 0.0
        append_row(
            raw.branches, BRANCH, **ends, status=switch["closed"], reactance_pu=0, rating_a=rating
        )
    return raw


def _table(layout: dict[str, Any], records: Records, keys: dict[str, str]) -> Columns:
    # Some tables spell an infinite value "Infinity", which float() reads.
    given = {name: [float(record[key]) for record in records] for name, key in keys.items()}
    return columns(layout, len(records), **given)


def _buses(net: Any) -> Columns:
    records = net.buses
    buses = _table(BUS, records, _BUS)
    buses["type"][:] = [_BUS_TYPES[bus["kind"]] for bus in records]
    row = {bus["id"]: index for index, bus in enumerate(records)}
    for kind, elements, (real, reactive) in ("load", net.loads, "pq"), ("shunt", net.shunts, "gb"):
        for element in elements:
            if element["in_service"]:
                buses[f"{kind}_mw"][row[element["bus"]]] += element[real]
                buses[f"{kind}_mvar"][row[element["bus"]]] += element[reactive]
    return buses


def _generators(records: Records) -> Columns:
    generators = _table(GENERATOR, records, _GENERATOR)
    for row, unit in enumerate(records):
        if cost := unit["cost"]:
            generators["cost"][row] = cost_curve(cost["model"], cost["ncost"], cost["coeffs"])
    return generators


def _links(records: Records, rated: bool) -> Columns:
    links = _table(LINK, records, _LINK)
    for row, link in enumerate(records):
        # Without a rating of its own, a line can only keep to its schedule.
        if np.isinf(links["max_mw"][row]) or not rated:
            links["min_mw"][row] = links["max_mw"][row] = link["pf"]
            links["loss_mw"][row], links["loss_share"][row] = link["pf"] - link["pt"], 0.0
    return links


def _stores(records: Records, source: str) -> Columns:
    for row, store in enumerate(records, 1):
        if store["in_service"] and store["charge_rating"] != store["discharge_rating"]:
            raise InputError(
                f"{source}, storage row {row}: it charges at {store['charge_rating']} MW and "
                f"discharges at {store['discharge_rating']} MW, but storage has one power rating."
            )
    stores = _table(STORE, records, _STORE)
    stores["power_mw"] *= [store["in_service"] for store in records]
    stores["efficiency"][:] = [s["charge_efficiency"] * s["discharge_efficiency"] for s in records]
    return stores


def _add_star(raw: RawCase, transformer: dict[str, Any]) -> None:
    """A three-winding transformer is three branches that meet at a new bus."""
    buses, windings = raw.buses, transformer["windings"]
    star, first = buses["number"].max() + 1, np.argmax(buses["number"] == windings[0]["bus"])
    like_first = {key: buses[key][first] for key in ("area", "zone", "base_kv")}
    append_row(buses, BUS, number=star, name=transformer["name"] or "", **like_first)
    between = np.array([complex(z["r"], z["x"]) for z in transformer["z"]])  # 1-2, 2-3, 3-1
    closed = transformer["extras"].get("winding_in_service", [True] * 3)
    for k, winding in enumerate(windings):
        impedance = np.round(between.sum() / 2 - between[(k + 1) % 3], 12)  # so that 0 is 0
        append_row(
            raw.branches,
            BRANCH,
            from_bus=winding["bus"],
            to_bus=star,
            status=transformer["in_service"] and closed[k],
            resistance_pu=impedance.real,
            reactance_pu=impedance.imag,
            **{name: winding[key] for name, key in _WINDING.items()},
        )
