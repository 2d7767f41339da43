"""What a family of limits provides, and the limits of the intact grid."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import lru_cache, partial

import numpy as np

from marketsim._arrays import Bools, Floats, Ints
from marketsim._formulation.device_rows import DeviceRows
from marketsim._formulation.flows import Flows
from marketsim._formulation.interval import Instance, IntervalData, Linearisation
from marketsim._formulation.ratings import Ratings, angle_limits_mw, flow_limits_mw
from marketsim._network.topology import Topology
from marketsim._solver.program import Term

TOLERANCE_MW = 1e-6
NO_KEYS = np.empty((0, 4), dtype=int)


class LimitFamily(ABC):
    """Rows of the form `side * quantity - excess <= limit`, which enter the LP once violated.

    A row's key is (period, element, detail, side). The side is +1 or -1, and the detail is the
    family's own. An element's rows share one excess, which is 0 while the limit is hard.
    """

    name: str  # Its monitored limits are saved and shared under this name.
    violation = "overload"  # its kind in violations.csv
    penalty = "overload"  # its price, among dispatch.penalties
    post_outage = False
    depends_on_setpoints = False  # Its coefficients are written anew for each linearisation.

    def __init__(self, flows: Flows, devices: DeviceRows, data: IntervalData) -> None:
        self.flows, self.devices, self.topology = flows, devices, data.topology
        self.elements = len(data.topology.conducts)  # By default, the elements are the branches.

    @staticmethod
    def applies(data: IntervalData) -> bool:
        """Whether the grid has any such limits."""
        return True

    @abstractmethod
    def violated(self, instance: Instance, x: Floats, flow_mw: Floats) -> tuple[Ints, Floats]:
        """The keys of the limits that a solution and its flows break, and by how many MW."""

    @abstractmethod
    def quantity(self, keys: Ints, about: Linearisation | None) -> list[Term]:
        """What these rows limit, as coefficients and columns."""

    @abstractmethod
    def limit_mw(self, keys: Ints, ratings: Ratings) -> Floats:
        """The right-hand sides of these rows. They are read again whenever the ratings change."""

    def exist(self, keys: Ints) -> Bools:
        """Which of these keys, found on another topology, are limits on this one."""
        return self.topology.conducts[keys[:, 1]]

    def kinds(self, keys: Ints, ratings: Ratings) -> list[str]:
        """What congestion.csv calls each of these limits."""
        return [self.name] * len(keys)

    def groups(self, keys: Ints) -> Iterable[Ints]:
        """The keys in sets whose rows have the same kinds of terms."""
        return [keys]


class BranchLimits(LimitFamily):
    """Ratings (3) and angle limits.

    The detail is -1 for a limit on the flow. On a branch with a device, the angle limit is on
    F + u. It then has a row of its own, whose detail is the device.
    """

    name = "branch"

    def __init__(self, flows: Flows, devices: DeviceRows, data: IntervalData) -> None:
        super().__init__(flows, devices, data)
        self._device_branch = devices.devices.branch
        self._limits = lru_cache(1)(partial(_branch_limits, data.topology, self._device_branch))

    def violated(self, instance: Instance, x: Floats, flow_mw: Floats) -> tuple[Ints, Floats]:
        with_series = flow_mw[:, self._device_branch] + x[self.devices.intact_series]
        value = np.concatenate([flow_mw, with_series], axis=1)
        limit_mw = self._limits(instance.data.ratings)
        is_broken = (value - TOLERANCE_MW > limit_mw[0]) | (-TOLERANCE_MW - value > limit_mw[1])
        if not is_broken.any():
            return NO_KEYS, np.empty(0)
        period, place = is_broken.nonzero()
        branch = np.append(np.arange(self.elements), self._device_branch)[place]
        side = np.where((value > limit_mw[0])[is_broken], 1, -1)
        keys = np.column_stack([period, branch, np.maximum(place - self.elements, -1), side])
        return keys, side * value[is_broken] - self.limit_mw(keys, instance.data.ratings)

    def quantity(self, keys: Ints, about: Linearisation | None) -> list[Term]:
        period, branch, device, _ = keys.T
        flow: list[Term] = [(1, self.flows.columns(period, branch))]
        return flow if device[0] < 0 else [*flow, (1, self.devices.intact_series[period, device])]

    def limit_mw(self, keys: Ints, ratings: Ratings) -> Floats:
        period, branch, device, side = keys.T
        place = np.where(device < 0, branch, self.elements + device)
        return self._limits(ratings)[(1 - side) // 2, period, place]

    def groups(self, keys: Ints) -> Iterable[Ints]:
        return keys[keys[:, 2] < 0], keys[keys[:, 2] >= 0]

    def kinds(self, keys: Ints, ratings: Ratings) -> list[str]:
        is_rating = self.limit_mw(keys, ratings) == ratings.normal_mw[keys[:, 0], keys[:, 1]]
        return ["rating" if each else "angle" for each in is_rating.tolist()]


def _branch_limits(topology: Topology, device_branch: Ints, ratings: Ratings) -> Floats:
    """By side and period: the limit on each branch's flow, then that on each device's F + u."""
    has_no_device = ~np.isin(np.arange(len(topology.conducts)), device_branch)
    on_flow = flow_limits_mw(topology, ratings, angles=has_no_device)
    on_angle = np.broadcast_to(angle_limits_mw(topology), on_flow.shape)[..., device_branch]
    return np.concatenate([on_flow, on_angle], axis=-1)
