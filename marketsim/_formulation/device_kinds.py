"""The kinds of device. Each is a law for the series injection u in F + u = b * angle."""

import math
from abc import ABC, abstractmethod

import numpy as np

from marketsim._arrays import Floats
from marketsim._data.devices import Devices
from marketsim._solver.compile import Expression

Pair = tuple[Expression, Expression]


class DeviceKind(ABC):
    """The arguments may be numbers, arrays or Pyomo expressions. `susceptance` is in MW/rad."""

    @abstractmethod
    def mw_per_setpoint(self, flow: Expression, susceptance: Expression) -> Expression:
        """u is the set-point times this: a positive multiple of the flow, or a constant."""

    def series_range(self, setpoints: Pair, halves: Pair, susceptance: float) -> Pair:
        """The least and the most u, for set-points (low, high) and halves (forward, backward)."""
        low, high = setpoints
        if mw := self.mw_per_setpoint(0.0, susceptance):  # A constant gives plain bounds.
            return (low * mw, high * mw) if mw > 0 else (high * mw, low * mw)
        # This is (9) where backward is 0, and (10) where forward is 0.
        forward, backward = (self.mw_per_setpoint(half, susceptance) for half in halves)
        return low * forward - high * backward, high * forward - low * backward


class VariableReactance(DeviceKind):
    """The paper's device, (7) and (8). A reactance of x * (1 + r) means u = r * F."""

    def mw_per_setpoint(self, flow: Expression, susceptance: Expression) -> Expression:
        return flow


class PhaseShifter(DeviceKind):
    """It adds an angle, in degrees, to its branch's own shift."""

    def mw_per_setpoint(self, flow: Expression, susceptance: Expression) -> Expression:
        return susceptance * math.pi / 180


class Sssc(DeviceKind):
    """At 1 per unit, a voltage in quadrature shifts the angle by as many radians."""

    def mw_per_setpoint(self, flow: Expression, susceptance: Expression) -> Expression:
        return susceptance


DEVICE_KINDS: dict[str, DeviceKind] = {
    "reactance": VariableReactance(),
    "phase_shifter": PhaseShifter(),
    "sssc": Sssc(),
}


def reactance_per_setpoint(devices: Devices) -> Floats:
    """A set-point times this is the share by which a device changes its branch's reactance."""
    return np.array([DEVICE_KINDS[kind].mw_per_setpoint(1.0, 0.0) for kind in devices.kind])


def shift_per_setpoint(devices: Devices) -> Floats:
    """A set-point times this is the phase shift that a device adds, in radians."""
    return np.array([DEVICE_KINDS[kind].mw_per_setpoint(0.0, 1.0) for kind in devices.kind])


def changes_reactance(devices: Devices) -> bool:
    """If none does, the SCED needs no signs, and its LODFs are the nominal ones."""
    return bool((reactance_per_setpoint(devices) * (devices.high - devices.low)).any())
