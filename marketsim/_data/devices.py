"""The series devices of a grid."""

from dataclasses import dataclass

from marketsim._arrays import Floats, Ints


@dataclass(frozen=True)
class Devices:
    """Each may set its branch's reactance to x*(1 + r), with r from low to high."""

    branch: Ints
    low: Floats  # -1 < low <= 0 <= high
    high: Floats
    max_step: Floats  # inf: no limit

    def __len__(self) -> int:
        return len(self.branch)
