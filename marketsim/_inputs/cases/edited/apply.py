"""From edited tables back to a raw case. A changed cell acts as the scenario's key would."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from marketsim._arrays import Ints
from marketsim._data.case import COORDINATES
from marketsim._errors import InputError
from marketsim._inputs.cases.coordinates import LARGEST
from marketsim._inputs.cases.curves import Curve
from marketsim._inputs.cases.edited.cells import Edit, EditedTable
from marketsim._inputs.cases.lookup import name_rows
from marketsim._inputs.cases.overrides import (
    change_branch,
    change_generator,
    note_ohms,
    without_voltage_control,
)
from marketsim._inputs.cases.raw_case import ISOLATED, LAYOUTS, RawCase, RawInterface, columns
from marketsim._scenario import values as v
from marketsim._scenario.schema import BranchKeys, GeneratorKeys
from marketsim._scenario.section import Section

_TERMS = "cost", "cost_quadratic", "cost_no_load"
_TEXTS = "name", "fuel"
_GAP = {"name": "(dropped)", "status": 0.0}


class _BusCells(Section):
    in_service: bool | None = None
    load_mw: v.Number | None = None
    area: v.Whole | None = None
    zone: v.Whole | None = None
    base_kv: v.NonNegative | None = None
    lat: Annotated[v.Number, Field(ge=-LARGEST["lat"], le=LARGEST["lat"])] | None = None
    lon: Annotated[v.Number, Field(ge=-LARGEST["lon"], le=LARGEST["lon"])] | None = None
    x: v.Number | None = None
    y: v.Number | None = None


class _BranchCells(BranchKeys):
    from_bus: v.Whole | None = Field(None, alias="from")
    to_bus: v.Whole | None = Field(None, alias="to")
    reactance_pu: v.Number | None = Field(None, alias="x_pu")
    resistance_pu: v.Number | None = Field(None, alias="r_pu")
    reactance_scale: v.PositiveShare | None = None
    resistance_scale: v.Share | None = None


class _GeneratorCells(GeneratorKeys):
    bus: v.Whole | None = None


def edited_case(original: RawCase, tables: dict[str, EditedTable]) -> RawCase:
    rows: dict[str, Any] = {}
    for name, table in tables.items():
        old, new = getattr(original, name), columns(LAYOUTS[name], 1)
        rows[name] = {key: np.append(old[key], new[key])[table.origin] for key in old}
    raw = replace(original.copy(), **rows)
    raw.buses["number"][:] = tables["buses"].labels
    for name, apply in (("buses", _bus), ("branches", _branch), ("generators", _generator)):
        for edit in tables[name].edits():
            for text in set(_TEXTS) & set(edit.changed):
                cell = edit.cells[text]
                getattr(raw, name)[text][edit.index] = "" if cell is None else str(cell)
            apply(raw, edit)
    for kind in ("area", "zone"):
        names = dict(zip(original.buses[kind], original.buses[f"{kind}_name"], strict=True))
        raw.buses[f"{kind}_name"][:] = [names.get(number, "") for number in raw.buses[kind]]
    _fill_gaps(raw, tables)
    _note_straightened_costs(original, raw, tables["generators"].origin)
    for added in np.flatnonzero((tables["branches"].origin < 0) & ~tables["branches"].is_gap):
        cells = (raw.branches[name][added] for name in ("from_bus", "to_bus", "reactance_pu"))
        note_ohms(raw, original.branches, *cells)
    number = _new_numbers(original, tables["buses"])
    for ends in (raw.links["from_bus"], raw.links["to_bus"], raw.stores["bus"]):
        ends[:] = [number.get(bus, bus) for bus in ends]
    return replace(raw, interfaces=_interfaces(original, raw, tables["branches"].origin, number))


def _new_numbers(original: RawCase, buses: EditedTable) -> dict[float, float]:
    """Of the buses that were renumbered, by their old numbers. A copy does not count."""
    is_old = buses.origin >= 0
    old, new = original.buses["number"][buses.origin[is_old]], buses.labels[is_old]
    is_moved = ~np.isin(old, old[old == new])
    return dict(zip(old[is_moved].tolist(), new[is_moved].tolist(), strict=True))


def _numeric(edit: Edit) -> list[str]:
    return [name for name in edit.changed if name not in _TEXTS]


def _bus(raw: RawCase, edit: Edit) -> None:
    edit.require(may_be_emptied=("name", *COORDINATES))
    keys, table = edit.keys(_BusCells, _numeric(edit)), raw.buses
    for name in keys.model_fields_set - {"in_service"}:
        table[name][edit.index] = getattr(keys, name)
    if keys.in_service is not None:
        table["type"][edit.index] = 1 if keys.in_service else ISOLATED


def _branch(raw: RawCase, edit: Edit) -> None:
    edit.require("from", "to", "x_pu", may_be_emptied=("name", "emergency_rating_mw"))
    keys, table = edit.keys(_BranchCells, _numeric(edit)), raw.branches
    for name in keys.model_fields_set & {"from_bus", "to_bus", "reactance_pu", "resistance_pu"}:
        table[name][edit.index] = getattr(keys, name)
    if "emergency_rating_mw" in edit.changed:
        table["rating_b"][edit.index] = table["rating_c"][edit.index] = 0
    change_branch(raw, edit.index, keys, edit.where)


def _generator(raw: RawCase, edit: Edit) -> None:
    edit.require("bus", "max_mw", may_be_emptied=(*_TEXTS, *_TERMS, "cost_points"))
    names, cells = _numeric(edit), edit.cells
    has_new_points = "cost_points" in names and cells["cost_points"] is not None
    # Beside a piecewise-linear cost, a no-load cost moves the whole curve.
    shifts = cells["cost_points"] is not None and "cost" not in names
    if not (has_new_points or shifts) and (edit.is_new or {*_TERMS, "cost_points"} & set(names)):
        if cells["cost"] is None:
            raise InputError(f"{edit.where}: needs a cost, or new cost_points")
        names += _TERMS  # Together they are the whole curve.
    keys, table = edit.keys(_GeneratorCells, names), raw.generators
    if keys.bus is not None:
        table["bus"][edit.index] = keys.bus
    if edit.is_new:
        without_voltage_control(raw, edit.index)
    change_generator(raw, edit.index, keys, edit.where)


def _note_straightened_costs(original: RawCase, raw: RawCase, origin: Ints) -> None:
    old, new = original.generators["cost"], raw.generators["cost"]
    kept = np.flatnonzero(origin >= 0).tolist()
    if straightened := [at for at in kept if old[origin[at]].kinks and not new[at].kinks]:
        rows = name_rows(straightened)
        raw.notes.append(f"The edited cost replaces the piecewise-linear cost of generator {rows}.")


def _fill_gaps(raw: RawCase, tables: dict[str, EditedTable]) -> None:
    """A row that is not in its table stays as one that is empty and out of service."""
    for bus in raw.buses["number"][:1]:
        for name, cells in (
            ("branches", {"from_bus": bus, "to_bus": bus, "reactance_pu": 1.0}),
            ("generators", {"bus": bus, "max_mw": 0.0, "cost": Curve()}),
        ):
            for key, value in (_GAP | cells).items():
                getattr(raw, name)[key][tables[name].is_gap] = value


def _interfaces(
    original: RawCase, raw: RawCase, origin: Ints, number: dict[float, float]
) -> dict[str, RawInterface]:
    """An interface follows its branches to their rows, and counts their copies too."""
    if not original.interfaces:
        return {}
    is_kept = origin >= 0
    for end in ("from_bus", "to_bus"):
        is_kept &= raw.branches[end] == [
            number.get(bus, bus) for bus in original.branches[end][origin]
        ]
    if len(others := np.flatnonzero(~is_kept & (raw.branches["status"] > 0))):
        raw.notes.append(
            f"The case's interfaces do not count branch {name_rows(others)}, which is new or has "
            "other buses. List them under network.interfaces if it crosses one."
        )

    def followed(row: int) -> list[int]:
        if not 1 <= abs(row) <= len(original.branches["name"]):
            return [row]  # to be refused, as in the file
        return (np.sign(row) * (np.flatnonzero(is_kept & (origin == abs(row) - 1)) + 1)).tolist()

    return {
        name: replace(each, rows=[new for row in each.rows for new in followed(row)])
        for name, each in original.interfaces.items()
    }
