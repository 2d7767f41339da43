"""Bounds on an LP that hold whatever the solver says."""

import numpy as np

from marketsim._arrays import Floats
from marketsim._solver.program import BoundsAndCosts

_NOISE = 1e-9  # of the largest multiplier


def dual_bound(bounds: BoundsAndCosts, dual: Floats, reduced_cost: Floats) -> float:
    """The least that the objective can be, by weak duality. Any multipliers give a valid bound."""
    noise = _NOISE * np.abs(dual).max(initial=0)
    by_rows = _least(dual, bounds.row_lower, bounds.row_upper, noise)
    return by_rows + _least(reduced_cost, bounds.lower, bounds.upper, noise) - 10 * noise


def above_any_cost(bounds: BoundsAndCosts) -> float:
    """More than any point within the bounds costs. A dual bound above it proves infeasibility."""
    cost = bounds.cost
    dearest = float(cost @ np.where(cost > 0, bounds.upper, np.where(cost, bounds.lower, 0)))
    return dearest + 0.01 * abs(dearest) + 1


def _least(weights: Floats, lower: Floats, upper: Floats, noise: float) -> float:
    """The least value of weights @ x within bounds, taking noise on an open side as zero."""
    bound = np.where(weights > 0, lower, upper)
    counts = np.where(np.isfinite(bound), weights != 0, np.abs(weights) > noise)
    return float(weights[counts] @ bound[counts])
