"""summary.json: running totals over the logs, and the warnings that follow from them."""

from collections import Counter
from typing import Any

from marketsim._data.inputs import Inputs

_UNPROVED = {"time_limit": "stopped at the time limit", "bounded": "ended with a gap left"}
_NOISE = 1e-9  # of the static total: a smaller difference of two totals is rounding


class Totals:
    """Sums in the order of the rows, so a resumed run ends on the same digits."""

    def __init__(self, inputs: Inputs, sums: dict[str, Any]) -> None:
        self._hours, self.grids = inputs.timeline.hours, inputs.grids
        self.sums: Counter[str] = Counter(sums)

    def add(self, table: str, row: dict[str, Any]) -> None:
        sums: Any = self.sums
        if table == "intervals":
            for grid in self.grids.every:
                sums[f"{grid.name}_total"] += float(row[f"{grid.name}_cost"]) * self._hours
            for name in self.grids.names:
                sums[f"{name}_penalty_total"] += float(row[f"{name}_penalty"]) * self._hours
                sums[f"{name}_{row[f'{name}_status']}"] += 1
            sums["saving_total"] += float(row["saving"])
            sums["setpoint_changes"] += int(row["setpoint_changes"])
            sums["solve_seconds"] += float(row["solve_seconds"])
            sums["reversals"] += int(row["reversals"])
        elif table == "milp_checks":
            exact = row["status"] in ("certified", "optimal")
            sums["milp_checks"] += 1
            sums["milp_seconds"] += float(row["seconds"])
            sums["milp_better"] += bool(row["better"])
            sums["milp_proved"] += exact and not row["better"]
        elif table == "ac_checks":
            sums["ac_checks"] += 1
            sums["ac_diverged"] += not row["converged"]
        if row.get("status") in _UNPROVED:
            sums[f"{table}_{row['status']}"] += 1


def figures(totals: Totals) -> dict[str, Any]:
    sums, names = totals.sums, totals.grids.names
    dollars = [*names, "saving", *(f"{name}_penalty" for name in names)]
    out: dict[str, Any] = {f"{key}_total": float(sums[f"{key}_total"]) for key in dollars}
    out["penalty_saving_total"] = out["static_penalty_total"] - out["facts_penalty_total"]
    for grid in names:
        out[f"{grid}_relaxed_intervals"] = sums[f"{grid}_relaxed"] + sums[f"{grid}_insecure"]
    for comparison in totals.grids.comparisons:
        out[f"{comparison.name}_total"] = float(sums[f"{comparison.name}_total"])
    if "transport_total" in out:
        possible = out["static_total"] - out["transport_total"]
        savings = {"saving": out["saving_total"]}
        if "switching_total" in out:
            savings["switching"] = out["static_total"] - out["switching_total"]
        for name, saving in savings.items():
            congested = possible > _NOISE * abs(out["static_total"])
            out[f"{name}_share_of_transport"] = saving / possible if congested else None
    counts = ("setpoint_changes", "reversals", "milp_checks", "milp_better", "milp_proved")
    out |= {key: sums[key] for key in counts}
    return out | {key: float(sums[key]) for key in ("solve_seconds", "milp_seconds")}


def warnings(summary: dict[str, Any], totals: Totals) -> list[str]:
    """What makes the figures suspect."""
    sums, found = totals.sums, []
    for grid, label in ((each.name, each.in_a_sentence) for each in totals.grids.detailed):
        for status, what in (
            ("relaxed", "has shortage, surplus or overload"),
            ("insecure", "exceeds a post-outage limit"),
        ):
            if count := sums[f"{grid}_{status}"]:
                found.append(
                    f"The {label} grid {what} in {count:,} of {summary['intervals']:,} intervals."
                )
        if penalty := round(summary[f"{grid}_penalty_total"], 2):
            found.append(
                f"The {label} cost includes ${penalty:,.2f} of penalties; see violations.csv."
            )
    saving, avoided = summary["saving_total"], summary["penalty_saving_total"]
    if saving > 0 and avoided >= 0.005:
        found.append(
            f"Avoided penalty makes up ${avoided:,.2f} ({avoided / saving:.1%}) of the saving, "
            "and that part depends on the penalty prices."
        )
    if saving < -max(0.005, 1e-6 * abs(summary["static_total"])):
        found.append(f"The FACTS grid cost ${-saving:,.2f} more than the static one.")
    for table, what, consequence in (
        ("milp_checks", "MILP checks", "they do not prove the LP optimal"),
        ("switching", "switching solves", "switching may save more than shown"),
        ("day_ahead", "day-ahead commitments", "a cheaper commitment may exist"),
    ):
        for status, ending in _UNPROVED.items():
            usual = (table, status) == ("milp_checks", "bounded")  # under preventive security
            if (count := sums[f"{table}_{status}"]) and not usual:
                found.append(f"{count:,} of the {what} {ending}, so {consequence}.")
    if (status := summary.get("placement", {}).get("status", "")) in _UNPROVED:
        found.append(f"Siting {_UNPROVED[status]}, so better sites may exist.")
    if count := sums["ac_diverged"]:
        found.append(f"{count:,} of {sums['ac_checks']:,} AC power flows did not converge.")
    return found
