"""What the saving leaves out, and what the summary needs in order to qualify it."""

from typing import Any

import numpy as np

from marketsim._arrays import Floats
from marketsim._data.inputs import Inputs
from marketsim._sced.dispatch import Dispatch
from marketsim._simulation.clock import Listener, Saved
from marketsim._simulation.outcome import ClearedInterval


def loss_columns(interval: ClearedInterval) -> dict[str, float]:
    """Each grid's losses and, unless its dispatch pays for them, the FACTS grid's extra cost."""
    facts, cost = interval.facts.dispatch, 0.0
    network = facts.system.network
    mw = {each.grid.name: network.losses_mw(each.dispatch.flow_mw[0]) for each in interval.detailed}
    if not network.has_losses and (extra_mw := mw["facts"] - mw["static"]).any():
        cost = float(extra_mw @ network.loss_prices(np.nan_to_num(facts.prices().lmp)))
    losses = {f"{name}_losses_mw": float(each.sum()) for name, each in mw.items()}
    return losses | {"extra_losses_cost": cost}


class Headline(Listener):
    def __init__(self, inputs: Inputs) -> None:
        self._inputs, self._stores = inputs, inputs.case.stores
        self._sums: Saved = {
            "steps": 0,
            "congested": 0,
            "price": np.zeros(len(self._stores)),  # the static grid's, at each store
            "less_in_store_mwh": np.zeros(len(self._stores)),  # on the FACTS grid
            "penalty": {grid.name: 0.0 for grid in inputs.grids.comparisons},
        }

    def read(self, interval: ClearedInterval) -> None:
        sums, static = self._sums, interval.outcomes[0].dispatch
        sums["steps"] += 1
        sums["congested"] += static.is_congested
        if len(self._stores):
            sums["price"] += static.prices().lmp[self._stores.bus]
            # By interval, since a store's level may jump at a seam.
            sums["less_in_store_mwh"] += _gained_mwh(static) - _gained_mwh(interval.facts.dispatch)
        for outcome in interval.outcomes:
            if outcome.grid.is_comparison:
                penalty = outcome.dispatch.penalty * self._inputs.timeline.hours
                sums["penalty"][outcome.grid.name] += penalty

    def publish_totals(self) -> dict[str, Any]:
        sums = self._sums
        return {
            "stored_energy_cost": float(sums["less_in_store_mwh"] @ sums["price"]) / sums["steps"],
            "congested_intervals": sums["congested"],
            **{f"{name}_penalty_total": total for name, total in sums["penalty"].items()},
        }

    def save(self) -> Saved:
        return {"sums": self._sums}

    def restore(self, saved: Saved) -> None:
        self._sums = saved["sums"]


def _gained_mwh(dispatch: Dispatch) -> Floats:
    return dispatch.energy_mwh[0] - dispatch.state_before.energy_mwh
