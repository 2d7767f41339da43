"""What the two grids cost, and what the alternatives would."""

from collections import Counter

import numpy as np

from marketsim._report import charts
from marketsim._report.charts import GAIN, GRID_COLOURS, NEUTRAL, Series, over_time
from marketsim._report.formats import count, dollars, fine_percent, percent, plural
from marketsim._report.page import Block, Column, Note, Section, Table
from marketsim._report.stored import StoredRun

_MOST_LINES = 12


def over_the_run(run: StoredRun) -> Section | None:
    clock, intervals = run.clock, run.results.intervals
    if clock.steps == 1:
        return None
    saving = intervals["saving"].to_numpy()
    # Each total belongs to the end of its interval, and a sum needs no band: it is sampled.
    ends = np.append(np.arange(0, clock.steps, clock.fold()), clock.steps)
    total = Series("Saving so far", GAIN, np.append(0.0, saving.cumsum())[ends], ends, 2.4)
    rate = [Series("Saving", GAIN, np.round(saving / clock.hours, 2))]
    blocks = [
        over_time("Load", clock, "MW", [Series("Load", NEUTRAL, intervals["load_mw"])]),
        over_time("Cost of each grid", clock, "$/h", run.by_grid(run.per_grid("cost"))),
    ]
    if len(run.results.devices):
        blocks += [
            over_time("Saving: static less FACTS", clock, "$/h", rate, from_zero=True),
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
        intervals = run.results.intervals
        rates = [
            Series(name, colour, (intervals["static_cost"] - intervals[f"{model}_cost"]).round(2))
            for model, name, colour in zip(models, names, colours, strict=True)
        ]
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
