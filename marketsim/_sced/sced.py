"""One grid's SCED from interval to interval, and the loop from hard limits to soft ones."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Self, TypeVar

from marketsim._data.devices import NO_DEVICES, Devices
from marketsim._errors import ConstraintsBroken
from marketsim._formulation.branches import SpareLosses
from marketsim._formulation.commitment import Committable
from marketsim._formulation.interval import Horizon, Instance, IntervalData, RelaxationLevel, State
from marketsim._formulation.market import MarketModel, Part
from marketsim._formulation.model import PREVENTIVE, Families, GridModel, market_model
from marketsim._formulation.monitored import MonitoredKeys, merged
from marketsim._sced.dispatch import Dispatch
from marketsim._sced.problem import Problem
from marketsim._sced.warm_starts import WarmStarts

Found = TypeVar("Found")
Levels = Sequence[RelaxationLevel]
Method = Callable[[Problem], Found | None]  # None: it found nothing within the hard limits


class Markets:
    """A horizon's market with hard and with soft balances. Each is compiled when first needed."""

    def __init__(
        self,
        horizon: Horizon,
        committable: Committable | None = None,
        branches: type[Part] | None = None,
    ) -> None:
        self.horizon, self._options = horizon, (committable, branches)
        self._compiled: dict[bool, MarketModel] = {}

    @cached_property
    def convex(self) -> "Markets":
        """The markets whose optimum is a lower bound on ours. Without losses, these very ones."""
        has_losses = self.horizon.system.network.has_losses
        return Markets(self.horizon, branches=SpareLosses) if has_losses else self

    def at(self, level: RelaxationLevel) -> MarketModel:
        is_soft = level.soft_periods > 0
        if is_soft not in self._compiled:
            self._compiled[is_soft] = market_model(self.horizon, is_soft, *self._options)
        return self._compiled[is_soft]


class Sced:
    """It keeps its models, their monitored limits and their warm starts until it is reset."""

    def __init__(
        self, markets: Markets, devices: Devices = NO_DEVICES, families: Families = PREVENTIVE
    ) -> None:
        self.markets, self.devices, self.families = markets, devices, families
        self.reset({})

    def hard_to_soft(
        self, data: IntervalData, state: State, solve: Method[Found], levels: Levels
    ) -> Found | None:
        """The answer at the first of these levels that has one."""
        for level in levels:
            if (found := solve(self.problem(Instance(data, state, level)))) is not None:
                return found
        return None

    def solve(self, data: IntervalData, state: State, solve: Method[Found]) -> Found:
        """The answer at the hardest level that has one, however dear it is."""
        levels = self.levels(data)
        found = self.hard_to_soft(data, state, solve, levels)
        if found is None and len(self.markets.horizon.system.constraints):
            raise ConstraintsBroken(
                "no dispatch keeps the constraints of extend, whatever load is shed"
            )
        if found is None:
            softest = self.problem(Instance(data, state, levels[-1]))
            raise softest.failure("no solution was found, even with every limit soft")
        return found

    def dispatch(self, data: IntervalData, state: State, solve: Method[Dispatch]) -> Dispatch:
        return self.remember(self.solve(data, state, solve))

    def levels(self, data: IntervalData) -> Levels:
        is_secured = bool(data.contingencies) and any(each.post_outage for each in self.families)
        horizon = self.markets.horizon
        levels = RelaxationLevel.in_order(horizon.periods, horizon.advisory, is_secured)
        hardest = data.hardest_level
        return [hardest, *(each for each in levels if each > hardest)] if hardest else levels

    def problem(self, instance: Instance) -> Problem:
        data, market = instance.data, self.markets.at(instance.level)
        if any(model.topology is not data.topology for model, _ in self._models.values()):
            self.reset(self.binding_limits)
        if market not in self._models:
            model = GridModel(market, data, self.devices, self.families)
            self._models[market] = model, WarmStarts(model)
            _monitor(model, self._first_limits)
        model, warm_starts = self._models[market]
        return Problem(model, instance, warm_starts)

    def remember(self, dispatch: Dispatch) -> Dispatch:
        """Keep a dispatch's binding limits and signs for the intervals to come."""
        for limits in dispatch.problem.model.limits:
            self._has_unshared |= limits.note_binding(dispatch.dual)
        dispatch.problem.warm_starts.signs = dispatch.all_signs
        return dispatch

    @property
    def binding_limits(self) -> MonitoredKeys:
        """The limits that have bound since the last reset."""
        families = (limits for model, _ in self._models.values() for limits in model.limits)
        return merged({limits.family.name: limits.binding_keys} for limits in families)

    def reset(self, monitored: MonitoredKeys) -> Self:
        """Forget everything but these limits, so that what follows depends on them alone."""
        self._models: dict[MarketModel, tuple[GridModel, WarmStarts]] = {}
        self._first_limits, self._has_unshared = monitored, False
        return self

    def share_limits(self, other: "Sced") -> None:
        """Have another SCED monitor what binds here, which spares it a round of LPs for each."""
        if self._has_unshared:
            self._has_unshared, binding = False, self.binding_limits
            other._first_limits = merged([other._first_limits, binding])
            for model, _ in other._models.values():
                _monitor(model, binding)

    def fresh(self, families: Families, markets: Markets | None = None) -> "Sced":
        """Another SCED of this grid, which starts from nothing but the binding limits."""
        return Sced(markets or self.markets, self.devices, families).reset(self.binding_limits)


def _monitor(model: GridModel, keys: MonitoredKeys) -> None:
    for limits in model.limits:
        if limits.family.name in keys:
            limits.monitor(keys[limits.family.name])
