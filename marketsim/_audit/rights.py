"""Transmission rights: their real-time payout, the rent, and whether the grid could carry them."""

import numpy as np
import pandas as pd

from marketsim._arrays import Floats
from marketsim._audit.findings import MW, Findings, of
from marketsim._audit.network import Layout, Network
from marketsim._audit.powerflow import added_up
from marketsim._audit.stored import Rows
from marketsim._audit.totals import figure
from marketsim._data.inputs import Inputs
from marketsim._results.reader import RunTables

_RULE, _ENTRY = "transmission rights", "transmission_rights"


class Payouts:
    """Those of one grid."""

    def __init__(self, inputs: Inputs, findings: Findings) -> None:
        self._inputs, self._findings = inputs, findings
        self._payout, self._rent = np.zeros(len(inputs.rights)), 0.0

    def advance(self, prices: Rows, injection_mw: Floats, link_mw: Floats) -> None:
        """The injections include those of the DC lines."""
        rights, hours = self._inputs.rights, self._inputs.timeline.hours
        buses = pd.Index(self._inputs.case.buses.number)
        lmp, congestion, loss = (prices.by("bus", buses, c) for c in ("lmp", "congestion", "loss"))
        price = lmp - loss
        self._payout += (
            np.nan_to_num(rights.mw * (price[rights.sink] - price[rights.source])) * hours
        )
        self._rent += np.nansum(link_mw * lmp - injection_mw * congestion) * hours

    def check(self, results: RunTables, grid: str) -> None:
        findings, table = self._findings, results.transmission_rights
        rows = Rows.of(_ENTRY, table[table["grid"] == grid])
        tolerance = 0.01 + 1e-6 * (np.abs(self._payout).sum() + abs(self._rent))
        found = rows.by("right", len(self._payout), "real_time_payout", needed=True)
        findings.equal(_RULE, of("the payout of right"), found, self._payout, tolerance)
        rents = {"real_time": self._rent}
        if self._inputs.settles:
            rents["day_ahead"] = figure(results, "settlement", grid, "congestion_rent", "day_ahead")
        for market, rent in rents.items():
            payout = rows[f"{market}_payout"].sum()
            due = {"payout": payout, "congestion_rent": rent, "shortfall": max(payout - rent, 0)}
            for key, value in due.items():
                stated = figure(results, _ENTRY, "grids", grid, market, key)
                findings.equal(
                    _RULE, f"the {market} {key} in summary.json", stated, value, tolerance
                )


def check_feasibility(results: RunTables, inputs: Inputs, findings: Findings) -> None:
    case, rights = inputs.case, inputs.rights
    given, taken = (
        added_up(rights.mw, bus, len(case.buses)) for bus in (rights.source, rights.sink)
    )
    layout, network = Layout(inputs, case.branches.in_service), Network(inputs, Findings())
    flow_mw, overload_mw = network.flows(layout, layout.nominal, given - taken)
    total_mw, interfaces = case.interfaces.direction @ flow_mw, case.interfaces
    beyond = [overload_mw, total_mw - interfaces.max_mw, interfaces.min_mw - total_mw]
    beyond.append(np.abs(layout.nominal.imbalance_mw(given - taken)))
    idle = np.zeros(len(inputs.devices))
    for _, flows in (
        layout.contingencies.all_flows(given - taken, idle, idle) if layout.contingencies else ()
    ):
        beyond.append(np.abs(flows).max(axis=0) - case.branches.emergency_rating_mw)
    worst_mw, stated = np.concatenate(beyond).max(), figure(results, _ENTRY, "feasible")
    agrees = stated == (worst_mw < MW) or (stated == 0 and worst_mw > MW / 1000)
    findings.require(_RULE, agrees, f"`feasible` is wrong: the worst excess is {worst_mw:.6g} MW")
