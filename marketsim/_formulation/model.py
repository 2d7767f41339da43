"""The whole SCED, part by part. Numbers in brackets are the paper's equations."""

from collections.abc import Sequence

from marketsim._data.devices import Devices
from marketsim._formulation.branches import DcLines
from marketsim._formulation.commitment import Commitment, Committable
from marketsim._formulation.contingencies import Corrective, Preventive
from marketsim._formulation.device_rows import DeviceRows, Ranges
from marketsim._formulation.flows import Flows
from marketsim._formulation.generators import Generators
from marketsim._formulation.imbalance import Imbalance
from marketsim._formulation.interfaces import InterfaceLimits
from marketsim._formulation.interval import Horizon, Instance, IntervalData
from marketsim._formulation.limits import BranchLimits, LimitFamily
from marketsim._formulation.losses import LossyFlows
from marketsim._formulation.market import MarketModel, Part
from marketsim._formulation.monitored import MonitoredLimits
from marketsim._formulation.reserves import Awards, Requirements
from marketsim._formulation.storage import Storage
from marketsim._formulation.user_rows import UserRows

Families = Sequence[type[LimitFamily]]

INTACT_LIMITS: Families = [BranchLimits, InterfaceLimits]  # ratings (3), angles, interfaces
PREVENTIVE: Families = [*INTACT_LIMITS, Preventive]  # the default. N-1 needs listed contingencies.
CORRECTIVE: Families = [*INTACT_LIMITS, Corrective]


def market_model(
    horizon: Horizon, is_soft: bool, committable: Committable | None, branches: type[Part] | None
) -> MarketModel:
    """The parts that no topology changes. They are stated in Pyomo, and compiled once."""
    commitment = Commitment(horizon, committable)  # on, start and stop
    generators = Generators(horizon, commitment)  # cost (1), output (2) and ramps
    parts: list[Part] = [commitment, generators]
    parts += [Requirements(horizon)] + ([] if committable else [Awards(horizon, generators)])
    parts += [Storage(horizon), DcLines(horizon)]
    if is_soft:
        parts.append(Imbalance(horizon, generators))  # shortage and surplus
    if branches:
        parts.append(branches(horizon))  # variables on every branch, such as its flow
    return MarketModel(horizon, parts, generators.curves)


class GridModel:
    """A market on one topology. These rows come from its PTDFs, and grow as limits are violated."""

    def __init__(
        self, market: MarketModel, data: IntervalData, devices: Devices, families: Families
    ) -> None:
        self.market, self.topology = market, data.topology
        self.program = program = market.program.copy()
        self.devices = rows = DeviceRows(program, devices, market.horizon)  # (9), (10)
        power_flow = LossyFlows if market.horizon.system.network.has_losses else Flows
        self.flows = flows = power_flow(program, market, data.topology, rows)  # (4) to (6)
        rows.split_flows(slice(None), [(1, flows.columns(rows.period, rows.branch))])
        self.user_rows = UserRows(program, market, flows if families else None)  # from `extend`
        self.limits = [
            MonitoredLimits(program, family(flows, rows, data), market.horizon)
            for family in families
            if family.applies(data)
        ]
        self._loaded: tuple[Instance, tuple[int, int], Ranges] | None = None

    def load(self, instance: Instance) -> Ranges:
        """Write an instance into the program, unless it is there. Return the devices' ranges."""
        loaded, shape = self._loaded, self.program.shape
        if loaded is None or loaded[0] is not instance or loaded[1] != shape:
            self.market.compiled.write(self.market.parameters(instance), self.program.bounds)
            ranges = self.devices.update(instance)
            self.flows.update(instance.data)
            for limits in self.limits:
                limits.update(instance)
            self._loaded = loaded = instance, shape, ranges
        return loaded[2]
