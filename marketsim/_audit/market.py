"""The grids of one network, followed through the run: the static and FACTS grids, or a variant."""

from dataclasses import replace

import numpy as np

from marketsim._audit.constraints import stored_constraints
from marketsim._audit.devices import Setpoints, checked_devices
from marketsim._audit.economics import check_economics
from marketsim._audit.events import Outages
from marketsim._audit.findings import MW, Findings, of
from marketsim._audit.net_saving import NetSaving, check_losses
from marketsim._audit.network import Layout
from marketsim._audit.order import Order
from marketsim._audit.replay import GridReplay
from marketsim._audit.seams import Seams
from marketsim._audit.settlement import check_settlement
from marketsim._audit.source import has_planning_figures, is_current
from marketsim._audit.stored import Rows
from marketsim._audit.totals import check_milp, rows_of
from marketsim._audit.units import Units
from marketsim._data.grids import TABLES_WITHOUT_GRID
from marketsim._data.inputs import Inputs
from marketsim._inputs.outages import random_outages
from marketsim._results.reader import RunTables


class MarketReplay:
    def __init__(
        self,
        inputs: Inputs,
        names: list[str],
        results: RunTables,
        findings: Findings,
        static: GridReplay | None = None,
    ) -> None:
        """`names` are those of all grids of the run. A variant is given the static grid."""
        self._results, self._findings = results, findings
        self._devices = rows_of(results, "devices", inputs)
        devices = checked_devices(inputs, self._devices, findings)
        constraints = stored_constraints(results, inputs, findings)
        self._inputs = inputs = replace(inputs, devices=devices, constraints=constraints)
        outages = inputs.outages + random_outages(inputs, devices)
        self._outages = Outages(inputs.case, outages, findings)
        self._setpoints = Setpoints(devices, findings)
        self._seams = Seams(results, inputs, findings)
        self._replays = [
            GridReplay(grid, names.index(grid.name), inputs, results, findings)
            for grid in inputs.grids.detailed
        ]
        self.static = static or self._replays[0]
        self._own = next(each for each in self._replays if each.grid.has_devices)
        self._order = None if inputs.has_own_network else Order(inputs, results, findings)
        self._net_saving = (
            NetSaving(self.static, self._own, findings) if is_current(results) else None
        )
        self._layout: Layout | None = None

    def begin(self, step: int, tables: dict[str, Rows]) -> None:
        """Take up the state from which the interval starts, before any grid has moved on."""
        self._tables = tables = self._own_tables(tables)
        self._findings.place = self._place(step)
        self._seams.cross(step, tables["seams"], self._replays, self._setpoints)
        units, static = self._own.units, self.static.units
        if self._order:
            self._order.check(step, tables, starts_alike=(units.last_mw == static.last_mw).all())
        self._hours_on, self._last_mw = units.hours_on(step), units.last_mw
        self._static_was_on = static.on

    def advance(self, step: int) -> None:
        findings, tables, setpoints = self._findings, self._tables, self._setpoints
        findings.place = self._place(step)
        if len(checks := tables["milp_checks"]):
            check_milp(
                self._inputs, checks, tables["intervals"][f"{self._own.grid.name}_cost"], findings
            )
        self._outages.advance(step, tables["events"])
        branch_works, unit_works, device_works = map(
            self._outages.working, ("branch", "generator", "device")
        )
        if self._layout is None or (self._layout.works != branch_works).any():
            self._layout = Layout(self._inputs, branch_works)
        setpoints.advance(tables["setpoints"], device_works, branch_works)
        setpoints.check_corrective(tables["contingency_setpoints"], device_works)
        for replay in self._replays:
            findings.place = f"{self._inputs.timeline.label(step)}, {replay.grid.name} grid: "
            setpoint = setpoints.now * replay.grid.has_devices
            replay.advance(step, tables, self._layout, unit_works, setpoint)
            if replay is self._own:
                setpoints.check_flows(replay.flow_mw, tables["setpoints"], tables["reversals"])
            if replay is not self.static:
                self._check_commitment(replay.units, is_seam=len(tables["seams"]) > 0)
        findings.place = self._place(step)
        if self._net_saving:
            for replay in self._replays:
                check_losses(replay, tables["intervals"], findings)
            self._net_saving.check_interval(tables["intervals"])

    def finish(self) -> None:
        results, inputs, findings = self._results, self._inputs, self._findings
        findings.place = f"{self._own.grid.name} grid: " if inputs.changes else ""
        self._setpoints.check_counts(self._devices)
        if self._net_saving:
            self._net_saving.check_summary(results)
        if has_planning_figures(results):
            check_economics(results, inputs, self._devices, findings)
        for replay in self._replays:
            findings.place = f"{(name := replay.grid.name)} grid: "
            if inputs.settles:
                check_settlement(results, inputs, name, replay.units, findings)
            if has_planning_figures(results):
                rows = results.congestion[results.congestion["grid"] == name]
                replay.congestion.check(rows, "interfaces" in results.tables)
            if len(inputs.rights) and "prices" in results.tables:
                replay.payouts.check(results, name)

    def _check_commitment(self, own: Units, is_seam: bool) -> None:
        """A variant may switch a unit late, but only where its own past leaves it no choice."""
        inputs, static = self._inputs, self.static.units
        if not inputs.commits or inputs.scenario.commitment.facts != "shared":
            return
        if not inputs.changes:
            same = (own.on == static.on).all()
            self._findings.require("commitment", same, "it is not the static grid's commitment")
            return
        units, unit = inputs.case.generators, np.flatnonzero(inputs.committable)
        hours, is_too_high = self._hours_on[unit], self._last_mw > units.min_mw + own.ramp_mw - MW
        must_run = (
            is_too_high[unit] | ~self._static_was_on[unit] | (hours < units.min_up_hours[unit])
        )
        must_rest = -hours < units.min_down_hours[unit]
        is_held = np.where(own.on[unit], must_run & (hours > 0), must_rest & (hours < 0))
        follows = (own.on[unit] == static.on[unit]) | is_held | is_seam
        name = of("the static grid's commitment is not followed by generator", unit)
        self._findings.require("commitment", follows, name)

    def _own_tables(self, tables: dict[str, Rows]) -> dict[str, Rows]:
        if not self._inputs.changes:
            return tables
        logs = tables.keys() & TABLES_WITHOUT_GRID
        return tables | {n: tables[f"variant_{n}"].where("grid", self._own.place) for n in logs}

    def _place(self, step: int) -> str:
        grid = f", {self._own.grid.name} grid" if self._inputs.changes else ""
        return f"{self._inputs.timeline.label(step)}{grid}: "
