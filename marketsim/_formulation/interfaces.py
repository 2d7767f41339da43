"""Limits on sums of flows."""

from collections.abc import Iterable

import numpy as np

from marketsim._arrays import Bools, Floats, Ints
from marketsim._formulation.device_rows import DeviceRows
from marketsim._formulation.flows import Flows
from marketsim._formulation.interval import Instance, IntervalData, Linearisation
from marketsim._formulation.limits import TOLERANCE_MW, LimitFamily
from marketsim._formulation.ratings import Ratings
from marketsim._solver.program import Term


class InterfaceLimits(LimitFamily):
    """The elements are the interfaces, and the detail is 0."""

    name = violation = "interface"

    def __init__(self, flows: Flows, devices: DeviceRows, data: IntervalData) -> None:
        super().__init__(flows, devices, data)
        interfaces = data.topology.network.case.interfaces
        self.elements, self.direction = len(interfaces), interfaces.direction
        self._limit_mw = np.array([interfaces.max_mw, -interfaces.min_mw])

    @staticmethod
    def applies(data: IntervalData) -> bool:
        return len(data.topology.network.case.interfaces) > 0

    def violated(self, instance: Instance, x: Floats, flow_mw: Floats) -> tuple[Ints, Floats]:
        total_mw = (self.direction @ flow_mw.T).T
        beyond_mw = np.array([total_mw, -total_mw]) - self._limit_mw[:, None]
        against, period, interface = (is_broken := beyond_mw > TOLERANCE_MW).nonzero()
        keys = np.column_stack([period, interface, 0 * period, 1 - 2 * against])
        return keys, beyond_mw[is_broken]

    def quantity(self, keys: Ints, about: Linearisation | None) -> list[Term]:
        members = self.direction[[keys[0, 1]]]
        columns = self.flows.columns(keys[:, :1], members.indices)
        return [(np.tile(members.data, (len(keys), 1)), columns)]

    def limit_mw(self, keys: Ints, ratings: Ratings) -> Floats:
        return self._limit_mw[(1 - keys[:, 3]) // 2, keys[:, 1]]

    def exist(self, keys: Ints) -> Bools:
        return np.ones(len(keys), dtype=bool)

    def groups(self, keys: Ints) -> Iterable[Ints]:
        return (keys[keys[:, 1] == interface] for interface in np.unique(keys[:, 1]))
