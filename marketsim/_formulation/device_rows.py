"""The devices' variables and rows, in every state of the grid that the program has.

There is a copy of the devices for each period of the intact grid. Under corrective security, each
contingency that needs a limit adds another. Arrays here have an entry for each device of each copy.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyomo.core import ConcreteModel, Constraint, Objective, Var

from marketsim._arrays import Bools, Floats, Ints
from marketsim._data.devices import Devices
from marketsim._formulation.device_kinds import (
    DEVICE_KINDS,
    DeviceKind,
    reactance_per_setpoint,
    shift_per_setpoint,
)
from marketsim._formulation.interval import Horizon, Instance
from marketsim._solver.compile import CompiledModel, Compiler, Expression, parameter
from marketsim._solver.program import BoundsAndCosts, Offsets, Program, Term

NO_FLOW_MW = 1e-6
SAME_SERIES_MW = 0.1 * NO_FLOW_MW


def define_devices(kinds: tuple[DeviceKind, ...], susceptance: tuple[float, ...]) -> ConcreteModel:
    """One copy. Each flow is split as forward - backward, and a sign fixes one half at 0."""
    m, devices = ConcreteModel(), range(len(kinds))
    m.low, m.high, m.last = parameter(devices), parameter(devices), parameter(devices)
    m.rating_mw = parameter(devices)
    m.forward, m.backward = Var(devices, bounds=(0, None)), Var(devices, bounds=(0, None))
    m.series = Var(devices)
    m.raised, m.lowered = Var(devices, bounds=(0, None)), Var(devices, bounds=(0, None))
    ends = [
        kind.series_range((m.low[d], m.high[d]), (m.forward[d], m.backward[d]), susceptance[d])
        for d, kind in enumerate(kinds)
    ]

    def movement(m: ConcreteModel, d: int) -> Expression:
        unmoved = m.last[d] * kinds[d].mw_per_setpoint(m.forward[d] - m.backward[d], susceptance[d])
        return m.series[d] - unmoved - m.raised[d] + m.lowered[d] == 0

    m.least = Constraint(devices, rule=lambda m, d: m.series[d] - ends[d][0] >= 0)
    m.most = Constraint(devices, rule=lambda m, d: m.series[d] - ends[d][1] <= 0)
    # With both halves free the model is an LP relaxation, which this row tightens.
    m.halves = Constraint(devices, rule=lambda m, d: m.forward[d] + m.backward[d] <= m.rating_mw[d])
    m.movement = Constraint(devices, rule=movement)
    m.cost = Objective(expr=0)
    return m


@lru_cache(maxsize=8)
def _compiled(kinds: tuple[DeviceKind, ...], susceptance: tuple[float, ...]) -> CompiledModel:
    return Compiler(define_devices(kinds, susceptance)).compile()


@dataclass(frozen=True)
class Ranges:
    """What the devices may do in one instance. These are the parameters of their rows."""

    low: Floats
    high: Floats
    last: Floats  # the set-points from which movement is measured
    rating_mw: Floats  # inf where the limit is soft


_NO_RANGES = Ranges(*np.empty((4, 0)))


class DeviceRows:
    """A sign is +1, -1, or 0 for a flow that may go either way."""

    def __init__(self, program: Program, devices: Devices, horizon: Horizon) -> None:
        self._program, self.devices, self._periods = program, devices, horizon.periods
        self.intact = horizon.periods * len(devices)
        kinds = tuple(DEVICE_KINDS[name] for name in devices.kind)
        susceptance = horizon.system.network.susceptance_mw[devices.branch]
        self._template = _compiled(kinds, tuple(susceptance.tolist()))
        self.per_flow = reactance_per_setpoint(devices)
        self.at_no_flow = shift_per_setpoint(devices) * susceptance  # MW per unit of set-point
        self._copies: list[tuple[int, Offsets]] = []
        self._append(range(horizon.periods))
        self.intact_series = self.by_period(self.series)

    def __len__(self) -> int:
        return len(self.period)

    def add_contingency(self, period: int) -> slice:
        """Add a copy for after an outage, and return where it stands in the arrays."""
        self._append([period])
        return slice(len(self) - len(self.devices), len(self))

    def split_flows(self, which: slice | Ints, flow: list[Term]) -> None:
        """Add the rows forward - backward = flow."""
        halves: list[Term] = [(1, self.forward[which]), (-1, self.backward[which])]
        self._program.add_rows(halves + [(np.negative(c), columns) for c, columns in flow], 0, 0)

    def ranges(self, instance: Instance) -> Ranges:
        about, ratings = instance.linearisation, instance.data.ratings
        in_service = instance.data.device_in_service[self.branch]
        last, reach = instance.state.setpoints, self._reach
        if instance.held_at is not None:
            last, reach = instance.held_at, np.where(self.post_outage, np.inf, 0)
        last = last[self.device] * in_service
        low = np.maximum(self.ends[0], last - reach) * in_service
        high = np.minimum(self.ends[1], last + reach) * in_service
        if about and about.flow_mw is None:
            last = about.setpoints.ravel()
        elif about:
            low = np.maximum(low, about.setpoints.ravel() - about.radius)
            high = np.minimum(high, about.setpoints.ravel() + about.radius)
            last = last.clip(low, high)
        at = self.period, self.branch
        rating_mw = np.where(self.post_outage, ratings.emergency_mw[at], ratings.normal_mw[at])
        if not instance.level.is_hard:
            rating_mw[instance.level.is_soft(self.period, self.post_outage)] = np.inf
        return Ranges(low, high, last, rating_mw)

    def update(self, instance: Instance) -> Ranges:
        if not len(self):
            return _NO_RANGES
        ranges = self.ranges(instance)
        # A device that is out must not hold its line's flow to one direction.
        self.needs_sign = self._has_sign & instance.data.device_in_service[self.branch]
        self._model.write(vars(ranges), self._program.bounds)
        return ranges

    def by_period(self, values: NDArray[Any]) -> NDArray[Any]:
        """The intact grid's entries of an array, as periods x devices."""
        return values[: self.intact].reshape(self._periods, len(self.devices))

    def fix_signs(self, bounds: BoundsAndCosts, signs: Ints | None) -> None:
        """Fix these signs, if any, and deactivate the rows that such an LP does not need."""
        bounds.deactivate_rows(self._rows["movement"])
        if signs is None:
            bounds.deactivate_rows(self._rows["halves"])
            return
        is_fixed = signs != 0
        bounds.upper[self.closed_half(signs)[is_fixed & self.needs_sign]] = 0
        bounds.deactivate_rows(self._rows["halves"][is_fixed | ~self.needs_sign])

    def measure_movement(self, bounds: BoundsAndCosts) -> Ints:
        """Activate the rows that measure movement, and return its columns: up, then down."""
        rows = self._rows["movement"]
        bounds.fix_rows(rows, self._program.bounds.row_lower[rows])
        return self.movement

    def moved_mw(self, x: Floats) -> Floats:
        """From the series injections of the last set-points, if movement was measured."""
        return x[self.movement].sum(axis=0)

    def closed_half(self, signs: Ints) -> Ints:
        """The half of each flow that its sign fixes at 0."""
        return np.where(signs > 0, self.backward, self.forward)

    def flow_mw(self, x: Floats) -> Floats:
        return x[self.forward] - x[self.backward]

    def out_of_range(self, x: Floats, ranges: Ranges) -> Floats:
        """By how many MW each series injection misses what any set-point in range would give."""
        per_setpoint, series_mw = self._mw_per_setpoint(x), x[self.series]
        ends = ranges.low * per_setpoint, ranges.high * per_setpoint
        return np.maximum(np.minimum(*ends) - series_mw, series_mw - np.maximum(*ends))

    def setpoints(self, x: Floats, ranges: Ranges) -> Floats:
        """A device whose set-point has no effect keeps its last one."""
        per_setpoint, series_mw = self._mw_per_setpoint(x), x[self.series]
        has_effect = np.abs(per_setpoint) > NO_FLOW_MW
        found = (series_mw / np.where(has_effect, per_setpoint, 1)).clip(ranges.low, ranges.high)
        for exact in (ranges.low, ranges.high, ranges.last):  # Rounding noise is no move.
            is_exact = np.abs(series_mw - exact * per_setpoint) < SAME_SERIES_MW
            found = np.where(is_exact, exact, found)
        return np.where(has_effect, found, ranges.last)

    def range_prices(self, dual: Floats) -> tuple[Floats, Floats]:
        """$/MWh saved by a series injection of one MW below the least, and one above the most."""
        return dual[self._rows["least"]], -dual[self._rows["most"]]

    def range_value(self, dual: Floats, x: Floats) -> Floats:
        """$/h saved per unit of range below `low` (first row) and above `high` (second)."""
        least, most = self.range_prices(dual)
        plus = self._slope * x[self.forward] + np.maximum(self._constant, 0)
        minus = self._slope * x[self.backward] - np.minimum(self._constant, 0)
        return np.array([least * plus + most * minus, least * minus + most * plus])

    def _mw_per_setpoint(self, x: Floats) -> Floats:
        return self._slope * self.flow_mw(x) + self._constant

    def _append(self, periods: range | list[int]) -> None:
        self._copies += [(t, self._program.append(self._template.program)) for t in periods]
        self._model = self._template.copies(self._program, [start for _, start in self._copies])
        columns, self._rows = self._model.columns, self._model.rows
        self.forward, self.backward = columns["forward"], columns["backward"]
        self.series = columns["series"]
        self.movement = np.array([columns["raised"], columns["lowered"]])
        self.period = np.repeat([t for t, _ in self._copies], len(self.devices))
        self.device = device = np.tile(np.arange(len(self.devices)), len(self._copies))
        self.post_outage: Bools = np.arange(len(device)) >= self.intact
        self.branch = self.devices.branch[device]
        self.ends = np.array([self.devices.low, self.devices.high])[:, device]
        self._has_sign = (self.per_flow[device] != 0) & (self.ends[0] < self.ends[1])
        self.needs_sign = self._has_sign
        reach = self.devices.max_step[device] * (self.period + 1)
        self._reach = np.where(self.post_outage, np.inf, reach)
        self._slope, self._constant = self.per_flow[device], self.at_no_flow[device]


def signs_of(flow_mw: Floats, without_flow: Ints | int) -> Ints:
    return np.where(flow_mw > NO_FLOW_MW, 1, np.where(flow_mw < -NO_FLOW_MW, -1, without_flow))
