"""A convex quadratic program over some columns of a program, solved by PIQP."""

import numpy as np
import piqp
from scipy.sparse import csc_array

from marketsim._arrays import Bools, Floats
from marketsim._solver.program import BoundsAndCosts, Program

# With its default regularisation, PIQP stalls on many degenerate problems.
_SETTINGS = {"max_iter": 40, "reg_lower_limit": 1e-8, "reg_finetune_lower_limit": 1e-10}
_NEARLY = 1e-4


class QuadraticStep:
    """The change d of the free columns that minimises cost @ d + d @ hessian @ d / 2.

    The matrix, the Hessian's upper triangle and which rows are equations stay as they are given.
    """

    def __init__(self, program: Program, is_free: Bools, hessian: csc_array) -> None:
        self._program, self._hessian = program, hessian
        self._columns = np.flatnonzero(is_free)
        self._solver: piqp.SparseSolver | None = None
        kept = np.flatnonzero(is_free[program.columns])
        self._entries = kept[np.argsort(program.columns[kept], kind="stable")]
        self._row_of_entry = program.starts.searchsorted(self._entries, side="right") - 1
        self._has_entries = np.bincount(self._row_of_entry, minlength=program.shape[0]) > 0

    def propose(self, bounds: BoundsAndCosts, x: Floats) -> tuple[Floats, Floats] | None:
        """The new point, and the rows' duals.

        A point that is just short of the optimum is returned too, so the caller must confirm it.
        """
        activity, at = self._program.matrix @ x, self._columns
        lower, upper = bounds.row_lower - activity, bounds.row_upper - activity
        if (np.maximum(lower, -upper)[~self._has_entries] > _NEARLY).any():
            return None
        is_equal = self._has_entries & (lower == upper)
        is_ranged = self._has_entries & ~is_equal & (np.isfinite(lower) | np.isfinite(upper))
        vectors = {"c": bounds.cost[at], "b": lower[is_equal]}
        vectors |= {"h_l": lower[is_ranged], "h_u": upper[is_ranged]}
        vectors |= {"x_l": (bounds.lower - x)[at], "x_u": (bounds.upper - x)[at]}
        if solver := self._solver:
            solver.update(**vectors)
        else:
            solver = self._solver = piqp.SparseSolver()
            for name, value in _SETTINGS.items():
                setattr(solver.settings, name, value)
            solver.setup(self._hessian, A=self._rows(is_equal), G=self._rows(is_ranged), **vectors)
        is_solved, found = solver.solve() == piqp.PIQP_SOLVED, solver.result
        errors = found.info.primal_res, found.info.dual_res, found.info.duality_gap
        if not (is_solved or all(each < _NEARLY for each in errors)) or np.isnan(found.x).any():
            return None
        x, dual = x.copy(), np.zeros(len(lower))
        x[at] += found.x
        dual[is_equal], dual[is_ranged] = -found.y, found.z_l - found.z_u
        return x.clip(bounds.lower, bounds.upper), dual

    def _rows(self, is_wanted: Bools) -> csc_array:
        """SciPy's own slicing would take longer than the solve."""
        kept = is_wanted[self._row_of_entry]
        entries, rows = self._entries[kept], (np.cumsum(is_wanted) - 1)[self._row_of_entry[kept]]
        columns = self._program.columns[entries]
        starts = np.append(columns.searchsorted(self._columns), len(entries))
        shape = is_wanted.sum(), len(self._columns)
        return csc_array((self._program.values[entries], rows, starts), shape=shape)
