"""A Program with its integer columns, solved by HiGHS to a gap or a time limit."""

from dataclasses import dataclass

import highspy
import numpy as np

from marketsim._arrays import Floats
from marketsim._solver.highs import SolverFailure, Status, load, new_highs
from marketsim._solver.program import Program

# The last two come only from a caller's own options, and prove no more than the bound says.
_ANSWERED = Status.kOptimal, Status.kTimeLimit, Status.kSolutionLimit, Status.kObjectiveTarget


@dataclass(frozen=True)
class MipResult:
    x: Floats | None  # None: infeasible, or out of time before any answer
    objective: float
    bound: float
    timed_out: bool


def relative_gap(objective: float, bound: float) -> float:
    if not np.isfinite(objective):
        return np.inf
    return max(0.0, objective - bound) / max(abs(objective), 1e-9)


def solve_mip(
    program: Program, gap: float, seconds: float, guess: Floats | None = None, **options: float
) -> MipResult:
    """`guess` holds values for the integer columns, which HiGHS completes if it can."""
    options |= {"mip_rel_gap": gap, "time_limit": max(seconds, 1e-3)}
    for presolve in ("choose", "off"):
        highs = new_highs(presolve=presolve, **options)
        load(highs, program, program.bounds, integral=True)
        if guess is not None:
            highs.setSolution(len(guess), program.integers.astype(np.int32), guess)
        highs.run()
        status, info = highs.getModelStatus(), highs.getInfo()
        if status == Status.kInfeasible:
            return MipResult(None, np.inf, np.inf, timed_out=False)
        if status in _ANSWERED:
            timed_out = status == Status.kTimeLimit
            if info.primal_solution_status != highspy.kSolutionStatusFeasible:
                return MipResult(None, np.inf, -np.inf, timed_out)
            objective = info.objective_function_value
            bound = info.mip_dual_bound if len(program.integers) else objective
            return MipResult(np.array(highs.getSolution().col_value), objective, bound, timed_out)
    raise SolverFailure(f"HiGHS ended with '{highs.modelStatusToString(status)}'", highs)
