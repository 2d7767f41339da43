"""Cost curves as segments of rising slope, on top of each unit's linear cost.

A piecewise-linear curve is exact. A quadratic one is replaced by the highest of some tangents,
which never overstates it: the LP's objective is a lower bound, and the true cost of its dispatch an
upper.
"""

import numpy as np

from marketsim._arrays import Bools, Floats
from marketsim._data.case import Costs

TANGENTS = 15  # for each quadratic unit, the two at its ends included
_MOST_IN_A_COMMITMENT = 40  # tangents for each unit. A commitment does not refine them.


class CostCurves:
    def __init__(self, costs: Costs, in_service: Bools, start_mw: Floats, end_mw: Floats) -> None:
        self.start_mw = start_mw
        self.quadratic = np.flatnonzero(in_service & (costs.quadratic > 0))
        self.curvature = costs.quadratic[self.quadratic]
        self._ends = start_mw[self.quadratic], end_mw[self.quadratic]
        self.even_points = np.linspace(*self._ends, TANGENTS, axis=-1)
        width, slope = self.segments(self.even_points)
        self.tangents = range(width.size)  # These segments come first.
        owners = [np.repeat(self.quadratic, TANGENTS)]
        widths, slopes = [width.ravel()], [slope.ravel()]
        for unit in np.unique(costs.kink_generator[in_service[costs.kink_generator]]):
            own = slice(*costs.kink_generator.searchsorted([unit, unit + 1]))
            edges = np.clip([-np.inf, *costs.kink_mw[own], np.inf], start_mw[unit], end_mw[unit])
            owners.append(np.full(len(edges) - 1, unit))
            widths.append(np.diff(edges))
            slopes.append(np.cumsum([0, *costs.kink_step[own]]))
        self.owner = np.concatenate(owners)
        self.width_mw = np.concatenate(widths)
        self.slope = np.concatenate(slopes)
        self.start_cost = costs.rate(start_mw, in_service)
        self.start_cost -= (costs.no_load + costs.linear * start_mw) * in_service

    def segments(self, points: Floats) -> tuple[Floats, Floats]:
        """The widths and slopes of tangents at these points, which rise along the last axis."""
        crossings = (points[..., 1:] + points[..., :-1]) / 2
        edges = np.concatenate([points[..., :1], crossings, points[..., -1:]], axis=-1)
        return np.diff(edges), 2 * self.curvature[:, None] * points

    def understated(self, points: Floats, mw: Floats) -> Floats:
        """By how many $/h the tangents understate each quadratic unit's cost."""
        return self.curvature * np.abs(points - mw[..., None]).min(axis=-1) ** 2


def refined(points: Floats, mw: Floats, wanted_mw: Floats, step_mw: Floats) -> Floats:
    """New tangents at each unit's output, and around the output that its price asks for.

    They take the places of those that are most crowded for their distance from the two.
    """
    new = np.column_stack([mw, (mw + wanted_mw) / 2, wanted_mw - step_mw, wanted_mw + step_mw])
    points = np.sort(np.hstack([points, new.clip(points[:, :1], points[:, -1:])]))
    while points.shape[1] > TANGENTS:
        inner, room = points[:, 1:-1], np.diff(points)
        distance = np.minimum(np.abs(inner - mw[:, None]), np.abs(inner - wanted_mw[:, None]))
        missed = room[:, 1:] * room[:, :-1] / (distance + step_mw[:, None]) ** 2
        keep = np.arange(points.shape[1]) != 1 + missed.argmin(axis=1, keepdims=True)
        points = points[keep].reshape(len(points), -1)
    return points


def breakpoints(
    costs: Costs, unit: int, least_mw: float, most_mw: float, error: float
) -> tuple[Floats, Floats]:
    """The corners of a unit's curve, and its cost there in $/h without the linear part.

    A quadratic curve gets just enough tangents to be understated by at most this share.
    """
    own, curvature = costs.kink_generator == unit, costs.quadratic[unit]
    if not curvature:
        mw = np.unique(np.clip([least_mw, *costs.kink_mw[own], most_mw], least_mw, most_mw))
        past_mw = np.maximum(mw[:, None] - costs.kink_mw[own], 0)
        return mw, costs.no_load[unit] + past_mw @ costs.kink_step[own]
    for count in range(2, _MOST_IN_A_COMMITMENT + 1):
        points, step_mw = np.linspace(least_mw, most_mw, count, retstep=True)
        mw = np.array([least_mw, *(points[1:] - step_mw / 2), most_mw])
        cost = costs.no_load[unit] + curvature * mw**2
        understated = curvature * step_mw**2 / 4
        if understated <= error * np.abs(cost + costs.linear[unit] * mw)[1:-1].min():
            break
    cost[1:-1] -= understated
    return mw, cost
