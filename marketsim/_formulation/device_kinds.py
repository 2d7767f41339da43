"""The kinds of device. Each is a law for the series injection u in F + u = b * angle."""

from abc import ABC, abstractmethod

from marketsim._solver.compile import Expression

Pair = tuple[Expression, Expression]


class DeviceKind(ABC):
    """The arguments may be numbers, arrays or Pyomo expressions. `susceptance` is in MW/rad."""

    needs_sign = False  # True if its rows are exact only once the sign of its flow is fixed

    @abstractmethod
    def mw_per_setpoint(self, flow: Expression, susceptance: Expression) -> Expression:
        """u is the set-point times this, which must be linear in the flow."""

    @abstractmethod
    def series_range(self, setpoints: Pair, halves: Pair, susceptance: Expression) -> Pair:
        """The least and the most u, for set-points (low, high) and halves (forward, backward)."""


class VariableReactance(DeviceKind):
    """The paper's device, (7) and (8). A reactance of x * (1 + r) means u = r * F."""

    needs_sign = True

    def mw_per_setpoint(self, flow: Expression, susceptance: Expression) -> Expression:
        return flow

    def series_range(self, setpoints: Pair, halves: Pair, susceptance: Expression) -> Pair:
        """F is forward - backward. This is (9) where backward is 0, and (10) where forward is."""
        (low, high), (forward, backward) = setpoints, halves
        return low * forward - high * backward, high * forward - low * backward


DEVICE_KINDS: dict[str, DeviceKind] = {"reactance": VariableReactance()}
