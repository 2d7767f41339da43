"""SimPy's time, as steps and the phases within a step."""

from abc import ABC, abstractmethod
from collections.abc import Generator
from enum import IntEnum
from typing import Any

import simpy

from marketsim._simulation.outcome import ClearedInterval

Activity = Generator[simpy.Event, Any, None]
Saved = dict[str, Any]


class Phase(IntEnum):
    """The order of work within an interval."""

    GO_OUT = 0
    COME_BACK = 1
    DAY_AHEAD = 2
    REAL_TIME = 3
    CLOSE = 4


class Clock:
    def __init__(self, first_step: int, end_step: int) -> None:
        self.first_step, self.end_step = first_step, end_step
        self._env = simpy.Environment(first_step * len(Phase))
        self._stopped, self.next_interval = self._env.event(), self._env.event()
        self._error: BaseException | None = None

    @property
    def step(self) -> int:
        return int(self._env.now) // len(Phase)

    def until(self, step: int, phase: Phase) -> simpy.Event:
        return self._env.timeout(step * len(Phase) + phase - self._env.now)

    def steps(self) -> range:
        """The steps that are still to come."""
        return range(self.first_step, self.end_step)

    def announce(self, interval: ClearedInterval) -> None:
        """Hand an interval to the processes that wait for `next_interval`."""
        waited_for, self.next_interval = self.next_interval, self._env.event()
        waited_for.succeed(interval)

    def start(self, activity: Activity) -> None:
        self._env.process(self._guarded(activity))

    def run(self, end_step: int) -> None:
        """Up to this step, from which a later call may go on."""
        end = self._env.timeout(end_step * len(Phase) - 0.5 - self._env.now)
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


class Process(ABC):
    """Something that happens in a run, at its own times."""

    @abstractmethod
    def run(self, clock: Clock) -> Activity: ...

    def publish_totals(self) -> dict[str, Any]:
        """Send the tables that cover the run so far, and return entries for the summary."""
        return {}

    def save(self) -> Saved:
        """All that the process needs to go on: arrays, and dicts and dataclasses of them.

        What it adds up over the intervals goes under "sums", so that parts of a run can be joined.
        """
        return {}

    def restore(self, saved: Saved) -> None:  # noqa: B027 (most processes have no state)
        """Called at every checkpoint too, so that a resumed run repeats an unbroken one exactly."""


class Listener(Process):
    """A process that reads each interval once it is final."""

    def run(self, clock: Clock) -> Activity:
        while True:
            self.read((yield clock.next_interval))

    @abstractmethod
    def read(self, interval: ClearedInterval) -> None: ...


class OfVariant(Listener):
    """It has a listener read one variant's part of each interval."""

    def __init__(self, listener: Listener, place: int) -> None:
        self._listener, self._place = listener, place

    def read(self, interval: ClearedInterval) -> None:
        self._listener.read(interval.variants[self._place])

    def publish_totals(self) -> dict[str, Any]:
        return self._listener.publish_totals()

    def save(self) -> Saved:
        return self._listener.save()

    def restore(self, saved: Saved) -> None:
        self._listener.restore(saved)
