"""Congestion and prices on each grid."""

import numpy as np
import pandas as pd

from marketsim._report import charts
from marketsim._report.charts import over_time
from marketsim._report.formats import count, hundredths, percent
from marketsim._report.page import Block, Column, Note, Section, Table
from marketsim._report.sections.rent import rent_blocks
from marketsim._report.stored import StoredRun, largest

_AT_LIMIT = 0.9999  # of the rating
_MOST_LINES = 12


def congestion(run: StoredRun) -> Section:
    blocks = _congestion(run) if run.has("flows") else [run.how_to_store("flows")]
    return Section("congestion", "Congestion", [*rent_blocks(run), *blocks])


def _congestion(run: StoredRun) -> list[Block]:
    branches, clock = run.results.branches, run.clock
    rows, rating = branches["branch"].to_numpy(), branches["rating_mw"].to_numpy()
    varying = _varying_ratings(run)
    rating = rating.copy()
    rating[varying.columns - 1] = varying.mean()
    rated = np.isfinite(rating) & (rating > 0) & branches["in_service"].to_numpy()
    if not rated.any():
        return [Note("No branch has a rating.")]
    per_mw = np.divide(1.0, rating, out=np.zeros(len(rating)), where=rated)
    full, total, peak = np.zeros((3, len(run.grids.names), len(rows)))
    for slab in run.slabs("flows", "branch", rows, "mw"):
        loading = np.fmax(np.abs(slab.values) * per_mw, 0.0)
        now_mw = varying.to_numpy()[slab.steps]
        loading[..., varying.columns - 1] = np.abs(slab.values[..., varying.columns - 1]) / now_mw
        full += (loading >= _AT_LIMIT).sum(axis=1)
        total += loading.sum(axis=1)
        peak = np.maximum(peak, loading.max(axis=1))
    mean = total / clock.steps
    # Time at the limit decides, on whichever grid has more; loading only breaks ties.
    worst = largest(full.max(axis=0) + np.tanh(peak.max(axis=0)) / 2 + rated, _MOST_LINES)
    labels = run.branch_labels(rows[worst])
    if full.any() and clock.steps > 1:
        shown = full[:, worst].any(axis=0).sum()
        title, unit, values = "Time at the limit", "Hours", full[:, worst[:shown]] * clock.hours
    else:
        shown = len(worst)
        title, unit, values = "Highest loading", "% of rating", 100 * peak[:, worst]
    on_static, on_facts = (count(number) for number in (full[:2] > 0).sum(axis=1))
    caption = f"Lines that reach their rating: {on_static} static, {on_facts} with FACTS."
    series = run.by_grid(values)
    has_device = np.isin(rows[worst], run.results.devices["branch"])
    columns = [
        Column("Branch", labels),
        Column("Device", np.where(has_device, "yes", "")),
        Column("Mean rating (MW)" if varying.size else "Rating (MW)", rating[worst], count),
        *(
            Column(run.labels[grid], own[worst], percent)
            for grid, own in zip(run.grids.names, mean, strict=True)
        ),
    ]
    return [
        charts.bars(title, labels[:shown], unit, series, caption, rows="Branch"),
        Table("Mean loading of the most congested lines", columns),
    ]


def _varying_ratings(run: StoredRun) -> pd.DataFrame:
    """The static grid's, by interval and branch."""
    logs = run.chunks("ratings", "grid", "branch", "rating_mw") if run.has("ratings") else ()
    static = (log[log["grid"] == "static"] for log in logs)
    wide = [log.pivot(index="step", columns="branch", values="rating_mw") for log in static]
    return pd.concat(wide) if wide else pd.DataFrame(np.empty((run.clock.steps, 0)))


def prices(run: StoredRun) -> Section:
    blocks = _prices(run) if run.has("prices") else [run.how_to_store("prices")]
    return Section("prices", "Prices", blocks)


def _prices(run: StoredRun) -> list[Block]:
    clock = run.clock
    low, high = np.full((2, len(run.grids.names), clock.steps), np.nan)
    total, priced = np.zeros((2, len(run.grids.names)))
    for slab in run.slabs("prices", "bus", run.results.buses["bus"].to_numpy(), "lmp"):
        low[:, slab.steps] = np.fmin.reduce(slab.values, axis=2)
        high[:, slab.steps] = np.fmax.reduce(slab.values, axis=2)
        known = ~np.isnan(slab.values)
        total += slab.values.sum(axis=(1, 2), where=known)
        priced += known.sum(axis=(1, 2))
    if not priced.all():
        return [Note("No bus has a price.")]
    spread = high - low
    figures = {
        "Mean over buses and time": total / priced,
        "Lowest": np.nanmin(low, axis=1),
        "Highest": np.nanmax(high, axis=1),
        "Mean spread": np.nanmean(spread, axis=1),
        "Widest spread": np.nanmax(spread, axis=1),
    }
    by_grid = zip(run.grids.detailed, np.array(list(figures.values())).T, strict=True)
    columns = [
        Column("$/MWh", list(figures)),
        *(Column(grid.label, own, hundredths) for grid, own in by_grid),
    ]
    meaning = "The spread is an interval's highest nodal price less its lowest."
    if clock.steps == 1:
        return [Table("Nodal prices", columns, meaning)]
    series = run.by_grid(spread)
    return [
        over_time("Price spread", clock, "$/MWh", series, meaning, from_zero=True),
        Table("Nodal prices", columns),
    ]
