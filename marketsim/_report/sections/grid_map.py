"""The map: where the devices are, which lines bind, and what becomes of the prices."""

import numpy as np
import pandas as pd

from marketsim._arrays import Floats, Ints
from marketsim._data.devices import KINDS
from marketsim._data.grids import FACTS, STATIC, Grid
from marketsim._report.charts import GAIN, LOSS
from marketsim._report.formats import hundredths
from marketsim._report.layout import positions
from marketsim._report.maps import MOST_BUSES_BESIDE, GridMap, Scale, Trace
from marketsim._report.page import Block, Chart, Note, Section
from marketsim._report.stored import StoredRun, largest
from marketsim._results.wording import HALF_CENT, plural

_CHANGE_COLOURS = "#005a41", GAIN, "#a9dccb", "#dde0e4", "#e3bfdc", LOSS, "#66215a"
_PRICE_COLOURS = "#f3f0b5", "#a5d9a0", "#4fae9c", "#3a6a94", "#3b1f5e"
_MOST_MARKED = 300  # lines that bind
_EXTREME_SHARE = 0.02  # of the buses, at each end, which the colours need not tell apart


def grid_map(run: StoredRun) -> Section:
    picture, remark = _picture(run)
    hours, prices = _binding_hours(run)[:2], run.prices
    mean = np.divide(
        prices.total, prices.count, out=np.full(prices.total.shape, np.nan), where=prices.count > 0
    )[:2]
    rows = run.results.devices["branch"].to_numpy()
    # A device's mark covers its line's ring, so its text gives the binding hours too.
    kinds = (f"\nDevice: {KINDS[kind].label}" for kind in run.results.devices["kind"])
    texts = [
        text + kind for text, kind in zip(_described(run, rows - 1, hours), kinds, strict=True)
    ]
    devices = picture.devices(rows - 1, texts)
    static, facts = _binding(run, picture, STATIC, hours), _binding(run, picture, FACTS, hours)
    named = np.append(largest(hours.max(axis=0), _MOST_MARKED), rows - 1)
    price_scale = Scale("$/MWh", *_extent(mean), _PRICE_COLOURS)
    caption = _caption(remark, run, hours)
    if not len(rows):
        figure = picture.figure(mean[0], price_scale, static, named)
        blocks: list[Block] = [
            Chart("Mean prices, and the lines that bind", figure, caption, True, "map")
        ]
    else:
        reach = max(map(abs, _extent(change := mean[1] - mean[0])))
        scale = Scale("$/MWh, FACTS less static", -reach, reach, _CHANGE_COLOURS)
        figure = picture.figure(change, scale, [*static, *facts, *devices], named)
        title = "Devices, the lines that bind, and the change in mean price"
        blocks = [Chart(title, figure, caption, True, "map")]
        for grid, own, marks in ((STATIC, mean[0], static), (FACTS, mean[1], facts + devices)):
            if not np.isnan(own).all():
                title = f"Mean prices on the {grid.in_a_sentence} grid"
                blocks.append(
                    Chart(title, picture.figure(own, price_scale, marks), key=f"map_{grid.name}")
                )
    if not run.has("prices"):
        blocks.append(Note("To colour the buses by price, add `prices` to output.tables."))
    return Section("map", "Map", blocks)


def _picture(run: StoredRun) -> tuple[GridMap, str]:
    buses, branches = run.results.buses, run.results.branches
    numbers = pd.Index(buses["bus"])
    ends = np.column_stack([numbers.get_indexer(branches[end]) for end in ("from_bus", "to_bus")])
    lines = np.flatnonzero(branches["in_service"])
    given, remark = _coordinates(buses), "Buses stand at their coordinates."
    places = positions(given, ends[lines])
    has_none, is_off = np.isnan(given).any(axis=1), np.isnan(places).any(axis=1)
    if has_none.all():
        remark = (
            "Without coordinates that set buses apart, the map shows connections, not geography."
        )
    elif count := int((has_none & ~is_off).sum()):
        remark += f" {plural(count, 'bus', 'buses')} without any: drawn among the neighbours."
    if count := int(is_off.sum()):
        remark += f" {plural(count, 'bus', 'buses')} without any, nor a line to one: left out."
    return GridMap(places, ends, lines, run.bus_labels(numbers)), remark


def _coordinates(buses: pd.DataFrame) -> Floats:
    """Degrees become a flat map on which a mile is as long eastward as northward."""
    degrees, plane = (
        buses[list(pair)].to_numpy(float, copy=True) for pair in (("lon", "lat"), "xy")
    )
    for each in (degrees, plane):
        each[~np.isfinite(each).all(axis=1)] = np.nan
        known = each[~np.isnan(each[:, 0])]
        if (known == known[:1]).all():  # One point is a placeholder, not a map.
            each[:] = np.nan
    if np.isnan(degrees).sum() >= np.isnan(plane).sum():
        return plane
    lon, lat = degrees.T
    first = lon[~np.isnan(lon)][0]
    east = (lon - first + 180) % 360  # A grid may cross the date line.
    return np.column_stack([east * np.cos(np.radians(np.nanmean(lat))), lat])


def _binding_hours(run: StoredRun) -> Floats:
    """By grid and branch. An earlier release has no congestion.csv, so its logs must tell."""
    hours = np.zeros((len(run.grids.names), len(run.results.branches)))
    if run.has("congestion"):
        table = run.without_variants(run.results.congestion).dropna(subset="branch")
        at = run.grid_of(table), table["branch"].to_numpy(int) - 1
        np.maximum.at(hours, at, table["hours"].to_numpy())
        return hours
    for log in run.chunks("contingencies", "grid", "branch") if run.has("contingencies") else ():
        once = log.drop_duplicates()
        np.add.at(hours, (run.grid_of(once), once["branch"].to_numpy() - 1), run.clock.hours)
    at_rating = run.loading.steps_at_rating * run.clock.hours if run.has("flows") else 0
    return np.maximum(hours, at_rating)


def _binding(run: StoredRun, picture: GridMap, grid: Grid, hours: Floats) -> list[Trace]:
    """The static grid's lines are the wider, so they show under the FACTS grid's."""
    branches = largest(hours[run.grids.detailed.index(grid)], _MOST_MARKED)
    name, width = f"Binds on the {grid.in_a_sentence} grid", 6.0 if grid == STATIC else 2.5
    texts = _described(run, branches, hours)
    return picture.highlighted(name, branches, texts, run.colours[grid.name], width)


def _described(run: StoredRun, branches: Ints, hours: Floats) -> list[str]:
    table = run.results.branches.iloc[branches]
    starts, ends = (run.bus_labels(table[end]) for end in ("from_bus", "to_bus"))
    return [
        f"Branch {branch + 1}: {start} to {end}\n"
        f"Binds for {hundredths(static)} h static, {hundredths(facts)} h with FACTS"
        for branch, start, end, (static, facts) in zip(
            branches, starts, ends, hours[:, branches].T, strict=True
        )
    ]


def _caption(remark: str, run: StoredRun, hours: Floats) -> str:
    buses = len(run.results.buses)
    sentences = [remark, "Point at a bus or a mark for its name and figures."]
    if hours.any():
        sentences.append("A line binds while its limit raises the cost.")
    elif run.has("congestion") or run.has("flows"):
        sentences.append("No line binds.")
    if (hours > 0).sum(axis=1).max() > _MOST_MARKED:
        sentences.append(f"The {_MOST_MARKED} that bind longest are marked.")
    if buses * _EXTREME_SHARE >= 1:
        sentences.append("The most extreme prices share the colours at the ends of the scale.")
    if buses > MOST_BUSES_BESIDE:
        sentences.append("Where buses are too close to draw, the most extreme stands for all.")
    return " ".join(sentences)


def _extent(values: Floats) -> tuple[float, float]:
    """A few extreme buses would leave all the others in one colour."""
    known = np.sort(values[~np.isnan(values)]) if not np.isnan(values).all() else np.zeros(1)
    buses = values.shape[-1]
    extreme = round(int(_EXTREME_SHARE * buses) * len(known) / buses)
    low, high = known[extreme], known[-1 - extreme]
    if high - low < HALF_CENT:
        low, high = known[0], known[-1]
    return (
        (float(low), float(high)) if high - low >= HALF_CENT else (float(low) - 1, float(high) + 1)
    )
