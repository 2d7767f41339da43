"""The kinds of device. Each is a law for the series injection u in F + u = b * angle."""

from abc import ABC, abstractmethod

from marketsim._solver.compile import Expression

Pair = tuple[Expression, Expression]


class DeviceKind(ABC):
    """The arguments may be numbers, arrays or Pyomo expressions. `susceptance` is in MW/rad."""

    @abstractmethod
    def mw_per_setpoint(self, flow: Expression, susceptance: Expression) -> Expression:
        """u is the set-point times this: a positive multiple of the flow, or a constant."""

    @property
    def needs_sign(self) -> bool:
        """Whether u depends on the flow, so that its rows are exact only with the sign fixed."""
        return bool(self.mw_per_setpoint(0.0, 1.0) != self.mw_per_setpoint(1.0, 1.0))

    def series_range(self, setpoints: Pair, halves: Pair, susceptance: float) -> Pair:
        """The least and the most u, for set-points (low, high) and halves (forward, backward)."""
        low, high = setpoints
        forward, backward = (self.mw_per_setpoint(half, susceptance) for half in halves)
        if self.needs_sign:  # This is (9) where backward is 0, and (10) where forward is 0.
            return low * forward - high * backward, high * forward - low * backward
        return (low * forward, high * forward) if forward > 0 else (high * forward, low * forward)


class VariableReactance(DeviceKind):
    """The paper's device, (7) and (8). A reactance of x * (1 + r) means u = r * F."""

    def mw_per_setpoint(self, flow: Expression, susceptance: Expression) -> Expression:
        return flow


DEVICE_KINDS: dict[str, DeviceKind] = {"reactance": VariableReactance()}
