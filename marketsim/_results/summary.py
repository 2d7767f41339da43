"""summary.json: running totals over the logs."""

import math
from collections import Counter
from dataclasses import asdict, dataclass, field
from typing import Any

from marketsim._data.inputs import Inputs
from marketsim._results.economics import economics

PROVED = "certified", "optimal", "held"  # the MILP checks that leave no better answer in doubt
_NOISE = 1e-9  # of the static total: a smaller difference of two totals is rounding


@dataclass
class Day:
    intervals: int = 0
    saving: float = 0.0
    net_saving: dict[str, float] = field(default_factory=dict)  # by grid, before stored energy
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
        self._hours, self.grids = inputs.timeline.hours, inputs.all_grids
        self._compared = {
            each.device_grid.name: each.device_grid.prefix for each in inputs.with_variants
        }
        self.amounts: dict[str, tuple[str, float]] = {}  # each total's column, and its weight
        for name in self.grids.names if inputs.has_variable_units else ():
            self.amounts[f"{name}_curtailment_mwh"] = f"{name}_curtailment_mw", self._hours
        for name in self.grids.names if inputs.has_emissions else ():
            self.amounts[f"{name}_co2_t"] = f"{name}_co2_t", 1.0
        self.sums: Counter[str] = Counter(saved.get("sums"))
        self.days: dict[str, Day] = {
            date: Day(**day) for date, day in saved.get("days", {}).items()
        }

    def saved(self) -> dict[str, Any]:
        return {
            "sums": dict(self.sums),
            "days": {date: asdict(day) for date, day in self.days.items()},
        }

    def add(self, table: str, time: str, row: dict[str, Any]) -> None:
        sums: Any = self.sums
        if table == "intervals":
            day = self._day(time)
            day.intervals += 1
            day.saving += float(row["saving"])
            self._add_savings(day, row)
            for grid in self.grids.every:
                sums[f"{grid.name}_total"] += float(row[f"{grid.name}_cost"]) * self._hours
            for name in self.grids.names:
                sums[f"{name}_penalty_total"] += float(row[f"{name}_penalty"]) * self._hours
                sums[f"{name}_{row[f'{name}_status']}"] += 1
            for total, (column, weight) in self.amounts.items():
                sums[total] += row[column] * weight
            sums["setpoint_changes"] += int(row["setpoint_changes"])
            sums["solve_seconds"] += float(row["solve_seconds"])
            sums["reversals"] += int(row["reversals"])
        elif table in ("milp_checks", "variant_milp_checks"):
            prefix = self._compared[row.get("grid", "facts")]
            sums[f"{prefix}milp_checks"] += 1
            sums[f"{prefix}milp_seconds"] += float(row["seconds"])
            sums[f"{prefix}milp_better"] += bool(row["better"])
            sums[f"{prefix}milp_proved"] += row["status"] in PROVED and not row["better"]
        elif table == "without_device":
            sums[f"penalty without {row['branch']}"] += row["penalty"] * self._hours
        elif table == "ac_checks":
            sums["ac_checks"] += 1
            sums["ac_diverged"] += not row["converged"]
        elif table == "day_ahead":
            self._day(time).add_commitment(row)
        elif table == "seams":
            sums["jumps"] += row["quantity"] != "setpoint"
        if (solves := table.removeprefix("variant_")) in ("milp_checks", "switching"):
            sums[f"{solves}_{row['status']}"] += 1

    def _add_savings(self, day: Day, row: dict[str, Any]) -> None:
        sums: Any = self.sums
        for name, prefix in self._compared.items():
            saving = float(row["static_cost"] - row[f"{name}_cost"]) * self._hours
            losses_cost = row[f"{prefix}extra_losses_cost"] * self._hours
            extra_mw = row[f"{name}_losses_mw"] - row["static_losses_mw"]
            sums[f"{prefix}saving"] += saving
            sums[f"{prefix}extra_losses_mwh"] += extra_mw * self._hours
            sums[f"{prefix}extra_losses_cost"] += losses_cost
            day.net_saving[name] = day.net_saving.get(name, 0.0) + saving - losses_cost

    def _day(self, time: str) -> Day:
        return self.days.setdefault(time.partition("T")[0], Day())


def figures(totals: Totals, inputs: Inputs, entries: dict[str, Any]) -> dict[str, Any]:
    """`entries` are those that the simulation and the placement gave."""
    sums, names = totals.sums, totals.grids.names
    keys = [f"{name}_total" for name in names] + [f"{name}_penalty_total" for name in names]
    out: dict[str, Any] = {key: float(sums[key]) for key in (*keys, *totals.amounts)}
    out |= _saving_figures(totals, inputs, entries)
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
    out |= {key: sums[key] for key in ("setpoint_changes", "reversals")}
    out |= {"solve_seconds": float(sums["solve_seconds"]), **entries, "variants": {}}
    for each in inputs.variants:
        given = entries.get("variants", {}).get(name := each.device_grid.name, {})
        out["variants"][name] = _saving_figures(totals, each, given) | given
    return {key: value for key, value in out.items() if key != "variants" or value}


def _saving_figures(totals: Totals, inputs: Inputs, entries: dict[str, Any]) -> dict[str, Any]:
    """The figures that the FACTS grid and each variant have alike."""
    sums, name, prefix = totals.sums, inputs.device_grid.name, inputs.device_grid.prefix
    out: dict[str, Any] = {
        "saving_total": float(sums[f"{prefix}saving"]),
        "penalty_saving_total": float(sums["static_penalty_total"] - sums[f"{name}_penalty_total"]),
        "extra_losses_mwh": float(sums[f"{prefix}extra_losses_mwh"]),
        "extra_losses_cost": float(sums[f"{prefix}extra_losses_cost"]),
        "stored_energy_cost": entries.get("stored_energy_cost", 0.0),
    }
    net = out["saving_total"] - out["extra_losses_cost"] - out["stored_energy_cost"]
    days, hours = totals.days.values(), inputs.timeline.hours
    slack = 1e-9 + bool(inputs.timeline.zone)  # The clocks may change by an hour.
    whole = [day.net_saving[name] for day in days if abs(day.intervals * hours - 24) <= slack]
    span = sum(day.intervals for day in days) * hours / 24
    out |= {"net_saving_total": net, "economics": economics(inputs, net, span, whole)}
    out |= {key: sums[prefix + key] for key in ("milp_checks", "milp_better", "milp_proved")}
    return out | {"milp_seconds": float(sums[f"{prefix}milp_seconds"])}


def against_static(summary: dict[str, Any], has_devices: bool) -> dict[str, dict[str, Any]]:
    """By grid, the stored figures of the FACTS grid, if it has devices, and of each variant."""
    is_listed = has_devices and "economics" in summary  # An earlier release stored none.
    return ({"facts": summary} if is_listed else {}) | summary.get("variants", {})
