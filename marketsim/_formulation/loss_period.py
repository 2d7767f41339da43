"""One period's balance rows and flow rows, with the losses linearised at some base flows."""

import numpy as np
from scipy.sparse import block_diag, csc_array, csr_array, eye_array

from marketsim._arrays import Floats, Ints
from marketsim._network.losses import LinearisedLosses
from marketsim._solver.program import BoundsAndCosts, Program


class LossyPeriod:
    """`columns` are those that move the flows: whatever injects at a bus, then the devices.

    The rows are linear in the inputs of the power flow. The demand and the remainders of the
    losses are fixed inputs, so they make the right-hand sides.
    """

    demand_mw: Floats
    _ptdfs: Floats  # inputs x the branches whose flows have rows

    def __init__(
        self,
        program: Program,
        grid: LinearisedLosses,
        columns: Ints,
        injection: csc_array,
        slack: Ints,
    ) -> None:
        self._program, self.columns, self._topology = program, columns, grid.topology
        island, devices = grid.topology.island, grid.device_branch
        self._inputs = block_diag([injection, eye_array(len(devices))], "csc")
        self._inputs_transposed, self._buses = self._inputs.T, len(island)
        self._island_of_input = np.append(island, island[grid.topology.from_bus[devices]])
        self._branch = self._flow_rows = np.empty(0, dtype=int)
        self._take(grid)
        self._add_balance(slack)

    def linearise(self, base_mw: Floats) -> None:
        """Copies of the bounds must then be written again."""
        program = self._program
        self._take(self.grid.at(base_mw))
        entries = program.starts[self._flow_rows, None] + np.arange(len(self.columns))
        program.rewrite(entries, -self.per_column(self._ptdfs).T)
        program.rewrite(self._balance_entries, self._balance().data)

    def add_flows(self, branch: Ints, variables: Ints, slack: Ints) -> Ints:
        ptdfs, columns = self.grid.ptdfs(branch), np.tile(self.columns, (len(branch), 1))
        on_columns = -self.per_column(ptdfs).T, columns
        rows = self._program.add_rows([on_columns, (1, variables), ([1, -1], slack)], 0, 0)
        self._ptdfs = np.hstack([self._ptdfs, ptdfs])
        self._branch = np.append(self._branch, branch)
        self._flow_rows = np.append(self._flow_rows, rows)
        return rows

    def write(self, bounds: BoundsAndCosts, remainder_mw: Floats) -> None:
        buses = self._buses
        taken_mw = self.demand_mw + self._topology.network.at_buses(remainder_mw)
        flow_mw = self._idle_flow_mw[self._branch] - taken_mw @ self._ptdfs[:buses]
        bounds.fix_rows(self._flow_rows, flow_mw)
        needed_mw = self._delivered[:buses] * taken_mw + self._idle_loss_mw
        bounds.fix_rows(self._balance_rows, np.bincount(self._topology.island, needed_mw))

    def inputs(self, x: Floats) -> Floats:
        inputs = self._inputs @ x[self.columns]
        inputs[: self._buses] -= self.demand_mw
        return inputs

    def per_column(self, per_input: Floats) -> Floats:
        return self._inputs_transposed @ per_input

    def energy_price(self, dual: Floats) -> Floats:
        return dual[self._balance_rows][self._topology.island]

    def tangent_prices(self, dual: Floats) -> Floats:
        """The LMPs if the losses were their tangents."""
        congestion = self._ptdfs[: self._buses] @ dual[self._flow_rows]
        return self._delivered[: self._buses] * self.energy_price(dual) - congestion

    def hessian(self, which: Ints, lmp: Floats) -> Floats:
        """Of the cost of the losses, by these entries of `columns`."""
        known, network = self._responses, self._topology.network
        if new := [each for each in which.tolist() if each not in known]:
            known |= zip(new, self.grid.responses(self._inputs[:, new]), strict=True)
        response = np.array([known[each] for each in which.tolist()])
        return (response * (2 * network.loss_per_mw2 * network.loss_prices(lmp))) @ response.T

    def _take(self, grid: LinearisedLosses) -> None:
        self.grid, self._ptdfs = grid, grid.ptdfs(self._branch)
        self._responses: dict[int, Floats] = {}
        # Of one more MW of each input, this much is left once its losses are supplied.
        self._delivered = -grid.gradient(grid.slope)
        self._delivered[: self._buses] += 1
        # With no inputs at all, the tangents and the phase shifts still make flows and losses.
        self._idle_flow_mw = grid.flows(0 * self._delivered, 0 * grid.slope)
        self._idle_loss_mw = grid.topology.network.at_buses(grid.tangent_mw(self._idle_flow_mw))

    def _balance(self) -> csr_array:
        """What each column delivers to each island."""
        inputs = self._inputs.tocoo()
        at = self._island_of_input[inputs.row], inputs.col
        shape = self._topology.islands, len(self.columns)
        return csr_array((self._delivered[inputs.row] * inputs.data, at), shape)

    def _add_balance(self, slack: Ints) -> None:
        program, delivered, islands = self._program, self._balance().tocoo(), len(slack)
        values = np.append(delivered.data, np.tile([1, -1], islands))
        rows = np.append(delivered.row, np.repeat(np.arange(islands), 2))
        columns, first = np.append(self.columns[delivered.col], slack), len(program.values)
        matrix = csr_array((values, (rows, columns)), shape=(islands, program.shape[1]))
        self._balance_rows = program.add_matrix(matrix, 0, 0)
        self._balance_entries = first + np.flatnonzero(matrix.indices < slack.min())
