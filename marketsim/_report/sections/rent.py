"""Congestion in dollars: each limit's rent, and whether the rent covers the transmission rights."""

from typing import Any

import pandas as pd

from marketsim._report import charts
from marketsim._report.formats import dollars, headline_dollars, hundredths, percent
from marketsim._report.page import Block, Column, Note, Section, Table
from marketsim._report.stored import StoredRun, largest
from marketsim._results.wording import HALF_CENT, plural

_MOST_LIMITS = 12
_MOST_NAMED = 200  # Only the limits of most rent get a label, which is slow to make.
_MARKETS = {"day_ahead": "Day-ahead", "real_time": "Real-time"}


def rent_blocks(run: StoredRun) -> list[Block]:
    if not run.has("congestion") or not len(table := run.results.congestion):
        return []
    limits = table["kind"] + " " + table["interface"]
    for column in ("branch", "outage"):
        limits += " " + table[column].fillna(0).astype(str)
    weights = table["rent"].abs().groupby(limits).max()
    named = table[limits.isin(weights.nlargest(_MOST_NAMED).index)]
    named = named.assign(limit=[_label(run, row) for row in named.itertuples()])
    rent, hours = (
        named.pivot_table(column, "limit", "grid", "sum")
        .reindex(columns=run.all_grids.names)
        .fillna(0)
        for column in ("rent", "hours")
    )
    blocks: list[Block] = []
    relief = rent["static"] - rent["facts"]
    if len(moved := relief.iloc[largest(relief.abs().to_numpy(), _MOST_LIMITS, HALF_CENT)]):
        moved = moved.sort_values(ascending=False)
        caption = (
            "The static grid's rent less the FACTS grid's. A negative bar is congestion that moved "
            "there, or a limit that now carries more at a price. Rent is no cost, so the bars do "
            "not add up to the saving."
        )
        title = "Congestion rent that the devices relieved"
        blocks.append(
            charts.gains_and_losses(title, list(moved.index), "$", moved.to_numpy(), caption)
        )
    top = rent.index[largest(rent.abs().max(axis=1).to_numpy(), _MOST_LIMITS, -1)]
    totals = table.groupby("grid")["rent"].sum()
    columns = [
        Column("Limit", [*top, "All limits"]),
        Column("Hours, static", [*hours.loc[top, "static"], None], hundredths),
        *(
            Column(run.labels[grid], [*rent.loc[top, grid], totals.get(grid, 0)], headline_dollars)
            for grid in run.all_grids.names
        ),
    ]
    caption = (
        "A limit's rent is its shadow price times its flow. congestion.csv has every limit. "
        "What a phase shifter or an SSSC earns at the end of its range is not in it."
    )
    return [*blocks, Table("Congestion rent", columns, caption, wide=len(columns) > 4)]


def _label(run: StoredRun, limit: Any) -> str:
    if limit.kind in ("interface", "constraint"):
        return f"{limit.kind.capitalize()} {limit.interface}"
    remark = {"angle": ", angle", "contingency": f" without {limit.outage}"}.get(limit.kind, "")
    return run.branch_labels([limit.branch], limit.grid)[0] + remark


def rights(run: StoredRun) -> Section | None:
    if not (entry := run.summary.get("transmission_rights")):
        return None
    text = "The rights are feasible on the static grid: it could carry them all at once."
    if not entry["feasible"]:
        text = "The rights are not feasible on the static grid, so no rent is sure to cover them."
    elif count := entry["infeasible_intervals"]:
        text += f" Outages or lower ratings made them infeasible in {plural(count, 'interval')}."
    books = pd.DataFrame(
        {"grid": run.labels[grid], "market": label, **entry["grids"][grid][market]}
        for market, label in _MARKETS.items()
        for grid in run.all_grids.names
        if market in entry["grids"][grid]
    )
    owed = books["payout"].where(books["payout"] >= HALF_CENT)
    columns = [
        Column("Prices", books["market"]),
        Column("Grid", books["grid"]),
        Column("Payout", books["payout"], dollars),
        Column("Congestion rent", books["congestion_rent"], dollars),
        Column("Shortfall", books["shortfall"], dollars),
        Column("Funded", 1 - books["shortfall"] / owed, percent),
    ]
    caption = f"With the rights' flows alone, {entry['broken_limit']}." * (not entry["feasible"])
    table = Table("Payout against rent", columns, caption, wide=True)
    return Section("rights", "Transmission rights", [Note(text), table])
