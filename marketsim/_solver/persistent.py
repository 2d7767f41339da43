"""HiGHS's copy of a program, kept up to date by sending only what differs."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from marketsim._arrays import Floats, Ints
from marketsim._solver.highs import accept, load, new_highs
from marketsim._solver.program import BoundsAndCosts, Program

# The rows are in MW and their coefficients are at most about 1, so scaling would only cost time.
WARM: dict[str, Any] = {"presolve": "off", "solver": "simplex", "simplex_scale_strategy": 0}
_DEVEX = 1
_MOST_SINGLE_EDITS = 48  # past this, passing the matrix again is quicker


class PersistentModel:
    """It has every row, but only the `active` columns. Reduced-cost fixing sets the others."""

    def __init__(self, program: Program, few_pivots: bool) -> None:
        self._program = program
        self.highs: Any = new_highs(**WARM)  # highspy's stubs lack some of its methods
        if few_pivots:  # Steepest-edge weights take a solve for every row, after each new row.
            self.highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)
        self._values, self._edits = program.values, -1  # as last sent
        self.forget()

    def forget(self) -> None:
        """Start over, with every column active."""
        self.active = self._position = np.empty(0, dtype=int)
        self._sent: BoundsAndCosts | None = None

    def send(self, bounds: BoundsAndCosts, fixed_x: Floats, released: Ints | None) -> None:
        """`fixed_x` has the value of each fixed column, and 0 for the active ones."""
        program, highs = self._program, self.highs
        if len(self._position) < len(bounds.cost):
            self._add_columns(np.arange(len(self._position), len(bounds.cost)))
        if self._sent and len(self._sent.row_lower) < len(bounds.row_lower):
            self._add_rows(self._sent)
        if released is not None:
            self._add_columns(released)
        sent, active, activity = self._sent, self.active, program.matrix @ fixed_x
        columns = bounds.cost[active], bounds.lower[active], bounds.upper[active]
        lower, upper = bounds.row_lower - activity, bounds.row_upper - activity
        self._sent = part = BoundsAndCosts(*columns, lower, upper)
        if sent is None or (self._edits != program.edits and not self._edit(part)):
            basis = highs.getBasis()
            load(highs, Program(self._rows_from(0), part, self.active[:0]), part)
            if sent and basis.valid:
                highs.setBasis(basis)
            self._values, self._edits = program.values.copy(), program.edits
            return
        at = (part.cost != sent.cost).nonzero()[0]
        if len(at):
            accept(highs, highs.changeColsCost(len(at), at, part.cost[at]))
        at = ((part.lower != sent.lower) | (part.upper != sent.upper)).nonzero()[0]
        if len(at):
            accept(highs, highs.changeColsBounds(len(at), at, part.lower[at], part.upper[at]))
        at = ((lower != sent.row_lower) | (upper != sent.row_upper)).nonzero()[0]
        if len(at):
            accept(highs, highs.changeRowsBounds(len(at), at, lower[at], upper[at]))

    def remove(self, columns: Ints) -> Ints:
        """Take out those of these active columns that the basis can spare, and return them."""
        assert self._sent
        basic = self.highs.getBasicVariables()[1]
        leaves = np.zeros(len(self.active), dtype=bool)
        leaves[self._position[columns]] = True
        leaves[basic[basic >= 0]] = False
        accept(self.highs, self.highs.deleteCols(int(leaves.sum()), leaves.nonzero()[0]))
        gone, sent, stays = self.active[leaves], self._sent, ~leaves
        sent.cost, sent.lower, sent.upper = sent.cost[stays], sent.lower[stays], sent.upper[stays]
        self.active = self.active[stays]
        self._position[gone], self._position[self.active] = -1, np.arange(len(self.active))
        return gone

    def _add_columns(self, columns: Ints) -> None:
        """The new columns get zeros for their costs and bounds, which `send` then corrects."""
        count, known, sent = len(columns), len(self._position), self._sent
        self._position = np.append(self._position, columns[columns >= known])
        self._position[columns] = len(self.active) + np.arange(count)
        self.active = np.append(self.active, columns)
        if sent is None:
            return
        zeros = np.zeros(count)
        starts, rows, values = np.zeros(count, dtype=int), self.active[:0], zeros[:0]
        if columns[0] < known:
            matrix = self._program.by_column  # SciPy's own slicing is slow for a few columns.
            at = [np.arange(matrix.indptr[c], matrix.indptr[c + 1]) for c in columns.tolist()]
            starts, entries = np.cumsum([0, *map(len, at[:-1])]), np.concatenate(at)
            rows, values = matrix.indices[entries], matrix.data[entries]
        status = self.highs.addCols(count, zeros, zeros, zeros, len(rows), starts, rows, values)
        accept(self.highs, status)
        grown = (np.append(each, zeros) for each in (sent.cost, sent.lower, sent.upper))
        sent.cost, sent.lower, sent.upper = grown

    def _add_rows(self, sent: BoundsAndCosts) -> None:
        """The new rows are deactivated until `send` gives them their bounds."""
        new = self._rows_from(len(sent.row_lower))
        most = np.full(new.shape[0], np.inf)
        entries = new.nnz, new.indptr[:-1], new.indices, new.data
        accept(self.highs, self.highs.addRows(len(most), -most, most, *entries))
        sent.row_lower = np.append(sent.row_lower, -most)
        sent.row_upper = np.append(sent.row_upper, most)
        self._values = np.append(self._values, self._program.values[len(self._values) :])

    def _rows_from(self, first_row: int) -> csr_array:
        program = self._program
        first = program.starts[first_row]
        position = self._position[program.columns[first:]]
        kept = (position >= 0).nonzero()[0]
        starts = kept.searchsorted(program.starts[first_row:] - first)
        entries = program.values[first:][kept], position[kept], starts
        return csr_array(entries, shape=(len(starts) - 1, len(self.active)))

    def _edit(self, bounds: BoundsAndCosts) -> bool:
        """Send the changed coefficients, if they are few. Those of deactivated rows can wait."""
        program = self._program
        places = (program.values != self._values).nonzero()[0]
        rows = program.starts.searchsorted(places, side="right") - 1
        matters = (bounds.row_lower[rows] > -np.inf) | (bounds.row_upper[rows] < np.inf)
        if matters.all():
            self._edits = program.edits
        elif not matters.any():
            return True
        places, rows = places[matters], rows[matters]
        if len(places) > _MOST_SINGLE_EDITS:
            return False
        self._values[places] = values = program.values[places]
        columns = self._position[program.columns[places]]
        for row, column, value in zip(
            rows.tolist(), columns.tolist(), values.tolist(), strict=True
        ):
            if column >= 0:
                accept(self.highs, self.highs.changeCoeff(row, column, value))
        return True
