"""What the saving leaves out, and what the summary needs in order to qualify it."""

from typing import Any

import numpy as np

from marketsim._data.inputs import Inputs
from marketsim._simulation.clock import Listener, Saved
from marketsim._simulation.outcome import ClearedInterval


class LossEstimate:
    """The losses that the lossless flows would cause: r F^2 / baseMVA on each branch."""

    def __init__(self, inputs: Inputs) -> None:
        self._branches = branches = inputs.case.branches
        self._per_mw2 = np.maximum(branches.resistance_pu, 0) / inputs.case.base_mva

    def columns(self, interval: ClearedInterval) -> dict[str, float]:
        """Each grid's losses, and what the FACTS grid's extra ones cost at its own prices."""
        mw = {e.grid.name: self._per_mw2 * e.dispatch.flow_mw[0] ** 2 for e in interval.detailed}
        extra_mw, cost = mw["facts"] - mw["static"], 0.0
        if extra_mw.any():
            lmp = np.nan_to_num(interval.facts.dispatch.prices()[0])
            cost = extra_mw @ (lmp[self._branches.from_bus] + lmp[self._branches.to_bus]) / 2
        losses = {f"{name}_losses_mw": float(each.sum()) for name, each in mw.items()}
        return losses | {"extra_losses_cost": float(cost)}


class Headline(Listener):
    def __init__(self, inputs: Inputs) -> None:
        self._inputs, self._stores = inputs, inputs.case.stores
        self._sums: Saved = {
            "steps": 0,
            "congested": 0,
            "price": np.zeros(len(self._stores)),  # the static grid's, at each store
            "less_in_store_mwh": np.zeros(len(self._stores)),  # on the FACTS grid, by now
            "penalty": {grid.name: 0.0 for grid in inputs.grids.comparisons},
        }

    def read(self, interval: ClearedInterval) -> None:
        sums, static = self._sums, interval.outcomes[0].dispatch
        sums["steps"] += 1
        sums["congested"] += static.is_congested
        if len(self._stores):
            sums["price"] += static.prices()[0][self._stores.bus]
            sums["less_in_store_mwh"] = static.energy_mwh[0] - interval.facts.dispatch.energy_mwh[0]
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
        return self._sums

    def restore(self, saved: Saved) -> None:
        self._sums = saved
