"""The power flow of one set of in-service branches, from one sparse factorisation.

The unknowns are the bus angles and the flows on zero-impedance branches. A device, a phase shift
and an outage are each a series injection u on a branch, which then carries F = b * angle - u. That
acts as a pair of bus injections at its ends, so the nominal grid's PTDFs serve every set-point and
every contingency.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import block_array, csc_array, csr_array, diags_array, eye_array
from scipy.sparse.linalg import SuperLU, splu

from marketsim._arrays import Bools, Floats, Ints
from marketsim._errors import InputError
from marketsim._network import graph
from marketsim._network.network import Network


def factorised(matrix: csc_array) -> SuperLU:
    """For a matrix whose pattern is symmetric."""
    options = {"SymmetricMode": True}
    return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, relax=1, options=options)


class Topology:
    """`matrix` @ unknowns = injections + `shift_injection`, and flows = `flow_of` @ unknowns."""

    def __init__(self, network: Network, in_service: Bools) -> None:
        case = network.case
        self.network = network
        self.in_service = in_service
        self.conducts = in_service & (network.susceptance_mw != 0)
        self._buses = len(case.buses)
        self.from_bus, self.to_bus = case.branches.from_bus, case.branches.to_bus
        self.island = graph.islands(self._buses, *self._ends(self.conducts))
        self.islands = int(self.island.max()) + 1
        by_island = np.lexsort((~case.buses.is_reference, self.island))
        self.reference_bus = by_island[np.unique(self.island[by_island], return_index=True)[1]]

        has_no_impedance = self.conducts & np.isinf(network.susceptance_mw)
        self._refuse_loops(has_no_impedance)
        self._factorise(np.flatnonzero(has_no_impedance), self.conducts & ~has_no_impedance)

    def flows(self, injection_mw: Floats) -> Floats:
        """Branch flows under bus injections, phase shifts included.

        Whatever an island's injections leave over is taken at its reference bus.
        """
        known = self.shift_injection.copy()
        known[: self._buses] += injection_mw
        return self.flow_of @ self._lu.solve(known) - self.shift_mw

    def flows_with_devices(self, injection_mw: Floats, branch: Ints, series_mw: Floats) -> Floats:
        """The flows with these series injections. One on an open branch has no effect."""
        if not len(branch):
            return self.flows(injection_mw)
        injection_mw, series_mw = injection_mw.copy(), series_mw * self.has_reactance[branch]
        np.add.at(injection_mw, self.from_bus[branch], series_mw)
        np.subtract.at(injection_mw, self.to_bus[branch], series_mw)
        flow = self.flows(injection_mw)
        flow[branch] -= series_mw
        return flow

    def ptdf_rows(self, branch: Ints) -> tuple[Floats, Floats]:
        """These branches' flows per MW at each bus, and per series injection on each branch."""
        adjoint = self._lu.solve(self.flow_of[branch].T.toarray(order="F"))
        per_series = (self._series_of @ adjoint).T
        per_series[np.arange(len(branch)), branch] -= self.has_reactance[branch]
        per_bus = adjoint[: self._buses].T
        return per_bus, per_series

    def series_ptdf_columns(self, branch: Ints) -> Floats:
        """All flows per series injection on each of these branches: branches x len(branch)."""
        ptdf = self.flow_of @ self._lu.solve(self._series_of[branch].T.toarray(order="F"))
        ptdf[branch, np.arange(len(branch))] -= self.has_reactance[branch]
        return ptdf

    def weighted_ptdf(self, branch_weight: Floats) -> Floats:
        """For each bus, the sum over branches of weight * PTDF."""
        return self._lu.solve(self.flow_of_transposed @ branch_weight)[: self._buses]

    @cached_property
    def is_bridge(self) -> Bools:
        is_bridge = np.zeros(len(self.conducts), dtype=bool)
        is_bridge[self.conducts] = graph.bridges(self._buses, *self._ends(self.conducts))
        return is_bridge

    def _ends(self, chosen: Bools) -> tuple[Ints, Ints]:
        return self.from_bus[chosen], self.to_bus[chosen]

    def _refuse_loops(self, has_no_impedance: Bools) -> None:
        if not has_no_impedance.any():
            return
        looped = np.flatnonzero(has_no_impedance)[
            ~graph.bridges(self._buses, *self._ends(has_no_impedance))
        ]
        if len(looped):
            raise InputError(
                f"{self.network.case.source}: branch rows {', '.join(map(str, looped[:10] + 1))} "
                "form a loop without reactance, so nothing decides how they share the flow. "
                "Give them a small reactance, or take one out of service."
            )

    def _factorise(self, zero_impedance: Ints, has_reactance: Bools) -> None:
        network, branches = self.network, len(self.conducts)
        free_angle = np.ones(self._buses)
        free_angle[self.reference_bus] = 0
        rows = np.tile(np.arange(branches), 2)
        ends = np.concatenate([self.from_bus, self.to_bus])
        signs = np.repeat([1.0, -1.0], branches) * free_angle[ends]
        incidence = csr_array((signs, (rows, ends)), shape=(branches, self._buses))
        susceptance = np.where(has_reactance, network.susceptance_mw, 0.0)
        own_flow = eye_array(branches, format="csc")[:, zero_impedance]
        weighted = diags_array(susceptance) @ incidence
        # A reference bus's equation stands alone, and nothing reads its solution.
        laplacian = incidence.T @ weighted + diags_array(1 - free_angle)
        self.matrix = block_array(
            [[laplacian, incidence[zero_impedance].T], [incidence[zero_impedance], None]]
        ).tocsc()
        try:
            self._lu = factorised(self.matrix)
        except RuntimeError:
            raise InputError(
                f"{network.case.source}: positive and negative reactances cancel around a loop, "
                "so the power flow has no single solution."
            ) from None
        self.has_reactance = has_reactance.astype(float)
        self.flow_of = block_array([[weighted, own_flow]], format="csr")
        self.flow_of_transposed = self.flow_of.T.tocsr()
        # On a zero-impedance branch the series injection is an angle: nothing else moves its flow.
        through = diags_array(self.has_reactance) @ incidence
        self._series_of = block_array([[through, own_flow]], format="csr")
        self.shift_mw = susceptance * network.shift_rad
        shift = self.shift_mw.copy()
        shift[zero_impedance] = network.shift_rad[zero_impedance]
        self.shift_injection = self._series_of.T @ shift
