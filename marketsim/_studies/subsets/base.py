"""What switching and siting have in common."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from marketsim._arrays import Floats

Members = frozenset[int]  # positions among the candidates

_NOISE = 1e-7  # of a cost: a smaller difference is the solver's


@dataclass(frozen=True)
class Evaluation:
    """The cheapest dispatch with one subset."""

    members: Members
    cost: float
    sensitivity: Floats  # for each candidate, what adding it would save to first order
    output_mw: Floats  # the generators', a row for each period


Evaluate = Callable[[Members], Evaluation | None]  # None: no dispatch


@dataclass(frozen=True)
class Goal:
    most: int
    gap: float
    deadline: float  # by time.monotonic

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def is_met(self, cost: float, bound: float) -> bool:
        return bool(np.isfinite(cost)) and cost - bound <= max(self.gap * abs(cost), noise(cost))

    def is_over(self, cost: float, bound: float) -> bool:
        return self.is_met(cost, bound) or self.seconds_left <= 0

    def sooner(self, share: float) -> "Goal":
        """The same within this share of the time that is left."""
        return Goal(self.most, self.gap, self.deadline - (1 - share) * self.seconds_left)


def noise(cost: float) -> float:
    return _NOISE * max(abs(cost), 1.0)


def cheaper(incumbent: Evaluation, other: Evaluation | None) -> Evaluation:
    """The incumbent, unless the other beats it by more than noise."""
    return other if other and other.cost < incumbent.cost - noise(incumbent.cost) else incumbent
