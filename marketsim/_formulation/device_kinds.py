"""The kinds of device. Each is a law for the series injection u in F + u = b * angle."""

from abc import ABC, abstractmethod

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


DEVICE_KINDS: dict[str, DeviceKind] = {"reactance": VariableReactance()}
