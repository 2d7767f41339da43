"""The dispatch with losses, by sequential quadratic programming between two LPs.

1. An LP with the losses' tangents shows which columns can matter.
2. Small QPs over those columns add the losses' curvature, as in Newton's method.
3. An LP in a narrow box around that point lands on its bounds exactly, and gives the prices. If no
   side of the box has a price and the losses are those of its flows, it is the optimum.

The QPs only propose. Where they fail, LPs in shrinking boxes get there too, more slowly.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from marketsim._arrays import Bools
from marketsim._formulation.losses import NO_SLACK_MW, LossyFlows
from marketsim._formulation.model import GridModel
from marketsim._sced.losses.move_limits import MoveLimits
from marketsim._sced.losses.steps import LEAST_PRICE, BoxOptimum, Point, Steps, mismatch_mw
from marketsim._sced.losses.tangent_lp import TangentLp
from marketsim._solver.highs import failure
from marketsim._solver.program import BoundsAndCosts, padded
from marketsim._solver.simplex import Solution, Solver

LOSS_TOLERANCE = 1e-7  # of the objective
_MOVE_COST = 1e-5  # $/MWh. It is too small to show in a price, and makes a move lose a tie.
_SPARE_COLUMNS = 6  # in each period, which a QP may take off their bounds
_DRIFT = 0.01  # the share of the losses that their tangents may miss, until progress is slow
_QUICK_ROUNDS, _NEWTON_ROUNDS, _MOST_ROUNDS = 6, 25, 400
_NEWTON_NOISE_MW, _LP_NOISE_MW = 0.05, 1e-5
_NEAR_MW = 3e-3  # With no more mismatch in the losses than this, the narrow box is tried.
_NARROW_MW, _MOST_NARROW_LPS = 1e-3, 6
_BALANCED_SHARE, _MOST_MISMATCH_MW = 1e-9, 2e-5  # the share is of the load


class LossSolver:
    """It starts from its last answer."""

    def __init__(self, model: GridModel, new_solver: Callable[[], Solver]) -> None:
        assert isinstance(model.flows, LossyFlows)
        self._model, self._flows = model, model.flows
        self._tangent_lp, self._steps = TangentLp(model, new_solver()), Steps(model, new_solver())
        self._moving = np.concatenate([period.columns for period in self._flows.periods])
        self._last: Point | None = None
        self._was_free: Bools = np.empty(0, dtype=bool)

    def solve(self, bounds: BoundsAndCosts, cutoff: float = np.inf) -> Solution | None:
        """The optimum, or None if none is below `cutoff`. At negative prices it is a local one."""
        flows, devices, bounds = self._flows, self._model.devices, bounds.copy()
        moves = devices.measure_movement(bounds)
        bounds.cost[moves] = _MOVE_COST
        flows.follow(self._last.flow_mw if self._last else flows.flow_mw, _DRIFT)
        most_for_moves = _MOVE_COST * len(devices) * flows.system_mw
        if (first := self._tangent_lp.solve(bounds, cutoff + most_for_moves)) is None:
            return None
        bounds = self._steps.without_tangents(bounds)
        found = self._converged(bounds, *self._start(bounds, first))
        x = found.point.x
        if x[flows.slack].max() > NO_SLACK_MW:
            return None
        self._last, flows.flow_mw = found.point, found.point.flow_mw
        is_inside = (x > bounds.lower) & (x < bounds.upper)
        self._was_free = self._promising(bounds, found.solution) | is_inside
        bounds.cost[moves] = bounds.cost[flows.slack] = 0
        objective = float(bounds.cost @ x) + bounds.offset + self._steps.quadratic_cost(x)
        solution = replace(found.solution, objective=objective, lower_bound=objective)
        return solution if objective < cutoff else None

    def _start(self, bounds: BoundsAndCosts, first: Solution) -> tuple[Point, Bools]:
        """The last answer, and the columns to set free: those too that the first LP has moved."""
        flows, last = self._flows, self._last
        x = padded(last.x if last else first.x, len(first.x)).clip(bounds.lower, bounds.upper)
        free = self._promising(bounds, first) | padded(self._was_free, len(x)) | (x != first.x)
        # Tangents set no limit to a loop flow, so the first LP's may be absurd.
        series = self._model.devices.intact_series
        x[series] = x[series].clip(-flows.system_mw, flows.system_mw)
        remainder_mw = flows.remainder_mw(last.flow_mw if last else flows.flow_mw)
        point = self._steps.start(x, flows.flows(x, remainder_mw), flows.tangent_prices(first.dual))
        return replace(point, remainder_mw=remainder_mw), free

    def _converged(self, bounds: BoundsAndCosts, point: Point, free: Bools) -> BoxOptimum:
        """If the result uses the rows' slacks, there is no feasible point."""
        limits, steps = MoveLimits(self._moving, self._flows.system_mw), self._steps
        for done in range(_MOST_ROUNDS):
            if done and self._flows.follow(point.flow_mw, _DRIFT if done < _QUICK_ROUNDS else 0):
                point = steps.start(point.x, point.flow_mw, point.lmp)
            box, uses_newton = limits.box(bounds, point.x), done < _NEWTON_ROUNDS
            reached = steps.newton(box, point, free) if uses_newton else None
            if reached is None:
                if (found := steps.in_box(box, bounds, point)) is None:
                    limits.widen()
                    continue
                wanted = self._promising(bounds, found.solution) | (found.point.x != point.x)
                if uses_newton and (wanted & ~free).any():
                    free = free | wanted
                    continue
                reached = found.point
            limits.note(reached.x - point.x, _NEWTON_NOISE_MW if uses_newton else _LP_NOISE_MW)
            point, missed_mw = reached, mismatch_mw(point, reached)
            if missed_mw > _NEAR_MW:
                continue
            narrow = limits.box(bounds, point.x, _NARROW_MW + 5 * missed_mw)
            if found := self._settled(narrow, bounds, point):
                if not found.presses.any():
                    return found
                point = found.point
                free = free | found.presses | self._promising(bounds, found.solution)
        self._flows.write(bounds, point.remainder_mw)
        cause = "the losses did not converge, as when a line cannot deliver the load behind it"
        raise failure(cause, self._model.program, bounds)

    def _settled(
        self, box: BoundsAndCosts, bounds: BoundsAndCosts, point: Point
    ) -> BoxOptimum | None:
        """Repeat the LP in one box until it agrees with its own flows and prices."""
        slack, system_mw = self._flows.slack, self._flows.system_mw
        most_slack_mw = 1.5 * point.x[slack].sum() + NO_SLACK_MW
        balanced_mw = min(max(_BALANCED_SHARE * system_mw, NO_SLACK_MW), _MOST_MISMATCH_MW)
        for _ in range(_MOST_NARROW_LPS):
            found = self._steps.in_box(box, bounds, point)
            if found is None or found.point.x[slack].sum() > most_slack_mw:
                break
            if not found.is_priced:  # The units' marginal costs stay those of the box's centre.
                point = replace(found.point, x=point.x)
            elif found.presses.any() or mismatch_mw(point, found.point) <= balanced_mw:
                return found
            else:  # New prices would only send it from one corner of the box to another.
                point = replace(point, remainder_mw=found.point.remainder_mw)
        return None

    def _promising(self, bounds: BoundsAndCosts, lp: Solution) -> Bools:
        """The columns that an LP leaves off their bounds, or would move for the least."""
        slack, x, at = self._flows.slack, lp.x, self._moving
        distance = np.where(bounds.lower < bounds.upper, np.abs(lp.reduced_cost), np.inf)
        distance[slack] = np.where(x[slack] > 0, 0, np.inf)
        free = distance <= LEAST_PRICE
        # Each column that moves the flows makes the QP denser, and at zero prices thousands tie.
        free[at] &= (x[at] > bounds.lower[at]) & (x[at] < bounds.upper[at])
        free[self._model.devices.movement] = True
        distance[free] = np.inf
        nearest = np.argsort(distance, kind="stable")[: _SPARE_COLUMNS * len(self._flows.periods)]
        free[nearest[np.isfinite(distance[nearest])]] = True
        return free
