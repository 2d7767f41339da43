"""Where a run is cut, and how long each part warms up."""

from bisect import bisect_right
from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise
from math import ceil
from typing import Any

import numpy as np

from marketsim._arrays import Ints
from marketsim._data.inputs import Inputs
from marketsim._simulation.days import market_steps

TOO_SHORT = "--jobs has no effect: too little is left to split. A market day is never cut."
_WARM_UP_DAYS = 1
_LEAST_WARM_UP, _MOST_WARM_UP = timedelta(hours=1), timedelta(days=1)


@dataclass(frozen=True)
class Stretch:
    """The steps from one checkpoint or seam to the next."""

    first: int
    end: int
    warm_up_from: int | None  # only at a seam

    @property
    def work(self) -> int:
        return self.end - (self.first if self.warm_up_from is None else self.warm_up_from)


def with_seams(checkpoint: dict[str, Any], inputs: Inputs, jobs: int) -> dict[str, Any]:
    """A run keeps the seams that it has, so that its result does not depend on how it is resumed.

    Each is its step, and the step at which its warm-up begins.
    """
    if checkpoint.get("seams"):
        return checkpoint
    seams = _seams(inputs, checkpoint["steps_done"], jobs) if jobs > 1 else []
    if not seams:
        return checkpoint | {"seams": seams}
    timeline = inputs.timeline
    listed = [{"time": timeline.label(s), "warm_up_from": timeline.label(w)} for s, w in seams]
    note = (
        f"The run is joined from {len(seams) + 1} parts. seams.csv lists where the state of the "
        "units, stores and devices jumps between them."
    )
    entries, notes = checkpoint["entries"] | {"seams": listed}, [*checkpoint["notes"], note]
    return checkpoint | {"seams": seams, "entries": entries, "notes": notes}


def parts(checkpoint: dict[str, Any], inputs: Inputs) -> list[list[Stretch]]:
    """What is left of each part."""
    done, steps, seams = checkpoint["steps_done"], inputs.timeline.steps, dict(checkpoint["seams"])
    every = inputs.scenario.output.checkpoint_intervals
    cuts = sorted(cut for cut in {done, *range(0, steps, every), *seams, steps} if cut >= done)
    found: list[list[Stretch]] = []
    for first, end in pairwise(cuts):
        if first in seams or not found:
            found.append([])
        found[-1].append(Stretch(first, end, seams.get(first)))
    return found


def seconds_to_go(planned: Ints, left: Ints, seconds: float) -> float | None:
    """The slowest part ends the run. The pace of all counts too, as some may wait for a worker."""
    worked = planned - left
    if not worked.any():
        return None
    is_under_way = worked > 0
    slowest = (left[is_under_way] / worked[is_under_way]).max()
    return float(seconds * max(slowest, left.sum() / worked.sum()))


def _seams(inputs: Inputs, done: int, jobs: int) -> list[tuple[int, int]]:
    """Parts of equal work, a warm-up included. With a day-ahead market, both begin at midnight."""
    if starts := market_steps(inputs):
        warm_up = _WARM_UP_DAYS
    else:
        starts = list(range(inputs.timeline.steps))
        warm_up = max(map(_warm_up_steps, inputs.with_variants))
    now = bisect_right(starts, done) - 1
    left = len(starts) - now
    # The first part has no warm-up, so it gets that much more of the run.
    ahead = warm_up if left > warm_up + 1 else 0
    jobs = min(jobs, left - ahead)
    places = [now + ahead + k * (left - ahead) // jobs for k in range(1, jobs)]
    return [(starts[place], starts[max(place - warm_up, 0)]) for place in places]


def _warm_up_steps(inputs: Inputs) -> int:
    """Twice what the slowest unit or device takes to cross its range."""
    units, devices, interval = inputs.case.generators, inputs.devices, inputs.timeline.interval
    ramp_mw = units.ramp_mw_per_min * 60 * inputs.timeline.hours
    moves = units.in_service & (ramp_mw > 0) & inputs.scenario.dispatch.ramps
    may_step = devices.max_step > 0
    slowest = max(
        ((units.max_mw - units.min_mw)[moves] / ramp_mw[moves]).max(initial=0),
        ((devices.high - devices.low)[may_step] / devices.max_step[may_step]).max(initial=0),
    )
    return ceil(np.clip(2 * slowest, _LEAST_WARM_UP / interval, _MOST_WARM_UP / interval))
