"""A user's constraints as rows of the program. They are never soft."""

import numpy as np
from scipy.sparse import csr_array

from marketsim._arrays import Floats, Ints
from marketsim._formulation.branches import FLOW_PARTS
from marketsim._formulation.flows import Flows
from marketsim._formulation.market import MarketModel
from marketsim._solver.program import Program


class UserRows:
    def __init__(self, program: Program, market: MarketModel, flows: Flows | None) -> None:
        """A copper plate has no flows, and keeps only the constraints on outputs."""
        self.constraints = constraints = market.horizon.system.constraints
        self._kept = np.flatnonzero(~constraints.has_flows | bool(flows or market.has_flows))
        periods = range(market.horizon.periods) if len(self._kept) else ()
        self._rows = [self._add(program, market, flows, t) for t in periods]

    def shadow_prices(self, dual: Floats) -> Floats:
        """For each constraint in the first period: the $/h saved if its bounds were higher by 1."""
        price = np.zeros(len(self.constraints))
        if self._rows:
            price[self._kept] = 0 - dual[self._rows[0]]
        return price

    def _add(self, program: Program, market: MarketModel, flows: Flows | None, t: int) -> Ints:
        own, kept = self.constraints, self._kept
        output, flow = own.output[kept].tocoo(), own.flow[kept].tocoo()
        terms = [(output.data, output.row, market.columns["output"][t, output.col])]
        if market.has_flows:
            for name, sign in zip(FLOW_PARTS, (1, 1, -1), strict=True):
                terms.append((sign * flow.data, flow.row, market.columns[name][t, flow.col]))
        elif flows:
            terms.append((flow.data, flow.row, flows.columns(t, flow.col.astype(int))))
        values, rows, columns = map(np.concatenate, zip(*terms, strict=True))
        matrix = csr_array((values, (rows, columns)), shape=(len(kept), program.shape[1]))
        return program.add_matrix(matrix, own.least[kept], own.most[kept])
