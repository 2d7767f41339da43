"""What one solve of a model leaves to the next: bases, cost tangents and signs."""

from enum import Enum, auto
from functools import partial

import numpy as np

from marketsim._arrays import Ints
from marketsim._formulation.interval import RelaxationLevel
from marketsim._formulation.model import GridModel
from marketsim._sced.losses.solver import LossSolver
from marketsim._sced.losses.tangent_lp import TangentLp
from marketsim._sced.quadratic import QuadraticSolver
from marketsim._solver.simplex import Solver

AnySolver = Solver | QuadraticSolver | LossSolver | TangentLp

_ITERATIONS_PER_PERIOD = 150
_MOST_PERIODS_TO_FIX = 13


class WarmStart(Enum):
    """The LPs that recur. Each keeps its own basis, since it differs least from its last self."""

    DCOPF = auto()
    TWO_STAGE = auto()  # either stage: they are solved on different models
    CARRIED_SIGNS = auto()
    PREVENTIVE_SIGNS = auto()
    LP_RELAXATION = auto()
    LP_RELAXATION_SIGNS = auto()
    BRANCH_AND_BOUND = auto()
    FIXED_SETPOINTS = auto()
    LEAST_MOVEMENT = auto()
    STATIC_OUTPUT = auto()
    COMMITMENT = auto()
    SITING = auto()


# The first does not minimise the cost, and the second shares its fixed tangents with a MILP.
_FIXED_TANGENTS = WarmStart.LEAST_MOVEMENT, WarmStart.COMMITMENT
# These change too much from one solve to the next for reduced-cost fixing.
_SEARCHES = WarmStart.COMMITMENT, WarmStart.SITING


class WarmStarts:
    def __init__(self, model: GridModel) -> None:
        self._model = model
        self._solvers: dict[tuple[WarmStart, RelaxationLevel], AnySolver] = {}
        self.signs: Ints = np.empty(0, dtype=int)  # of the last dispatch, post-outage copies too
        self.infeasible: set[RelaxationLevel] = set()  # when last tried, so likely to be again

    def solver(self, lp: WarmStart, level: RelaxationLevel) -> AnySolver:
        if (lp, level) not in self._solvers:
            self._solvers[lp, level] = self._new_solver(lp)
        return self._solvers[lp, level]

    def _new_solver(self, lp: WarmStart) -> AnySolver:
        program, market = self._model.program, self._model.market
        fixable, periods = market.program.shape[1], market.horizon.periods
        moves_tangents = market.curves.tangents and lp not in _FIXED_TANGENTS
        if lp in _SEARCHES or market.has_flows:
            new_solver = partial(Solver, program)
        else:
            # Where rows tie the columns together, fixing some of them costs more than it saves.
            fixable *= not market.horizon.system.reserves and periods <= _MOST_PERIODS_TO_FIX
            fixable *= not moves_tangents
            limit, is_optional = _ITERATIONS_PER_PERIOD * periods, lp is WarmStart.LEAST_MOVEMENT
            new_solver = partial(Solver, program, fixable, limit, True, is_optional)
        if market.horizon.system.network.has_losses:
            if lp is WarmStart.LP_RELAXATION:  # A bound and some signs are all that it gives.
                return TangentLp(self._model, new_solver())
            return LossSolver(self._model, new_solver)
        return QuadraticSolver(new_solver(), program, market) if moves_tangents else new_solver()
