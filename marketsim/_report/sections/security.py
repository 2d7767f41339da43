"""Limits that were broken, limits that hold after an outage, and the outages that happened."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from marketsim._arrays import Floats
from marketsim._report import charts
from marketsim._report.charts import NEUTRAL, over_time
from marketsim._report.formats import amount, count, dollars, hundredths
from marketsim._report.page import Block, Chart, Column, Note, Section, Table
from marketsim._report.stored import StoredRun, largest, tally
from marketsim._results.wording import plural

_MOST_ROWS = 12
_MOST_ELEMENTS = 30
_MOST_SPELLS = 5_000
_VIOLATIONS = {
    "shortage": "Load not served",
    "surplus": "Surplus generation",
    "overload": "Overload",
    "interface": "Interface overload",
    "contingency": "Overload after an outage",
    "reserve": "Reserve shortfall",
}
_MODES = {
    "preventive": "Set-points stay where they are after the outage (`preventive`).",
    "corrective": "Devices may move after the outage (`corrective`).",
}


def violations(run: StoredRun) -> Section | None:
    place = ["kind", "bus", "branch", "reserve", "interface"]
    found = tally(
        run.chunks("violations", "grid", *place, "mw", "penalty"),
        ["grid", *place],
        intervals=("mw", "size"),
        mw=("mw", "sum"),
        peak_mw=("mw", "max"),
        penalty=("penalty", "sum"),
    )
    if not len(found):
        return None
    hours = run.clock.hours
    kinds = found.groupby(["kind", "grid"])[["mw", "penalty"]].sum().reset_index()
    kinds = kinds.sort_values(["kind", "grid"], ascending=False)
    totals = [
        Column("Kind", kinds["kind"].map(_VIOLATIONS)),
        Column("Grid", kinds["grid"].map(run.labels)),
        Column("MWh", kinds["mw"] * hours, hundredths),
        Column("Penalty", kinds["penalty"] * hours, dollars),
    ]
    blocks: list[Block] = [
        Note("Where no dispatch met every limit, the excess was priced at `dispatch.penalties`."),
        Table("Totals", totals),
    ]
    if run.clock.steps > 1:
        penalties = run.by_grid(run.per_grid("penalty"))
        blocks.append(over_time("Penalties", run.clock, "$/h", penalties, from_zero=True))
    worst = found.nlargest(_MOST_ROWS, "penalty")
    places = [
        Column("Where", [_place(run, row) for row in worst.itertuples()]),
        Column("Kind", worst["kind"].map(_VIOLATIONS)),
        Column("Grid", worst["grid"].map(run.labels)),
        Column("Intervals", worst["intervals"], count),
        Column("Worst (MW)", worst["peak_mw"], hundredths),
        Column("Penalty", worst["penalty"] * hours, dollars),
    ]
    blocks.append(Table("The costliest places", places, "violations.csv has all.", wide=True))
    return Section("violations", "Shortage and overload", blocks)


def _place(run: StoredRun, violation: Any) -> str:
    if pd.notna(violation.branch):
        return "Branch " + run.branch_labels([violation.branch])[0]
    if pd.notna(violation.bus):
        return "Bus " + run.bus_labels([violation.bus])[0]
    return str(violation.reserve or violation.interface)


def contingencies(run: StoredRun) -> Section | None:
    facts = run.summary.get("security")
    if not facts or not run.has("contingencies"):
        return None
    clock = run.clock
    text = (
        f"Each dispatch must stay within emergency ratings after the loss of any one of "
        f"{plural(facts['contingencies'], 'branch', 'branches')}. {_MODES[facts['mode']]}"
    )
    if left_out := facts["left_out"]:
        rows = ", ".join(map(str, left_out[:_MOST_ELEMENTS]))
        if len(left_out) > _MOST_ELEMENTS:
            rows += f" and {len(left_out) - _MOST_ELEMENTS:,} more, listed in summary.json"
        text += f" Rows left out, because their loss splits the grid: {rows}."
    binding = np.zeros((len(run.grids.names), clock.steps))
    pairs = tally(
        _counted(run, binding),
        ["outage", "branch"],
        **{grid: (grid, "sum") for grid in run.grids.names},
        price=("shadow_price", "max"),
        overload_mw=("overload_mw", "max"),
    )
    if not len(pairs):
        return Section("security", "N-1 security", [Note(text + " No such limit was reached.")])
    blocks: list[Block] = [Note(text)]
    if clock.steps > 1:
        series = run.by_grid(binding)
        title = "Post-outage limits that bind"
        blocks.append(over_time(title, clock, "Limits", series, from_zero=True, wide=True))
    worst = pairs.iloc[largest(pairs[run.grids.names].to_numpy(float).max(axis=1), _MOST_ROWS)]
    columns = [
        Column("After the loss of", run.branch_labels(worst["outage"])),
        Column("The limit is on", run.branch_labels(worst["branch"])),
        *(Column(f"Intervals, {run.labels[grid]}", worst[grid], count) for grid in run.grids.names),
        Column("Highest shadow price ($/MWh)", worst["price"], hundredths),
        Column("Worst overload (MW)", worst["overload_mw"], amount),
    ]
    caption = f"Of {plural(len(pairs), 'pair')} in contingencies.csv."
    blocks.append(Table("The contingencies that bind most", columns, caption, wide=True))
    return Section("security", "N-1 security", blocks)


def _counted(run: StoredRun, binding: Floats) -> Iterator[pd.DataFrame]:
    """The log of binding limits, counted into `binding` by grid and interval as it passes."""
    columns = ("grid", "outage", "branch", "shadow_price", "overload_mw")
    for log in run.chunks("contingencies", *columns):
        on = {grid: (log["grid"] == grid).to_numpy(int) for grid in run.grids.names}
        np.add.at(binding, (run.grid_of(log), log["step"].to_numpy()), 1)
        yield log.assign(shadow_price=log["shadow_price"].abs(), **on)


def events(run: StoredRun) -> Section | None:
    if not run.has("events"):
        return None
    spells = outage_spells(run)
    if not len(spells):
        return Section("events", "Outages", [Note("Nothing went out of service.")])
    clock = run.clock
    longest = spells.loc[(spells["end"] - spells["first"]).nlargest(_MOST_SPELLS).index]
    longest = longest.sort_index()
    shown = longest.loc[(longest["end"] - longest["first"]).nlargest(_MOST_ROWS).index].sort_index()
    saved = np.append(0.0, run.results.intervals["saving"].to_numpy().cumsum())
    columns = [
        Column("Element", _elements(run, shown)),
        Column("Out from", [clock.label(step) for step in shown["first"]]),
        Column("Back at", [clock.label(s) if s < clock.steps else None for s in shown["end"]]),
        Column("Hours", (shown["end"] - shown["first"]) * clock.hours, hundredths),
        Column("Saving meanwhile", saved[shown["end"]] - saved[shown["first"]], dollars),
    ]
    caption = f"The longest of {len(spells):,} in events.csv." if len(shown) < len(spells) else ""
    blocks: list[Block] = [Table("Outages", columns, caption, wide=True)]
    if clock.steps > 1:
        blocks.insert(0, _timeline(run, longest, len(spells)))
    return Section("events", "Outages", blocks)


def outage_spells(run: StoredRun) -> pd.DataFrame:
    """Each time that an element was out: first <= step < end."""
    since: dict[tuple[str, int], int] = {}
    spells = []
    for log in run.chunks("events", "kind", "row", "in_service"):
        for kind, row, in_service, step in log.itertuples(index=False):
            if not in_service:
                since.setdefault((kind, row), step)
            elif (kind, row) in since:
                spells.append((since.pop((kind, row)), step, kind, row))
    spells += [(first, run.clock.steps, *element) for element, first in since.items()]
    return pd.DataFrame(sorted(spells), columns=["first", "end", "kind", "row"])


def _elements(run: StoredRun, spells: pd.DataFrame) -> list[str]:
    return [
        f"{kind.capitalize()} "
        + (run.generator_labels if kind == "generator" else run.branch_labels)([row])[0]
        for kind, row in zip(spells["kind"], spells["row"], strict=True)
    ]


def _timeline(run: StoredRun, spells: pd.DataFrame, all_spells: int) -> Chart:
    clock = run.clock
    spells = spells.assign(length=spells["end"] - spells["first"])
    elements = spells.groupby(["kind", "row"])["length"].sum().nlargest(_MOST_ELEMENTS)
    spells = spells.merge(
        elements.index.to_frame(index=False).assign(place=range(len(elements))), on=["kind", "row"]
    )
    trace = {
        "type": "bar",
        "orientation": "h",
        "base": clock.positions(spells["first"].to_numpy()),
        "x": charts.numbers(spells["length"] * clock.hours * 3.6e6, 0),
        "y": spells["place"].tolist(),
        "width": 0.6,
        "marker": {"color": NEUTRAL, "line": {"color": NEUTRAL, "width": 1}},
        "hovertemplate": "%{y}<br>%{base|%Y-%m-%d %H:%M} to %{x|%Y-%m-%d %H:%M}<extra></extra>",
    }
    layout = {
        "xaxis": charts.time_axis(clock),
        "yaxis": charts.row_axis(_elements(run, elements.reset_index())),
        "height": charts.rows_height(len(elements)),
        "barmode": "overlay",
    }
    caption = "The elements that were out longest." if len(spells) < all_spells else ""
    return Chart("Time out of service", {"data": [trace], "layout": layout}, caption, wide=True)
