"""Line outage distribution factors (LODFs), for any reactances that the devices set.

Let S[l, k] be the change of flow on branch l per MW of series injection on branch k. Losing k has
the effect of the series injection that brings its flow to zero, so the LODF is -S[l, k] / S[k, k].
Devices that change reactances add a term of low rank to S.
"""

from dataclasses import dataclass

import numpy as np

from marketsim._arrays import Bools, Floats, Ints
from marketsim._network.topology import Topology

_BATCH = 128  # right-hand sides per solve, which bounds the memory on large grids
_MARGIN = 1.25  # how far an outage's injection may grow before its effect is bounded anew


class Contingencies:
    """The listed branches that carry flow and whose loss leaves their island whole.

    A contingency is a position in `branch`, which ascends. Rows of S are kept only for the branches
    that some contingency might overload.
    """

    def __init__(self, topology: Topology, listed: Ints, device_branch: Ints) -> None:
        listed = np.unique(listed)
        self.topology, self.device_branch = topology, device_branch
        self.branch = listed[topology.conducts[listed] & ~topology.is_bridge[listed]]
        self.per_device = topology.series_ptdf_columns(device_branch)  # S[:, device]
        self.on_devices = topology.ptdf_rows(device_branch)[1][:, self.branch]  # S[device, k]
        self.diagonal = np.zeros(len(self.branch))  # S[k, k]
        for batch in _batches(np.arange(len(self.branch))):
            self.diagonal[batch] = self.columns(batch)[self.branch[batch], np.arange(len(batch))]
        self._rows = np.empty((0, len(self.branch)))
        self._row_of = np.full(len(topology.conducts), -1)
        self._largest_injection = np.zeros(len(self.branch))
        self._largest_change = np.zeros(len(topology.conducts))
        self.nominal = self.lodf(np.zeros(len(device_branch)))

    def lodf(self, reactance_change: Floats) -> "Lodf":
        """The LODFs when each device's branch has 1 + `reactance_change` times its reactance."""
        feedback = np.diag(reactance_change)
        loop = np.eye(len(feedback)) - feedback @ self.per_device[self.device_branch]
        gain = np.linalg.solve(loop, feedback).astype(float)
        by_devices = gain @ self.on_devices
        diagonal = self.diagonal + np.einsum("kd,dk->k", self.per_device[self.branch], by_devices)
        return Lodf(self, gain, by_devices, diagonal)

    def of(self, lost_branch: Ints) -> Ints:
        """The contingencies in which these branches are lost."""
        return self.branch.searchsorted(lost_branch)

    def columns(self, contingency: Ints) -> Floats:
        """S[:, k] for these contingencies."""
        return self.topology.series_ptdf_columns(self.branch[contingency])

    def entries(self, branch: Ints, contingency: Ints | slice) -> Floats:
        """S[l, k], pair by pair, or whole rows for a slice."""
        for missing in _batches(np.unique(branch[self._row_of[branch] < 0])):
            self._row_of[missing] = rows = self._row_of.max() + 1 + np.arange(len(missing))
            if rows[-1] >= len(self._rows):
                self._rows = np.pad(self._rows, ((0, _BATCH + len(self._rows) // 2), (0, 0)))
            self._rows[rows] = self.topology.ptdf_rows(missing)[1][:, self.branch]
        return self._rows[self._row_of[branch], contingency]

    def largest_change(self, injection_mw: Floats) -> Floats:
        """For each branch l, a bound on |S[l, k] * injection_mw[k]| over all k other than l."""
        for batch in _batches(np.flatnonzero(np.abs(injection_mw) > self._largest_injection)):
            self._largest_injection[batch] = _MARGIN * np.abs(injection_mw[batch])
            change = np.abs(self.columns(batch)) * self._largest_injection[batch]
            change[self.branch[batch], np.arange(len(batch))] = 0
            np.maximum(self._largest_change, change.max(axis=1), out=self._largest_change)
        return self._largest_change


SecuredTopology = tuple[Topology, Contingencies | None]  # None: no outage is to be survived


@dataclass(frozen=True)
class Lodf:
    """The LODFs at one choice of reactances."""

    contingencies: Contingencies
    gain: Floats  # the devices' series injections, per MW that they carry at nominal reactance
    by_devices: Floats  # the same per MW of each contingency's injection: devices x contingencies
    diagonal: Floats

    def pairs(self, branch: Ints, contingency: Ints) -> Floats:
        """The share of each lost branch's flow that moves to its partner in `branch`."""
        grid = self.contingencies
        added = np.einsum("nd,dn->n", grid.per_device[branch], self.by_devices[:, contingency])
        return -(grid.entries(branch, contingency) + added) / self.diagonal[contingency]

    def on_devices(self, contingency: Ints) -> Floats:
        """The same for every device's branch: len(contingency) x devices."""
        grid = self.contingencies
        added = grid.per_device[grid.device_branch] @ self.by_devices[:, contingency]
        return (-(grid.on_devices[:, contingency] + added) / self.diagonal[contingency]).T

    def per_device(self, branch: Ints, contingency: Ints) -> Floats:
        """Post-outage flow per extra MW of each device's injection: len(branch) x devices."""
        grid = self.contingencies
        on_lost = grid.per_device[grid.branch[contingency]]
        nominal = grid.per_device[branch] + self.pairs(branch, contingency)[:, None] * on_lost
        return nominal + nominal @ self.gain @ grid.per_device[grid.device_branch]

    def worst(
        self, flow_mw: Floats, limit_mw: Floats, skip: Bools | None = None
    ) -> tuple[Ints, Ints, Floats]:
        """Each branch that an outage takes past its limit, with its worst contingency and flow."""
        grid = self.contingencies
        injection_mw = -flow_mw[grid.branch] / self.diagonal
        if skip is not None:
            injection_mw[skip] = 0
        device_mw = self.by_devices * injection_mw
        by_devices = np.abs(grid.per_device) @ np.abs(device_mw).max(axis=1, initial=0)
        most_change_mw = grid.largest_change(injection_mw) + by_devices
        suspects = np.flatnonzero(np.abs(flow_mw) + most_change_mw > limit_mw)
        contingency, worst_mw = np.zeros(len(suspects), dtype=int), np.zeros(len(suspects))
        for batch in _batches(np.arange(len(suspects) if len(injection_mw) else 0)):
            branch = suspects[batch]
            after_mw = grid.entries(branch, slice(None))
            after_mw *= injection_mw
            if self.gain.any():
                after_mw += grid.per_device[branch] @ device_mw
            after_mw += flow_mw[branch, None]
            if skip is not None:
                after_mw[:, skip] = 0
            contingency[batch] = np.abs(after_mw).argmax(axis=1)
            worst_mw[batch] = after_mw[np.arange(len(batch)), contingency[batch]]
        over = np.abs(worst_mw) > limit_mw[suspects]
        return suspects[over], contingency[over], worst_mw[over]


def _batches(items: Ints) -> list[Ints]:
    return [items[start : start + _BATCH] for start in range(0, len(items), _BATCH)]
