"""The flows after every single outage, exactly, without a factorisation for each.

A change of reactance acts like a phase shift of (extra reactance * flow) on its branch, and an
outage like the shift that brings its branch's flow to zero. Both follow from the nominal grid's
response to shifts. `change` and `shift_rad` are what each device does to its branch.
"""

from collections.abc import Iterator

import numpy as np

from marketsim._arrays import Floats, Ints
from marketsim._audit.powerflow import PowerFlow

_BLOCK_CELLS = 100_000  # small enough to stay in the processor's cache
_KEPT_CELLS = 100_000_000  # 800 MB; a larger grid solves for the rest again each interval


class Contingencies:
    def __init__(self, nominal: PowerFlow, listed: Ints, devices: Ints) -> None:
        self._nominal = nominal
        self._devices = devices
        self.outages = listed[nominal.closed[listed] & ~nominal.splitting()[listed]]
        self._per_device = nominal.per_shift(devices)
        self._kept: dict[int, Floats] = {}

    def all_flows(
        self, injection_mw: Floats, change: Floats, shift_rad: Floats
    ) -> Iterator[tuple[Ints, Floats]]:
        """Blocks of outages, and the flows after each as a row. No device moves."""
        before, per_flow = self._with_devices(injection_mw, change, shift_rad)
        size = max(8, _BLOCK_CELLS // len(before))
        for first in range(0, len(self.outages), size):
            outages = self.outages[first : first + size]
            response = self._kept.get(first)
            if response is None:
                response = self._nominal.per_shift(outages)
                if (len(self._kept) + 1) * response.size <= _KEPT_CELLS:
                    self._kept[first] = response
            yield outages, self._after(outages, response, before, per_flow)

    def flows(self, injection_mw: Floats, change: Floats, shift_rad: Floats, outage: int) -> Floats:
        before, per_flow = self._with_devices(injection_mw, change, shift_rad)
        outages = np.array([outage])
        return self._after(outages, self._nominal.per_shift(outages), before, per_flow)[0]

    def _with_devices(
        self, injection_mw: Floats, change: Floats, shift_rad: Floats
    ) -> tuple[Floats, Floats | None]:
        """The flows at these set-points, and what they add per MW of each device's nominal flow."""
        flow = self._nominal.flows(injection_mw) + shift_rad @ self._per_device
        if not change.any():
            return flow, None
        extra = change * self._nominal.rad_per_mw[self._devices]
        feedback = np.eye(len(extra)) - extra[:, None] * self._per_device[:, self._devices]
        per_flow = np.linalg.solve(feedback, np.diag(extra)) @ self._per_device
        return flow + flow[self._devices] @ per_flow, per_flow

    def _after(
        self, outages: Ints, response: Floats, before: Floats, per_flow: Floats | None
    ) -> Floats:
        if per_flow is not None:
            response = response + response[:, self._devices] @ per_flow
        shift = -before[outages] / response[np.arange(len(outages)), outages]
        after = response * shift[:, None]
        after += before
        return after
