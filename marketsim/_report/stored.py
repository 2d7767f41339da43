"""A stored run, as the sections read it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from marketsim._arrays import Bools, Floats, Ints
from marketsim._data.grids import grids_of
from marketsim._report.charts import GRID_COLOURS, PALETTE, Series
from marketsim._report.clock import Clock
from marketsim._report.formats import DASH
from marketsim._report.page import Note
from marketsim._report.privacy import without_folders
from marketsim._results.reader import RunTables
from marketsim._results.summary import against_static
from marketsim._results.tables import TABLES, file_name

_AT_LIMIT = 0.9999  # of the rating


@dataclass(frozen=True)
class Slab:
    """Some consecutive intervals of a large table."""

    steps: slice
    values: Floats  # grids x intervals x elements; NaN where there is no row


@dataclass(frozen=True)
class Loading:
    """By branch, and the last three by grid first. A loading is a share of the rating."""

    rating_mw: Floats  # the mean, where it varies
    is_rated: Bools
    varies: bool
    steps_at_rating: Floats
    mean: Floats
    peak: Floats


@dataclass(frozen=True)
class Prices:
    """Each array has a row for each grid."""

    lowest: Floats  # by interval
    highest: Floats
    total: Floats  # by bus, over the intervals in which it has a price
    count: Floats


class StoredRun:
    def __init__(self, results: RunTables) -> None:
        self.results = results
        self.summary: dict[str, Any] = without_folders(results.summary)
        self.scenario: dict[str, Any] = self.summary["scenario"]
        self.has_losses = bool(self.scenario["network"].get("losses"))
        # Most sections set the static grid against the FACTS grid, and leave the variants out.
        self.all_grids, spare = grids_of(self.scenario), cycle(PALETTE)
        self.grids = self.all_grids.without_variants
        self.labels = {grid.name: grid.label for grid in self.all_grids.every}
        self.colours = {name: GRID_COLOURS.get(name) or next(spare) for name in self.labels}

    @cached_property
    def clock(self) -> Clock:
        times = self.results.intervals["time"]
        return Clock(times.iloc[0], self.summary["interval_hours"], len(times))

    @cached_property
    def prices(self) -> Prices:
        """Two sections need them, and the table is large."""
        buses, grids = self.results.buses["bus"].to_numpy(), len(self.grids.names)
        low, high = np.full((2, grids, self.clock.steps), np.nan)
        total, count = np.zeros((2, grids, len(buses)))
        for slab in self.slabs("prices", "bus", buses, "lmp") if self.has("prices") else ():
            low[:, slab.steps] = np.fmin.reduce(slab.values, axis=2)
            high[:, slab.steps] = np.fmax.reduce(slab.values, axis=2)
            known = ~np.isnan(slab.values)
            total += slab.values.sum(axis=1, where=known)
            count += known.sum(axis=1)
        return Prices(low, high, total, count)

    @cached_property
    def loading(self) -> Loading:
        branches = self.results.branches
        rows, rating = branches["branch"].to_numpy(), branches["rating_mw"].to_numpy().copy()
        varying = self._varying_ratings()
        rating[varying.columns - 1] = varying.mean()
        rated = np.isfinite(rating) & (rating > 0) & branches["in_service"].to_numpy()
        per_mw = np.divide(1.0, rating, out=np.zeros(len(rating)), where=rated)
        full, total, peak = np.zeros((3, len(self.grids.names), len(rows)))
        for slab in self.slabs("flows", "branch", rows, "mw") if rated.any() else ():
            loading = np.fmax(np.abs(slab.values) * per_mw, 0.0)
            now_mw = varying.to_numpy()[slab.steps]
            loading[..., varying.columns - 1] = (
                np.abs(slab.values[..., varying.columns - 1]) / now_mw
            )
            full += (loading >= _AT_LIMIT).sum(axis=1)
            total += loading.sum(axis=1)
            peak = np.maximum(peak, loading.max(axis=1))
        return Loading(rating, rated, bool(varying.size), full, total / self.clock.steps, peak)

    def _varying_ratings(self) -> pd.DataFrame:
        """The static grid's, by interval and branch."""
        logs = self.chunks("ratings", "grid", "branch", "rating_mw") if self.has("ratings") else ()
        static = (log[log["grid"] == "static"] for log in logs)
        wide = [log.pivot(index="step", columns="branch", values="rating_mw") for log in static]
        return pd.concat(wide) if wide else pd.DataFrame(np.empty((self.clock.steps, 0)))

    def has(self, table: str) -> bool:
        return table in self.results.tables

    def how_to_store(self, table: str) -> Note:
        return Note(
            f"This run did not store `{file_name(table)}`. To see this section, run again with "
            f"{TABLES[table].switch}."
        )

    def chunks(self, table: str, *columns: str) -> Iterator[pd.DataFrame]:
        """A table of any length in time order, with `step` in place of `time`."""
        for frame in self.results.chunks(table, ["time", *columns]):
            frame["step"] = self.clock.steps_of(frame.pop("time"))
            if len(frame := self.without_variants(frame)):
                yield frame

    def without_variants(self, frame: pd.DataFrame) -> pd.DataFrame:
        if "grid" not in frame or not self.all_grids.variants:
            return frame
        return frame[frame["grid"].isin(self.grids.names)]

    def against_static(self) -> dict[str, dict[str, Any]]:
        return against_static(self.summary, len(self.results.devices) > 0)

    def slabs(self, table: str, key: str, keys: Ints, column: str) -> Iterator[Slab]:
        """One column of a large table, with its elements in the order of `keys`."""
        index = pd.Index(keys)
        for frame in self.chunks(table, "grid", key, column):
            steps = frame["step"].to_numpy()
            first, end = int(steps[0]), int(steps[-1]) + 1
            values = np.full((len(self.grids.names), end - first, len(keys)), np.nan)
            grid = self.grid_of(frame)
            values[grid, steps - first, index.get_indexer(frame[key])] = frame[column].to_numpy()
            yield Slab(slice(first, end), values)

    def grid_of(self, frame: pd.DataFrame) -> Ints:
        """Each row's grid, as its place among the grids."""
        named = frame["grid"].astype("category").cat
        return pd.Index(self.grids.names).get_indexer(named.categories)[named.codes]

    def per_grid(self, column: str) -> list[Floats]:
        """A column of intervals.csv for each grid: `cost` gives static_cost and facts_cost."""
        return [self.results.intervals[f"{grid}_{column}"].to_numpy() for grid in self.grids.names]

    def by_grid(self, values: Iterable[ArrayLike], steps: Ints | None = None) -> list[Series]:
        """The static line is the wider, so it shows where another lies on top of it."""
        return [
            Series(
                self.labels[grid], self.colours[grid], own, steps, 4.0 if grid == "static" else 1.8
            )
            for grid, own in zip(self.grids.names, values, strict=True)
        ]

    def saving_rates(self, grids: Iterable[str]) -> list[Series]:
        """Against the static grid, in $/h."""
        intervals = self.results.intervals
        rates = {name: intervals["static_cost"] - intervals[f"{name}_cost"] for name in grids}
        return [Series(self.labels[n], self.colours[n], own.round(2)) for n, own in rates.items()]

    def branch_labels(self, rows: Iterable[int], grid: str = "static") -> list[str]:
        """The row comes first: it is what a scenario calls the branch."""
        branches = self.results.branches
        if grid not in self.grids.names:
            own = self.results.variant_branches
            both = pd.concat([branches, own[own["grid"] == grid]])
            branches = both.drop_duplicates("branch", keep="last").sort_values("branch")
        chosen = branches.iloc[[row - 1 for row in rows]]
        columns = (chosen[name] for name in ("branch", "from_bus", "to_bus", "name"))
        return [
            f"{row} ({start}{DASH}{end}) {name}".rstrip()
            for row, start, end, name in zip(*columns, strict=True)
        ]

    def generator_labels(self, rows: Iterable[int]) -> list[str]:
        chosen = self.results.generators.iloc[[row - 1 for row in rows]]
        columns = (chosen[name] for name in ("generator", "bus", "name"))
        return [f"{row} ({name or f'bus {bus}'})" for row, bus, name in zip(*columns, strict=True)]

    def bus_labels(self, numbers: Iterable[int]) -> list[str]:
        numbers = list(numbers)
        names = self.results.buses.set_index("bus")["name"].loc[numbers]
        return [f"{number} {name}".rstrip() for number, name in zip(numbers, names, strict=True)]


def tally(
    frames: Iterable[pd.DataFrame], keys: list[str], **columns: tuple[str, str]
) -> pd.DataFrame:
    """A grouped aggregate that holds one chunk at a time. Each is a sum, size, min or max."""
    merge = {name: "sum" if how == "size" else how for name, (_, how) in columns.items()}
    total = None
    for frame in frames:
        part = frame.groupby(keys, dropna=False, observed=True).agg(**columns).reset_index()
        if total is not None:
            both = pd.concat([total, part])
            part = both.groupby(keys, dropna=False, observed=True).agg(merge).reset_index()
        total = part
    return pd.DataFrame(columns=[*keys, *columns]) if total is None else total


def largest(scores: Floats, most: int, above: float = 0.0) -> Ints:
    """Where the highest scores are, highest first, ties to the earlier."""
    order = np.argsort(-scores, kind="stable")[:most]
    return order[scores[order] > above]
