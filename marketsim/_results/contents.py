"""What is known of a run's files before anything is solved."""

from collections.abc import Mapping

import numpy as np

from marketsim._data.inputs import Inputs
from marketsim._results.tables import COMPARISONS, GRIDS, TABLES
from marketsim._simulation.device_log import device_table
from marketsim._simulation.recorder import Column


def planned_columns(inputs: Inputs) -> dict[str, list[str]]:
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
        "dispatch": "dispatch" in large,
        "flows": "flows" in large,
        "prices": "prices" in large,
        "links": "dispatch" in large and len(case.links),
        "storage": "dispatch" in large and len(case.stores),
        "reserves": "prices" in large and inputs.reserves,
        "reserve_awards": "dispatch" in large and inputs.reserves,
    }
    columns = {name: list(TABLES[name].dtypes) for name in TABLES if called_for.get(name, True)}
    unused = [f"{name}_cost" for name in COMPARISONS if not getattr(scenario.compare, name)]
    if not len(inputs.actual.variable):
        unused += [f"{grid}_curtailment_mw" for grid in GRIDS]
    columns["intervals"] = [name for name in columns["intervals"] if name not in unused]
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
        # The simulation replaces this one at each checkpoint.
        "devices": device_table(inputs),
    }
