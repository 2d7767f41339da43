"""pandapower's JSON.

powerio converts the impedances. What it passes over and a dispatch depends on is read here:
switches, derating, and which units are controllable.
"""

import json
from dataclasses import replace
from typing import Any

from marketsim._errors import InputError
from marketsim._inputs.cases.curves import NO_COST, Curve
from marketsim._inputs.cases.powerio_reader import read_with_powerio
from marketsim._inputs.cases.raw_case import BRANCH, RawCase, append_row

Row = dict[str, Any]

# Tables that do not bear on a dispatch, besides results.
_IRRELEVANT = ("measurement", "group", "characteristic", "q_capability", "bus_geo", "line_geo")
_NEEDED = {
    "line": ("from_bus", "to_bus", "length_km", "x_ohm_per_km"),
    "trafo": ("hv_bus", "lv_bus", "sn_mva", "vk_percent"),
    "load": ("bus", "p_mw"),
    "switch": ("bus", "element", "et", "closed"),
}


def read_pandapower(text: str, source: str) -> RawCase:
    document, tables = _load(text, source)
    _check(tables, source)
    net = document["_object"]
    for name, rows in tables.items():
        unused = rows and all(row.get("in_service") is False for row in rows)
        unmapped = name in ("ward", "xward", "motor", "impedance", "trafo3w", "controller")
        if name == "switch" or name.startswith(("res_", *_IRRELEVANT)) or (unused and unmapped):
            del net[name]
    raw = read_with_powerio(json.dumps(document), "pandapower-json", source, _is_fatal)

    branches = [row for name in ("line", "trafo") for row in tables.get(name, [])]
    units = [row for name in ("gen", "ext_grid", "sgen") for row in tables.get(name, [])]
    for table, rows in (
        (raw.buses, tables.get("bus", [])),
        (raw.branches, branches),
        (raw.generators, units),
    ):
        if len(rows) != len(table["name"]):
            raise InputError(f"{source}: only some of its buses, branches or units could be read.")
        table["name"][:] = [str(row.get("name", "")) for row in rows]
    for index, row in enumerate(branches):
        raw.branches["rating_a"][index] *= (
            row.get("df", 1) * row.get("max_loading_percent", 100) / 100
        )
    piecewise = {(row.get("et"), row.get("element")) for row in tables.get("pwl_cost", [])}
    costs = raw.generators["cost"]
    for index, row in enumerate(units):
        if (row["table"], row["index"]) in piecewise:  # the first slope holds from 0 MW
            costs[index] = replace(costs[index], no_load=0.0)
        _settle_unit(raw, index, row)
    _apply_switches(raw, tables.get("switch", []), branches)
    raw.notes.append(
        "A bus's number is its pandapower index plus 1. Branch rows count lines, then "
        "transformers; generator rows count gen, ext_grid, then sgen."
    )
    return raw


def _is_fatal(finding: str) -> bool:
    return ("UNSUPPORTED" in finding and "`controller`" not in finding) or "taps were" in finding


def _load(text: str, source: str) -> tuple[dict[str, Any], dict[str, list[Row]]]:
    """The document, and its tables as rows that have no key for an empty cell."""
    try:
        document = json.loads(text, parse_constant=lambda _: None)  # powerio refuses NaN
        if document.get("_class") != "pandapowerNet":
            raise InputError(f"{source}: is JSON, but not a network saved by pandapower.to_json.")
        if isinstance(document["_object"], str):
            document["_object"] = json.loads(document["_object"], parse_constant=lambda _: None)
        tables = {}
        for name, entry in document["_object"].items():
            if isinstance(entry, dict) and entry.get("_class") == "DataFrame":
                frame = json.loads(entry["_object"])
                tables[name] = [
                    {k: v for k, v in zip(frame["columns"], row, strict=True) if v is not None}
                    | {"table": name, "index": index}
                    for index, row in zip(frame["index"], frame["data"], strict=True)
                ]
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source}, line {error.lineno}: is not valid JSON: {error.msg}."
        ) from None
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError):
        raise InputError(f"{source}: its tables are not laid out as pandapower's are.") from None
    return document, tables


def _check(tables: dict[str, list[Row]], source: str) -> None:
    for name in ("line", "trafo", "load", "switch", "gen", "sgen"):
        for row in tables.get(name, []):
            if cause := _problem(row):
                raise InputError(f"{source}, {name} {row['index']}: {cause}.")


def _problem(row: Row) -> str | None:
    for key in _NEEDED.get(row["table"], ("bus", "p_mw")):
        if key not in row:
            return f"{key} is empty"
    for key in ("df", "max_loading_percent", "p_mw", "scaling", "z_ohm", "bus", "element"):
        if not isinstance(row.get(key, 0), int | float):
            return f"{key} is {row[key]!r}, where a number is needed"
    if not row.get("in_service", True):
        return None
    for key in ("df", "max_loading_percent"):
        if row.get(key, 1) <= 0:
            return f"{key} must be above 0"
    if row["table"] == "load" and row.get("controllable"):
        return "a controllable load is not supported; state it as an sgen with a negative min_p_mw"
    if row.get("tap2_pos", 0) != row.get("tap2_neutral", row.get("tap2_pos", 0)):
        return "a second tap changer off its neutral position is not supported"
    if row.get("et") == "b" and row["closed"] and row.get("z_ohm"):
        return "a switch with an impedance is not supported"
    return None


def _settle_unit(raw: RawCase, index: int, row: Row) -> None:
    units = raw.generators
    cost: Curve = units["cost"][index]
    # pandapower's defaults. On an external grid the flag concerns only the voltage.
    if row["table"] != "ext_grid" and not row.get("controllable", row["table"] == "gen"):
        units["min_mw"][index] = units["max_mw"][index] = row["p_mw"] * row.get("scaling", 1)
        units["cost"][index] = Curve() if cost == NO_COST else cost
    elif row["table"] != "ext_grid" and "max_p_mw" not in row:
        note = "Units without max_p_mw run at most at their p_mw."
        if note not in raw.notes:
            raw.notes.append(note)


def _apply_switches(raw: RawCase, switches: list[Row], branches: list[Row]) -> None:
    """An open switch takes its branch out. One between two buses is a branch of no reactance."""
    kinds = {"line": "l", "trafo": "t"}
    place = {(kinds[row["table"]], row["index"]): index for index, row in enumerate(branches)}
    for switch in switches:
        if switch["et"] == "b":
            append_row(
                raw.branches,
                BRANCH,
                name=str(switch.get("name", "")),
                from_bus=switch["bus"] + 1,
                to_bus=switch["element"] + 1,
                status=bool(switch["closed"]),
                reactance_pu=0,
            )
        elif not switch["closed"] and (switch["et"], switch["element"]) in place:
            raw.branches["status"][place[switch["et"], switch["element"]]] = 0
