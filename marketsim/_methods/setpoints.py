"""Among the cheapest dispatches, the one whose set-points move least."""

import numpy as np

from marketsim._arrays import Floats, Ints
from marketsim._formulation.device_rows import SAME_SERIES_MW
from marketsim._methods.guesses import Candidate
from marketsim._sced.problem import ZERO_PRICE, Problem
from marketsim._sced.warm_starts import WarmStart
from marketsim._solver.program import BoundsAndCosts
from marketsim._solver.simplex import Solution

_ADVISORY_WEIGHT = 1e-3  # of a move in a later period or after an outage


def fixed_setpoint_lp(
    problem: Problem, signs: Ints | None, cutoff: float = np.inf
) -> Solution | None:
    """The optimum if no device moves."""
    return problem.solve(fixed_setpoint_bounds(problem, signs), WarmStart.FIXED_SETPOINTS, cutoff)


def fixed_setpoint_bounds(problem: Problem, signs: Ints | None = None) -> BoundsAndCosts:
    bounds = problem.bounds(signs)
    bounds.upper[problem.devices.measure_movement(bounds)] = 0
    return bounds


def least_movement(problem: Problem, best: Candidate, may_reverse: bool) -> Floats:
    """A point as cheap as `best` that minimises the sum of |u - u at the last set-point|."""
    devices, ranges = problem.devices, problem.ranges
    if (problem.setpoints(best.x) == ranges.last).all():
        return best.x
    face = _optimal_face(problem, best.solution)
    moves = devices.measure_movement(face)
    face.cost[moves] = _ADVISORY_WEIGHT
    face.cost[moves[:, : len(devices.devices)]] = 1
    # If a flow can reverse at no cost, no device should move to keep it from doing so.
    closed = devices.closed_half(best.guess.signs)
    is_free = may_reverse & (np.abs(best.solution.reduced_cost[closed]) <= ZERO_PRICE)
    for attempt in range(3):
        face.upper[closed] = np.where(is_free | ~devices.needs_sign, np.inf, 0)
        solution = problem.solve(face, WarmStart.LEAST_MOVEMENT)
        if solution is None:  # The face was too thin for the solver's tolerances.
            break
        breaks_its_law = is_free & (devices.out_of_range(solution.x, ranges) > SAME_SERIES_MW)
        if not breaks_its_law.any():
            return solution.x
        face, is_free = face.copy(), is_free & ~breaks_its_law & (attempt == 0)
    return best.x


def _optimal_face(problem: Problem, optimum: Solution) -> BoundsAndCosts:
    """All optima: whatever has a price stays at its bound. This needs no tolerance on the cost."""
    face, market = optimum.bounds.copy(), problem.model.market
    face.cost[:] = 0
    stays = np.abs(optimum.reduced_cost) > ZERO_PRICE
    # A strictly convex cost has one best output, so its tangents can go.
    curves = market.curves
    stays[market.columns["output"][:, curves.quadratic]] = True
    stays[market.columns["segment"][:, curves.tangents]] = True
    face.lower[stays] = face.upper[stays] = optimum.x[stays]
    at_lower = (optimum.dual > ZERO_PRICE) & np.isfinite(face.row_lower)
    at_upper = (optimum.dual < -ZERO_PRICE) & np.isfinite(face.row_upper)
    face.row_upper[at_lower] = face.row_lower[at_lower]
    face.row_lower[at_upper] = face.row_upper[at_upper]
    face.deactivate_rows(market.rows["on_curve"][:, : len(curves.quadratic)])
    return face
