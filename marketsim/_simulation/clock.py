"""SimPy's time, as steps and the phases within a step."""

from collections.abc import Generator, Iterator
from datetime import timedelta
from enum import IntEnum
from typing import Any

import simpy

from marketsim._data.timeline import Timeline

Activity = Generator[simpy.Event, Any, None]
Saved = dict[str, Any]


class Phase(IntEnum):
    """The order of work within an interval."""

    GO_OUT = 0
    COME_BACK = 1
    DAY_AHEAD = 2
    DISPATCH = 3
    AMEND = 4
    CHECK = 5
    COMPARE = 6
    PUBLISH = 7
    FOLLOW_UP = 8
    CLOSE = 9


class Clock:
    def __init__(self, timeline: Timeline, first_step: int) -> None:
        self._timeline, self.first_step = timeline, first_step
        self._env = simpy.Environment(first_step * len(Phase))
        self._stopped = self._env.event()
        self._error: BaseException | None = None

    @property
    def step(self) -> int:
        return int(self._env.now) // len(Phase)

    def until(self, step: int, phase: Phase) -> simpy.Event:
        return self._env.timeout(step * len(Phase) + phase - self._env.now)

    def steps(self, period: timedelta | None = None) -> Iterator[int]:
        """The steps still to come; with a period, the first at or after each of its multiples."""
        interval = self._timeline.interval
        for step in range(self.first_step, self._timeline.steps):
            if period is None or step * interval // period > (step - 1) * interval // period:
                yield step

    def start(self, activity: Activity) -> None:
        self._env.process(self._guarded(activity))

    def run(self) -> None:
        end = self._env.timeout(self._timeline.steps * len(Phase) - 0.5 - self._env.now)
        self._env.run(until=end | self._stopped)
        if self._error:
            raise self._error

    def _guarded(self, activity: Activity) -> Activity:
        # SimPy would raise a copy of the error, without its attributes.
        try:
            yield from activity
        except (Exception, KeyboardInterrupt) as error:
            if self._error is None:
                self._error = error
                self._stopped.succeed()


class Process:
    """Something that happens in a run, at its own times."""

    def run(self, clock: Clock) -> Activity:
        raise NotImplementedError

    def save(self) -> Saved:
        """All that the process needs to go on from a checkpoint."""
        return {}

    def restore(self, saved: Saved) -> None:
        """Called at every checkpoint too, so that a resumed run repeats an unbroken one exactly."""
