"""The most that a branch can carry, whichever lines are open and wherever devices stand."""

import numpy as np

from marketsim._arrays import Floats
from marketsim._formulation.branches import FLOW_PARTS
from marketsim._formulation.ratings import angle_limits_mw
from marketsim._sced.problem import Problem


def most_transfer_mw(problem: Problem) -> float:
    """A bound on the sum of the positive bus injections in any period, from the columns' bounds."""
    most, bounds, market = 0.0, problem.bounds(), problem.model.market
    for name in ("charge", "discharge"):  # A row limits these, not their bounds.
        bounds.upper[market.columns[name]] = market.horizon.system.case.stores.power_mw
    for name in FLOW_PARTS if market.has_flows else ():
        bounds.fix_columns(market.columns[name], 0)
    for matrix, demand_mw in zip(market.injection, problem.instance.data.demand_mw, strict=True):
        entries = matrix.tocoo()
        ends = entries.data * np.array([bounds.lower[entries.col], bounds.upper[entries.col]])
        given = np.bincount(entries.row, ends.max(axis=0), len(demand_mw)) - demand_mw
        taken = demand_mw - np.bincount(entries.row, ends.min(axis=0), len(demand_mw))
        most_taken = np.inf if problem.has_losses else taken.clip(0).sum()
        most = max(most, min(given.clip(0).sum(), most_taken))
    return most


def most_flow_mw(problem: Problem, least_setpoint: float = 0.0) -> Floats:
    """For each branch its hard limit, or less where physics says so; inf where nothing does.

    Over positive reactances power runs from high angles to low and never in a circle, so no branch
    carries more than is injected in all. A phase shift counts as a further injection of
    susceptance * shift, and a negative reactance as one of its own limit.
    """
    topology, ratings = problem.instance.data.topology, problem.instance.data.ratings
    conducts, susceptance = topology.conducts, topology.network.susceptance_mw
    shift, least_reactance = topology.network.shift_rad, 1 + least_setpoint
    by_angle_mw = angle_limits_mw(topology) / least_reactance
    limit_mw = np.minimum(ratings.normal_mw, by_angle_mw).max(axis=(0, 1))
    if problem.instance.level.soft_periods:
        limit_mw = np.full(len(limit_mw), np.inf)
    circulates = conducts & ((susceptance < 0) | (np.isinf(susceptance) & (shift != 0)))
    shifts = conducts & ~circulates & (shift != 0)
    shift_mw = np.where(shifts, susceptance, 0) * np.abs(shift) / least_reactance
    total_mw = most_transfer_mw(problem) + shift_mw.sum() + limit_mw[circulates].sum()
    most_mw = np.where(circulates, limit_mw, np.minimum(limit_mw, total_mw + shift_mw))
    return np.where(conducts, most_mw, 0)
