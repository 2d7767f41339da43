"""Ties go the static grid's way. Ramps and storage would turn any other choice into money.

Each function takes two dispatches of the same interval from the same state.
"""

from dataclasses import replace

import numpy as np

from marketsim._formulation.interval import Instance
from marketsim._methods.min_gain import moves, pays
from marketsim._methods.setpoints import fixed_setpoint_bounds
from marketsim._sced.dispatch import Dispatch
from marketsim._sced.warm_starts import WarmStart
from marketsim._solver.simplex import Solution

_CARRIED = "output", "charge", "discharge"  # what the next interval starts from


def static_if_idle(found: Dispatch, static: Dispatch, periods: int) -> Dispatch:
    """The static grid's dispatch, if the devices gain nothing or stay at nominal.

    Only moves in the first so many periods count, as the run ends after them.
    """
    in_run = found.problem.devices.period[: len(found.all_setpoints)] < periods
    if found.all_setpoints[in_run].any():
        is_idle = not found.state_before.setpoints.any() and static.is_as_cheap_as(found)
    else:  # `carry` may hold a flow to a sign that costs money, and is there to show that.
        is_idle = found.is_as_cheap_as(static)
    return _at_nominal(found, static) if is_idle else found


def static_if_cheaper(found: Dispatch, static: Dispatch, min_gain: float) -> Dispatch:
    """With losses at negative prices, a local optimum can be dearer than the static grid's."""
    if found.is_as_cheap_as(static):
        return found
    ranges = found.problem.devices.ranges(Instance(found.data, found.state_before, found.level))
    may_return = (ranges.low <= 0).all() and (ranges.high >= 0).all()
    is_held = ranges.last.any() and not moves(found) and not pays(static, found, min_gain)
    return _at_nominal(found, static) if may_return and not is_held else found


def with_static_output(found: Dispatch, static: Dispatch) -> Dispatch:
    """The static grid's output, if it is as cheap under set-points that an earlier need left."""
    problem, values = found.problem, {name: static.value(name) for name in _CARRIED}
    is_tie = static.is_as_cheap_as(found) and found.is_as_cheap_as(static)
    if not is_tie or not np.array_equal(found.all_setpoints, problem.ranges.last):
        return found
    if all(np.allclose(found.value(name), mw, rtol=0, atol=1e-10) for name, mw in values.items()):
        return found

    def solve(_: Solution | None) -> Solution | None:
        bounds, columns = fixed_setpoint_bounds(problem), problem.model.market.columns
        for name, mw in values.items():
            bounds.lower[columns[name]] = bounds.upper[columns[name]] = mw
        as_cheap = found.objective + problem.tolerance(found.objective)
        return problem.solve(bounds, WarmStart.STATIC_OUTPUT, as_cheap)

    same = problem.within_limits(solve)
    return replace(found, point=same[0].x, flow_mw=same[1]) if same else found


def _at_nominal(found: Dispatch, static: Dispatch) -> Dispatch:
    nominal, objective = 0 * found.all_setpoints, min(found.objective, static.objective)
    return replace(static, own=replace(found, all_setpoints=nominal, objective=objective))
