"""Flow directions, the MILP checks on them, and the time that all the solving took."""

import numpy as np
import pandas as pd

from marketsim._report import charts
from marketsim._report.charts import LOSS, NEUTRAL, PALETTE, Series, over_time
from marketsim._report.formats import amount, count, dollars, duration, fine_percent, hundredths
from marketsim._report.page import Block, Chart, Column, Note, Section, Table
from marketsim._report.stored import StoredRun, largest, tally

_MOST_CHECKS = 15
_MOST_MARKS = 12_000
_OUTCOMES = {
    "certified": "LP optimal, proved by a bound",
    "optimal": "LP optimal, proved by the MILP",
    "held": "LP optimal, as no move gains min_gain",
    "better": "MILP found better",
    "time_limit": "Undecided: time limit",
    "bounded": "Undecided: optimum only bounded",
}
_TIMED = {
    "milp_checks": "MILP check",
    "switching": "Switching",
    "ac_checks": "AC power flow",
    "day_ahead": "Day-ahead market",
}


def directions(run: StoredRun) -> Section | None:
    if not len(run.results.devices):
        return None
    return Section("directions", "Flow reversals and MILP checks", [_reversals(run), *_checks(run)])


def _reversals(run: StoredRun) -> Block:
    clock, devices = run.clock, run.results.devices
    if not run.summary["reversals"]:
        return Note("No flow on a device changed direction.")
    size = 1
    if run.summary["reversals"] > _MOST_MARKS:
        size = clock.fold(max(1, _MOST_MARKS // len(devices)))
    logs = (
        log.assign(step=log["step"] // size * size, forward=log["flow_mw"] > 0)
        for log in run.chunks("reversals", "branch", "flow_mw")
    )
    marks = tally(logs, ["forward", "branch", "step"], times=("step", "size"))
    branches = pd.Index(devices.loc[devices["branch"].isin(marks["branch"]), "branch"])
    data = [
        {
            "type": "scatter",
            "mode": "markers",
            "name": "Turns forward" if forward else "Turns backward",
            "x": clock.positions(own["step"].to_numpy()),
            "y": branches.get_indexer(own["branch"]).tolist(),
            "customdata": own["times"].tolist(),
            "marker": {
                "symbol": "triangle-up" if forward else "triangle-down",
                "color": PALETTE[0] if forward else PALETTE[2],
                "size": 9 if size == 1 else 6,
            },
            "hovertemplate": "%{y}<br>%{x}" + ("<br>%{customdata} times" if size > 1 else ""),
        }
        for forward, own in marks.groupby("forward")
    ]
    layout = {
        "xaxis": charts.time_axis(clock),
        "yaxis": charts.row_axis(run.branch_labels(branches), "Branch") | {"showgrid": True},
        "height": charts.rows_height(len(branches)) + 30,
        "showlegend": True,
    }
    caption = "Forward is from the branch's first bus to its second."
    if size > 1:
        caption += f" A mark stands for every such turn in {duration(size * clock.hours)}."
    return Chart("Flow reversals on devices", {"data": data, "layout": layout}, caption, wide=True)


def _checks(run: StoredRun) -> list[Block]:
    checks = run.results.milp_checks
    if not len(checks):
        return [Note("No MILP check ran. To check the LP, set `milp_check.every`, say to `1h`.")]
    outcome = checks["status"].where(~checks["better"], "better")
    counts = outcome.value_counts()
    shown = [key for key in _OUTCOMES if key in counts or key == "better"]
    columns = [
        Column("Outcome", [_OUTCOMES[key] for key in shown]),
        Column("Checks", [counts.get(key, 0) for key in shown], count),
    ]
    caption = "The LP fixes each device's flow direction. A check lets a MILP choose them."
    blocks: list[Block] = [Table("What the checks found", columns, caption)]
    if not checks["better"].any():
        return blocks
    steps = run.clock.steps_of(checks["time"])
    gain = checks["gain"].where(checks["better"], 0.0).to_numpy()
    if len(checks) > 1:
        series = [Series("Gain", LOSS, gain, steps)]
        blocks.append(over_time("What the MILP gained", run.clock, "$/h", series, from_zero=True))
    order = largest(gain, _MOST_CHECKS)
    best = checks.iloc[order]
    columns = [
        Column("Time", [run.clock.label(step) for step in steps[order]]),
        Column("LP cost ($/h)", best["lp_cost"], dollars),
        Column("MILP cost ($/h)", best["milp_cost"], dollars),
        Column("Gain ($/h)", best["gain"], dollars),
        Column("Share", best["gain"] / best["lp_cost"].abs().replace(0, np.nan), fine_percent),
        Column("Branches reversed", best["flipped"].str.replace(" ", ", ")),
        Column("Dispatched", np.where(best["adopted"], "yes", "no")),
    ]
    caption = "The largest gains; milp_checks.csv has all." if counts["better"] > len(best) else ""
    if (best["scope"] == "horizon").any():
        caption += " Costs here include the look-ahead or the value of stored energy."
    return [*blocks, Table("Checks that found better", columns, caption.strip(), wide=True)]


def solve_times(run: StoredRun) -> Section:
    seconds = {"Dispatch": run.results.intervals["solve_seconds"]}
    for table, name in _TIMED.items():
        if run.has(table) and len(log := getattr(run.results, table)):
            seconds[name] = log["seconds"]
    columns = [
        Column("Task", list(seconds)),
        Column("Solves", [len(own) for own in seconds.values()], count),
        Column("Median (ms)", [1000 * own.median() for own in seconds.values()], amount),
        Column("Slowest (ms)", [1000 * own.max() for own in seconds.values()], amount),
        Column("Total (s)", [own.sum() for own in seconds.values()], hundredths),
    ]
    blocks: list[Block] = [Table("By task", columns)]
    if run.clock.steps > 1:
        series = [Series("Dispatch", NEUTRAL, 1000 * run.results.intervals["solve_seconds"])]
        blocks.insert(
            0, over_time("Dispatch of both grids", run.clock, "ms", series, from_zero=True)
        )
    return Section("solve-times", "Solve times", blocks)
