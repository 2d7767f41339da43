"""What a user's Python adds to a run. No file can hold it, so opening one never runs code."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from marketsim._arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Now:
    """What a sign rule or a controller is told. Each array has an entry for each device.

    A flow or a direction is positive from the branch's `from` bus to its `to` bus. In the first
    interval, `directions` and `flow_mw` are the static grid's.
    """

    time: datetime  # at which the interval begins
    load_mw: float  # of the whole system
    branches: Ints  # the row of each device's branch
    setpoints: Floats  # in the last interval
    directions: Ints  # in the last interval: +1 or -1
    flow_mw: Floats  # in the last interval, on the FACTS grid
    static_flow_mw: Floats  # in this interval, on the static grid
    lowest: Floats  # the set-points within reach in this interval
    highest: Floats


Rule = Callable[[Now], ArrayLike]
Extend = Callable[[Any], object]  # It is given a Pyomo model.


@dataclass(frozen=True)
class UserCode:
    signs: Rule | None = None
    controller: Rule | None = None
    extend: Extend | None = None

    @property
    def names(self) -> dict[str, str]:
        """What each function that was given is called."""
        given = {key: each for key, each in vars(self).items() if each is not None}
        return {key: getattr(each, "__name__", type(each).__name__) for key, each in given.items()}


@dataclass(frozen=True)
class Constraints:
    """The rows of `extend`:  least <= output @ units' MW + flow @ branches' MW <= most"""

    name: tuple[str, ...]
    output: csr_array
    flow: csr_array
    least: Floats
    most: Floats

    def __len__(self) -> int:
        return len(self.name)

    @property
    def has_flows(self) -> Bools:
        return np.diff(self.flow.indptr) > 0

    def values(self, output_mw: Floats, flow_mw: Floats) -> Floats:
        return self.output @ output_mw + self.flow @ flow_mw

    def terms(self) -> dict[str, list[Any]]:
        """As the columns of constraints.csv."""
        rows = sorted(
            (row, quantity, index + 1, coefficient)
            for quantity, matrix in (("output", self.output.tocoo()), ("flow", self.flow.tocoo()))
            for row, index, coefficient in zip(
                matrix.row.tolist(), matrix.col.tolist(), matrix.data.tolist(), strict=True
            )
        )
        row, quantity, element, coefficient = (
            map(list, zip(*rows, strict=True)) if rows else [[]] * 4
        )
        return {
            "constraint": [self.name[each] for each in row],
            "quantity": quantity,
            "id": element,
            "coefficient": coefficient,
            "min": self.least[row].tolist(),
            "max": self.most[row].tolist(),
        }

    @property
    def digest(self) -> str:
        return hashlib.sha256(repr(self.terms()).encode()).hexdigest()


NO_USER_CODE = UserCode()
NO_CONSTRAINTS = Constraints((), csr_array((0, 0)), csr_array((0, 0)), np.empty(0), np.empty(0))
