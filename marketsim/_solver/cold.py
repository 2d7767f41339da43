"""Solving from scratch, when a warm start has given no answer that can be trusted."""

from dataclasses import replace
from typing import Any

import highspy
import numpy as np
from scipy.sparse import eye_array, hstack

from marketsim._solver.highs import SolverFailure, Status, load, new_highs, run
from marketsim._solver.program import BoundsAndCosts, Program

METHODS: list[dict[str, Any]] = [
    {"solver": "simplex"},
    {"solver": "simplex", "simplex_strategy": 4, "presolve": "off"},  # primal
    {"solver": "ipm"},
    {"solver": "simplex", "presolve": "off"},
    {"solver": "simplex", "presolve": "off", "simplex_scale_strategy": 0},
]


def solve_cold(
    program: Program, bounds: BoundsAndCosts, is_optional: bool = False
) -> highspy.Highs | None:
    """A HiGHS that holds the optimum, or None if there is none. An optional LP gets one try."""
    for options in METHODS:
        highs = new_highs(**options)
        load(highs, program, bounds)
        status = run(highs)
        if status == Status.kOptimal:
            return highs
        if status == Status.kInfeasible or is_optional:
            return None
    if _least_violation(program, bounds) > 1e-6:
        return None
    raise SolverFailure(f"HiGHS ended with '{highs.modelStatusToString(status)}'", highs)


def _least_violation(program: Program, bounds: BoundsAndCosts) -> float:
    """The least sum of the rows' violations, for when HiGHS cannot prove an LP infeasible."""
    rows, columns = program.shape
    matrix = hstack([program.matrix, eye_array(rows), -eye_array(rows)], format="csr")
    elastic = replace(
        bounds,
        cost=np.repeat([0.0, 1.0], [columns, 2 * rows]),
        lower=np.pad(bounds.lower, (0, 2 * rows)),
        upper=np.pad(bounds.upper, (0, 2 * rows), constant_values=np.inf),
    )
    highs = new_highs()
    load(highs, Program(matrix, elastic, program.integers), elastic)
    return highs.getObjectiveValue() if run(highs) == Status.kOptimal else 0.0
