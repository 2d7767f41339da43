"""What is known of a run's files before anything is solved."""

from collections.abc import Mapping

import numpy as np

from marketsim._arrays import Column
from marketsim._data.inputs import Inputs
from marketsim._results.tables import TABLES


def planned_columns(inputs: Inputs, is_split: bool = False) -> dict[str, list[str]]:
    """The tables that this run stores, each with its columns."""
    scenario, case = inputs.scenario, inputs.case
    large = scenario.output.tables
    secure = scenario.security.contingencies not in ("none", [])
    called_for = {
        "events": scenario.events or scenario.random_outages,
        "contingencies": secure,
        "contingency_setpoints": secure and scenario.security.facts == "corrective",
        "switching": scenario.compare.switching,
        "ac_checks": scenario.ac_check.every,
        "commitment": inputs.commits,
        "day_ahead": inputs.commits,
        "settlement": inputs.settles,
        "seams": is_split,
        "dispatch": "dispatch" in large,
        "flows": "flows" in large,
        "prices": "prices" in large,
        "links": "dispatch" in large and len(case.links),
        "storage": "dispatch" in large and len(case.stores),
        "reserves": "prices" in large and inputs.reserves,
        "reserve_awards": "dispatch" in large and inputs.reserves,
    }
    stored = [name for name in TABLES if called_for.get(name, True)]
    columns = {name: list(TABLES[name].dtypes(inputs.grids)) for name in stored}
    if not len(inputs.actual.variable):
        columns["intervals"] = [
            c for c in columns["intervals"] if not c.endswith("_curtailment_mw")
        ]
    return columns


def case_tables(inputs: Inputs) -> dict[str, Mapping[str, Column]]:
    """The grid's elements, so that a run can be read without its case file."""
    buses, branches, units = inputs.case.buses, inputs.case.branches, inputs.case.generators
    return {
        "buses": {
            "bus": buses.number,
            "name": buses.name,
            "area": buses.area,
            "zone": buses.zone,
            "load_mw": buses.load_mw,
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
    }


def running_tables(inputs: Inputs) -> dict[str, dict[str, Column]]:
    """The tables that cover the run so far, as they stand before its first interval."""
    devices, number, branches = inputs.devices, inputs.case.buses.number, inputs.case.branches
    zeros = {name: np.zeros(len(devices), kind) for name, kind in TABLES["devices"].columns.items()}
    tables: dict[str, dict[str, Column]] = {
        "devices": {
            **zeros,
            "branch": devices.branch + 1,
            "from_bus": number[branches.from_bus[devices.branch]],
            "to_bus": number[branches.to_bus[devices.branch]],
            "min": devices.low,
            "max": devices.high,
            "max_step": devices.max_step,
        }
    }
    if inputs.settles:
        tables["settlement"] = dict.fromkeys(TABLES["settlement"].columns, ())
    return tables
