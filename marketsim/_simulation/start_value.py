"""What a fast start would earn in the coming hour, if the load and the prices stayed as they are.

The hour is followed minute by minute, so the answer does not depend on the interval's length.
"""

import numpy as np

from marketsim._arrays import Bools, Floats
from marketsim._formulation.limits import TOLERANCE_MW
from marketsim._formulation.reserves import reserve_offers
from marketsim._sced.dispatch import Dispatch

_MINUTES = np.arange(60)[:, None] + 0.5


def missing_value(dispatch: Dispatch) -> tuple[float, float]:
    """The penalties that a start may remove, in $/h: those for energy, and for upward reserve."""
    energy = reserve = 0.0
    for each in dispatch.violations:
        if each.kind == "reserve":
            reserve += each.penalty * dispatch.system.reserves[each.index].up
        elif each.kind not in ("surplus", "contingency"):
            energy += each.penalty
    return energy, reserve


def best_start(dispatch: Dispatch, may_run: Bools, was_on: Bools, start_cost: Floats) -> int | None:
    """The unit whose earnings exceed the cost of its shortest run by the largest factor, if any.

    A unit that was on can be kept from a planned stop, which takes no start.
    """
    units, data, price = dispatch.system.case.generators, dispatch.data, _prices(dispatch)
    last_mw, ramp = dispatch.state_before.generator_mw, dispatch.system.ramp_mw_per_min
    last_mw = np.where(was_on, np.nan if last_mw is None else last_mw, units.min_mw)
    path_mw = np.fmin(units.max_mw, last_mw + ramp * _MINUTES)
    reach_mw = np.fmin(units.max_mw, last_mw + dispatch.problem.model.market.horizon.ramp_mw)

    # Units that are ramping up will remove some of the penalty anyway. Only a starting one adds
    # capacity, which reserves need.
    relief = price * (path_mw - reach_mw) * data.running[0]
    at_limit = dispatch.generator_mw[0] >= reach_mw - TOLERANCE_MW
    energy, reserve = missing_value(dispatch)
    left = reserve - relief @ data.starting
    if energy:
        left += np.maximum(energy - relief @ (at_limit & ~data.starting), 0)
    is_needed = left > 0
    is_held_down = data.ceiling_mw[0] < np.where(data.running[0], reach_mw - TOLERANCE_MW, np.inf)
    may_run = may_run & is_held_down & (price > 0)
    if not (is_needed.any() and may_run.any()):
        return None

    needed_mw = left[is_needed, None] / np.where(may_run, price, 1)
    mw = np.minimum(np.maximum(needed_mw, units.min_mw), path_mw[is_needed]).mean(axis=0)
    hours_needed, rate = is_needed.mean(), units.costs.rate(mw, may_run)
    shortest_run = start_cost + rate * np.maximum(units.min_up_hours, 1)
    cost = np.where(was_on, rate * hours_needed, shortest_run)
    earnings = price * mw * hours_needed
    worthwhile = np.flatnonzero(may_run & (earnings > np.maximum(cost, 0)))
    if not len(worthwhile):
        return None
    return int(worthwhile[np.argmin(cost[worthwhile] / earnings[worthwhile])])


def _prices(dispatch: Dispatch) -> Floats:
    """The most that each unit can earn for a MWh: its LMP, or the price of an upward reserve."""
    product, unit = reserve_offers(dispatch.system)
    is_up = np.array([each.up for each in dispatch.system.reserves], dtype=bool)
    price: Floats = np.nan_to_num(dispatch.prices()[0][dispatch.system.case.generators.bus])
    np.maximum.at(price, unit, (dispatch.reserve_price[0] * is_up)[product])
    return price
