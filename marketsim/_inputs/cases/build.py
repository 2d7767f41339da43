"""Checks a raw case and turns it into a `Case`."""

from typing import Any

import numpy as np
from scipy.sparse import lil_array

from marketsim._arrays import Bools, Ints
from marketsim._data.case import (
    COORDINATES,
    Branches,
    Buses,
    Case,
    Generators,
    Interfaces,
    Links,
    Stores,
)
from marketsim._errors import InputError
from marketsim._inputs.cases.curves import Curve, stack
from marketsim._inputs.cases.lookup import first_few, index_of_row, name_rows
from marketsim._inputs.cases.raw_case import (
    ISOLATED,
    REFERENCE,
    STARTS,
    Columns,
    RawCase,
    zero_is_no_limit,
)

_OVERRIDE = "Set it under network.generators."


def build_case(raw: RawCase, co2_price: float, first_release: bool) -> Case:
    """Generator limits may still be infinite: see `limits.bound_generators`."""
    if not 0 < raw.base_mva < np.inf:
        raise InputError(f"{raw.source}: the base MVA is {raw.base_mva:g}, not above 0.")
    buses = _buses(_Table(raw, "bus", raw.buses))
    branches = _branches(_Table(raw, "branch", raw.branches), buses)
    units = _Table(raw, "generator", raw.generators)
    return Case(
        source=raw.source,
        base_mva=raw.base_mva,
        buses=buses,
        branches=branches,
        generators=_generators(units, buses, co2_price, first_release),
        links=_links(_Table(raw, "DC line", raw.links), buses),
        stores=_stores(_Table(raw, "storage", raw.stores), buses),
        interfaces=_interfaces(raw, branches),
        notes=tuple(raw.notes),
    )


class _Table:
    """One table of a raw case, with the checks that all of them share."""

    def __init__(self, raw: RawCase, kind: str, columns: Columns) -> None:
        self.raw, self.kind, self.columns = raw, kind, columns
        self.in_service = np.ones(len(next(iter(columns.values()))), dtype=bool)

    def __getitem__(self, name: str) -> Any:
        return self.columns[name]

    def take(self, *names: str) -> dict[str, Any]:
        return {name: self[name] for name in names}

    def refuse(self, wrong: Bools, cause: str) -> None:
        """Names the first wrong row in service. `cause` may quote its cells, as in {min_mw:g}."""
        rows = np.flatnonzero(wrong & self.in_service)
        if not len(rows):
            return
        cells = {name: column[rows[0]] for name, column in self.columns.items()}
        name = f" ({cells['name']})" if cells.get("name") else ""
        others = f" See also {name_rows(rows[1:])}." if len(rows) > 1 else ""
        raise InputError(
            f"{self.raw.source}, {self.kind} row {rows[0] + 1}{name}: "
            f"{cause.format(**cells)}{others}"
        )

    def note(self, rows: Bools, text: str) -> None:
        if rows.any():
            self.raw.notes.append(f"{text}: {self.kind} {name_rows(np.flatnonzero(rows))}.")

    def require(self, *names: str, finite: bool = True, least: float = -np.inf) -> None:
        """Numbers in these columns. Rows out of service are not judged, but made harmless."""
        for name in names:
            values = self[name]
            unusable = ~np.isfinite(values) if finite else np.isnan(values)
            self.refuse(unusable, f"{name} is {{{name}:g}}, where a number is needed.")
            self.refuse(values < least, f"{name} is {{{name}:g}}, below {least:g}.")
            values[unusable | (values < least)] = 0.0

    def connect(self, buses: Buses, *ends: str) -> list[Ints]:
        """Bus indices for these columns. Sets `in_service` from the status and the buses."""
        order = np.argsort(buses.number)
        indices = []
        for end in ends:
            at = order[np.searchsorted(buses.number[order], self[end]).clip(max=len(order) - 1)]
            self.refuse(buses.number[at] != self[end], f"there is no bus {{{end}:.15g}}.")
            indices.append(at)
        if "status" in self.columns:
            self.require("status")
            switched_on = self["status"] > 0
            self.in_service = switched_on & buses.in_service[indices].all(axis=0)
            self.note(switched_on & ~self.in_service, "Out of service, being at an isolated bus")
        return indices


def _buses(table: _Table) -> Buses:
    if not len(table["number"]):
        raise InputError(f"{table.raw.source}: the case has no buses.")
    table.require("number", "type", "area", "zone")
    for name in ("number", "area", "zone"):
        unfit = (table[name] % 1 != 0) | (np.abs(table[name]) > 2**53)
        table.refuse(unfit, f"{name} is {{{name}:g}}, where a whole number is needed.")
    numbers, counts = np.unique(table["number"], return_counts=True)
    table.refuse(
        np.isin(table["number"], numbers[counts > 1][:1]), "bus {number:.15g} is listed again."
    )
    table.refuse(~np.isin(table["type"], (1, 2, 3, 4)), "the bus type is {type:g}, not 1 to 4.")
    table.in_service = table["type"] != ISOLATED
    if not table.in_service.any():
        raise InputError(f"{table.raw.source}: every bus is isolated (type 4).")
    table.require("load_mw", "shunt_mw", "load_mvar", "shunt_mvar")

    stranded = ~table.in_service & (table["load_mw"] != 0)
    table.note(stranded, f"{table['load_mw'][stranded].sum():g} MW of isolated load is left out")
    for name in ("load_mw", "shunt_mw", "load_mvar", "shunt_mvar"):
        table[name][~table.in_service] = 0.0
    for kind in ("area", "zone"):
        named = dict(zip(table[f"{kind}_name"], table[kind], strict=True))
        listed = [f"{number:.0f} {name}" for name, number in named.items() if name]
        if listed and len(named) > 1:
            table.raw.notes.append(f"Named {kind}s also have numbers: {first_few(listed)}.")
    return Buses(
        number=table["number"].astype(np.int64),
        name=tuple(table["name"]),
        in_service=table.in_service,
        is_reference=table["type"] == REFERENCE,
        area=table["area"].astype(np.int64),
        zone=table["zone"].astype(np.int64),
        area_name=tuple(table["area_name"]),
        zone_name=tuple(table["zone_name"]),
        angle_rad=np.radians(table["angle_deg"]),
        coordinates=table.take(*COORDINATES),
        **table.take("load_mw", "shunt_mw", "load_mvar", "shunt_mvar"),
        **table.take("voltage_pu", "min_voltage_pu", "max_voltage_pu"),
    )


def _branches(table: _Table, buses: Buses) -> Branches:
    from_bus, to_bus = table.connect(buses, "from_bus", "to_bus")
    table.refuse(from_bus == to_bus, "both ends are at bus {from_bus:.15g}.")
    table.require("resistance_pu", "reactance_pu", "charging_pu", "shift_deg")
    table.require("tap", least=0)
    table.require("rating_a", "rating_b", "rating_c", finite=False, least=0)
    table.require("min_angle_deg", "max_angle_deg", finite=False)
    low, high = table["min_angle_deg"], table["max_angle_deg"]
    table.refuse(
        low > high,
        "the least angle difference, {min_angle_deg:g}, is above the greatest, {max_angle_deg:g}.",
    )
    free = (low == 0) & (high == 0)
    rating, first = zero_is_no_limit(table["rating_a"]), table["first_circuit"]
    return Branches(
        name=tuple(table["name"]),
        from_bus=from_bus,
        to_bus=to_bus,
        in_service=table.in_service,
        tap=np.where(table["tap"] == 0, 1.0, table["tap"]),
        shift_rad=np.radians(table["shift_deg"]),
        rating_mw=rating,
        emergency_rating_mw=np.max([rating, table["rating_b"], table["rating_c"]], axis=0),
        min_angle_rad=np.where(free | (low <= -360), -np.inf, np.radians(low)),
        max_angle_rad=np.where(free | (high >= 360), np.inf, np.radians(high)),
        first_circuit=np.where(np.isnan(first), np.arange(len(first)), first).astype(np.int64),
        **table.take("resistance_pu", "reactance_pu", "charging_pu"),
        **table.take("outages_per_year", "mean_outage_hours"),
    )


def _generators(table: _Table, buses: Buses, co2_price: float, first_release: bool) -> Generators:
    (bus,) = table.connect(buses, "bus")
    if not table.in_service.any():
        raise InputError(f"{table.raw.source}: the case has no generator in service.")
    table.require("min_mw", "max_mw", finite=False)
    low, high = table["min_mw"], table["max_mw"]
    impossible = (low > high) | (low == np.inf) | (high == -np.inf)
    table.refuse(impossible, "no output lies from min_mw {min_mw:g} to max_mw {max_mw:g}.")
    idle = ~table.in_service & (impossible | np.isinf(low) | np.isinf(high))
    low[idle] = high[idle] = 0.0
    table.require("ramp_mw_per_min", finite=False, least=0)
    table.require("startup_cost", "shutdown_cost")
    table.require("min_up_hours", "min_down_hours", least=0)

    is_trimmed = np.zeros(len(bus), bool) if first_release else _trim_curves(table)
    # A unit that can produce nothing, such as a synchronous condenser, needs no cost.
    flawed = np.array([bool(curve.flaw) for curve in table["cost"]])
    table.refuse(flawed & ((low != 0) | (high != 0)), f"it has {{cost.flaw}}. {_OVERRIDE}")
    table["cost"][flawed] = Curve()
    table.refuse(
        np.array([bool(curve.flaw) for curve in table["co2"]]),
        f"its heat-rate curve is not convex, so it needs co2_t_per_mwh. {_OVERRIDE}",
    )
    startup, startup_co2 = (
        np.array([table[stage + name] for stage in STARTS])
        for name in ("startup_cost", "startup_co2_t")
    )
    if co2_price:
        table["cost"][:] = [
            cost + co2.scaled(co2_price)
            for cost, co2 in zip(table["cost"], table["co2"], strict=True)
        ]
        table.refuse(
            np.array([bool(curve.quadratic and curve.kinks) for curve in table["cost"]]),
            "co2_price would add a piecewise-linear and a quadratic curve, which is not supported. "
            f"It needs co2_t_per_mwh. {_OVERRIDE}",
        )
        table["cost"][~table.in_service] = Curve()
        startup = startup + co2_price * startup_co2
    hours = np.array([np.zeros(len(bus)), table["warm_after_hours"], table["cold_after_hours"]])
    return Generators(
        name=tuple(table["name"]),
        fuel=tuple(table["fuel"]),
        bus=bus,
        in_service=table.in_service,
        ramp_mw_per_min=zero_is_no_limit(table["ramp_mw_per_min"]),
        costs=stack(table["cost"], startup, hours, table["shutdown_cost"]),
        co2_t_per_h=stack(table["co2"], startup_co2, hours, np.zeros(len(bus))),
        has_trimmed_cost=is_trimmed,
        must_run=table["must_run"] > 0,
        **table.take("min_mw", "max_mw", "min_up_hours", "min_down_hours"),
        **table.take("outages_per_year", "mean_outage_hours"),
        **table.take("voltage_pu", "min_mvar", "max_mvar"),
    )


def _trim_curves(table: _Table) -> Bools:
    """A curve need only be convex between the unit's limits."""
    trimmed = np.zeros(len(table["cost"]), bool)
    for name in ("cost", "co2"):
        for unit in np.flatnonzero([bool(curve.flaw) for curve in table[name]]):
            curve = table[name][unit].between(table["min_mw"][unit], table["max_mw"][unit])
            table[name][unit], trimmed[unit] = curve, trimmed[unit] or not curve.flaw
    table.note(
        trimmed & table.in_service & (table["min_mw"] < table["max_mw"]),
        "A cost curve that is convex only within the unit's limits runs straight on outside them",
    )
    return trimmed


def _links(table: _Table, buses: Buses) -> Links:
    from_bus, to_bus = table.connect(buses, "from_bus", "to_bus")
    table.require("min_mw", "max_mw", "loss_mw", "loss_share")
    table.refuse(
        table["min_mw"] > table["max_mw"], "no flow lies from {min_mw:g} to {max_mw:g} MW."
    )
    table.refuse(table["loss_share"] >= 1, "a loss share of {loss_share:g} leaves nothing.")
    table.note(
        table.in_service & (table["min_mw"] < 0) & (table["loss_share"] != 0),
        "As in MATPOWER, the proportional loss turns into a gain when the flow is reversed",
    )
    return Links(
        from_bus=from_bus,
        to_bus=to_bus,
        in_service=table.in_service,
        **table.take("min_mw", "max_mw", "loss_mw", "loss_share"),
    )


def _stores(table: _Table, buses: Buses) -> Stores:
    (bus,) = table.connect(buses, "bus")
    table.refuse(~buses.in_service[bus], "bus {bus:.15g} is isolated.")
    table.require("power_mw", "energy_mwh", "efficiency", "initial_mwh", least=0)
    table.refuse(
        (table["efficiency"] == 0) | (table["efficiency"] > 1),
        "the round-trip efficiency is {efficiency:g}; it must be above 0 and at most 1.",
    )
    table.refuse(
        table["initial_mwh"] > table["energy_mwh"],
        "it starts with {initial_mwh:g} MWh but holds only {energy_mwh:g}.",
    )
    return Stores(
        name=tuple(table["name"]),
        bus=bus,
        **table.take("power_mw", "energy_mwh", "efficiency", "initial_mwh"),
    )


def _interfaces(raw: RawCase, branches: Branches) -> Interfaces:
    listed = list(raw.interfaces.values())
    direction = lil_array((len(listed), len(branches)))
    for at, each in enumerate(listed):
        if each.flaw:
            raise InputError(f"{each.flaw} To do without it, set network.interfaces.")
        for row in each.rows:
            branch = index_of_row(abs(row), len(branches), "branch", raw.source, each.where)
            for circuit in branches.circuits(branch):
                direction[at, circuit] += np.sign(row)
    limits = (np.array([getattr(each, end) for each in listed]) for end in ("min_mw", "max_mw"))
    return Interfaces(tuple(raw.interfaces), direction.tocsr(), *limits)
