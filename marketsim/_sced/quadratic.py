"""Quadratic costs: exactly where the binding limits can be guessed, and else by LPs on tangents.

The guess is the last optimum's, or an LP's. Between LPs the tangents move toward the dispatch,
so that their optimum is in the end exact enough by itself.
"""

import numpy as np

from marketsim._formulation.cost_curves import TANGENTS, refined
from marketsim._formulation.market import MarketModel
from marketsim._solver.active_set import ActiveSet, Optimum
from marketsim._solver.highs import failure
from marketsim._solver.program import BoundsAndCosts, Program
from marketsim._solver.simplex import Solution, Solver

QUADRATIC_TOLERANCE = 1e-8  # of the objective
_LOOSEST_TOLERANCE = 1e-5  # It is accepted if the rounds run out.
_MOST_ROUNDS = 150


class QuadraticSolver:
    """It keeps its tangents, so that the next interval starts near its answer."""

    def __init__(self, solver: Solver, program: Program, market: MarketModel) -> None:
        self._solver, self._program, self._market = solver, program, market
        self._curves = curves = market.curves
        self._output = market.columns["output"][:, curves.quadratic]
        self._on_curve = market.rows["on_curve"][:, : len(curves.quadratic)]
        self._points = np.tile(curves.even_points, (market.horizon.periods, 1, 1))
        self._segments = curves.segments(self._points)
        shape = *self._output.shape, TANGENTS
        self._segment = market.columns["segment"][:, : len(curves.tangents)].reshape(shape)
        hessian = np.zeros(market.program.shape[1])
        hessian[self._output] = 2 * curves.curvature
        self._active_set = ActiveSet(program, hessian)

    def solve(self, bounds: BoundsAndCosts, cutoff: float = np.inf) -> Solution | None:
        """The optimum, or None if none is below `cutoff`."""
        exact = self._without_tangents(bounds)
        for round_ in range(_MOST_ROUNDS):
            bounds, (width, slope) = bounds.copy(), self._segments
            self._market.compiled.write({"tangent_width": width, "tangent_slope": slope}, bounds)
            if not round_ and (optimum := self._active_set.solve(exact)):
                return self._solution(optimum, exact, bounds, cutoff)
            if (solution := self._solver.solve(bounds, cutoff)) is None:
                if cutoff == np.inf:  # It is likely to be infeasible next time too.
                    self._active_set.forget()
                return None
            if basic := self._solver.basic():
                basic[0][self._segment], basic[1][self._on_curve] = False, True
                self._active_set.start_from(exact, solution.x, basic)
                if optimum := self._active_set.solve(exact):
                    return self._solution(optimum, exact, bounds, cutoff)
            mw = solution.x[self._output]
            error = self._curves.understated(self._points, mw)
            solution.objective += float(error.sum())
            scale = max(abs(solution.objective), 1.0)
            if error.sum() <= QUADRATIC_TOLERANCE * scale:
                return solution
            share = QUADRATIC_TOLERANCE * scale / error.size
            rough = error > share
            curvature = self._curves.curvature[rough.nonzero()[1]]
            wanted_mw = -solution.dual[self._on_curve[rough]] / (2 * curvature)
            step_mw = np.sqrt(share / curvature) / 2
            self._points[rough] = refined(self._points[rough], mw[rough], wanted_mw, step_mw)
            self._segments = self._curves.segments(self._points)
        if error.sum() <= _LOOSEST_TOLERANCE * scale:
            return solution
        raise failure("the quadratic costs did not converge", self._program, bounds)

    def _without_tangents(self, bounds: BoundsAndCosts) -> BoundsAndCosts:
        exact, output, ends = bounds.copy(), self._output, self._curves.even_points
        exact.fix_columns(self._segment, 0)
        exact.deactivate_rows(self._on_curve)
        exact.lower[output] = np.maximum(exact.lower[output], ends[:, 0])
        exact.upper[output] = np.minimum(exact.upper[output], ends[:, -1])
        return exact

    def _solution(
        self, optimum: Optimum, exact: BoundsAndCosts, bounds: BoundsAndCosts, cutoff: float
    ) -> Solution | None:
        """The optimum as a point of the LP, whose segments fill up in order."""
        x, width, start_mw = optimum.x, self._segments[0], self._curves.even_points[:, 0]
        mw = x[self._output]
        curved = (self._curves.curvature * (mw**2 - start_mw**2)).sum()
        objective = float(exact.cost @ x + exact.offset + curved)
        if objective >= cutoff:
            return None
        x[self._segment] = ((mw - start_mw)[..., None] - width.cumsum(-1) + width).clip(0, width)
        optimum.reduced_cost[self._segment] = 0
        return Solution(bounds, x, optimum.dual, optimum.reduced_cost, objective, objective)
