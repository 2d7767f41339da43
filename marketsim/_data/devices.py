"""The series devices of a grid."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import radians, sin

import numpy as np
from numpy.typing import ArrayLike, NDArray

from marketsim._arrays import Bools, Floats, Ints
from marketsim._scenario.schema import DeviceKeys


@dataclass(frozen=True)
class Kind:
    key: str  # that gives its range in a scenario
    label: str
    unit: str  # of a set-point as it is shown, which is the stored one times `scale`
    # The voltage in series at a set-point, given the drop across the branch's reactance. Per unit.
    voltage_pu: Callable[[float, float], float]
    scale: float = 1.0


KINDS = {
    "reactance": Kind("range", "variable reactance", "%", lambda r, drop: r * drop, 100),
    "phase_shifter": Kind(
        "shift_deg", "phase shifter", "\N{DEGREE SIGN}", lambda deg, _: 2 * sin(radians(deg) / 2)
    ),
    "sssc": Kind("voltage_pu", "SSSC", " p.u.", lambda pu, _: pu),
}


@dataclass(frozen=True)
class Devices:
    """Each has a set-point from `low` to `high`. Its kind says what that means, and 0 is idle."""

    branch: Ints
    kind: NDArray[np.str_]
    low: Floats
    high: Floats
    max_step: Floats  # inf: no limit
    capital_cost: Floats  # nan: not given

    def __len__(self) -> int:
        return len(self.branch)

    @staticmethod
    def alike(branch: ArrayLike, keys: DeviceKeys) -> "Devices":
        """The device that these keys describe, on each of these branches."""
        kind = next(name for name, each in KINDS.items() if getattr(keys, each.key) is not None)
        cost = np.nan if keys.capital_cost is None else keys.capital_cost
        settings = kind, *getattr(keys, KINDS[kind].key), keys.max_step or np.inf, cost
        branch = np.asarray(branch, dtype=np.int64)
        return Devices(branch, *(np.full(len(branch), each) for each in settings))

    def __add__(self, other: "Devices") -> "Devices":
        return Devices(*map(np.append, vars(self).values(), vars(other).values()))

    def without_max_step(self) -> "Devices":
        return replace(self, max_step=np.full(len(self), np.inf))

    def idle(self, which: Bools) -> "Devices":
        """With no range left to these ones."""
        return replace(self, low=np.where(which, 0, self.low), high=np.where(which, 0, self.high))


NO_DEVICES = Devices.alike([], DeviceKeys(range=(0, 0)))
