"""The series devices of a grid."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from marketsim._arrays import Floats, Ints


@dataclass(frozen=True)
class Devices:
    """Each has a set-point from `low` to `high`. Its kind says what that means, and 0 is idle."""

    branch: Ints
    kind: NDArray[np.str_]
    low: Floats
    high: Floats
    max_step: Floats  # inf: no limit

    def __len__(self) -> int:
        return len(self.branch)

    def without_max_step(self) -> "Devices":
        return replace(self, max_step=np.full(len(self), np.inf))


def variable_reactances(
    branch: Ints, low: ArrayLike, high: ArrayLike, max_step: ArrayLike = np.inf
) -> Devices:
    """Devices that set their branch's reactance to x * (1 + set-point)."""
    settings = (np.full(len(branch), each, dtype=float) for each in (low, high, max_step))
    return Devices(branch, np.full(len(branch), "reactance"), *settings)


NO_DEVICES = variable_reactances(np.empty(0, dtype=int), 0, 0)
