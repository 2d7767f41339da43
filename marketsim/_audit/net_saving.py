"""What the saving leaves out: the losses that the flows would cause, and energy left in store."""

import numpy as np

from marketsim._audit.findings import MW, Findings
from marketsim._audit.losses import branch_losses_mw
from marketsim._audit.replay import GridReplay
from marketsim._audit.stored import Rows
from marketsim._audit.totals import figure
from marketsim._data.inputs import Inputs
from marketsim._results.reader import Results

_RULE = "net saving"


class NetSaving:
    def __init__(self, inputs: Inputs, replays: list[GridReplay], findings: Findings) -> None:
        self._inputs, self._replays, self._findings = inputs, replays, findings
        self._static, self._facts = replays[0], next(r for r in replays if r.grid.name == "facts")
        self._price_sum = np.zeros(len(inputs.case.stores))

    def check_interval(self, row: Rows) -> None:
        case, findings, lost_mw = self._inputs.case, self._findings, {}
        for replay in self._replays:
            name, column = replay.grid.name, f"{replay.grid.name}_losses_mw"
            lost_mw[name] = branch_losses_mw(case, replay.flow_mw)
            findings.equal(_RULE, column, row[column], lost_mw[name].sum())
        if self._static.lmp is None or self._facts.lmp is None:
            return
        ends = np.nan_to_num(self._facts.lmp[[case.branches.from_bus, case.branches.to_bus]])
        due = (lost_mw["facts"] - lost_mw["static"]) @ ends.mean(axis=0)
        due *= not self._inputs.scenario.network.losses  # The costs then include them.
        tolerance = MW * (1 + np.abs(ends).max(initial=0))
        findings.equal(_RULE, "extra_losses_cost", row["extra_losses_cost"], due, tolerance)
        self._price_sum += self._static.lmp[case.stores.bus]

    def check_summary(self, results: Results) -> None:
        intervals, hours = results.intervals, self._inputs.timeline.hours
        extra_mw = intervals["facts_losses_mw"] - intervals["static_losses_mw"]
        due = {
            "extra_losses_mwh": extra_mw.sum() * hours,
            "extra_losses_cost": intervals["extra_losses_cost"].sum() * hours,
            "stored_energy_cost": figure(results, "stored_energy_cost"),
        }
        if "prices" in results.tables:
            less_mwh = self._static.storage.paid_for_mwh - self._facts.storage.paid_for_mwh
            due["stored_energy_cost"] = less_mwh @ self._price_sum / len(intervals)
        left_out = due["extra_losses_cost"] + due["stored_energy_cost"]
        due["net_saving_total"] = intervals["saving"].sum() - left_out
        tolerance = 1e-6 + 1e-11 * intervals["static_cost"].abs().sum() * hours
        figures = [(key, figure(results, key), value) for key, value in due.items()]
        stated = results.summary.get("saving_by_day", {})
        days = intervals["saving"].groupby(intervals["time"].dt.strftime("%Y-%m-%d")).sum()
        for date, saving in days.items():
            figures.append((f"the saving of {date}", stated.get(date, np.nan), saving))
        for what, found, value in figures:
            self._findings.equal(_RULE, f"{what} in summary.json", found, value, tolerance)
