"""What the scenario supplies or changes: generators, branches, interfaces and storage."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from marketsim._errors import InputError
from marketsim._inputs.cases.curves import Curve, piecewise, polynomial
from marketsim._inputs.cases.lookup import find_branch_among, find_generator_among, name_rows
from marketsim._inputs.cases.raw_case import (
    BRANCH,
    GENERATOR,
    ISOLATED,
    STARTS,
    STORE,
    Columns,
    RawCase,
    RawInterface,
    columns,
)
from marketsim._inputs.entries import entries
from marketsim._scenario.scenario import Scenario
from marketsim._scenario.schema import (
    BranchKeys,
    BranchOverride,
    GeneratorKeys,
    GeneratorOverride,
    NewBranch,
    NewGenerator,
)

_Override = TypeVar("_Override", GeneratorOverride, BranchOverride)

_COPIED = "name", "fuel", "min_mw", "max_mw", "ramp_mw_per_min", "must_run", "shutdown_cost"
_UNLIKELY_FACTOR = 10


def apply_overrides(raw: RawCase, scenario: Scenario) -> RawCase:
    """The lists under `network`. The case's tables are changed in place."""
    case_rows = len(raw.branches["name"])
    raw = _with_new_branches(_with_new_generators(raw, scenario), scenario)
    names = tuple(raw.generators["name"])  # the file's, whatever is renamed on the way
    start, end = raw.branches["from_bus"], raw.branches["to_bus"]
    for unit, change, where in _targets(
        entries(scenario, ("network", "generators"), GeneratorOverride, raw.notes),
        lambda change, where: find_generator_among(names, change.generator, raw.source, where),
    ):
        change_generator(raw, unit, change, where)
    for branch, override, where in _targets(
        entries(scenario, ("network", "branches"), BranchOverride, raw.notes),
        lambda change, where: find_branch_among(start, end, change, raw.source, where),
    ):
        change_branch(raw, branch, override, where)
    raw = _with_interfaces(raw, scenario)
    counted = {abs(row) for each in raw.interfaces.values() for row in each.rows}
    if counted and (left_out := sorted(set(range(case_rows + 1, len(start) + 1)) - counted)):
        rows = name_rows(np.subtract(left_out, 1))
        raw.notes.append(
            f"No interface counts the new branch on {rows}; list it if it crosses one."
        )
    return raw


def _with_new_generators(raw: RawCase, scenario: Scenario) -> RawCase:
    for unit, where in entries(scenario, ("network", "new_generators"), NewGenerator, raw.notes):
        _check_bus(raw, unit.bus, where)
        if unit.name in raw.generators["name"].tolist():
            raise InputError(f"{where}: there is already a generator named {unit.name!r}.")
        raw = replace(
            raw, generators=_appended(raw.generators, columns(GENERATOR, 1, bus=unit.bus))
        )
        without_voltage_control(raw, -1)
        change_generator(raw, -1, unit, where)
    return raw


def _with_new_branches(raw: RawCase, scenario: Scenario) -> RawCase:
    for line, where in entries(scenario, ("network", "new_branches"), NewBranch, raw.notes):
        _check_bus(raw, line.from_bus, where)
        _check_bus(raw, line.to_bus, where)
        if line.from_bus == line.to_bus:
            raise InputError(f"{where}: both ends are at bus {line.to_bus}.")
        note_ohms(raw, raw.branches, line.from_bus, line.to_bus, line.x_pu)
        ends = {"from_bus": line.from_bus, "to_bus": line.to_bus}
        row = columns(BRANCH, 1, **ends, reactance_pu=line.x_pu, resistance_pu=line.r_pu)
        row["name"][:] = line.name or ""
        raw = replace(raw, branches=_appended(raw.branches, row))
        change_branch(raw, -1, line, where)
    return raw


def without_voltage_control(raw: RawCase, unit: int) -> None:
    """In the AC check, a new unit gives no reactive power."""
    table = raw.generators
    table["min_mvar"][unit] = table["max_mvar"][unit] = 0
    for voltage_pu in raw.buses["voltage_pu"][raw.buses["number"] == table["bus"][unit]]:
        table["voltage_pu"][unit] = voltage_pu


def note_ohms(raw: RawCase, others: Columns, from_bus: float, to_bus: float, x_pu: float) -> None:
    largest_pu = np.nanmax(np.abs(others["reactance_pu"]), initial=0)
    if abs(x_pu) >= max(_UNLIKELY_FACTOR * largest_pu, 1):
        raw.notes.append(
            f"The new branch from {from_bus:.0f} to {to_bus:.0f} has an x_pu of {x_pu:g}, "
            "far above any other branch's. Is that in ohms?"
        )


def _appended(table: Columns, row: Columns) -> Columns:
    return {name: np.append(column, row[name]) for name, column in table.items()}


def _check_bus(raw: RawCase, bus: int, where: str) -> None:
    kind = raw.buses["type"][raw.buses["number"] == bus]
    if not len(kind) or kind[0] == ISOLATED:
        cause = "is isolated in" if len(kind) else "is not in"
        raise InputError(f"{where}: bus {bus} {cause} {raw.source}.")


def _with_interfaces(raw: RawCase, scenario: Scenario) -> RawCase:
    """A listed one takes the place of any that has its name. An empty list turns all off."""
    if scenario.network.interfaces == []:
        return replace(raw, interfaces={})
    listed: dict[str, RawInterface] = {}
    for position, each in enumerate(scenario.network.interfaces or ()):
        where = scenario.where("network", "interfaces", position)
        if each.name in listed:
            raise InputError(f"{where}: two interfaces are named {each.name}.")
        listed[each.name] = RawInterface(each.branches, each.min_mw, each.max_mw, where)
    return replace(raw, interfaces=raw.interfaces | listed)


def _targets(
    listed: Iterator[tuple[_Override, str]], find: Callable[[_Override, str], int]
) -> Iterator[tuple[int, _Override, str]]:
    seen: dict[int, str] = {}
    for change, where in listed:
        index = find(change, where)
        if index in seen:
            raise InputError(f"{where}: row {index + 1} is already changed by {seen[index]}.")
        seen[index] = where
        yield index, change, where


def change_generator(raw: RawCase, unit: int, change: GeneratorKeys, where: str) -> None:
    table = raw.generators
    if change.in_service is not None:
        table["status"][unit] = change.in_service
    for key in _COPIED:
        if getattr(change, key) is not None:
            table[key][unit] = getattr(change, key)
    for key in ("min_up", "min_down"):
        if getattr(change, key) is not None:
            table[f"{key}_hours"][unit] = getattr(change, key).total_seconds() / 3600
    for stage in STARTS:
        if change.startup_cost is not None:
            table[f"{stage}startup_cost"][unit] = change.startup_cost
        if change.co2_t_per_mwh is not None:
            table[f"{stage}startup_co2_t"][unit] = 0.0
    if change.co2_t_per_mwh is not None:
        table["co2"][unit] = Curve(linear=change.co2_t_per_mwh)

    low, high = table["min_mw"][unit], table["max_mw"][unit]
    if low > high and (change.min_mw is not None or change.max_mw is not None):
        raise InputError(f"{where}: this leaves min_mw {low:g} above max_mw {high:g}.")
    table["cost"][unit] = _changed_cost(table["cost"][unit], change, (low, high), where)


def _changed_cost(
    curve: Curve, change: GeneratorKeys, limits: tuple[float, float], where: str
) -> Curve:
    terms = (change.cost_quadratic, change.cost, change.cost_no_load)
    any_term = any(term is not None for term in terms)
    if change.cost_points is not None:
        if any_term:
            raise InputError(
                f"{where}: cost_points is the whole curve, so it cannot be combined with cost, "
                "cost_quadratic or cost_no_load."
            )
        curve = piecewise(change.cost_points)
        if flaw := curve.between(*limits).flaw:
            raise InputError(f"{where}: cost_points gives {flaw}.")
        return curve
    if change.cost is not None:
        return polynomial([term or 0.0 for term in terms])
    curve = curve.between(*limits) if any_term else curve
    if any_term and (curve.flaw or (curve.kinks and change.cost_quadratic)):
        raise InputError(
            f"{where}: give cost as well, since the case's unit has "
            f"{curve.flaw or 'a piecewise-linear cost'}."
        )
    if change.cost_quadratic is not None:
        curve = replace(curve, quadratic=change.cost_quadratic)
    if change.cost_no_load is not None:
        curve = replace(curve, no_load=change.cost_no_load)
    return curve


def change_branch(raw: RawCase, branch: int, change: BranchKeys, where: str) -> None:
    table = raw.branches
    if change.in_service is not None:
        table["status"][branch] = change.in_service
    if change.rating_mw is not None:
        table["rating_a"][branch] = change.rating_mw
    if change.emergency_rating_mw is not None:
        normal, emergency = (
            table["rating_a"][branch] or np.inf,
            change.emergency_rating_mw or np.inf,
        )
        if emergency < normal:
            raise InputError(
                f"{where}: emergency_rating_mw {emergency:g} is below the branch's rating, "
                f"{normal:g}. Set rating_mw as well."
            )
        table["rating_b"][branch] = table["rating_c"][branch] = emergency
    for name in ("reactance", "resistance"):
        if (scale := getattr(change, f"{name}_scale", None)) is not None:
            table[f"{name}_pu"][branch] *= scale
            if scale >= _UNLIKELY_FACTOR:
                raw.notes.append(
                    f"{name}_scale makes the {name} of branch {branch + 1} {scale:g} times as "
                    f"large. For a percentage, write {scale:g}%."
                )


def with_storage(raw: RawCase, scenario: Scenario) -> RawCase:
    if scenario.storage is None:
        return raw
    stores = columns(STORE, len(scenario.storage))
    for row, store in enumerate(scenario.storage):
        _check_bus(raw, store.bus, scenario.where("storage", row, "bus"))
        for key in ("bus", "power_mw", "energy_mwh", "efficiency"):
            stores[key][row] = getattr(store, key)
        stores["name"][row] = store.name or ""
        stores["initial_mwh"][row] = store.initial * store.energy_mwh
    return replace(raw, stores=stores)
