"""The DC power flow with losses, linearised at some base flows.

A branch's loss is its tangent at the base flow plus a remainder, which is quadratic in the distance
from that flow. The tangents go into the factorisation, and the remainders are loads. So with the
remainders that the flows cause, the result is exact whatever the base flows are.
"""

from collections.abc import Callable
from copy import copy
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array

from marketsim._arrays import Floats, Ints
from marketsim._errors import RunError
from marketsim._network.topology import Topology, factorised

_ROUNDS_PER_FACTORISATION, _MOST_FACTORISATIONS = 8, 20
_CONVERGED = 1e-11  # of the largest value


class LinearisedLosses:
    """An input is each bus's injection, followed by each device's series injection."""

    def __init__(self, topology: Topology, device_branch: Ints) -> None:
        """The base flows are zero."""
        self.topology, self.device_branch = topology, device_branch
        self._network, self._buses = topology.network, len(topology.island)
        self._steers = topology.has_reactance[device_branch]
        self._ends = topology.from_bus[device_branch], topology.to_bus[device_branch]
        unknowns, branches = topology.matrix.shape[0], len(topology.conducts)
        ends = np.append(topology.from_bus, topology.to_bus), np.tile(np.arange(branches), 2)
        self._halves = csr_array((np.full(2 * branches, 0.5), ends), (unknowns, branches))
        self._linearise(np.zeros(branches))

    def at(self, base_mw: Floats) -> "LinearisedLosses":
        other = copy(self)
        other._linearise(base_mw)
        return other

    def remainder_mw(self, flow_mw: Floats) -> Floats:
        return self._network.losses_mw(flow_mw - self._base_mw)

    def tangent_mw(self, flow_mw: Floats) -> Floats:
        return self._intercept_mw + self.slope * flow_mw

    def flows(self, inputs: Floats, remainder_mw: Floats) -> Floats:
        """Whatever an island's inputs leave over is taken at its reference bus."""
        known = self._constant + self._known(inputs) - self._halves @ remainder_mw
        flow_mw = self.topology.flow_of @ self._lu.solve(known) - self.topology.shift_mw
        flow_mw[self.device_branch] -= self._steers * inputs[self._buses :]
        return flow_mw

    def responses(self, inputs: csc_array) -> Floats:
        """How the flows change with each column of inputs: columns x branches."""
        dense = inputs.toarray(order="F")
        change = (self.topology.flow_of @ self._lu.solve(self._known(dense))).T.copy()
        change[:, self.device_branch] -= self._steers * dense[self._buses :].T
        return change

    def gradient(self, weights: Floats) -> Floats:
        """Of weights @ flows, by the inputs. Each column of weights gives a column."""
        adjoint = self._lu.solve(self.topology.flow_of_transposed @ weights, "T")
        start, end = (share * adjoint[bus].T for bus, share in self._per_series)
        by_series = start + end - self._steers * weights[self.device_branch].T
        return np.concatenate([adjoint[: self._buses], by_series.T])

    def prices(
        self,
        energy: Floats,
        shadow: Floats,
        flow_mw: Floats,
        guess: Floats,
        change: Floats | None = None,
    ) -> Floats:
        """The LMPs, with the cost of the remainders taken at a guess of them.

        `energy` has the price at each bus's reference, and `shadow` the cost of each branch's flow.
        The series injections stay as they are, or else each device's `change` of reactance does.
        """
        for_tangent = self.slope * energy[self.topology.from_bus]
        gradient = self.gradient(shadow + for_tangent + self.remainder_cost(flow_mw, guess))
        if change is not None and change.any():
            loop = np.eye(len(change)) - change[:, None] * self._on_devices[self._buses :]
            gradient += self._on_devices @ np.linalg.solve(loop, change * gradient[self._buses :])
        return energy - gradient[: self._buses]

    def ptdfs(self, branch: Ints) -> Floats:
        """Inputs x these branches."""
        weights = np.zeros((len(self._base_mw), len(branch)))
        weights[branch, np.arange(len(branch))] = 1
        return self.gradient(weights)

    def remainder_cost(self, flow_mw: Floats, lmp: Floats) -> Floats:
        """What the remainder adds to the cost of one more MW on each branch."""
        extra_slope = 2 * self._network.loss_per_mw2 * (flow_mw - self._base_mw)
        return extra_slope * self._network.loss_prices(lmp)

    def exact_flows(self, inputs: Floats, guess_mw: Floats) -> Floats:
        def step(grid: LinearisedLosses, flow_mw: Floats) -> Floats:
            return grid.flows(inputs, grid.remainder_mw(flow_mw))

        return self._converged(step, guess_mw, None)

    def exact_prices(
        self, energy: Floats, shadow: Floats, flow_mw: Floats, change: Floats | None = None
    ) -> Floats:
        def step(grid: LinearisedLosses, lmp: Floats) -> Floats:
            return grid.prices(energy, shadow, flow_mw, lmp, change)

        return self._converged(step, energy, flow_mw)

    @cached_property
    def _on_devices(self) -> Floats:
        return self.ptdfs(self.device_branch)

    def _linearise(self, base_mw: Floats) -> None:
        topology, self._base_mw = self.topology, base_mw
        self.slope = 2 * self._network.loss_per_mw2 * base_mw
        self._intercept_mw = -self._network.losses_mw(base_mw)
        lost_per_mw = self._halves.copy()
        lost_per_mw.data *= self.slope[lost_per_mw.indices]
        self._lu = factorised(topology.matrix + (lost_per_mw @ topology.flow_of).tocsc())
        lost_mw = self._halves @ self.tangent_mw(-topology.shift_mw)
        self._constant = topology.shift_injection - lost_mw
        # A series injection acts as one at each end of its branch, and changes the branch's loss.
        half = self.slope[self.device_branch] / 2
        shares = self._steers * (half + 1), self._steers * (half - 1)
        self._per_series = list(zip(self._ends, shares, strict=True))
        self.__dict__.pop("_on_devices", None)

    def _known(self, inputs: Floats) -> Floats:
        known = np.zeros((self._lu.shape[0], *inputs.shape[1:]), order="F")
        known[: self._buses] = inputs[: self._buses]
        for bus, share in self._per_series:
            np.add.at(known, bus, (share * inputs[self._buses :].T).T)
        return known

    def _converged(
        self,
        step: Callable[["LinearisedLosses", Floats], Floats],
        value: Floats,
        flow_mw: Floats | None,
    ) -> Floats:
        """If the steps are slow, they go on from these flows, or from the flows being sought."""
        grid = self
        for _ in range(_MOST_FACTORISATIONS):
            for _ in range(_ROUNDS_PER_FACTORISATION):
                last, value = value, step(grid, value)
                if np.abs(value - last).max() <= _CONVERGED * (1 + np.abs(value).max()):
                    return value
            grid = self.at(value if flow_mw is None else flow_mw)
        raise RunError("The power flow with losses did not converge.")
