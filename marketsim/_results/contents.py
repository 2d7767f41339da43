"""What is known of a run's files before anything is solved."""

from collections.abc import Mapping

import numpy as np

from marketsim._arrays import Column
from marketsim._data.grids import TABLES_WITHOUT_GRID
from marketsim._data.inputs import Inputs
from marketsim._results.economics import rating_mvar
from marketsim._results.tables import TABLES

Columns = Mapping[str, Column]


def planned_columns(inputs: Inputs, is_split: bool = False) -> dict[str, list[str]]:
    """The tables that this run stores, each with its columns."""
    scenario, case = inputs.scenario, inputs.case
    large, networks = scenario.output.tables, inputs.with_variants
    secure = scenario.security.contingencies not in ("none", [])
    called_for: dict[str, object] = {
        "events": scenario.events or scenario.random_outages,
        "contingencies": secure,
        "contingency_setpoints": secure and scenario.security.facts == "corrective",
        "switching": scenario.compare.switching,
        "ac_checks": scenario.ac_check.every,
        "commitment": inputs.commits,
        "day_ahead": inputs.commits,
        "settlement": inputs.settles,
        "transmission_rights": len(inputs.rights),
        "without_device": scenario.compare.each_device,
        "constraints": inputs.user_code.extend,
        "binding_constraints": inputs.user_code.extend,
        "seams": is_split,
        "ratings": "flows" in large and any(len(each.actual.rated) for each in networks),
        "interfaces": {"flows", "prices"} & {*large}
        and any(len(each.case.interfaces) for each in networks),
        "dispatch": "dispatch" in large,
        "flows": "flows" in large,
        "prices": "prices" in large,
        "links": "dispatch" in large and len(case.links),
        "storage": "dispatch" in large and len(case.stores),
        "reserves": "prices" in large and inputs.reserves,
        "reserve_awards": "dispatch" in large and inputs.reserves,
    }
    for name in TABLES_WITHOUT_GRID:
        called_for[f"variant_{name}"] = inputs.variants and called_for.get(name, True)
    stored = [name for name in TABLES if called_for.get(name, True)]
    columns = {name: list(TABLES[name].dtypes(inputs.all_grids)) for name in stored}
    known = {"_curtailment_mw": inputs.has_variable_units, "_co2_t": inputs.has_emissions}
    unknown = tuple(ending for ending, is_known in known.items() if not is_known)
    columns["intervals"] = [name for name in columns["intervals"] if not name.endswith(unknown)]
    return columns


def first_tables(inputs: Inputs) -> dict[str, dict[str, Columns]]:
    """The tables without a time, as they stand before the first interval.

    Each is in parts: the scenario's own under "", and each variant's under its name.
    """
    own = _elements(inputs)
    tables = {name: {"": columns} for name, columns in own.items()}
    for name in ("congestion", "settlement", "transmission_rights"):
        tables[name] = {"": dict.fromkeys(TABLES[name].columns, ())}
    for variant in inputs.variants:
        grid = variant.device_grid.name
        for name, columns in _elements(variant).items():
            if name in TABLES_WITHOUT_GRID:
                is_whole = name in ("devices", "constraints")
                rows = columns if is_whole else _changed_rows(columns, own[name])
                count = len(next(iter(rows.values())))
                tables.setdefault(f"variant_{name}", {})[grid] = {**rows, "grid": [grid] * count}
    return tables


def _changed_rows(own: Columns, static: Columns) -> Columns:
    known = set(zip(*static.values(), strict=True))
    is_new = [row not in known for row in zip(*own.values(), strict=True)]
    return {name: np.array(values, object)[is_new] for name, values in own.items()}


def _elements(inputs: Inputs) -> dict[str, Columns]:
    """The grid's elements, so that a run can be read without its case file."""
    buses, branches, units = inputs.case.buses, inputs.case.branches, inputs.case.generators
    return {
        "buses": {
            "bus": buses.number,
            "name": buses.name,
            "area": buses.area,
            "zone": buses.zone,
            "load_mw": buses.load_mw,
            **buses.coordinates,
        },
        "branches": {
            "branch": np.arange(len(branches)) + 1,
            "name": branches.name,
            "from_bus": buses.number[branches.from_bus],
            "to_bus": buses.number[branches.to_bus],
            "in_service": branches.in_service,
            "rating_mw": branches.rating_mw,
            "emergency_rating_mw": branches.emergency_rating_mw,
        },
        "generators": {
            "generator": np.arange(len(units)) + 1,
            "name": units.name,
            "bus": buses.number[units.bus],
            "fuel": units.fuel,
            "in_service": units.in_service,
            "min_mw": units.min_mw,
            "max_mw": units.max_mw,
        },
        "devices": _devices(inputs),
        "constraints": inputs.constraints.terms(),
    }


def _devices(inputs: Inputs) -> Columns:
    devices, number, branches = inputs.devices, inputs.case.buses.number, inputs.case.branches
    return {
        **{name: np.zeros(len(devices), kind) for name, kind in TABLES["devices"].columns.items()},
        "branch": devices.branch + 1,
        "from_bus": number[branches.from_bus[devices.branch]],
        "to_bus": number[branches.to_bus[devices.branch]],
        "kind": devices.kind,
        "min": devices.low,
        "max": devices.high,
        "max_step": devices.max_step,
        "mvar": rating_mvar(inputs),
        "lost_without": [None] * len(devices),
    }
