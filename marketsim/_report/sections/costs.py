"""What the two grids cost, and what the alternatives would."""

from collections import Counter

import numpy as np

from marketsim._report import charts
from marketsim._report.charts import GAIN, GRID_COLOURS, LOSS, NEUTRAL, Series, over_time
from marketsim._report.formats import (
    count,
    dollars,
    fine_percent,
    headline_dollars,
    percent,
)
from marketsim._report.page import Block, Chart, Column, Note, Section, Table
from marketsim._report.stored import StoredRun
from marketsim._results.wording import HALF_CENT, plural

_MOST_LINES = 12
_MOST_DAYS = 7
_SPIKES = "Spikes are start-ups and shut-downs: the whole cost of each falls in one interval."


def by_day(run: StoredRun) -> Section | None:
    intervals = run.results.intervals
    saving = intervals["saving"].groupby(intervals["time"].dt.strftime("%Y-%m-%d")).sum()
    if len(saving) < 2 or not len(run.results.devices):
        return None
    bars = {
        "type": "bar",
        "x": list(saving.index),
        "y": charts.numbers(saving, 2),
        "marker": {"color": [GAIN if value >= 0 else LOSS for value in saving]},
        "hovertemplate": "%{x}: $%{y:,.0f}<extra></extra>",
    }
    # The axis is no time axis, so that zooming another chart does not cut its bars in half.
    layout = {"xaxis": charts.axis("Day", type="category", nticks=8), "yaxis": charts.axis("$")}
    best = saving.nlargest(_MOST_DAYS)
    columns = [Column("Day", best.index), Column("Saving", best, headline_dollars)]
    if saving.sum() > HALF_CENT:
        columns.append(Column("Share of the run's", best / saving.sum(), percent))
    chart = Chart("Saving of each day", {"data": [bars], "layout": layout})
    return Section("days", "Saving by day", [chart, Table("The days that saved most", columns)])


def over_the_run(run: StoredRun) -> Section | None:
    clock, intervals = run.clock, run.results.intervals
    if clock.steps == 1:
        return None
    saving = intervals["saving"].to_numpy()
    # Each total belongs to the end of its interval, and a sum needs no band: it is sampled.
    ends = np.append(np.arange(0, clock.steps, clock.fold()), clock.steps)
    total = Series("Saving so far", GAIN, np.append(0.0, saving.cumsum())[ends], ends, 2.4)
    rate = [Series("Saving", GAIN, np.round(saving / clock.hours, 2))]
    spikes = _SPIKES if run.has("commitment") else ""
    blocks = [
        over_time("Load", clock, "MW", [Series("Load", NEUTRAL, intervals["load_mw"])]),
        over_time("Cost of each grid", clock, "$/h", run.by_grid(run.per_grid("cost")), spikes),
    ]
    if len(run.results.devices):
        is_own = (run.scenario.get("commitment") or {}).get("facts") == "own"
        blocks += [
            over_time(
                "Saving: static less FACTS", clock, "$/h", rate, spikes * is_own, from_zero=True
            ),
            over_time("Cumulative saving", clock, "$", [total], from_zero=True, sampled=True),
        ]
    return Section("cost", "Load and cost", blocks)


def bounds(run: StoredRun) -> Section | None:
    summary = run.summary
    if len(run.grids.every) == 2:
        return None
    order = list(GRID_COLOURS | run.colours)
    others = sorted(run.grids.every[1:], key=lambda grid: order.index(grid.name))
    models, meanings = [grid.name for grid in others], [grid.description for grid in others]
    names, colours = ([of[model] for model in models] for of in (run.labels, run.colours))
    totals = np.array([summary[f"{model}_total"] for model in models], float)
    savings = summary["static_total"] - totals
    columns = [
        Column("Model", ["Static", *names]),
        Column("Cost", [summary["static_total"], *totals], dollars),
        Column("Saving", [None, *savings], dollars),
    ]
    if summary.get("saving_share_of_transport") is not None:
        shares = savings / (summary["static_total"] - summary["transport_total"])
        columns.append(Column("Share of possible", [None, *shares], percent))
    if run.clock.steps == 1:
        hourly = np.append(summary["static_total"], totals) / run.clock.hours
        columns.append(Column("Cost an hour", hourly, dollars))
    saved = [Series("Saving", GAIN, np.round(savings, 2))]
    blocks: list[Block] = [
        Note(" ".join(filter(None, meanings))),
        charts.bars("Saving against the static grid", names, "$", saved, colours=colours),
        Table("Totals", columns),
    ]
    if run.clock.steps > 1:
        rates = run.saving_rates(models)
        blocks.append(
            over_time("Saving over time", run.clock, "$/h", rates, from_zero=True, wide=True)
        )
    if run.has("switching"):
        blocks += _switching(run)
    return Section("bounds", "How much could be saved", blocks)


def _switching(run: StoredRun) -> list[Block]:
    solves = run.results.switching
    proved = int(solves["status"].isin(["certified", "optimal"]).sum())
    text = f"Switching was solved to its gap in {proved:,} of {plural(len(solves), 'interval')}."
    if solves["gap"].notna().any():
        text += f" The widest gap left was {fine_percent(solves['gap'].max())}."
    opened = Counter(int(row) for rows in solves["open"] for row in rows.split())
    if not opened:
        return [Note(text + " It opened no line.")]
    rows, times = zip(*opened.most_common(_MOST_LINES), strict=True)
    columns = [Column("Branch", run.branch_labels(rows)), Column("Intervals open", times, count)]
    caption = f"{plural(len(opened), 'line')} in all; switching.csv lists them."
    return [Note(text), Table("Lines that switching opened most", columns, caption)]
