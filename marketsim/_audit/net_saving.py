"""What the saving leaves out: the losses that the flows would cause, and energy left in store."""

import numpy as np

from marketsim._arrays import Floats
from marketsim._audit.findings import MW, Findings
from marketsim._audit.losses import branch_losses_mw
from marketsim._audit.replay import GridReplay
from marketsim._audit.stored import Rows
from marketsim._audit.totals import entry_of, figure
from marketsim._results.reader import RunTables

_RULE = "net saving"


def check_losses(replay: GridReplay, row: Rows, findings: Findings) -> None:
    column = f"{replay.grid.name}_losses_mw"
    lost_mw = branch_losses_mw(replay.inputs.case, replay.flow_mw)
    findings.equal(_RULE, column, row[column], lost_mw.sum())


def _unpaid_losses_cost(replay: GridReplay, price: Floats) -> float:
    if replay.inputs.scenario.network.losses:  # The grid's cost then includes them.
        return 0.0
    case = replay.inputs.case
    at_ends = price[[case.branches.from_bus, case.branches.to_bus]]
    return float(branch_losses_mw(case, replay.flow_mw) @ at_ends.mean(axis=0))


class NetSaving:
    """That of the FACTS grid, or of a variant."""

    def __init__(self, static: GridReplay, own: GridReplay, findings: Findings) -> None:
        self._static, self._own, self._findings = static, own, findings
        self._column = f"{own.grid.prefix}extra_losses_cost"
        self._price_sum = np.zeros(len(own.inputs.case.stores))

    def check_interval(self, row: Rows) -> None:
        static, own, findings = self._static, self._own, self._findings
        if static.lmp is None or own.lmp is None:
            return
        price = np.nan_to_num(own.lmp)
        due = _unpaid_losses_cost(own, price) - _unpaid_losses_cost(static, price)
        tolerance = MW * (1 + np.abs(price).max())
        findings.equal(_RULE, self._column, row[self._column], due, tolerance)
        self._price_sum += static.lmp[static.inputs.case.stores.bus]

    def check_summary(self, results: RunTables) -> None:
        intervals, name, inputs = results.intervals, self._own.grid.name, self._own.inputs
        hours, entry = inputs.timeline.hours, entry_of(inputs)
        extra_mw = intervals[f"{name}_losses_mw"] - intervals["static_losses_mw"]
        saving = (intervals["static_cost"] - intervals[f"{name}_cost"]) * hours
        due = {
            "extra_losses_mwh": extra_mw.sum() * hours,
            "extra_losses_cost": intervals[self._column].sum() * hours,
            "stored_energy_cost": figure(results, *entry, "stored_energy_cost"),
        }
        if "prices" in results.tables:
            less_mwh = self._static.storage.paid_for_mwh - self._own.storage.paid_for_mwh
            due["stored_energy_cost"] = less_mwh @ self._price_sum / len(intervals)
        due["net_saving_total"] = (
            saving.sum() - due["extra_losses_cost"] - due["stored_energy_cost"]
        )
        tolerance = 1e-6 + 1e-11 * intervals["static_cost"].abs().sum() * hours
        figures = [(key, figure(results, *entry, key), value) for key, value in due.items()]
        days = saving.groupby(intervals["time"].dt.strftime("%Y-%m-%d")).sum()
        for date, value in days.items() if not entry else ():
            figures.append((f"the saving of {date}", figure(results, "saving_by_day", date), value))
        for what, found, value in figures:
            self._findings.equal(_RULE, f"{what} in summary.json", found, value, tolerance)
