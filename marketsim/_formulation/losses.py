"""The balance and the flows of a grid with losses. Their rows are linearised at some base flows."""

import numpy as np
from scipy.sparse import csr_array

from marketsim._arrays import Floats, Ints
from marketsim._formulation.device_rows import DeviceRows
from marketsim._formulation.flows import Flows, Prices
from marketsim._formulation.interval import IntervalData
from marketsim._formulation.loss_period import LossyPeriod
from marketsim._formulation.market import MarketModel
from marketsim._network.losses import LinearisedLosses
from marketsim._network.topology import Topology
from marketsim._solver.program import BoundsAndCosts, Program

NO_SLACK_MW = 3e-7
_NO_LOSS_MW = 1e-12
_SLACK_PRICE = 100  # times the highest penalty


class LossyFlows(Flows):
    """flow = its linearisation in the injections, and in each island injections = demand + losses

    Every row has a dear slack, since a linearisation can be infeasible where the grid is not.
    Arrays have a row for each period.
    """

    def __init__(
        self, program: Program, market: MarketModel, topology: Topology, devices: DeviceRows
    ) -> None:
        system = market.horizon.system
        prices = [price for _, price in system.penalties]
        prices += [reserve.shortfall_price for reserve in system.reserves]
        self.network, self._slack_price = topology.network, _SLACK_PRICE * max(prices)
        self.slack = np.empty(0, dtype=int)
        super().__init__(program, market, topology, devices)
        self.flow_mw = np.zeros(self._column.shape)  # the last that were solved for

    def update(self, data: IntervalData) -> None:
        """The right-hand sides depend on the remainders, so each solve writes its own."""
        for period, demand_mw in zip(self.periods, data.demand_mw, strict=True):
            period.demand_mw = demand_mw
        self.system_mw = 1 + float(np.abs(data.demand_mw).sum(axis=1).max())

    def write(self, bounds: BoundsAndCosts, remainder_mw: Floats) -> None:
        for t, period in enumerate(self.periods):
            period.write(bounds, remainder_mw[t])

    def follow(self, flow_mw: Floats, drift: float) -> bool:
        """Linearise at these flows each period whose tangents miss this share of its losses."""
        missed_mw, lost_mw = self.remainder_mw(flow_mw), self.network.losses_mw(flow_mw)
        is_far = missed_mw.sum(axis=1) > drift * lost_mw.sum(axis=1) + _NO_LOSS_MW
        for t in np.flatnonzero(is_far).tolist():
            self.periods[t].linearise(flow_mw[t])
        return bool(is_far.any())

    def remainder_mw(self, flow_mw: Floats) -> Floats:
        return np.array([p.grid.remainder_mw(flow_mw[t]) for t, p in enumerate(self.periods)])

    def flows(self, x: Floats, remainder_mw: Floats) -> Floats:
        each = zip(self.periods, remainder_mw, strict=True)
        return np.array([period.grid.flows(period.inputs(x), mw) for period, mw in each])

    def power_flow(self, x: Floats, data: IntervalData) -> Floats:
        each = zip(self.periods, self.flow_mw, strict=True)
        return np.array([period.grid.exact_flows(period.inputs(x), mw) for period, mw in each])

    def prices(self, dual: Floats, t: int, flow_mw: Floats, reactance_change: Floats) -> Prices:
        """The loss part is the energy price times the losses that one more MW of load adds."""
        grid, energy = self.periods[t].grid, self.periods[t].energy_price(dual)
        lmp = uncongested = grid.exact_prices(energy, 0 * flow_mw, flow_mw, reactance_change)
        if (shadow := self.shadow_prices(dual)[t]).any() or reactance_change.any():
            lmp = grid.exact_prices(energy, shadow, flow_mw)
        return Prices(lmp, energy, uncongested - energy)

    def tangent_prices(self, dual: Floats) -> Floats:
        return np.array([period.tangent_prices(dual) for period in self.periods])

    def remainder_prices(self, flow_mw: Floats, lmp: Floats) -> Floats:
        """What the remainders add to the cost of each input of the power flow."""
        each = zip((period.grid for period in self.periods), flow_mw, lmp, strict=True)
        return np.array([grid.gradient(grid.remainder_cost(*at)) for grid, *at in each])

    def column_costs(self, input_prices: Floats) -> Floats:
        cost = np.zeros(self._program.shape[1])
        for t, period in enumerate(self.periods):
            cost[period.columns] = period.per_column(input_prices[t])
        return cost

    def add_tangent(
        self, program: Program, market: MarketModel, flow_mw: Floats, lmp: Floats
    ) -> None:
        """Add to a copy of the program: spare losses >= the remainders' tangent at these flows.

        The branches are summed at these prices, which makes the row exact at that optimum.
        """
        lmp, row = np.maximum(lmp, 0), np.zeros(program.shape[1])
        row[: self._program.shape[1]] = -self.column_costs(self.remainder_prices(flow_mw, lmp))
        price = self.network.loss_prices(lmp)
        row[market.columns["spare_loss"]] += price[:, self.network.loss_per_mw2 > 0]
        least = (price * self.remainder_mw(flow_mw)).sum()
        away_mw = self.flows(0 * row, 0 * flow_mw) - flow_mw
        for t, period in enumerate(self.periods):
            least += period.grid.remainder_cost(flow_mw[t], lmp[t]) @ away_mw[t]
        if scale := price.max():
            program.add_matrix(csr_array([row / scale]), least / scale, np.inf)

    def _flow_rows(self, t: int, branch: Ints, variables: Ints) -> Ints:
        return self.periods[t].add_flows(branch, variables, self._new_slack(len(branch)))

    def _add_balance(self, market: MarketModel) -> None:
        topology = self.topology
        lossless = LinearisedLosses(topology, self._device_branch)
        self.periods = []
        for injecting, injection, series in zip(
            self._injecting, self._injection, self._series, strict=True
        ):
            columns, slack = np.append(injecting, series), self._new_slack(topology.islands)
            self.periods.append(LossyPeriod(self._program, lossless, columns, injection, slack))

    def _new_slack(self, rows: int) -> Ints:
        slack = self._program.add_columns(2 * rows, self._slack_price, 0, np.inf)
        self.slack = np.append(self.slack, slack)
        return slack.reshape(rows, 2)
