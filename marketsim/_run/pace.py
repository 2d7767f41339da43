"""What a run is solving, and how long the rest will take."""

from bisect import bisect_left
from time import monotonic

from marketsim._data.inputs import Inputs
from marketsim._progress import Progress
from marketsim._simulation.days import market_steps
from marketsim._simulation.recorder import Work


class Pace:
    """A `Watch` that times day-ahead markets and intervals apart, as a day may be mostly either."""

    def __init__(self, inputs: Inputs, first_step: int, progress: Progress) -> None:
        self._timeline, self._first_step, self._progress = inputs.timeline, first_step, progress
        self._markets = [step for step in market_steps(inputs) if step >= first_step]
        self._market_seconds = self._interval_seconds = 0.0
        self._since, self._in_market = monotonic(), False

    def __call__(self, step: int, work: Work) -> None:
        now, steps = monotonic(), self._timeline.steps
        if self._in_market:
            self._market_seconds += now - self._since
        else:
            self._interval_seconds += now - self._since
        self._since, self._in_market = now, work in (Work.COMMITMENT, Work.PRICING)
        cleared = bisect_left(self._markets, step if self._in_market else step + 1)
        to_clear, left = len(self._markets) - cleared, None
        if step > self._first_step and (cleared or not to_clear):
            left = self._interval_seconds * (steps - step) / (step - self._first_step)
            left += self._market_seconds * to_clear / max(cleared, 1)
        time = self._timeline.local(step).isoformat(" ", "minutes")
        self._progress("Simulating", step, steps, f"{work} at {time}", left)
