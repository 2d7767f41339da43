"""The power balance (5), and the energy prices that are its duals."""

import numpy as np
from scipy.sparse import csr_array

from marketsim._arrays import Floats
from marketsim._formulation.interval import IntervalData
from marketsim._network.topology import Topology
from marketsim._solver.program import Program


class Balance:
    """injections = demand

    With PTDFs, one row for each island is enough. With a variable for every flow, the injections
    include the flows, and each bus has its row.
    """

    def __init__(
        self, program: Program, injection: list[csr_array], topology: Topology, by_bus: bool
    ) -> None:
        buses = np.arange(len(topology.island))
        self._program, self._by_bus = program, by_bus
        self._row_of_bus = buses if by_bus else topology.island
        members = csr_array((np.ones(len(buses)), (self._row_of_bus, buses)))
        if by_bus:
            self._rows = np.array([program.add_matrix(each, 0, 0) for each in injection])
        else:
            self._rows = np.array([program.add_matrix(members @ each, 0, 0) for each in injection])

    def update(self, data: IntervalData) -> None:
        demand_mw = data.demand_mw if self._by_bus else data.island_demand_mw
        self._program.bounds.fix_rows(self._rows, demand_mw)

    def prices(self, dual: Floats, t: int) -> Floats:
        """The price of each bus's own balance row, in $/MWh."""
        return dual[self._rows[t]][self._row_of_bus]
