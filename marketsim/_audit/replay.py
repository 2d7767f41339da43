"""One grid, followed through the run."""

import numpy as np
import pandas as pd

from marketsim._arrays import Bools, Floats
from marketsim._audit.assets import Reserves, Storage, link_injection_mw
from marketsim._audit.congestion import Congestion, check_interfaces
from marketsim._audit.constraints import check_constraints
from marketsim._audit.findings import EXACT, MW, Findings, Subject, of
from marketsim._audit.losses import bus_losses_mw, check_loss_prices
from marketsim._audit.network import Layout, Network
from marketsim._audit.powerflow import added_up
from marketsim._audit.prices import check_prices
from marketsim._audit.rights import Payouts
from marketsim._audit.shedding import Reach, Shedding
from marketsim._audit.source import has_planning_figures, is_current
from marketsim._audit.stored import Rows, Unusable
from marketsim._audit.units import Output, Units
from marketsim._data.grids import Grid
from marketsim._data.inputs import Inputs
from marketsim._results.reader import RunTables

_UNLOGGED_MW = 1e-6  # a smaller violation is left out of the log


class GridReplay:
    def __init__(
        self, grid: Grid, place: int, inputs: Inputs, results: RunTables, findings: Findings
    ) -> None:
        """`place` is the grid's among all of the run."""
        self.grid, self.place, self.inputs = grid, place, inputs
        self._stored = results.tables
        self._findings = findings
        self._buses = pd.Index(inputs.case.buses.number)
        self.units = Units(inputs, findings)
        self._network = Network(inputs, findings)
        self.storage = Storage(inputs, findings)
        self._reserves = Reserves(inputs, findings, shares_ramps=is_current(results))
        log = results.commitment if "commitment" in results.tables else None
        log = None if log is None else log[log["grid"] == grid.name]
        self._shedding = Shedding(inputs, log, findings) if is_current(results) else None
        self._emits = has_planning_figures(results) and inputs.case.generators.emit
        self.congestion = Congestion(inputs, grid.has_devices, findings)
        self.payouts = Payouts(inputs, findings)
        self.flow_mw = np.zeros(len(inputs.case.branches))  # These two are of the last interval.
        self.lmp: Floats | None = None

    def advance(
        self, step: int, tables: dict[str, Rows], layout: Layout, works: Bools, setpoint: Floats
    ) -> None:
        """Check one interval. `works` is by generator."""
        inputs, case, findings = self.inputs, self.inputs.case, self._findings
        buses, branches = len(case.buses), len(case.branches)

        def mine(table: str) -> Rows:
            return tables[table].where("grid", self.place)

        def if_stored(table: str) -> Rows | None:
            return mine(table) if table in self._stored else None

        output = self.units.advance(step, works, mine("dispatch"), mine("commitment"))
        violations = self._violations(mine("violations"))
        injection = added_up(output.mw, case.generators.bus, buses)
        injection += violations["shortage"] - violations["surplus"]
        injection -= (load := inputs.actual.bus_load_mw(step))
        if len(tables["violations"]):
            self._check_imbalance(load, output, violations)
        link_mw = link_injection_mw(case, mine("links"), findings) if len(case.links) else 0 * load
        injection += link_mw
        if len(case.stores):
            injection += added_up(self.storage.advance(mine("storage")), case.stores.bus, buses)

        grid = self._network.power_flow(layout, setpoint)
        has_losses, given_mw = inputs.scenario.network.losses, injection
        if has_losses:
            injection = injection - bus_losses_mw(case, grid, injection)
        self._network.rerate(step, if_stored("ratings"))
        flow, overload = self._network.flows(layout, grid, injection)
        name: Subject = of("the overload, less what is logged, of branch")
        findings.equal("branch limits", name, overload.clip(min=0) - violations["overload"], 0)
        is_congested = bool((overload > -MW).any() or len(mine("contingencies")))
        if len(case.interfaces):
            checked = flow, violations["interface"], if_stored("interfaces")
            is_congested |= bool(check_interfaces(inputs, *checked, findings).any())
        credit = np.zeros(len(output.mw))  # what the user's constraints add to each unit's price
        if len(own := inputs.constraints):
            price = check_constraints(own, output.mw, flow, mine("binding_constraints"), findings)
            credit = -price @ own.output
            is_congested |= bool(own.has_flows.any())
            self.congestion.add_constraints(price, flow)
        if "flows" in self._stored:
            logged = mine("flows").by("branch", branches, "mw", needed=case.branches.in_service)
            findings.equal("flows", of("the logged flow on branch"), logged, flow)
        if layout.contingencies or violations["contingency"].any():
            moves = tables["contingency_setpoints"].take(
                slice(None if self.grid.has_devices else 0)
            )
            worst = self._network.worst_after_outages(
                layout, setpoint, injection, mine("contingencies"), moves
            )
            name = of("the worst post-outage overload, less what is logged, of branch")
            findings.equal("contingencies", name, worst - violations["contingency"], 0)

        awarded = np.zeros(len(output.mw)), np.zeros(len(output.mw))
        if inputs.reserves:
            awards, totals = mine("reserve_awards"), mine("reserves")
            awarded = self._reserves.check(step, output, awards, totals, violations["reserve"])
        ramp, self.flow_mw = self.units.ramp_mw, flow
        if "prices" in self._stored:
            self.lmp, uncongested = check_prices(
                inputs, mine("prices"), self._buses, load, output, ramp, awarded, credit, findings
            )
            # A price at its cap may stand for a higher one.
            cap = 0.999999 * inputs.scenario.dispatch.penalties.shortage
            if has_losses and not (uncongested >= cap).any():
                check_loss_prices(case, grid, given_mw, np.nan_to_num(uncongested), findings)
            if len(inputs.rights):
                self.payouts.advance(mine("prices"), given_mw, link_mw)
        self.congestion.advance(overload, mine("contingencies"), mine("interfaces"), flow, self.lmp)
        if self._shedding and violations["shortage"].any():
            # A device's flow that its guessed direction pins at zero is a limit too.
            is_pinned = self.grid.has_devices and (np.abs(flow[inputs.devices.branch]) < MW).any()
            is_limited = bool(is_congested or is_pinned or has_losses)
            reach = Reach(layout.nominal.island, is_limited, self.lmp)
            charge_mw = self.storage.charge_mw
            self._shedding.check(
                step, violations["shortage"], reach, output, ramp, awarded[0], charge_mw
            )
        self._check_row(tables["intervals"], output, mine("violations"))

    def _violations(self, logged: Rows) -> dict[str, Floats]:
        """MW by kind and element. Each row's penalty must be its MW at the scenario's price."""
        branches, prices = len(self.inputs.case.branches), self.inputs.scenario.dispatch.penalties
        kinds: dict[str, tuple[str, pd.Index | int, Floats | float]] = {
            "shortage": ("bus", self._buses, prices.shortage),
            "surplus": ("bus", self._buses, prices.surplus),
            "overload": ("branch", branches, prices.overload),
            "interface": ("interface", pd.Index(self.inputs.case.interfaces.name), prices.overload),
            "contingency": ("branch", branches, prices.contingency),
            "reserve": ("reserve", self._reserves.names, self._reserves.shortfall_price),
        }
        if unknown := set(logged["kind"]) - set(kinds):
            raise Unusable(f"violations.csv has a row of kind {unknown.pop()!r}")
        found = {}
        for kind, (column, known, price) in kinds.items():
            found[kind] = np.zeros(known if isinstance(known, int) else len(known))
            if len(rows := logged.where("kind", kind)):
                found[kind] = mw = rows.by(column, known, "mw")
                which = rows.indices(column, known)
                due = (mw * price)[which]
                name = f"the penalty for a {kind}"
                self._findings.equal("penalties", name, rows["penalty"], due, 1e-6 + EXACT * due)
                self._findings.within("penalties", f"a {kind} in MW", rows["mw"], 0, np.inf, 0)
        return found

    def _check_imbalance(self, load: Floats, output: Output, violations: dict[str, Floats]) -> None:
        """Shortage is no generator and surplus no load: each undoes what is at its own bus."""
        case, buses = self.inputs.case, len(load)
        units, links = case.generators, case.links
        carried = np.maximum(-links.min_mw, links.max_mw) + np.abs(links.loss_mw)
        linked = added_up(carried, links.from_bus, buses) + added_up(carried, links.to_bus, buses)
        for kind, own, by_unit in (("shortage", load, -output.mw), ("surplus", -load, output.mw)):
            most = own.clip(min=0) + linked
            most += added_up(by_unit.clip(min=0), units.bus, buses)
            name = of(f"the {kind} at bus", case.buses.number - 1)
            self._findings.within("balance", name, violations[kind], 0, most)

    def _check_row(self, row: Rows, output: Output, violations: Rows) -> None:
        findings, grid, inputs = self._findings, self.grid.name, self.inputs
        penalty, due = row[f"{grid}_penalty"][0], violations["penalty"].sum()
        unlogged = _UNLOGGED_MW * inputs.scenario.dispatch.penalties.shortage
        findings.equal("penalties", f"{grid}_penalty", penalty, due, unlogged + EXACT * due)

        kinds = set(violations["kind"])
        status = "insecure" if "contingency" in kinds else "ok"
        if kinds - {"contingency", "reserve"}:
            status = "relaxed"
        logged = row[f"{grid}_status"][0]
        findings.require("penalties", logged == status, f"the status is {logged}, not {status}")

        parts = output.running_cost + output.start_stop_cost / inputs.timeline.hours
        tolerance = 1e-4 + 1e-8 * (np.abs(parts).sum() + due)
        findings.equal(
            "cost", f"{grid}_cost", row[f"{grid}_cost"], parts.sum() + penalty, tolerance
        )
        if self._emits:
            findings.equal("emissions", f"{grid}_co2_t", row[f"{grid}_co2_t"], output.co2_t.sum())
        if len(inputs.actual.variable):
            column = f"{grid}_curtailment_mw"
            findings.equal("curtailment", column, row[column], output.curtailed_mw.sum(), 10 * MW)
