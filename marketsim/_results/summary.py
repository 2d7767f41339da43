"""summary.json: running totals over the logs."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

from marketsim._data.inputs import Inputs

PROVED = "certified", "optimal", "held"  # the MILP checks that leave no better answer in doubt
_NOISE = 1e-9  # of the static total: a smaller difference of two totals is rounding


@dataclass
class Day:
    intervals: int = 0
    saving: float = 0.0
    gap: float = 0.0  # $ by which a commitment may exceed the cheapest
    timed_out: bool = False
    found_commitment: bool = True
    is_bounded: bool = False

    def add_commitment(self, row: dict[str, Any]) -> None:
        """Each grid has a row, also where they share one commitment."""
        self.timed_out |= row["status"] == "time_limit"
        self.is_bounded |= row["status"] == "bounded"
        if math.isfinite(row["gap"]):
            self.gap = max(self.gap, float(row["gap"] * abs(row["total"])))
        else:
            self.found_commitment = False


class Totals:
    """Sums in the order of the rows, so a resumed run ends on the same digits."""

    def __init__(self, inputs: Inputs, saved: dict[str, Any]) -> None:
        self._hours, self.grids = inputs.timeline.hours, inputs.grids
        self.sums: Counter[str] = Counter(saved.get("sums"))
        self.days: dict[str, Day] = {
            date: Day(**day) for date, day in saved.get("days", {}).items()
        }

    def saved(self) -> dict[str, Any]:
        return {
            "sums": dict(self.sums),
            "days": {date: dict(vars(day)) for date, day in self.days.items()},
        }

    def add(self, table: str, time: str, row: dict[str, Any]) -> None:
        sums: Any = self.sums
        if table == "intervals":
            day = self._day(time)
            day.intervals += 1
            day.saving += float(row["saving"])
            extra_mw = row["facts_losses_mw"] - row["static_losses_mw"]
            sums["extra_losses_mwh"] += extra_mw * self._hours
            sums["extra_losses_cost"] += row["extra_losses_cost"] * self._hours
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
            exact = row["status"] in PROVED
            sums["milp_checks"] += 1
            sums["milp_seconds"] += float(row["seconds"])
            sums["milp_better"] += bool(row["better"])
            sums["milp_proved"] += exact and not row["better"]
        elif table == "ac_checks":
            sums["ac_checks"] += 1
            sums["ac_diverged"] += not row["converged"]
        elif table == "day_ahead":
            self._day(time).add_commitment(row)
        elif table == "seams":
            sums["jumps"] += row["quantity"] != "setpoint"
        if table in ("milp_checks", "switching"):
            sums[f"{table}_{row['status']}"] += 1

    def _day(self, time: str) -> Day:
        return self.days.setdefault(time.partition("T")[0], Day())


def figures(totals: Totals, stored_energy_cost: float) -> dict[str, Any]:
    sums, names = totals.sums, totals.grids.names
    dollars = [*names, "saving", *(f"{name}_penalty" for name in names)]
    out: dict[str, Any] = {f"{key}_total": float(sums[f"{key}_total"]) for key in dollars}
    out["penalty_saving_total"] = out["static_penalty_total"] - out["facts_penalty_total"]
    out |= {key: float(sums[key]) for key in ("extra_losses_mwh", "extra_losses_cost")}
    out["stored_energy_cost"] = stored_energy_cost
    out["net_saving_total"] = out["saving_total"] - out["extra_losses_cost"] - stored_energy_cost
    out["saving_by_day"] = {date: day.saving for date, day in totals.days.items()}
    if any(day.gap for day in totals.days.values()):
        out["commitment_gap_total"] = sum(day.gap for day in totals.days.values())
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
