"""Congestion and prices on each grid."""

import numpy as np

from marketsim._report import charts
from marketsim._report.charts import over_time
from marketsim._report.formats import count, hundredths, percent
from marketsim._report.page import Block, Column, Note, Section, Table
from marketsim._report.sections.rent import rent_blocks
from marketsim._report.stored import StoredRun, largest

_MOST_LINES = 12


def congestion(run: StoredRun) -> Section:
    blocks = _congestion(run) if run.has("flows") else [run.how_to_store("flows")]
    return Section("congestion", "Congestion", [*rent_blocks(run), *blocks])


def _congestion(run: StoredRun) -> list[Block]:
    rows, clock, loading = run.results.branches["branch"].to_numpy(), run.clock, run.loading
    if not (rated := loading.is_rated).any():
        return [Note("No branch has a rating.")]
    full, peak, rating = loading.steps_at_rating, loading.peak, loading.rating_mw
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
        Column("Mean rating (MW)" if loading.varies else "Rating (MW)", rating[worst], count),
        *(
            Column(run.labels[grid], own[worst], percent)
            for grid, own in zip(run.grids.names, loading.mean, strict=True)
        ),
    ]
    return [
        charts.bars(title, labels[:shown], unit, series, caption, rows="Branch"),
        Table("Mean loading of the most congested lines", columns),
    ]


def prices(run: StoredRun) -> Section:
    blocks = _prices(run) if run.has("prices") else [run.how_to_store("prices")]
    return Section("prices", "Prices", blocks)


def _prices(run: StoredRun) -> list[Block]:
    clock, low, high = run.clock, run.prices.lowest, run.prices.highest
    total, priced = run.prices.total.sum(axis=1), run.prices.count.sum(axis=1)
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
