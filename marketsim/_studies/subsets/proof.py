"""Closing the gap with a MILP whose every answer is evaluated exactly."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse import csr_array

from marketsim._arrays import Floats
from marketsim._formulation.market import MarketModel
from marketsim._solver.mip import solve_mip
from marketsim._solver.program import Program
from marketsim._studies.subsets.base import Evaluate, Evaluation, Goal, Members, cheaper

# A relaxation with one binary for each candidate, exact for the given evaluations. Elsewhere it
# may lack limits or understate a curve.
StateMilp = Callable[[list[Evaluation]], Program]

# For a MILP that is handed a good answer, and has few binaries left to settle.
LEAN: dict[str, float] = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
}
_MOST_ROUNDS = 30


def prove(
    milp: StateMilp, evaluate: Evaluate, incumbent: Evaluation | None, bound: float, goal: Goal
) -> tuple[Evaluation | None, float]:
    """The best subset found, and a cost that none goes below: inf if none has a dispatch.

    An answer that disappoints when it is evaluated is cut off, and the MILP solved again.
    """
    evaluations, rejected = [incumbent] if incumbent else [], list[Members]()
    for _ in range(_MOST_ROUNDS):
        if goal.seconds_left <= 0 or (incumbent and goal.is_met(incumbent.cost, bound)):
            break
        program = counted(milp(evaluations), goal.most, rejected)
        guess = indicator(program, incumbent.members) if incumbent else None
        # Half the gap, so that the exact cost of its answer meets the whole.
        result = solve_mip(program, goal.gap / 2, goal.seconds_left, guess)
        bound = max(bound, result.bound)
        if result.x is None:
            break
        members = members_of(program, result.x)
        if incumbent and members == incumbent.members:
            break
        evaluation = evaluate(members)
        evaluations += [evaluation] if evaluation else []
        if evaluation and (incumbent is None or cheaper(incumbent, evaluation) is evaluation):
            incumbent = evaluation
        else:
            rejected.append(members)
    return incumbent, min(bound, incumbent.cost) if incumbent else bound


def add_tangents(program: Program, market: MarketModel, output_mw: Floats) -> None:
    """Make the quadratic costs exact at these dispatches: an array of periods x units for each."""
    curves = market.curves
    segments = market.columns["segment"][:, : len(curves.tangents)]
    if not segments.size or not len(output_mw):
        return
    output = market.columns["output"][:, curves.quadratic]
    missed = program.add_columns(output.size, 1, 0, np.inf)
    own = segments.reshape(output.size, -1)
    start_mw = curves.start_mw[curves.quadratic]
    for mw in output_mw[..., curves.quadratic]:
        slope, height = 2 * curves.curvature * mw, curves.curvature * (mw**2 + start_mw**2)
        terms = [(1, missed), (-slope.ravel(), output.ravel()), (program.bounds.cost[own], own)]
        program.add_rows(terms, lower=-height.ravel())


def counted(program: Program, most: int, rejected: Sequence[Members] = ()) -> Program:
    """The program, now with at most so many members and none of the rejected subsets."""
    rows = np.zeros((1 + len(rejected), program.shape[1]))
    cuts = (2 * indicator(program, members) - 1 for members in rejected)
    rows[:, program.integers] = [np.ones(len(program.integers)), *cuts]
    program.add_matrix(csr_array(rows), -np.inf, [most, *(len(each) - 1 for each in rejected)])
    return program


def indicator(program: Program, members: Members) -> Floats:
    chosen = np.zeros(len(program.integers))
    chosen[list(members)] = 1
    return chosen


def members_of(program: Program, x: Floats) -> Members:
    return frozenset(np.flatnonzero(x[program.integers] > 0.5).tolist())
