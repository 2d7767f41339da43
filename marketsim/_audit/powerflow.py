"""A textbook DC power flow. Each closed branch obeys

    angle at from-bus - angle at to-bus - shift = reactance * flow

and each bus but one per island obeys Kirchhoff's current law.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from marketsim._arrays import Bools, Floats, Ints
from marketsim._data.case import Case


def added_up(values: Floats, at: Ints, size: int) -> Floats:
    return np.bincount(at, values, size).astype(float)


@dataclass(frozen=True)
class Wires:
    buses: int
    from_bus: Ints
    to_bus: Ints
    rad_per_mw: Floats  # the nominal reactance. inf: carries nothing
    shift_rad: Floats

    @classmethod
    def of(cls, case: Case, dc_model: str) -> "Wires":
        branches = case.branches
        reactance, shift = branches.reactance_pu.astype(float), np.zeros(len(branches))
        if dc_model == "matpower":
            reactance, shift = reactance * branches.tap, branches.shift_rad
        elif dc_model == "admittance":
            lossy = branches.resistance_pu != 0
            with np.errstate(divide="ignore"):
                reactance[lossy] += branches.resistance_pu[lossy] ** 2 / reactance[lossy]
        per_mw = reactance / case.base_mva
        return cls(len(case.buses), branches.from_bus, branches.to_bus, per_mw, shift)


class PowerFlow:
    """One grid, factorised anew for its own branches and set-points."""

    def __init__(self, wires: Wires, in_service: Bools, setpoint: Floats) -> None:
        self.wires = wires
        self.closed = in_service & np.isfinite(wires.rad_per_mw)
        self.rad_per_mw = np.where(self.closed, wires.rad_per_mw * (1 + setpoint), 0.0)
        rows = np.flatnonzero(self.closed)
        start, end = wires.from_bus[rows], wires.to_bus[rows]
        graph = sparse.coo_array((np.ones(len(rows)), (start, end)), (wires.buses, wires.buses))
        self.island = connected_components(graph, directed=False)[1]
        self.first_bus = np.unique(self.island, return_index=True)[1]
        self._free = np.setdiff1d(np.arange(wires.buses), self.first_bus)
        incidence = sparse.csc_array(
            (np.repeat([1.0, -1.0], len(rows)), (np.tile(rows, 2), np.concatenate([start, end]))),
            (len(self.closed), wires.buses),
        )[:, self._free].tocsr()

        # The flow on a branch without reactance cannot be told from angles, so it is an unknown.
        self._zero_impedance = np.flatnonzero(self.closed & (self.rad_per_mw == 0))
        self._mw_per_rad = np.divide(
            1.0, self.rad_per_mw, out=np.zeros(len(self.closed)), where=self.rad_per_mw != 0
        )
        self._incidence = incidence
        matrix = incidence.T @ sparse.diags_array(self._mw_per_rad) @ incidence
        if len(self._zero_impedance):
            zero_impedance = incidence[self._zero_impedance]
            matrix = sparse.block_array([[matrix, zero_impedance.T], [zero_impedance, None]])
        self._factors = splu(matrix.tocsc(), permc_spec="COLAMD", relax=1)

    def imbalance_mw(self, injection_mw: Floats) -> Floats:
        """Of each island."""
        return added_up(injection_mw, self.island, len(self.first_bus))

    def flows(self, injection_mw: Floats) -> Floats:
        return self._solve(injection_mw[self._free, None], self.wires.shift_rad[:, None])[:, 0]

    def per_shift(self, branches: Ints) -> Floats:
        """Row i: how every flow changes per radian of phase shift on the i-th of `branches`."""
        shift = np.zeros((len(self.closed), len(branches)))
        shift[branches, np.arange(len(branches))] = 1
        injection = np.zeros((len(self._free), len(branches)))
        return np.ascontiguousarray(self._solve(injection, shift).T)

    def _solve(self, injection: Floats, shift: Floats) -> Floats:
        pushed = self._mw_per_rad[:, None] * shift
        known = np.vstack([injection + self._incidence.T @ pushed, shift[self._zero_impedance]])
        angle, zero_impedance_flow = np.split(self._factors.solve(known), [len(self._free)])
        flow = self._mw_per_rad[:, None] * (self._incidence @ angle) - pushed
        flow[self._zero_impedance] = zero_impedance_flow
        return flow

    def splitting(self) -> Bools:
        """The branches whose loss would split an island: those on no loop."""
        start, end = self.wires.from_bus.tolist(), self.wires.to_bus.tolist()
        touching: list[list[int]] = [[] for _ in range(self.wires.buses)]
        for branch in np.flatnonzero(self.closed).tolist():
            touching[start[branch]].append(branch)
            touching[end[branch]].append(branch)
        # Grow a spanning tree. Every other branch closes a loop, and gets a bit of its own, which
        # is passed from both its ends towards the root and cancels where the two paths meet.
        way_up = dict.fromkeys(self.first_bus.tolist(), -1)
        order = list(way_up)
        for bus in order:
            for branch in touching[bus]:
                if (other := start[branch] + end[branch] - bus) not in way_up:
                    way_up[other] = branch
                    order.append(other)
        loops = [0] * self.wires.buses
        others = set(np.flatnonzero(self.closed).tolist()) - set(way_up.values())
        for bit, branch in enumerate(others):
            loops[start[branch]] ^= 1 << bit
            loops[end[branch]] ^= 1 << bit
        splits = np.zeros(len(self.closed), dtype=bool)
        for bus in reversed(order):
            if (branch := way_up[bus]) >= 0:
                splits[branch] = not loops[bus]
                loops[start[branch] + end[branch] - bus] ^= loops[bus]
        return splits
