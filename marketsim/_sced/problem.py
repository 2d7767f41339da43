"""One interval's SCED at one relaxation level, and the loop that solves it and adds limits."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol, TypeVar

import numpy as np

from marketsim._arrays import Floats, Ints
from marketsim._formulation.branches import FLOW_PARTS
from marketsim._formulation.device_rows import DeviceRows, Ranges
from marketsim._formulation.interval import Instance, Linearisation
from marketsim._formulation.model import GridModel
from marketsim._sced.losses.solver import LOSS_TOLERANCE
from marketsim._sced.quadratic import QUADRATIC_TOLERANCE
from marketsim._sced.warm_starts import WarmStart, WarmStarts
from marketsim._solver.highs import SolverFailure, failure
from marketsim._solver.program import BoundsAndCosts
from marketsim._solver.simplex import Solution

ZERO_PRICE = 1e-6  # $/MWh
_LINEAR_TOLERANCE = 1e-9  # of the objective


class Point(Protocol):
    @property
    def x(self) -> Floats: ...


Answer = TypeVar("Answer", bound=Point)


@dataclass(frozen=True)
class Problem:
    """Problems may share a model. Each writes its own data into it whenever it is used."""

    model: GridModel
    instance: Instance
    warm_starts: WarmStarts

    def within_limits(
        self, solve: Callable[[Answer | None], Answer | None]
    ) -> tuple[Answer, Floats] | None:
        """Solve, run a power flow, add the limits that it violates, and repeat until it keeps all.

        `solve` is given the answer that has just broken a limit, or None at first. The result is
        the last answer with its flows, or None as soon as `solve` has no answer.
        """
        answer = None
        while answer := solve(answer):
            flow_mw = self.power_flow(answer.x)
            if not self.add_violated(answer.x, flow_mw):
                return answer, flow_mw
        return None

    def add_violated(self, x: Floats, flow_mw: Floats) -> bool:
        """Add the broken limits of the first family that has any, and say whether one had."""
        return any(each.add_violated(self.instance, x, flow_mw) for each in self.model.limits)

    def solve(
        self, bounds: BoundsAndCosts, warm_start: WarmStart, cutoff: float = np.inf
    ) -> Solution | None:
        """One LP with the limits that are monitored so far. None: no optimum below `cutoff`."""
        self.model.load(self.instance)
        return self.warm_starts.solver(warm_start, self.instance.level).solve(bounds, cutoff)

    def bounds(self, signs: Ints | None = None) -> BoundsAndCosts:
        """A copy of the LP's bounds and costs, with the devices' flows fixed to these signs."""
        self.model.load(self.instance)
        bounds = self.model.program.bounds.copy()
        if len(self.devices):
            self.devices.fix_signs(bounds, signs)
        return bounds

    def power_flow(self, x: Floats) -> Floats:
        """Every branch's flow in every period."""
        self.model.load(self.instance)
        if self.model.market.has_flows:
            rated, over, under = (x[self.model.market.columns[name]] for name in FLOW_PARTS)
            return rated + over - under
        return self.model.flows.power_flow(x, self.instance.data)

    def about(self, linearisation: Linearisation) -> "Problem":
        return replace(self, instance=replace(self.instance, linearisation=linearisation))

    @property
    def devices(self) -> DeviceRows:
        return self.model.devices

    @property
    def ranges(self) -> Ranges:
        return self.model.load(self.instance)

    @property
    def size(self) -> tuple[int, int]:
        """It grows whenever a limit is added."""
        return self.model.program.shape

    @property
    def is_quadratic(self) -> bool:
        return bool(self.model.market.curves.tangents)

    @property
    def has_losses(self) -> bool:
        return self.model.market.horizon.system.network.has_losses

    def setpoints(self, x: Floats) -> Floats:
        return self.devices.setpoints(x, self.ranges)

    def tolerance(self, objective: float) -> float:
        """The least difference in the objective that counts."""
        share = 3 * QUADRATIC_TOLERANCE if self.is_quadratic else _LINEAR_TOLERANCE
        share = LOSS_TOLERANCE if self.has_losses else share
        return share * max(abs(objective), 1.0)

    def failure(self, cause: str) -> SolverFailure:
        return failure(cause, self.model.program, self.bounds())
