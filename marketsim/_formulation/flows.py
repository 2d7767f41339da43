"""The DC power flow in PTDF form: the balance (5), the flows (4), and their duals, the LMPs."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from marketsim._arrays import Floats, Ints
from marketsim._formulation.device_rows import DeviceRows
from marketsim._formulation.interval import IntervalData
from marketsim._formulation.market import MarketModel
from marketsim._network.topology import Topology
from marketsim._solver.program import Program

_NEGLIGIBLE = 1e-11  # A smaller PTDF is rounding noise.
_BATCH = 64


class Prices(NamedTuple):
    """By bus, in $/MWh. The congestion part is the rest of the LMP."""

    lmp: Floats
    energy: Floats  # the LMP at the island's reference bus
    loss: Floats


class Balance:
    """injections = demand

    With PTDFs, one row for each island is enough. With a variable for every flow, the injections
    include the flows, and each bus has its row.
    """

    def __init__(self, program: Program, market: MarketModel, topology: Topology) -> None:
        buses, by_bus = np.arange(len(topology.island)), market.has_flows
        self._program, self._by_bus = program, by_bus
        self._row_of_bus = buses if by_bus else topology.island
        members = csr_array((np.ones(len(buses)), (self._row_of_bus, buses)))
        sums = market.injection if by_bus else [members @ each for each in market.injection]
        self._rows = np.array([program.add_matrix(each, 0, 0) for each in sums])

    def update(self, data: IntervalData) -> None:
        demand_mw = data.demand_mw if self._by_bus else data.island_demand_mw
        self._program.bounds.fix_rows(self._rows, demand_mw)

    def prices(self, dual: Floats, t: int) -> Floats:
        """The price of each bus's own balance row, in $/MWh."""
        return dual[self._rows[t]][self._row_of_bus]


class Flows:
    """flow - PTDF @ (bus injections, series injections) = the flow under the demand alone

    Only a flow that some row needs gets a variable. The balance comes with the flows.
    """

    def __init__(
        self, program: Program, market: MarketModel, topology: Topology, devices: DeviceRows
    ) -> None:
        self._program, self.topology, injection = program, topology, market.injection
        self._device_branch, self._series = devices.devices.branch, devices.intact_series
        self._injecting = [np.unique(matrix.indices) for matrix in injection]
        self._injection = [m.tocsc()[:, c] for m, c in zip(injection, self._injecting, strict=True)]
        self._column = np.full((len(injection), len(topology.conducts)), -1)
        self._defined = np.empty(0, dtype=int)  # flat positions in _column
        self._rows = np.empty(0, dtype=int)
        self._add_balance(market)

    def columns(self, period: Ints | int, branch: Ints) -> Ints:
        """The variables of these flows, which are defined now if they are new."""
        period, branch = np.broadcast_arrays(period, branch)
        is_new = self._column[period, branch] < 0
        for t in np.unique(period[is_new]):
            new = np.unique(branch[is_new & (period == t)])
            for start in range(0, len(new), _BATCH):
                self._define(t, new[start : start + _BATCH])
        return self._column[period, branch]

    def update(self, data: IntervalData) -> None:
        self._balance.update(data)
        if len(self._rows):
            self._program.bounds.fix_rows(self._rows, data.demand_flow_mw.take(self._defined))

    def power_flow(self, x: Floats, data: IntervalData) -> Floats:
        """Every branch's flow in every period, whether it has a variable or not."""
        flow_mw = np.empty(self._column.shape)
        for t, demand_mw in enumerate(data.demand_mw):
            injection_mw = self._injection[t] @ x[self._injecting[t]] - demand_mw
            series = self._device_branch, x[self._series[t]]
            flow_mw[t] = self.topology.flows_with_devices(injection_mw, *series)
        return flow_mw

    def prices(self, dual: Floats, t: int, flow_mw: Floats, reactance_change: Floats) -> Prices:
        energy = self._balance.prices(dual, t)
        lmp = energy - self.topology.weighted_ptdf(self.shadow_prices(dual)[t])
        return Prices(lmp, energy, np.zeros(len(lmp)))

    def shadow_prices(self, dual: Floats) -> Floats:
        """What one more MW on each branch costs in each period, through the limits, in $/MWh."""
        shadow = np.zeros(self._column.shape)
        shadow.put(self._defined, dual[self._rows])
        return shadow

    def _add_balance(self, market: MarketModel) -> None:
        self._balance = Balance(self._program, market, self.topology)

    def _define(self, t: int, branch: Ints) -> None:
        variables = self._program.add_columns(len(branch), 0, -np.inf, np.inf)
        self._column[t, branch] = variables
        self._rows = np.append(self._rows, self._flow_rows(t, branch, variables))
        self._defined = np.append(self._defined, t * self._column.shape[1] + branch)

    def _flow_rows(self, t: int, branch: Ints, variables: Ints) -> Ints:
        program, count = self._program, len(branch)
        per_bus, per_series = self.topology.ptdf_rows(branch)
        ptdf = [per_bus @ self._injection[t], per_series[:, self._device_branch]]
        values = np.hstack([-ptdf[0], -ptdf[1], np.eye(count)])
        values[np.abs(values) < _NEGLIGIBLE] = 0
        local = csr_array(values)
        columns = np.concatenate([self._injecting[t], self._series[t], variables])[local.indices]
        matrix = csr_array((local.data, columns, local.indptr), shape=(count, program.shape[1]))
        return program.add_matrix(matrix, 0, 0)
