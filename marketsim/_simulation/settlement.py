"""Two settlements: day-ahead positions at day-ahead prices, and departures at real-time prices."""

from functools import partial
from typing import Any

import numpy as np

from marketsim._arrays import Bools, Floats
from marketsim._formulation.reserves import reserve_offers
from marketsim._simulation.clock import Listener, Saved
from marketsim._simulation.outcome import ClearedInterval, Outcome
from marketsim._simulation.rent import branch_earnings, supplied_losses_mw
from marketsim._simulation.schedule import Positions
from marketsim._simulation.state import SimulationState

_MARKETS = "day_ahead", "real_time"
_PAYMENTS = (*(f"{m}_{item}" for item in ("energy", "reserve") for m in _MARKETS), "uplift")
_COLUMNS = ("energy_mwh", "curtailed_mwh", "co2_t", *_PAYMENTS, "cost")
_QUANTITIES = "generator_mw", "storage_mw", "served_mw", "award_mw", "flow_mw", "link_injection_mw"
_NO_MW = 1e-6
Account = dict[str, Floats]
Books = dict[str, Account]


class Settlement(Listener):
    """Money is counted as received. Load shares reserves and uplift by its energy."""

    def __init__(self, simulation: SimulationState) -> None:
        self._inputs, self._recorder = simulation.inputs, simulation.recorder
        self._case = case = simulation.inputs.case
        units, stores, buses = case.generators, case.stores, case.buses
        self._network = simulation.system.network
        self._offer_product, self._offer_unit = reserve_offers(simulation.system)
        self._labels: dict[str, tuple[Any, ...]] = {  # each account's id, name and fuel
            "generator": (np.arange(len(units)) + 1, units.name, units.fuel),
            "storage": (np.arange(len(stores)) + 1, stores.name, [""] * len(stores)),
            "load": (buses.number, buses.name, [""] * len(buses)),
        }
        self._books = {grid.name: self._new_books() for grid in self._inputs.grids.detailed}

    def _new_books(self) -> Books:
        sizes = {kind: len(ids) for kind, (ids, _, _) in self._labels.items()}
        books = {kind: {name: np.zeros(n) for name in _COLUMNS} for kind, n in sizes.items()}
        books["network"] = {name: np.zeros(1) for name in (*_MARKETS, "planned_cost")}
        if self._inputs.scenario.network.losses:
            books["loss_surplus"] = {market: np.zeros(1) for market in _MARKETS}
        books["today"] = {kind: np.zeros(sizes[kind]) for kind in ("generator", "load")}
        return books

    def read(self, interval: ClearedInterval) -> None:
        for outcome in interval.detailed:
            assert outcome.schedule
            books = self._books[outcome.grid.name]
            self._settle(outcome, interval.service.generator, books)
            if interval.step + 1 in (outcome.schedule.end_step, self._inputs.timeline.steps):
                self._make_whole(books)

    def _settle(self, outcome: Outcome, in_service: Bools, books: Books) -> None:
        dispatch, schedule, hours = outcome.dispatch, outcome.schedule, self._inputs.timeline.hours
        assert schedule and schedule.positions
        planned, actual = schedule.positions, Positions.of(dispatch, 1)
        hour = schedule.hour_of(outcome.step)
        sold = {name: getattr(planned, name)[hour] for name in _QUANTITIES}
        departures = {name: getattr(actual, name)[0] - mw for name, mw in sold.items()}
        sold["losses_mw"] = supplied_losses_mw(self._network, sold["flow_mw"])
        departures["losses_mw"] = (
            supplied_losses_mw(self._network, actual.flow_mw[0]) - sold["losses_mw"]
        )
        # Buying back the flow on a line between two islands is congestion, not a loss.
        island, ends = dispatch.data.topology.island, self._case.branches
        sold["is_in_island"] = np.ones(len(ends))
        departures["is_in_island"] = 1.0 * (island[ends.from_bus] == island[ends.to_bus])
        taken_mw = np.maximum(dispatch.data.load_mw[0], 0)
        units, generator = self._case.generators, books["generator"]
        # Uplift covers a unit's time as a supplier, not what it buys or loses while tripped.
        is_covered = in_service & (
            np.minimum(sold["generator_mw"], actual.generator_mw[0]) > -_NO_MW
        )
        trades = (sold, planned, hour), (departures, actual, 0)
        for market, (mw, cleared, t) in zip(_MARKETS, trades, strict=True):
            earned = self._pay(books, market, mw, cleared, t, _shares(taken_mw))
            books["today"]["generator"] += earned * is_covered

        cost = (dispatch.unit_cost + outcome.start_stop_cost) * hours
        planned_cost = units.costs.rate(sold["generator_mw"], planned.running[hour])
        books["network"]["planned_cost"] += planned_cost.sum() * hours
        generator["cost"] += cost
        generator["energy_mwh"] += actual.generator_mw[0] * hours
        generator["co2_t"] += outcome.co2_t
        variable = self._inputs.actual.variable
        generator["curtailed_mwh"][variable] += dispatch.unused_mw(variable) * hours
        books["storage"]["energy_mwh"] += actual.storage_mw[0] * hours
        books["load"]["energy_mwh"] += actual.served_mw[0] * hours
        books["today"]["generator"] -= cost * is_covered
        books["today"]["load"] += taken_mw

    def _pay(
        self, books: Books, market: str, mw: Account, cleared: Positions, t: int, shares: Floats
    ) -> Floats:
        """Pay for these MW at the prices of period t, and return what each generator earned."""
        case, hours = self._case, self._inputs.timeline.hours
        energy, reserve, price = f"{market}_energy", f"{market}_reserve", cleared.lmp[t] * hours
        for_energy = mw["generator_mw"] * price[case.generators.bus]
        by_offer = mw["award_mw"] * cleared.reserve_price[t, self._offer_product] * hours
        for_reserve = np.bincount(self._offer_unit, by_offer, len(case.generators))
        books["generator"][energy] += for_energy
        books["generator"][reserve] += for_reserve
        books["storage"][energy] += mw["storage_mw"] * price[case.stores.bus]
        books["load"][energy] -= mw["served_mw"] * price
        books["load"][reserve] -= for_reserve.sum() * shares
        # The rent comes from the flows, not as the remainder, so balanced books prove something.
        kept = partial(branch_earnings, self._network, mw["flow_mw"], mw["losses_mw"])
        books["network"][market] += kept(price).sum() + mw["link_injection_mw"] @ price
        if self._network.has_losses:
            surplus = kept(price - cleared.congestion_price[t] * hours) @ mw["is_in_island"]
            books["loss_surplus"][market] += surplus
            books["network"][market] -= surplus
        return for_energy + for_reserve

    def _make_whole(self, books: Books) -> None:
        """Uplift: no unit ends a day with a loss, except variable ones and consumers."""
        today = books["today"]
        uplift = np.maximum(-today["generator"], 0)
        uplift[self._inputs.actual.variable] = uplift[self._case.generators.is_consumer] = 0
        books["generator"]["uplift"] += uplift
        books["load"]["uplift"] -= uplift.sum() * _shares(today["load"])
        for account in today.values():
            account[:] = 0

    def publish_totals(self) -> dict[str, Any]:
        self._recorder.whole("settlement", self._table())
        return {"settlement": {name: _totals(books) for name, books in self._books.items()}}

    def save(self) -> Saved:
        sums = {grid: dict(books) for grid, books in self._books.items()}
        return {"today": {grid: books.pop("today") for grid, books in sums.items()}, "sums": sums}

    def restore(self, saved: Saved) -> None:
        today = saved["today"]
        self._books = {grid: sums | {"today": today[grid]} for grid, sums in saved["sums"].items()}

    def _table(self) -> dict[str, list[object]]:
        table: dict[str, list[object]] = {}
        for grid, books in self._books.items():
            for kind, (ids, names, fuels) in self._labels.items():
                account = books[kind]
                profit = sum(account[name] for name in _PAYMENTS) - account["cost"]
                columns = {"id": ids, "name": names, "fuel": fuels, **account, "profit": profit}
                columns |= {"grid": [grid] * len(ids), "kind": [kind] * len(ids)}
                listed = np.any(list(account.values()), axis=0) | (kind != "load")
                for name, values in columns.items():
                    table.setdefault(name, []).extend(np.array(values, object)[listed].tolist())
        return table


def _shares(amounts: Floats) -> Floats:
    return amounts / amounts.sum() if amounts.any() else np.full(len(amounts), 1 / len(amounts))


def _totals(books: Books) -> dict[str, dict[str, float]]:
    generator, load, network = books["generator"], books["load"], books["network"]

    def both(account: Account, item: str) -> Floats:
        return np.array([account[f"{market}_{item}"].sum() for market in _MARKETS])

    uplift, planned_cost = np.array([0, generator["uplift"].sum()]), network["planned_cost"][0]
    items = {
        "load_payments": -both(load, "energy") - both(load, "reserve") - [0, load["uplift"].sum()],
        "generator_revenue": both(generator, "energy"),
        "storage_revenue": both(books["storage"], "energy"),
        "reserve_payments": both(generator, "reserve"),
        "uplift": uplift,
        "congestion_rent": np.append(network["day_ahead"], network["real_time"]),
        "generator_cost": np.array([planned_cost, generator["cost"].sum() - planned_cost]),
    }
    if "loss_surplus" in books:
        items["loss_surplus"] = np.concatenate([books["loss_surplus"][m] for m in _MARKETS])
    return {
        name: dict(zip(_MARKETS, parts.tolist(), strict=True), total=float(parts.sum()))
        for name, parts in items.items()
    }
