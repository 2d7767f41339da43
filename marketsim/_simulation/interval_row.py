"""An interval's row in intervals.csv, which sets all grids side by side."""

from typing import Any

import numpy as np

from marketsim._arrays import Floats
from marketsim._data.inputs import Inputs
from marketsim._sced.dispatch import Dispatch
from marketsim._simulation.outcome import ClearedInterval


class IntervalRow:
    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self._curtails, self._emits = inputs.has_variable_units, inputs.has_emissions

    def of(self, interval: ClearedInterval) -> dict[str, Any]:
        """All but the counts of changes."""
        row: dict[str, Any] = {f"{each.grid.name}_cost": each.cost for each in interval.outcomes}
        static, lost_mw = interval.outcomes[0].dispatch, {}
        for inputs, own in zip(
            self._inputs.with_variants, (interval, *interval.variants), strict=True
        ):
            for outcome in own.detailed:
                name, dispatch = outcome.grid.name, outcome.dispatch
                lost_mw[name] = dispatch.system.network.losses_mw(dispatch.flow_mw[0])
                row[f"{name}_penalty"], row[f"{name}_status"] = dispatch.penalty, dispatch.status
                row[f"{name}_losses_mw"] = float(lost_mw[name].sum())
                if self._curtails:
                    unused_mw = dispatch.unused_mw(inputs.actual.variable)
                    row[f"{name}_curtailment_mw"] = float(unused_mw.sum())
                if self._emits:
                    row[f"{name}_co2_t"] = float(outcome.co2_t.sum())
            other, prefix = own.facts, own.facts.grid.prefix
            row[f"{other.grid.name}_cost"] = other.cost
            losses_mw = lost_mw[other.grid.name], lost_mw["static"]
            row[f"{prefix}extra_losses_cost"] = _extra_losses_cost(
                other.dispatch, static, *losses_mw
            )
        facts = interval.facts.dispatch
        row["load_mw"] = float(facts.data.load_mw[0].sum())
        row["saving"] = (row["static_cost"] - row["facts_cost"]) * self._inputs.timeline.hours
        row["sign_source"] = facts.with_devices.sign_source
        return row | {"solve_seconds": interval.seconds}


def _extra_losses_cost(own: Dispatch, static: Dispatch, own_mw: Floats, static_mw: Floats) -> float:
    """What a grid loses beyond the static one, at its own prices, where no dispatch pays for it."""
    ours, theirs = own.system.network, static.system.network
    if ours is theirs:
        extra = [] if ours.has_losses else [(ours, own_mw - static_mw)]
    else:
        extra = [each for each in ((ours, own_mw), (theirs, -static_mw)) if not each[0].has_losses]
    if own.flow_mw is static.flow_mw or not any(mw.any() for _, mw in extra):
        return 0.0
    lmp = own.prices().lmp
    lmp = np.where(np.isnan(lmp), 0.0, lmp)
    return sum(float(mw @ network.loss_prices(lmp)) for network, mw in extra)
