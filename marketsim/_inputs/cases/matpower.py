"""MATPOWER's case format, versions 1 and 2."""

import numpy as np

from marketsim._arrays import Floats
from marketsim._errors import InputError
from marketsim._inputs.cases.curves import NO_COST, Curve, piecewise, polynomial
from marketsim._inputs.cases.lookup import name_rows
from marketsim._inputs.cases.matlab.expressions import Value
from marketsim._inputs.cases.matlab.statements import evaluate
from marketsim._inputs.cases.raw_case import (
    BRANCH,
    BUS,
    GENERATOR,
    LINK,
    Columns,
    RawCase,
    RawInterface,
    columns,
)

# A raw case's column, by its 1-based place in MATPOWER's table.
_BUS = {"number": 1, "type": 2, "load_mw": 3, "load_mvar": 4, "shunt_mw": 5, "shunt_mvar": 6}
_BUS |= {"area": 7, "voltage_pu": 8, "angle_deg": 9, "base_kv": 10, "zone": 11}
_BUS |= {"max_voltage_pu": 12, "min_voltage_pu": 13}
_BRANCH = {"from_bus": 1, "to_bus": 2, "resistance_pu": 3, "reactance_pu": 4, "charging_pu": 5}
_BRANCH |= {"rating_a": 6, "rating_b": 7, "rating_c": 8, "tap": 9, "shift_deg": 10, "status": 11}
_ANGLES = {"min_angle_deg": 12, "max_angle_deg": 13}
_GENERATOR = {"bus": 1, "max_mvar": 4, "min_mvar": 5, "voltage_pu": 6, "status": 8}
_GENERATOR |= {"max_mw": 9, "min_mw": 10}
_LINK = {"from_bus": 1, "to_bus": 2, "status": 3, "min_mw": 10, "max_mw": 11}
_LINK |= {"loss_mw": 16, "loss_share": 17}
_RAMP_MINUTES = {17: 1, 18: 10, 19: 30}  # RAMP_AGC, RAMP_10, RAMP_30

# Leaving these aside would answer another question than the one that the file asks.
_REFUSED = {
    "A": "user constraints",
    "N": "user costs",
    "switch": "switches",
    "bus3p": "a three-phase network",
    "tcsc": "series devices",
    "branch_dc": "a DC grid",
}


def evaluate_case(text: str, source: str) -> dict[str, Value]:
    return evaluate(text, source, ragged=("gencost", "dclinecost"))


def read_matpower(fields: dict[str, Value], source: str) -> RawCase:
    file = _File(fields, source)
    base = file.table("baseMVA", 1)
    if base.size != 1:
        raise InputError(f"{source}: mpc.baseMVA is not one number.")
    version = file.fields.pop("version", "2")
    old = (version if isinstance(version, str) else "2") == "1"

    buses = _pick(BUS, file.table("bus", 13), _BUS)
    branch = file.table("branch", 11)
    # In version 1, what follows the status is a power flow's result.
    has_angles = branch.shape[1] > 11 and not old
    if has_angles and branch.shape[1] == 12:
        raise InputError(f"{source}: mpc.branch has 12 columns, where 11 or 13 are needed.")
    branches = _pick(BRANCH, branch, _BRANCH | _ANGLES if has_angles else _BRANCH)
    gen = file.table("gen", 10)
    generators = _pick(GENERATOR, gen, _GENERATOR)
    for place, minutes in _RAMP_MINUTES.items():
        if gen.shape[1] >= place:
            unset = generators["ramp_mw_per_min"] == 0
            generators["ramp_mw_per_min"][unset] = gen[unset, place - 1] / minutes
    _read_costs(file, generators)
    links = _pick(LINK, file.table("dcline", 17, required=False), _LINK)
    if np.nan_to_num(file.table("dclinecost", 4, required=False)[:, 4:]).any():
        raise InputError(f"{source}: mpc.dclinecost, a cost on DC lines, is not supported.")

    file.labels("bus_name", buses["name"])
    file.labels("branch_name", branches["name"])
    file.labels("gen_name", generators["name"])
    file.labels("genfuel", generators["fuel"])
    interfaces = _interfaces(file)
    file.account_for_the_rest()
    tables = buses, branches, generators, links
    return RawCase(source, float(base.item()), *tables, notes=file.notes, interfaces=interfaces)


class _File:
    """The file's fields. Each is removed as it is read, so that none goes unmentioned."""

    def __init__(self, fields: dict[str, Value], source: str) -> None:
        self.fields, self.source = fields, source
        self.notes: list[str] = []

    def table(self, name: str, least_columns: int, required: bool = True) -> Floats:
        if required and name not in self.fields:
            raise InputError(f"{self.source}: mpc.{name} is missing.")
        table = self.fields.pop(name, np.empty((0, 0)))
        if not isinstance(table, np.ndarray):
            raise InputError(f"{self.source}: mpc.{name} holds text, where numbers are needed.")
        if not table.size:
            return np.empty((0, least_columns))
        if table.shape[1] < least_columns:
            raise InputError(
                f"{self.source}: mpc.{name} has {table.shape[1]} columns, "
                f"where at least {least_columns} are needed."
            )
        return table.astype(float)

    def labels(self, name: str, column: np.ndarray) -> None:
        cells = self.fields.get(name)
        if not isinstance(cells, list) or not all(cells):
            return
        del self.fields[name]
        labels = cells[0] if len(cells) == 1 < len(column) else [row[0] for row in cells]
        if len(labels) == len(column):
            column[:] = [label.strip() for label in labels]
        else:
            self.notes.append(
                f"mpc.{name} is not used: it has {len(labels)} entries for {len(column)} rows."
            )

    def account_for_the_rest(self) -> None:
        for name, meaning in _REFUSED.items():
            if len(self.fields.get(name, ())):
                raise InputError(f"{self.source}: mpc.{name} ({meaning}) is not supported.")
        unused = {name.partition(".")[0] for name in self.fields} - {"areas", "gentype"}
        if unused:
            self.notes.append(f"Fields of the case that are not used: {', '.join(sorted(unused))}.")


def _pick(layout: dict, table: Floats, places: dict[str, int]) -> Columns:
    return columns(layout, len(table), **{name: table[:, n - 1] for name, n in places.items()})


def _interfaces(file: _File) -> dict[str, RawInterface]:
    """As in MATPOWER, one that mpc.if.lims leaves out has no limit."""
    members, found = file.table("if.map", 2, required=False), {}
    for row, (number, low, high) in enumerate(file.table("if.lims", 3, required=False)[:, :3], 1):
        where, name = f"{file.source}, mpc.if.lims row {row}", f"{number:.15g}"
        rows = members[members[:, 0] == number, 1]
        flaw = ""
        if name in found:
            flaw = f"{where}: interface {name} is listed again."
        elif not np.isfinite(rows).all() or (rows % 1).any():
            flaw = f"{where}: mpc.if.map needs whole branch rows for interface {name}."
        elif not low <= high or low == np.inf or high == -np.inf:
            flaw = f"{where}: no flow lies from {low:g} to {high:g} MW."
        elif not len(rows):
            file.notes.append(f"mpc.if.map has no branch for interface {name}, so it is left out.")
            continue
        where = f"{file.source}, mpc.if.map, interface {name}"
        found[name] = RawInterface([] if flaw else list(map(int, rows)), low, high, where, flaw)
    return found


def _read_costs(file: _File, generators: Columns) -> None:
    table, count = file.table("gencost", 5, required=False), len(generators["bus"])
    if not len(table):
        return
    if len(table) not in (count, 2 * count):
        # No telling which row belongs to which unit, but a scenario may still supply them all.
        flaw = f"no sure cost, as mpc.gencost has {len(table)} rows for {count} generators"
        generators["cost"][:] = Curve(flaw=flaw)
        return
    if len(table) > count:
        file.notes.append("The second half of mpc.gencost prices reactive power, and is not used.")
    rows = table[:count].tolist()
    generators["startup_cost"][:], generators["shutdown_cost"][:] = table[:count, 1:3].T
    generators["cost"][:] = [cost_curve(row[0], row[3], row[4:]) for row in rows]

    terms = table[:count, 3] * np.where(table[:count, 0] == 1, 2, 1)
    past = np.arange(table.shape[1] - 4) >= terms[:, None]
    surplus = np.flatnonzero((past & (np.nan_to_num(table[:count, 4:]) != 0)).any(axis=1))
    if len(surplus):
        file.notes.append(
            f"As in MATPOWER, values past the count NCOST are not used: mpc.gencost "
            f"{name_rows(surplus)}."
        )


def cost_curve(model: float, count: float, values: list[float]) -> Curve:
    """From a row of gencost: MODEL, NCOST and what follows."""
    if model not in (1, 2):
        return Curve(flaw=f"cost model {model:g}, not 1 (piecewise linear) or 2 (polynomial)")
    if count == 0:
        return NO_COST
    needed = count * (2 if model == 1 else 1)
    if count < 0 or count % 1 or needed > len(values):
        return Curve(flaw=f"a cost row whose {len(values)} values do not fit its NCOST, {count:g}")
    terms = values[: int(needed)]
    if model == 2:
        return polynomial(terms)
    return piecewise(list(zip(terms[::2], terms[1::2], strict=True)))
