"""Financial transmission rights: what each grid owes them, and the rent that it has to pay from."""

from functools import lru_cache, partial
from typing import Any

import numpy as np

from marketsim._simulation.clock import Listener, Saved
from marketsim._simulation.outcome import ClearedInterval
from marketsim._simulation.rent import congestion_rent
from marketsim._simulation.schedule import Positions
from marketsim._simulation.state import SimulationState
from marketsim._studies.feasibility import broken_limit


class RightsSettlement(Listener):
    """A right earns its MW times the price at its sink less that at its source, losses aside."""

    def __init__(self, simulation: SimulationState) -> None:
        self._inputs, self._recorder = simulation.inputs, simulation.recorder
        inputs, intervals = simulation.inputs, simulation.intervals
        self._network, self._rights = simulation.system.network, inputs.rights
        markets = ("real_time", "day_ahead") if inputs.settles else ("real_time",)
        books = {
            grid: {m: {"payout": np.zeros(len(self._rights)), "rent": 0.0} for m in markets}
            for grid in inputs.grids.names
        }
        self._sums: Saved = {"books": books, "infeasible": 0}
        self._is_static = inputs.changes is None
        self._broken_limit = lru_cache(1)(partial(broken_limit, self._rights))
        intact = intervals.topology(inputs.case.branches.in_service)
        self._broken_in_case = self._is_static and self._broken_limit(
            *intact, intervals.case_ratings(1)
        )

    def read(self, interval: ClearedInterval) -> None:
        rights, hours = self._rights, self._inputs.timeline.hours
        for outcome in interval.detailed:
            cleared = {"real_time": (Positions.of(outcome.dispatch, 1), 0)}
            if (schedule := outcome.schedule) and schedule.positions:
                cleared["day_ahead"] = schedule.positions, schedule.hour_of(outcome.step)
            for market, book in self._sums["books"][outcome.grid.name].items():
                positions, t = cleared[market]
                price = positions.lossless_price[t]
                spread = np.nan_to_num(price[rights.sink] - price[rights.source])
                book["payout"] += rights.mw * spread * hours
                book["rent"] += congestion_rent(self._network, positions, t) * hours
        if self._is_static:
            data = interval.outcomes[0].dispatch.data
            broken = self._broken_limit(data.topology, data.contingencies, data.ratings)
            self._sums["infeasible"] += broken is not None

    def publish_totals(self) -> dict[str, Any]:
        rights, number, books = self._rights, self._inputs.case.buses.number, self._sums["books"]
        listed: dict[str, Any] = {
            "right": np.arange(len(rights)) + 1,
            "name": rights.name,
            "mw": rights.mw,
        }
        listed |= {"source": number[rights.source], "sink": number[rights.sink]}
        table = {name: np.tile(values, len(books)) for name, values in listed.items()}
        table["grid"] = np.repeat(list(books), len(rights))
        blank = {"payout": np.full(len(rights), None)}
        for market in ("real_time", "day_ahead"):
            payouts = [each.get(market, blank)["payout"] for each in books.values()]
            table[f"{market}_payout"] = np.concatenate(payouts)
        self._recorder.whole("transmission_rights", table)
        entry: dict[str, Any] = {}
        if self._is_static:
            entry["feasible"] = not self._broken_in_case
            entry["broken_limit"] = self._broken_in_case
            entry["infeasible_intervals"] = self._sums["infeasible"]
        entry["grids"] = {
            grid: {market: _totals(book) for market, book in markets.items()}
            for grid, markets in books.items()
        }
        return {"transmission_rights": entry}

    def save(self) -> Saved:
        return {"sums": self._sums}

    def restore(self, saved: Saved) -> None:
        self._sums = saved["sums"]


def _totals(book: Saved) -> dict[str, float]:
    payout, rent = float(book["payout"].sum()), book["rent"]
    return {"payout": payout, "congestion_rent": rent, "shortfall": max(payout - rent, 0.0)}
