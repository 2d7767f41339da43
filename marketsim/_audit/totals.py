"""The summary against the logs, and the logs against each other."""

from math import fsum

import numpy as np
import pandas as pd

from marketsim._arrays import Floats
from marketsim._audit.findings import EXACT, Findings
from marketsim._audit.order import solver_slack
from marketsim._audit.source import has_planning_figures
from marketsim._audit.stored import Rows, Unusable
from marketsim._data.inputs import Inputs
from marketsim._results.reader import RunTables


def check_interval(inputs: Inputs, step: int, tables: dict[str, Rows], findings: Findings) -> None:
    row = tables["intervals"]
    if len(row) != 1:
        raise Unusable(f"intervals.csv has {len(row)} rows for this interval")
    findings.equal("balance", "load_mw", row["load_mw"], inputs.actual.bus_load_mw(step).sum())
    static, facts = row["static_cost"], row["facts_cost"]
    saving = (static - facts) * inputs.timeline.hours
    findings.equal("cost", "saving", row["saving"], saving, 1e-6 + 1e-12 * abs(static))
    for column, table in (("setpoint_changes", "setpoints"), ("reversals", "reversals")):
        findings.equal("totals", column, row[column], len(tables[table]), 0)


def check_milp(inputs: Inputs, check: Rows, facts_cost: Floats, findings: Findings) -> None:
    rule = "MILP checks"
    lp, milp = check["lp_cost"], check["milp_cost"]
    slack = solver_slack(inputs, lp)
    findings.within(rule, "milp_cost", milp, np.nan_to_num(check["bound"], nan=-np.inf), lp, slack)
    findings.equal(rule, "gain", check["gain"], lp - milp, slack)
    agrees = np.where(check["better"], milp < lp, milp >= lp - slack)
    findings.require(rule, agrees, "`better` disagrees with the two costs")
    if check["status"][0] in ("certified", "optimal"):
        findings.equal(rule, "the bound of a proof", check["bound"], milp, slack)
    if check["status"][0] == "held" and check["scope"][0] == "interval":
        min_gain = inputs.scenario.facts.min_gain
        findings.within(rule, "what holding may cost", lp - check["bound"], 0, min_gain, slack)
    if check["scope"][0] == "interval":
        dispatched = np.where(check["adopted"], milp, lp)
        findings.equal(rule, "the cost that was checked", dispatched, facts_cost, slack)


def check_summary(results: RunTables, inputs: Inputs, findings: Findings) -> None:
    intervals, hours = results.intervals, inputs.timeline.hours
    due: dict[str, float | None] = {
        "intervals": len(intervals),
        "planned_intervals": inputs.timeline.steps,
        "interval_hours": hours,
        "setpoint_changes": intervals["setpoint_changes"].sum(),
        "reversals": intervals["reversals"].sum(),
    }
    grids = inputs.all_grids
    total = {grid.name: _sum(intervals, f"{grid.name}_cost") * hours for grid in grids.every}
    penalty = {grid: _sum(intervals, f"{grid}_penalty") * hours for grid in grids.names}
    due |= {f"{name}_total": value for name, value in total.items()}
    for grid in grids.names:
        due[f"{grid}_penalty_total"] = penalty[grid]
        due[f"{grid}_relaxed_intervals"] = (intervals[f"{grid}_status"] != "ok").sum()
        if has_planning_figures(results) and inputs.has_variable_units:
            due[f"{grid}_curtailment_mwh"] = _sum(intervals, f"{grid}_curtailment_mw") * hours
        if has_planning_figures(results) and inputs.has_emissions:
            due[f"{grid}_co2_t"] = _sum(intervals, f"{grid}_co2_t")
    by_path: dict[tuple[str, ...], float | None] = {(key,): value for key, value in due.items()}
    for each in inputs.with_variants:
        name, checks = each.device_grid.name, rows_of(results, "milp_checks", each)
        is_proved = checks["status"].isin(["certified", "optimal", "held"]) & ~checks["better"]
        own = {
            "saving_total": total["static"] - total[name],
            "penalty_saving_total": penalty["static"] - penalty[name],
            "milp_checks": len(checks),
            "milp_better": checks["better"].sum(),
            "milp_proved": is_proved.sum(),
        }
        by_path |= {(*entry_of(each), key): value for key, value in own.items()}
    scales = [total["static"], *(total[grid.name] for grid in grids.variants)]
    dollars = 1e-6 + 1e-11 * max(map(abs, scales))
    for path, value in by_path.items():
        tolerance = dollars if path[-1].endswith("_total") else EXACT
        if path[-1].endswith(("_mwh", "_co2_t")):
            tolerance *= 1 + abs(value or 0)
        name = f"{'.'.join(path)} in summary.json"
        findings.equal("totals", name, figure(results, *path), value, tolerance)

    possible = total["static"] - total.get("transport", np.inf)
    for name, key in (("facts", "saving"), ("switching", "switching")):
        if name in total and possible > 1e3 * dollars:
            key, share = f"{key}_share_of_transport", (total["static"] - total[name]) / possible
            stated = figure(results, key)
            findings.equal("totals", f"{key} in summary.json", stated, share, dollars / possible)
    relaxed = any(due[f"{grid}_relaxed_intervals"] for grid in grids.names)
    warned = bool(results.summary.get("warnings"))
    findings.require("totals", warned or not relaxed, "summary.json does not warn of violations")


def _sum(table: pd.DataFrame, column: str) -> float:
    return fsum(table[column]) if column in table else np.nan


def figure(results: RunTables, *path: str) -> float:
    value: object = results.summary
    for key in path:
        value = value.get(key) if isinstance(value, dict) else None
    return value if isinstance(value, int | float) else np.nan


def entry_of(inputs: Inputs) -> tuple[str, ...]:
    """Where the summary has the saving of the grid with these inputs."""
    return ("variants", inputs.device_grid.name) if inputs.changes else ()


def rows_of(results: RunTables, table: str, inputs: Inputs) -> pd.DataFrame:
    """The FACTS grid's table, or a variant's rows in the table that stands for it."""
    if not inputs.changes:
        return getattr(results, table)
    frame = getattr(results, f"variant_{table}")
    return frame[frame["grid"] == inputs.device_grid.name]
