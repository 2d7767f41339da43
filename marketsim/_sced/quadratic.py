"""Quadratic costs by LPs: the tangents move toward the dispatch until they are exact enough."""

import numpy as np

from marketsim._formulation.cost_curves import refined
from marketsim._formulation.market import MarketModel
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

    def solve(self, bounds: BoundsAndCosts, cutoff: float = np.inf) -> Solution | None:
        """The optimum, or None if none is below `cutoff`."""
        for _ in range(_MOST_ROUNDS):
            bounds, (width, slope) = bounds.copy(), self._segments
            self._market.compiled.write({"tangent_width": width, "tangent_slope": slope}, bounds)
            solution = self._solver.solve(bounds, cutoff)
            if solution is None:
                return None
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
