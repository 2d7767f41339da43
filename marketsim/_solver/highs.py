"""Handing a Program to HiGHS."""

from pathlib import Path

import highspy
import numpy as np

from marketsim._errors import RunError
from marketsim._solver.deadline import OutOfTime, seconds_left
from marketsim._solver.program import BoundsAndCosts, Program

Status = highspy.HighsModelStatus
# The default for small values would drop PTDFs that add up on a large grid.
_ALWAYS = {"output_flag": False, "small_matrix_value": 1e-12}


class SolverFailure(RunError):
    """HiGHS gave no answer that can be trusted, even from a cold start."""

    def __init__(self, cause: str, highs: highspy.Highs) -> None:
        super().__init__(cause)
        self._highs = highs

    def at(self, time: str) -> "SolverFailure":
        return SolverFailure(f"The solver failed in the interval at {time}: {self}", self._highs)

    def write_model(self, path: Path) -> None:
        self._highs.writeModel(str(path))


def new_highs(**options: bool | float | str) -> highspy.Highs:
    highs = highspy.Highs()
    for name, value in (_ALWAYS | options).items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refuses {name} = {value}")
    return highs


def use_one_thread() -> None:
    """For a worker process. HiGHS keeps the number of threads of its first solve."""
    new_highs(threads=1).run()


def load(
    highs: highspy.Highs, program: Program, bounds: BoundsAndCosts, integral: bool = False
) -> None:
    rows, columns = program.shape
    kinds = np.zeros(columns, dtype=np.int32)
    kinds[program.integers] = integral
    form = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)
    sizes, objective = (columns, rows, len(program.values)), (bounds.offset * integral, bounds.cost)
    limits = bounds.lower, bounds.upper, bounds.row_lower, bounds.row_upper
    matrix = program.starts, program.columns, program.values
    accept(highs, highs.passModel(*sizes, *form, *objective, *limits, *matrix, kinds))


def run(highs: highspy.Highs) -> Status:
    """Solve an LP within the time limit, if there is one."""
    if (seconds := seconds_left()) == np.inf:
        highs.run()
        return highs.getModelStatus()
    highs.setOptionValue("time_limit", highs.getRunTime() + seconds)  # Its clock never restarts.
    highs.run()
    highs.setOptionValue("time_limit", np.inf)
    if (status := highs.getModelStatus()) == Status.kTimeLimit:
        raise OutOfTime
    return status


def failure(cause: str, program: Program, bounds: BoundsAndCosts) -> SolverFailure:
    highs = new_highs()
    load(highs, program, bounds)
    return SolverFailure(cause, highs)


def accept(highs: highspy.Highs, status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverFailure("HiGHS refused the model's data", highs)
