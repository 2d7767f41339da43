"""Two settlements: day-ahead positions at day-ahead prices, and departures at real-time prices."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from marketsim._arrays import Bools, Floats
from marketsim._formulation.reserves import reserve_offers
from marketsim._simulation.clock import Listener, Saved
from marketsim._simulation.outcome import ClearedInterval, Outcome
from marketsim._simulation.state import SimulationState

_PAYMENTS = (
    "day_ahead_energy",
    "real_time_energy",
    "day_ahead_reserve",
    "real_time_reserve",
    "uplift",
)
_COLUMNS = ("energy_mwh", "curtailed_mwh", "co2_t", *_PAYMENTS, "cost")
Account = dict[str, Floats]


@dataclass(frozen=True)
class Trade:
    """The MW that one settlement pays for, and its prices."""

    market: str
    generator_mw: Floats
    storage_mw: Floats
    served_mw: Floats
    award_mw: Floats
    flow_mw: Floats
    link_injection_mw: Floats
    lmp: Floats
    reserve_price: Floats


class Settlement(Listener):
    """Money is counted as received. Load shares reserves and uplift by its energy."""

    def __init__(self, simulation: SimulationState) -> None:
        self._inputs, self._recorder = simulation.inputs, simulation.recorder
        self._case = case = simulation.inputs.case
        self._offer_product, self._offer_unit = reserve_offers(simulation.system)
        self._sizes = {
            "generator": len(case.generators),
            "storage": len(case.stores),
            "load": len(case.buses),
        }
        self._books = {grid.name: self._new_books() for grid in self._inputs.grids.detailed}

    def _new_books(self) -> dict[str, Account]:
        books = {kind: {c: np.zeros(n) for c in _COLUMNS} for kind, n in self._sizes.items()}
        books["network"] = {
            name: np.zeros(1) for name in ("day_ahead", "real_time", "planned_cost")
        }
        books["today"] = {kind: np.zeros(self._sizes[kind]) for kind in ("generator", "load")}
        return books

    def read(self, interval: ClearedInterval) -> None:
        for outcome in interval.detailed:
            assert outcome.schedule
            books = self._books[outcome.grid.name]
            self._settle(outcome, interval.service.generator, books)
            if interval.step + 1 in (outcome.schedule.end_step, self._inputs.timeline.steps):
                self._make_whole(books)

    def _settle(self, outcome: Outcome, in_service: Bools, books: dict[str, Account]) -> None:
        case, dispatch, schedule = self._case, outcome.dispatch, outcome.schedule
        assert schedule and schedule.positions
        hours, positions, hour = (
            self._inputs.timeline.hours,
            schedule.positions,
            schedule.hour(outcome.step),
        )
        links_then = case.links.injection_mw(positions.link_mw[hour], len(case.buses))
        storage_mw = dispatch.storage_mw[0]
        day_ahead = Trade(
            "day_ahead",
            positions.generator_mw[hour],
            positions.storage_mw[hour],
            positions.served_mw[hour],
            positions.award_mw[hour],
            positions.flow_mw[hour],
            links_then,
            positions.lmp[hour],
            positions.reserve_price[hour],
        )
        real_time = Trade(
            "real_time",
            dispatch.generator_mw[0] - day_ahead.generator_mw,
            storage_mw - day_ahead.storage_mw,
            dispatch.served_mw[0] - day_ahead.served_mw,
            dispatch.value("award")[0] - day_ahead.award_mw,
            dispatch.flow_mw[0] - day_ahead.flow_mw,
            case.links.injection_mw(dispatch.value("link")[0], len(case.buses)) - links_then,
            np.nan_to_num(dispatch.prices()[0]),
            dispatch.reserve_price[0],
        )
        taken_mw = np.maximum(dispatch.data.load_mw[0], 0)
        for trade in (day_ahead, real_time):
            self._pay(books, trade, in_service, _shares(taken_mw))

        units, generator = case.generators, books["generator"]
        cost = (dispatch.unit_cost + outcome.start_stop_cost) * hours
        planned_cost = units.costs.rate(day_ahead.generator_mw, positions.running[hour])
        books["network"]["planned_cost"] += planned_cost.sum() * hours
        generator["cost"] += cost
        generator["energy_mwh"] += dispatch.generator_mw[0] * hours
        generator["co2_t"] += (
            units.co2_t_per_h.rate(dispatch.generator_mw[0], dispatch.data.running[0]) * hours
        )
        if changes := schedule.starts_and_stops(outcome.step):
            generator["co2_t"] += units.co2_t_per_h.startup * changes[0]
        variable = self._inputs.actual.variable
        generator["curtailed_mwh"][variable] += dispatch.unused_mw(variable) * hours
        books["storage"]["energy_mwh"] += storage_mw * hours
        books["load"]["energy_mwh"] += dispatch.served_mw[0] * hours
        books["today"]["generator"] -= cost * in_service
        books["today"]["load"] += taken_mw

    def _pay(
        self, books: dict[str, Account], trade: Trade, in_service: Bools, load_share: Floats
    ) -> None:
        case, hours = self._case, self._inputs.timeline.hours
        energy, reserve = f"{trade.market}_energy", f"{trade.market}_reserve"
        price = trade.lmp * hours
        for_energy = trade.generator_mw * price[case.generators.bus]
        by_offer = trade.award_mw * trade.reserve_price[self._offer_product] * hours
        for_reserve = np.bincount(self._offer_unit, by_offer, len(case.generators))
        books["generator"][energy] += for_energy
        books["generator"][reserve] += for_reserve
        books["today"]["generator"] += (for_energy + for_reserve) * in_service
        books["storage"][energy] += trade.storage_mw * price[case.stores.bus]
        books["load"][energy] -= trade.served_mw * price
        books["load"][reserve] -= for_reserve.sum() * load_share
        # The rent comes from the flows, not as the remainder, so balanced books prove something.
        spread = price[case.branches.to_bus] - price[case.branches.from_bus]
        books["network"][trade.market] += trade.flow_mw @ spread + trade.link_injection_mw @ price

    def _make_whole(self, books: dict[str, Account]) -> None:
        """Uplift: a unit other than a variable one loses nothing over a day's time in service."""
        today = books["today"]
        uplift = np.maximum(-today["generator"], 0)
        uplift[self._inputs.actual.variable] = 0
        books["generator"]["uplift"] += uplift
        books["load"]["uplift"] -= uplift.sum() * _shares(today["load"])
        for account in today.values():
            account[:] = 0

    def publish_totals(self) -> dict[str, Any]:
        self._recorder.whole("settlement", self._table())
        return {"settlement": {name: _totals(books) for name, books in self._books.items()}}

    def save(self) -> Saved:
        return self._books

    def restore(self, saved: Saved) -> None:
        self._books = saved

    def _table(self) -> dict[str, list[object]]:
        case = self._case
        labels = {
            "generator": (
                np.arange(len(case.generators)) + 1,
                case.generators.name,
                case.generators.fuel,
            ),
            "storage": (np.arange(len(case.stores)) + 1, case.stores.name, [""] * len(case.stores)),
            "load": (case.buses.number, case.buses.name, [""] * len(case.buses)),
        }
        table: dict[str, list[object]] = {}
        for grid, books in self._books.items():
            for kind, (ids, names, fuels) in labels.items():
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


def _totals(books: dict[str, Account]) -> dict[str, dict[str, float]]:
    generator, load, network = books["generator"], books["load"], books["network"]

    def both(account: Account, item: str) -> Floats:
        return np.array(
            [account[f"{market}_{item}"].sum() for market in ("day_ahead", "real_time")]
        )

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
    return {
        name: {
            "day_ahead": float(parts[0]),
            "real_time": float(parts[1]),
            "total": float(parts.sum()),
        }
        for name, parts in items.items()
    }
