"""What the scenario supplies or changes: generator data, ratings and storage."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError

from marketsim._errors import InputError
from marketsim._inputs.cases.curves import Curve, piecewise, polynomial
from marketsim._inputs.cases.lookup import find_branch_among, find_generator_among
from marketsim._inputs.cases.raw_case import STARTS, STORE, RawCase, columns
from marketsim._inputs.tables import Table, read_table
from marketsim._scenario.keys import nearest
from marketsim._scenario.scenario import Scenario
from marketsim._scenario.schema import BranchOverride, GeneratorOverride

_Override = TypeVar("_Override", GeneratorOverride, BranchOverride)

_COPIED = "name", "fuel", "min_mw", "max_mw", "ramp_mw_per_min", "must_run", "shutdown_cost"
_REMARKS = ("comment", "note", "remark")
_TEXT_COLUMNS = ["generator", "name", "fuel", "cost_points", "min_up", "min_down"]
_TEXT_COLUMNS += ["must_run", "in_service"]
_POINT = re.compile(
    r"([-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)\s*:\s*([-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)"
)


def apply_overrides(raw: RawCase, scenario: Scenario) -> RawCase:
    names = tuple(raw.generators["name"])  # the file's, whatever is renamed on the way
    start, end = raw.branches["from_bus"], raw.branches["to_bus"]
    for unit, change, where in _targets(
        _entries(scenario, "generators", GeneratorOverride, raw.notes),
        lambda change, where: find_generator_among(names, change.generator, raw.source, where),
    ):
        _change_generator(raw, unit, change, where)
    for branch, rerating, where in _targets(
        _entries(scenario, "branches", BranchOverride, raw.notes),
        lambda change, where: find_branch_among(start, end, change, raw.source, where),
    ):
        _change_branch(raw, branch, rerating, where)
    for rating in ("rating_a", "rating_b", "rating_c"):
        raw.branches[rating] *= scenario.network.rating_scale
    return _with_storage(raw, scenario)


def _targets(
    entries: Iterator[tuple[_Override, str]], find: Callable[[_Override, str], int]
) -> Iterator[tuple[int, _Override, str]]:
    seen: dict[int, str] = {}
    for change, where in entries:
        index = find(change, where)
        if index in seen:
            raise InputError(f"{where}: row {index + 1} is already changed by {seen[index]}.")
        seen[index] = where
        yield index, change, where


def _change_generator(raw: RawCase, unit: int, change: GeneratorOverride, where: str) -> None:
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
    curve: Curve, change: GeneratorOverride, limits: tuple[float, float], where: str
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


def _change_branch(raw: RawCase, branch: int, change: BranchOverride, where: str) -> None:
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


def _with_storage(raw: RawCase, scenario: Scenario) -> RawCase:
    if scenario.storage is None:
        return raw
    stores = columns(STORE, len(scenario.storage))
    for row, store in enumerate(scenario.storage):
        kind = raw.buses["type"][raw.buses["number"] == store.bus]
        if not len(kind) or kind[0] == 4:
            cause = "is isolated in" if len(kind) else "is not in"
            where = scenario.where("storage", row, "bus")
            raise InputError(f"{where}: bus {store.bus} {cause} {raw.source}.")
        for key in ("bus", "power_mw", "energy_mwh", "efficiency"):
            stores[key][row] = getattr(store, key)
        stores["name"][row] = store.name or ""
        stores["initial_mwh"][row] = store.initial * store.energy_mwh
    return replace(raw, stores=stores)


def _entries(
    scenario: Scenario, key: str, kind: type[_Override], notes: list[str]
) -> Iterator[tuple[_Override, str]]:
    """Each override with its place, from the scenario's list or from the table that it names."""
    given = getattr(scenario.network, key)
    if not isinstance(given, Path):
        for row, change in enumerate(given):
            yield change, scenario.where("network", key, row)
        return
    table = read_table(given)
    found = _match_columns(table, given, list(kind.annotations()))
    cells = {name: _cells(table, name, column) for name, column in found.items()}
    notes.extend(table.notes if len(table) else [f"{given.name} has no rows, so changes nothing."])
    for row in range(len(table)):
        entry = {name: values[row] for name, values in cells.items() if values[row] is not None}
        try:
            yield kind.model_validate(entry), table.where(row)
        except ValidationError as error:
            problem = error.errors()[0]
            name = str(problem["loc"][0]) if problem["loc"] else ""
            cause = problem["msg"].removeprefix("Value error, ")
            if problem["type"] == "missing":
                cause = f"{name} is not given"
            raise InputError(f"{table.where(row, found.get(name))}: {cause}") from None


def _match_columns(table: Table, path: Path, keys: list[str]) -> dict[str, int]:
    found = {key: column for key in keys if (column := table.find(key)) is not None}
    for column, heading in enumerate(table.header):
        if column not in found.values() and heading.lower().removesuffix("s") not in _REMARKS:
            guess = nearest(heading, [key for key in keys if key not in found])
            hint = f"Did you mean {guess}?" if guess else f"The columns are {', '.join(keys)}."
            raise InputError(f"{path}: column {column + 1}, {heading!r}, is not known. {hint}")
    return found


def _cells(table: Table, name: str, column: int) -> list[Any]:
    """A column as a scenario file would give it, with None for an empty cell."""
    if name not in _TEXT_COLUMNS:
        return [None if np.isnan(number) else number for number in table.numbers(column).tolist()]
    texts = table.text(column)
    if name != "cost_points":
        return [text or None for text in texts]
    for row, text in enumerate(texts):
        if not re.fullmatch(rf"(?:{_POINT.pattern}(?:[\s;|]+|,\s+|$))*", text):
            raise InputError(
                f"{table.where(row, column)}: expected MW:cost pairs with decimal points, "
                f"such as '20:450 50.5:1200', not {text!r}"
            )
    return [_POINT.findall(text) or None for text in texts]
