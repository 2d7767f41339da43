"""Prices. A power flow cannot derive them, but each unit must be content with its own."""

import numpy as np
import pandas as pd

from marketsim._arrays import Floats
from marketsim._audit.findings import Findings, of
from marketsim._audit.stored import Rows
from marketsim._audit.units import Output, cost_rate
from marketsim._data.inputs import Inputs

_TRIAL_MW = 1.0


def check_prices(
    inputs: Inputs,
    logged: Rows,
    buses: pd.Index,
    load_mw: Floats,
    output: Output,
    ramp_mw: Floats,
    reserve_mw: tuple[Floats, Floats],
    credit: Floats,
    findings: Findings,
) -> tuple[Floats, Floats]:
    """Returns the price at each bus, and that price without its congestion part.

    `credit` is what a user's constraints add to each unit's price.
    """
    case, units = inputs.case, inputs.case.generators
    live = case.buses.in_service
    lmp, energy, congestion = (
        logged.by("bus", buses, column, needed=live) for column in ("lmp", "energy", "congestion")
    )
    has_losses, loss = inputs.scenario.network.losses, np.zeros(len(buses))
    if has_losses or "loss" in logged:  # Earlier releases stored none.
        loss = logged.by("bus", buses, "loss", needed=live)
        findings.require(
            "prices", has_losses or not np.nansum(abs(loss)), "a price has a loss part"
        )
    in_use = load_mw != 0
    in_use[units.bus[output.running]] = True
    live = live & (in_use | ~np.isnan(lmp))  # an island with nothing on it has no price
    findings.equal(
        "prices",
        lambda index: f"the sum of the price's parts at bus {buses[live][index]}",
        (energy + congestion + loss)[live],
        lmp[live],
        1e-6,
    )

    # Where later intervals count, a unit may be held back by a ramp that has yet to come.
    plans_ahead = inputs.commits or inputs.lookahead_steps > 0
    free = output.running & ~(plans_ahead & np.isfinite(ramp_mw))
    which = np.flatnonzero(free)
    up, down = reserve_mw
    highest = np.minimum(output.high_mw, output.max_mw - up)
    lowest = np.maximum(output.low_mw, output.min_mw + down)
    total = np.abs(output.running_cost).sum()
    tolerance = 1e-3 + total * (1e-4 if units.costs.quadratic.any() else 1e-8)
    tolerance += 1e-4 * np.nanmean(np.abs(lmp)) if has_losses else 0
    for sign, room in ((1, highest - output.mw), (-1, output.mw - lowest)):
        change = sign * room.clip(0, _TRIAL_MW)
        extra_cost = cost_rate(units.costs, output.mw + change) - output.running_cost
        gain = (lmp[units.bus] + credit) * change - extra_cost
        if sign < 0:  # A price at its cap may stand for a higher one.
            gain[lmp[units.bus] == inputs.scenario.dispatch.penalties.shortage] = 0
        name = of(
            f"the profit in $/h of {'more' if sign > 0 else 'less'} output by generator", which
        )
        findings.within("prices", name, gain[which], -np.inf, 0, tolerance)
    return lmp, energy + loss
