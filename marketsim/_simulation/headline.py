"""What the saving leaves out, and what the summary needs in order to qualify it."""

from typing import Any

import numpy as np

from marketsim._arrays import Floats
from marketsim._data.inputs import Inputs
from marketsim._sced.dispatch import Dispatch
from marketsim._simulation.clock import Listener, Saved
from marketsim._simulation.outcome import ClearedInterval


class Headline(Listener):
    def __init__(self, inputs: Inputs) -> None:
        self._inputs, self._stores = inputs, inputs.case.stores
        self._sums: Saved = {
            "steps": 0,
            "congested": 0,
            "price": np.zeros(len(self._stores)),  # the static grid's, at each store
            "less_in_store_mwh": {
                each.device_grid.name: np.zeros(len(self._stores)) for each in inputs.with_variants
            },
            "penalty": {grid.name: 0.0 for grid in inputs.grids.comparisons},
        }

    def read(self, interval: ClearedInterval) -> None:
        sums, static = self._sums, interval.outcomes[0].dispatch
        sums["steps"] += 1
        sums["congested"] += static.is_congested
        if len(self._stores):
            sums["price"] += static.prices().lmp[self._stores.bus]
            # By interval, since a store's level may jump at a seam.
            for other in (each.facts for each in (interval, *interval.variants)):
                less_mwh = _gained_mwh(static) - _gained_mwh(other.dispatch)
                sums["less_in_store_mwh"][other.grid.name] += less_mwh
        for outcome in interval.outcomes:
            if outcome.grid.is_comparison:
                penalty = outcome.dispatch.penalty * self._inputs.timeline.hours
                sums["penalty"][outcome.grid.name] += penalty

    def publish_totals(self) -> dict[str, Any]:
        sums = self._sums
        stored = {
            name: {"stored_energy_cost": float(mwh @ sums["price"]) / sums["steps"]}
            for name, mwh in sums["less_in_store_mwh"].items()
        }
        return {
            **stored.pop("facts"),
            "variants": stored,
            "congested_intervals": sums["congested"],
            **{f"{name}_penalty_total": total for name, total in sums["penalty"].items()},
        }

    def save(self) -> Saved:
        return {"sums": self._sums}

    def restore(self, saved: Saved) -> None:
        self._sums = saved["sums"]


def _gained_mwh(dispatch: Dispatch) -> Floats:
    return dispatch.energy_mwh[0] - dispatch.state_before.energy_mwh
