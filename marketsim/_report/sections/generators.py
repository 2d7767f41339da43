"""The generators whose output the devices moved."""

import numpy as np

from marketsim._report import charts
from marketsim._report.charts import GAIN, LOSS, Series
from marketsim._report.formats import amount, change
from marketsim._report.page import Block, Column, Note, Section, Table
from marketsim._report.stored import StoredRun, largest

_MOST_UNITS = 12
_NOISE_MW = 1e-4


def generators(run: StoredRun) -> Section | None:
    if not len(run.results.devices):
        return None
    blocks = _moved(run) if run.has("dispatch") else [run.how_to_store("dispatch")]
    return Section("generators", "Generators", blocks)


def _moved(run: StoredRun) -> list[Block]:
    units, hours = run.results.generators, run.clock.hours
    rows = units["generator"].to_numpy()
    static_mwh, more_mwh, less_mwh = np.zeros((3, len(rows)))
    for slab in run.slabs("dispatch", "generator", rows, "mw"):
        static, facts = np.nan_to_num(slab.values[:2]) * hours
        static_mwh += static.sum(axis=0)
        more_mwh += np.maximum(facts - static, 0.0).sum(axis=0)
        less_mwh += np.maximum(static - facts, 0.0).sum(axis=0)
    moved = largest(more_mwh + less_mwh, _MOST_UNITS, _NOISE_MW * hours * run.clock.steps)
    if not len(moved):
        return [Note("Every generator ran the same on both grids.")]
    net_mwh = more_mwh - less_mwh
    moved = moved[np.argsort(-net_mwh[moved], kind="stable")]
    labels = run.generator_labels(rows[moved])
    series = [
        Series("More with FACTS", GAIN, more_mwh[moved]),
        Series("Less with FACTS", LOSS, -less_mwh[moved]),
    ]
    columns = [
        Column("Generator", labels),
        Column("Static (MWh)", static_mwh[moved], amount),
        Column("FACTS (MWh)", (static_mwh + net_mwh)[moved], amount),
        Column("Net change (MWh)", net_mwh[moved], change),
    ]
    if (fuel := units["fuel"].iloc[moved]).ne("").any():
        columns.insert(1, Column("Fuel", fuel))
    caption = "A unit can run more at one time and less at another."
    return [
        charts.bars(
            "Output that moved most",
            labels,
            "MWh",
            series,
            caption,
            rows="Generator",
            side_by_side=False,
        ),
        Table("Energy on each grid", columns),
    ]
