"""Who gains and who loses, what is burnt, and what is committed."""

from itertools import cycle

import numpy as np
import pandas as pd

from marketsim._report import charts
from marketsim._report.charts import PALETTE, Series, over_time
from marketsim._report.formats import amount, change, count, dollar_change, dollars, fine_percent
from marketsim._report.page import Block, Column, Note, Section, Table
from marketsim._report.stored import StoredRun, largest
from marketsim._results.wording import HALF_CENT

_MOST_ROWS = 12
_MOST_FUELS = 14
_ACCOUNTS = {
    "load_payments": "Load payments",
    "generator_revenue": "Generator revenue",
    "generator_cost": "Generator cost",
    "uplift": "Uplift",
    "reserve_payments": "Reserve payments",
    "storage_revenue": "Storage revenue",
    "congestion_rent": "Congestion rent",
    "loss_surplus": "Loss surplus",
}
_PARTIES = {"load": "Consumers", "generator": "Generators", "storage": "Storage"}
_FUEL_COLOURS = {
    **{"nuclear": "#882255", "coal": "#444444", "hydro": "#88CCEE", "wind": "#44AA99"},
    **{"gas cc": "#CC6677", "gas ct": "#E8B4BC", "oil ct": "#332288", "oil st": "#8877CC"},
    **{"solar pv": "#DDCC77", "solar rtpv": "#999933", "solar": "#DDCC77", "gas": "#CC6677"},
}


def settlement(run: StoredRun) -> Section | None:
    books = run.summary.get("settlement")
    if not books or not run.has("settlement") or not len(rows := run.results.settlement):
        return None
    rows = run.without_variants(rows)
    profit = rows.pivot(index=["kind", "id", "name"], columns="grid", values="profit").fillna(0.0)
    gain = (profit["facts"] - profit["static"]).rename("gain").reset_index()
    by_kind = gain.groupby("kind")["gain"].sum()
    parties = {name: by_kind[kind] for kind, name in _PARTIES.items() if kind in by_kind}
    accounts = {key: label for key, label in _ACCOUNTS.items() if key in books["static"]}
    for key in filter(accounts.get, ("congestion_rent", "loss_surplus")):
        parties[accounts[key]] = books["facts"][key]["total"] - books["static"][key]["total"]
    blocks: list[Block] = [
        charts.gains_and_losses(
            "Gain from FACTS, by party",
            list(parties),
            "$",
            np.round(list(parties.values()), 2),
            "Consumers gain by paying less; generators and storage by their profit. "
            f"Together they gain {dollars(sum(parties.values()))}, the fall in generator cost.",
        )
    ]
    if run.summary["static_penalty_total"] + run.summary["facts_penalty_total"] >= HALF_CENT:
        text = (
            "Some prices in this run were set by a penalty. A few such intervals can move far more "
            "money between the parties than the devices save."
        )
        blocks.insert(0, Note(text))
    moved = gain.iloc[largest(gain["gain"].abs().to_numpy(), _MOST_ROWS, HALF_CENT)]
    if len(moved):
        moved = moved.sort_values("gain", ascending=False)
        labels = [
            f"{'Load at bus' if kind == 'load' else kind.capitalize()} {number}"
            + (f" ({name})" if name else "")
            for kind, number, name, _ in moved.itertuples(index=False)
        ]
        title = "The largest gains and losses"
        blocks.append(charts.gains_and_losses(title, labels, "$", moved["gain"].to_numpy()))
    columns = [Column("Account", list(accounts.values()))]
    totals = {grid: [books[grid][key]["total"] for key in accounts] for grid in run.grids.names}
    columns += [
        Column(f"{run.labels[grid]}, total", totals[grid], dollars) for grid in run.grids.names
    ]
    columns.append(Column("Change", np.subtract(totals["facts"], totals["static"]), dollar_change))
    for market, words in (("day_ahead", "day-ahead"), ("real_time", "real-time")):
        for grid in run.grids.names:
            values = [books[grid][key][market] for key in accounts]
            columns.append(Column(f"{run.labels[grid]}, {words}", values, dollars))
    blocks.append(Table("Settlement", columns, wide=True))
    return Section("settlement", "Who gains and who loses", blocks)


def fuels(run: StoredRun) -> Section | None:
    units = run.results.generators
    has_fuels = units["fuel"].ne("").any()
    curtails = "static_curtailment_mw" in run.results.intervals
    fuel = units["fuel"].replace("", "Unknown")
    main = units["max_mw"].groupby(fuel).sum().nlargest(_MOST_FUELS).index
    fuel = fuel.where(fuel.isin(main), "Other")
    blocks: list[Block] = []
    totals: dict[str, list[float]] = {}
    by_fuel = pd.DataFrame()
    if has_fuels and run.has("dispatch"):
        by_fuel, stack = _dispatch_by_fuel(run, fuel)
        if run.clock.steps > 1:
            blocks.append(charts.stacked("Generation on the FACTS grid", run.clock, "MW", stack))
    if run.has("settlement") and len(books := run.results.settlement):
        books = run.without_variants(books[books["kind"] == "generator"])
        if has_fuels and by_fuel.empty:
            keys = [fuel.to_numpy()[books["id"] - 1], books["grid"]]
            by_fuel = books["energy_mwh"].groupby(keys).sum().unstack()
        if books["co2_t"].any():
            totals["CO\N{SUBSCRIPT TWO} (t)"] = books.groupby("grid")["co2_t"].sum()[
                run.grids.names
            ]
    if has_fuels and by_fuel.empty and not run.has("dispatch"):
        blocks.append(run.how_to_store("dispatch"))
    if curtails:
        curtailed = run.per_grid("curtailment_mw")
        totals["Curtailed (MWh)"] = [own.sum() * run.clock.hours for own in curtailed]
    if len(by_fuel):
        by_fuel = by_fuel[by_fuel.abs().max(axis=1) > 0].sort_values("static", ascending=False)
        more = (by_fuel["facts"] - by_fuel["static"]).to_numpy()
        blocks.append(
            charts.gains_and_losses("Change with FACTS", list(by_fuel.index), "MWh", more.round(2))
        )
        blocks.append(_comparison(run, "Generation by fuel", "MWh", by_fuel))
    if curtails and run.clock.steps > 1:
        blocks.append(
            over_time("Curtailment", run.clock, "MW", run.by_grid(curtailed), from_zero=True)
        )
    if totals:
        frame = pd.DataFrame([list(own) for own in totals.values()], list(totals), run.grids.names)
        blocks.append(_comparison(run, "Over the run", "", frame))
    return Section("fuels", "Fuels, curtailment and emissions", blocks) if blocks else None


def _dispatch_by_fuel(run: StoredRun, fuel: pd.Series) -> tuple[pd.DataFrame, list[Series]]:
    """MWh by fuel and grid, and the FACTS grid's MW by fuel, the steadiest first."""
    codes, names = pd.factorize(fuel)
    member = np.eye(len(names))[codes]
    mw = np.zeros((len(run.grids.names), run.clock.steps, len(names)))
    for slab in run.slabs("dispatch", "generator", run.results.generators["generator"], "mw"):
        mw[:, slab.steps] = np.nan_to_num(slab.values) @ member
    facts = mw[run.grids.names.index("facts")]
    used = np.flatnonzero(facts.max(axis=0) > 0)
    used = used[np.argsort(facts[:, used].std(axis=0) / np.abs(facts[:, used]).mean(axis=0))]
    known = [_FUEL_COLOURS.get(names[index].lower()) for index in used]
    spare = cycle([colour for colour in PALETTE if colour not in known] or PALETTE)
    stack = [
        Series(names[index], colour or next(spare), facts[:, index])
        for index, colour in zip(used, known, strict=True)
    ]
    return pd.DataFrame(mw.sum(axis=1).T * run.clock.hours, names, run.grids.names), stack


def _comparison(run: StoredRun, title: str, heading: str, values: pd.DataFrame) -> Table:
    return Table(
        title,
        [
            Column(heading, values.index),
            *(Column(run.labels[grid], values[grid], amount) for grid in run.grids.names),
            Column("Change", values["facts"] - values["static"], change),
        ],
    )


def commitment(run: StoredRun) -> Section | None:
    if not run.has("day_ahead") or not len(days := run.results.day_ahead):
        return None
    clock = run.clock
    switched = np.zeros((len(run.grids.names), clock.steps))
    starts = np.zeros(len(run.grids.names))
    for log in run.chunks("commitment", "grid", "on"):
        grid, on = run.grid_of(log), log["on"].to_numpy()
        np.add.at(switched, (grid, log["step"].to_numpy()), np.where(on, 1, -1))
        starts += np.bincount(grid, on, len(run.grids.names))
    by = days.assign(late=days["status"] == "time_limit").groupby("grid")
    figures = by.agg(days=("gap", "size"), gap=("gap", "max"), late=("late", "sum"))
    figures = figures.reindex(run.grids.names)
    columns = [
        Column("Grid", [run.labels[grid] for grid in run.grids.names]),
        Column("Days", figures["days"], count),
        Column("Widest gap", figures["gap"], fine_percent),
        Column("At the time limit", figures["late"], count),
        Column("Start-ups", starts, count),
    ]
    blocks: list[Block] = [Table("Day-ahead solves", columns)]
    if (run.scenario.get("commitment") or {}).get("facts", "shared") == "shared":
        text = "Both grids follow one commitment, so its gap favours neither."
    else:
        text = "Each grid has its own commitment, so a saving smaller than the gap may be noise."
    if clock.steps > 1:
        running = run.results.generators["in_service"].sum() + switched.cumsum(axis=1)
        series = run.by_grid(running)
        caption = "Wind, solar and other units that need no commitment count as on."
        blocks.insert(0, over_time("Units committed", clock, "Units", series, caption))
    return Section("commitment", "Commitment", [Note(text), *blocks])
