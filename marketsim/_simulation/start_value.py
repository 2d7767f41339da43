"""The penalties that a fast start would remove, if the load and the prices stayed as they are.

They are followed minute by minute, so the answer does not depend on the interval's length.
"""

import numpy as np

from marketsim._arrays import Bools, Floats
from marketsim._formulation.limits import TOLERANCE_MW
from marketsim._formulation.reserves import reserve_offers
from marketsim._sced.dispatch import Dispatch

_DAY: Floats = np.arange(0.5, 24 * 60)[:, None]  # in minutes
_HOUR = _DAY[:60]


def missing_value(dispatch: Dispatch) -> tuple[float, float]:
    """The penalties that a start may remove, in $/h: those for energy, and for upward reserve."""
    energy = reserve = 0.0
    for each in dispatch.violations:
        if each.kind == "reserve":
            reserve += each.penalty * dispatch.system.reserves[each.index].up
        elif each.kind not in ("surplus", "contingency"):
            energy += each.penalty
    return energy, reserve


def passing_penalty(dispatch: Dispatch) -> float:
    """The $ of penalties until ramping units have closed the gap, or inf if they cannot."""
    left = _penalty_left(dispatch, _DAY)
    return float(left.sum()) / 60 if left[0] and not left[-1] else np.inf


def best_start(dispatch: Dispatch, may_run: Bools, was_on: Bools, start_cost: Floats) -> int | None:
    """The unit that removes the most penalty within an hour for each $ that it costs, if it pays.

    A unit that was on can be kept from a planned stop, which takes no start.
    """
    units, data, price = dispatch.system.case.generators, dispatch.data, _prices(dispatch)
    path_mw, reach_mw = _ramping(dispatch, was_on, _HOUR)
    left = _penalty_left(dispatch, _HOUR)
    is_needed = left > 0
    is_held_down = data.ceiling_mw[0] < np.where(data.running[0], reach_mw - TOLERANCE_MW, np.inf)
    may_run = may_run & is_held_down & (price > 0)
    if not (is_needed.any() and may_run.any()):
        return None

    needed_mw = np.minimum(left[:, None] / np.where(may_run, price, 1), path_mw)[is_needed]
    rate = units.costs.rate(np.maximum(needed_mw, units.min_mw).mean(axis=0), may_run)
    shortest_run = start_cost + rate * np.maximum(units.min_up_hours, 1)
    if not is_needed[-1]:  # Its stop would leave the same units another gap to close.
        closed = left[0] - left[is_needed][-1]
        per_hour = 60 * closed / (is_needed.sum() - 1) if closed else np.inf
        shortest_run += (price * units.min_mw) ** 2 / (2 * per_hour)
    cost = np.where(was_on, rate * is_needed.mean(), shortest_run)
    removed = price * needed_mw.sum(axis=0) / 60
    worthwhile = np.flatnonzero(may_run & (removed > np.maximum(cost, 0)))
    if not len(worthwhile):
        return None
    return int(worthwhile[np.argmin(cost[worthwhile] / removed[worthwhile])])


def _penalty_left(dispatch: Dispatch, minutes: Floats) -> Floats:
    """In $/h, as the running units ramp. Only a starting one adds capacity, which reserves need."""
    data, (energy, reserve) = dispatch.data, missing_value(dispatch)
    path_mw, reach_mw = _ramping(dispatch, ~data.starting, minutes)
    relief = _prices(dispatch) * (path_mw - reach_mw) * data.running[0]
    at_limit = dispatch.generator_mw[0] >= reach_mw - TOLERANCE_MW
    left = reserve - relief @ data.starting
    if energy:
        left += np.maximum(energy - relief @ (at_limit & ~data.starting), 0)
    return np.maximum(left, 0)


def _ramping(dispatch: Dispatch, was_on: Bools, minutes: Floats) -> tuple[Floats, Floats]:
    """The most that each unit could give after these minutes, and in this interval."""
    units, last_mw = dispatch.system.case.generators, dispatch.state_before.generator_mw
    last_mw = np.where(was_on, np.nan if last_mw is None else last_mw, units.min_mw)
    path_mw = np.fmin(units.max_mw, last_mw + dispatch.system.ramp_mw_per_min * minutes)
    return path_mw, np.fmin(units.max_mw, last_mw + dispatch.problem.model.market.horizon.ramp_mw)


def _prices(dispatch: Dispatch) -> Floats:
    """The most that each unit can earn for a MWh: its LMP, or the price of an upward reserve."""
    product, unit = reserve_offers(dispatch.system)
    is_up = np.array([each.up for each in dispatch.system.reserves], dtype=bool)
    price: Floats = np.nan_to_num(dispatch.prices().lmp[dispatch.system.case.generators.bus])
    if len(own := dispatch.system.constraints):
        price -= dispatch.constraint_prices @ own.output
    np.maximum.at(price, unit, (dispatch.reserve_price[0] * is_up)[product])
    return price
