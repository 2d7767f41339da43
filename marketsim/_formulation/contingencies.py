"""N-1 limits: after the loss of one branch, every flow is within its emergency rating."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from marketsim._arrays import Bools, Floats, Ints
from marketsim._formulation.device_rows import DeviceRows
from marketsim._formulation.flows import Flows
from marketsim._formulation.interval import Instance, IntervalData, Linearisation
from marketsim._formulation.limits import NO_KEYS, TOLERANCE_MW, LimitFamily
from marketsim._formulation.ratings import Ratings
from marketsim._network.lodf import Lodf
from marketsim._solver.program import Term

Overloads = tuple[int, Ints, Ints, Floats]  # a period, branches, their worst outages and flows

_LEAST_STEERED_MW = 1e-3  # With less flow, a series injection says nothing of the set-point.


class ContingencyLimits(LimitFamily):
    """The detail is the lost branch. A round adds each overloaded branch's worst contingency."""

    name = violation = penalty = "contingency"
    post_outage = True

    def __init__(self, flows: Flows, devices: DeviceRows, data: IntervalData) -> None:
        super().__init__(flows, devices, data)
        assert data.contingencies
        self.contingencies = contingencies = data.contingencies
        self._lodf = lru_cache(2 * len(data.load_mw))(lambda at: contingencies.lodf(np.array(at)))

    @staticmethod
    def applies(data: IntervalData) -> bool:
        return data.contingencies is not None

    def lodf(self, setpoints: Floats) -> Lodf:
        """A dispatch without devices has no set-points."""
        if setpoints.any() and (change := setpoints * self.devices.per_flow).any():
            return self._lodf(tuple(change.tolist()))
        return self.contingencies.nominal

    def violated(self, instance: Instance, x: Floats, flow_mw: Floats) -> tuple[Ints, Floats]:
        keys, violations, limit_mw = [NO_KEYS], [np.empty(0)], instance.data.ratings.emergency_mw
        for t, branch, contingency, after_mw in self._overloads(instance, x, flow_mw):
            lost, side = self.contingencies.branch[contingency], np.where(after_mw > 0, 1, -1)
            keys.append(np.column_stack([np.full(len(branch), t), branch, lost, side]))
            violations.append(np.abs(after_mw) - limit_mw[t, branch])
        return np.vstack(keys), np.concatenate(violations)

    def limit_mw(self, keys: Ints, ratings: Ratings) -> Floats:
        return ratings.emergency_mw[keys[:, 0], keys[:, 1]]

    def exist(self, keys: Ints) -> Bools:
        return super().exist(keys) & np.isin(keys[:, 2], self.contingencies.branch)

    @abstractmethod
    def flows_after(self, x: Floats, flow_mw: Floats, setpoints: Floats, keys: Ints) -> Floats:
        """The post-outage flows that these rows of the first period limit."""

    @abstractmethod
    def _overloads(self, instance: Instance, x: Floats, flow_mw: Floats) -> Iterator[Overloads]:
        """The post-outage flows that exceed their ratings, period by period."""


class Preventive(ContingencyLimits):
    """F + LODF * F of the lost branch. Set-points stay put, so the LODFs depend on them.

    The rows are exact at the linearisation's set-points, by default the nominal ones. Without
    devices, this is the N-1 limit of the static grid.
    """

    def __init__(self, flows: Flows, devices: DeviceRows, data: IntervalData) -> None:
        super().__init__(flows, devices, data)
        self.depends_on_setpoints = bool(devices.per_flow.any())

    def quantity(self, keys: Ints, about: Linearisation | None) -> list[Term]:
        period, branch, lost, _ = keys.T
        devices, contingency = self.devices, self.contingencies.of(lost)
        factor = np.zeros(len(keys))
        slope, unmoved = np.zeros((2, len(keys), len(devices.devices)))
        for t in np.unique(period):
            own, lodf = period == t, self._lodf_about(about, t)
            factor[own] = lodf.pairs(branch[own], contingency[own])
            if about and about.flow_mw is not None:
                slope[own] = self._slope(lodf, branch[own], contingency[own], about.flow_mw[t])
                unmoved[own] = about.setpoints[t] * slope[own]
        device = period[:, None] * len(devices.devices) + np.arange(len(devices.devices))
        # The last three terms are slope * (u - set-point * F), which is 0 unless a device moves.
        return [
            (1, self.flows.columns(period, branch)),
            (factor, self.flows.columns(period, lost)),
            (slope, devices.series[device]),
            (-unmoved, devices.forward[device]),
            (unmoved, devices.backward[device]),
        ]

    def flows_after(self, x: Floats, flow_mw: Floats, setpoints: Floats, keys: Ints) -> Floats:
        _, branch, lost, _ = keys.T
        factor = self.lodf(setpoints).pairs(branch, self.contingencies.of(lost))
        return flow_mw[branch] + factor * flow_mw[lost]

    def _lodf_about(self, about: Linearisation | None, t: int) -> Lodf:
        return self.lodf(about.setpoints[t]) if about else self.contingencies.nominal

    def _slope(self, lodf: Lodf, branch: Ints, contingency: Ints, flow_mw: Floats) -> Floats:
        """A change of reactance also acts on the flow that the outage adds to its branch."""
        before_mw = flow_mw[self.contingencies.device_branch]
        before_mw = np.where(np.abs(before_mw) > _LEAST_STEERED_MW, before_mw, np.inf)
        lost_mw = flow_mw[self.contingencies.branch[contingency], None]
        added_mw = lodf.on_devices(contingency) * lost_mw
        return lodf.per_device(branch, contingency) * added_mw / before_mw * self.devices.per_flow

    def _overloads(self, instance: Instance, x: Floats, flow_mw: Floats) -> Iterator[Overloads]:
        about = instance.linearisation
        if about and about.flow_mw is not None:
            return  # This is an estimate, which a solve at fixed set-points will test.
        for t, allowed in enumerate(instance.data.ratings.emergency_mw + TOLERANCE_MW):
            yield t, *self._lodf_about(about, t).worst(flow_mw[t], allowed)


class Corrective(ContingencyLimits):
    """Devices may move after an outage, so a contingency with a limit gets its own copy of them.

    Their series injections are then variables, which makes the nominal LODFs exact.
    """

    def __init__(self, flows: Flows, devices: DeviceRows, data: IntervalData) -> None:
        super().__init__(flows, devices, data)
        self.copies: dict[tuple[int, int], slice] = {}  # by period and lost branch
        self._series_ptdf: dict[int, Floats] = {}  # all flows per MW of u on a lost branch

    def groups(self, keys: Ints) -> Iterable[Ints]:
        for t, lost in sorted({(t, lost) for t, _, lost, _ in keys.tolist()}):
            yield keys[(keys[:, 0] == t) & (keys[:, 2] == lost)]

    def quantity(self, keys: Ints, about: Linearisation | None) -> list[Term]:
        t, _, lost, _ = keys[0].tolist()
        if (t, lost) not in self.copies:
            self._add_copy(t, lost)
        return self._flow_after(t, lost, keys[:, 1])

    def flows_after(self, x: Floats, flow_mw: Floats, setpoints: Floats, keys: Ints) -> Floats:
        return self._all_flows_after(x, 0, flow_mw, keys[:, 2])[np.arange(len(keys)), keys[:, 1]]

    def unmoved_device_flows(self, flow_mw: Floats, setpoints: Floats) -> Floats:
        """The flow through each post-outage copy of a device, if no device moved."""
        outages, lodf, after = self.contingencies, list(map(self.lodf, setpoints)), [np.empty(0)]
        for t, lost in self.copies:
            added_mw = lodf[t].on_devices(outages.of(np.array([lost])))[0] * flow_mw[t, lost]
            after.append(flow_mw[t, outages.device_branch] + added_mw)
        return np.concatenate(after)

    def needs_move(self, lost: int, flow_mw: Floats, setpoints: Floats, allowed_mw: Floats) -> bool:
        """Whether unmoved devices would break a limit after this outage."""
        outages = self.contingencies
        by_devices = self.lodf(setpoints).by_devices[:, outages.of(np.array([lost]))[0]]
        ptdf = self._series_ptdf[lost] + outages.per_device @ by_devices
        after_mw = flow_mw - ptdf * flow_mw[lost] / ptdf[lost]
        return bool((np.abs(after_mw) > allowed_mw + TOLERANCE_MW).any())

    def _add_copy(self, t: int, lost: int) -> None:
        outages, devices = self.contingencies, self.devices
        self.copies[t, lost] = devices.add_contingency(t)
        if lost not in self._series_ptdf:
            self._series_ptdf[lost] = outages.columns(outages.of(np.array([lost])))[:, 0]
        copy, is_lost = np.r_[self.copies[t, lost]], outages.device_branch == lost
        flow = self._flow_after(t, lost, outages.device_branch[~is_lost])
        devices.split_flows(copy[is_lost], [])
        devices.split_flows(copy[~is_lost], flow)

    def _flow_after(self, t: int, lost: int, branch: Ints) -> list[Term]:
        """F + LODF * F of the lost branch + post-outage PTDFs @ (u after - u before)"""
        per_device, ptdf = self.contingencies.per_device, self._series_ptdf[lost]
        lodf, each = -ptdf[branch] / ptdf[lost], (len(branch), 1)
        steer = per_device[branch] + lodf[:, None] * per_device[lost]
        lost_flow = self.flows.columns(t, np.full(len(branch), lost))
        return [
            (1, self.flows.columns(t, branch)),
            (lodf, lost_flow),
            (steer, np.tile(self.devices.series[self.copies[t, lost]], each)),
            (-steer, np.tile(self.devices.intact_series[t], each)),
        ]

    def _all_flows_after(self, x: Floats, t: int, flow_mw: Floats, lost: Ints) -> Floats:
        """Every branch's flow after each of these outages, with that outage's own set-points."""
        series_mw, before_mw = x[self.devices.series], x[self.devices.intact_series[t]]
        moves = np.array([series_mw[self.copies[t, k]] - before_mw for k in lost])
        after_mw = flow_mw + moves.reshape(-1, len(before_mw)) @ self.contingencies.per_device.T
        ptdf = np.array([self._series_ptdf[k] for k in lost]).reshape(after_mw.shape)
        each = np.arange(len(lost))
        return after_mw - ptdf * (after_mw[each, lost] / ptdf[each, lost])[:, None]

    def _overloads(self, instance: Instance, x: Floats, flow_mw: Floats) -> Iterator[Overloads]:
        outages, devices = self.contingencies, self.devices
        setpoints = devices.by_period(devices.setpoints(x, devices.ranges(instance)))
        for t, allowed in enumerate(instance.data.ratings.emergency_mw + TOLERANCE_MW):
            lost = np.array([k for period, k in self.copies if period == t], dtype=int)
            has_copy = np.isin(outages.branch, lost)
            yield t, *self.lodf(setpoints[t]).worst(flow_mw[t], allowed, has_copy)
            if len(lost):
                after_mw = self._all_flows_after(x, t, flow_mw[t], lost)
                branch = np.flatnonzero(np.abs(after_mw).max(axis=0) > allowed)
                worst = np.abs(after_mw[:, branch]).argmax(axis=0)
                yield t, branch, outages.of(lost[worst]), after_mw[worst, branch]
