"""A profile's rows, and their values on a run's intervals. docs/profiles.md states the rule."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from marketsim._arrays import Bools, Floats, Ints
from marketsim._errors import InputError
from marketsim._inputs.profiles.clock import Clock
from marketsim._inputs.profiles.dates import DAY
from marketsim._scenario.values import format_duration

MAX_VALUES = 500_000_000


def usual_step(instants: Ints) -> int:
    """The commonest time between rows, or 0 for one row. Stamps may be a few seconds off."""
    elapsed: Any = np.diff(np.sort(instants))
    return _commonest(elapsed[elapsed > 0]) if elapsed.any() else 0


def _commonest(elapsed: Ints) -> int:
    lengths, counts = np.unique(elapsed, return_counts=True)
    if counts.max() <= len(elapsed) / 2 and np.median(elapsed) > 50:
        lengths, counts = np.unique(np.maximum((elapsed + 30) // 60, 1) * 60, return_counts=True)
        return int(lengths[counts == counts.max()][-1])
    return int(lengths[counts.argmax()])


@dataclass(frozen=True)
class Window:
    """Intervals to fill. A profile must cover the run; outside it, its nearest value is held."""

    start: int
    interval: int  # seconds
    steps: int
    run_start: int
    run_end: int

    @property
    def end(self) -> int:
        return self.start + self.steps * self.interval


@dataclass(frozen=True)
class Profile:
    source: str
    names: tuple[str, ...]
    instants: Ints  # ascending and distinct
    values: Floats  # rows x names; NaN where a cell is empty
    lines: NDArray[Any]
    line_word: str
    clock: Clock
    seconds: Ints | None = None  # how long each row lasts, where the file says; else 0
    parts: "Profile | None" = None  # the series of which this is the sum
    # These refuse the file only once it is known to cover the run, or the run to need those rows.
    doubt: str = ""
    unsure: Mapping[str, Ints] = field(default_factory=dict)  # instants, by the cause
    hint: str = ""  # for when the rows do not cover the run

    def rows(self, kept: Ints) -> "Profile":
        if np.array_equal(kept, np.arange(len(self.instants))):
            return self
        seconds = None if self.seconds is None else self.seconds[kept]
        instants, values, lines = self.instants[kept], self.values[kept], self.lines[kept]
        return replace(self, instants=instants, values=values, lines=lines, seconds=seconds)

    def where(self, row: int, column: int | None = None) -> str:
        place = f"{self.source}, {self.line_word} {self.lines[row]}"
        return (
            f"{place}, column {self.names[column]}"
            if column is not None and self.names[column]
            else place
        )

    def select(self, columns: Sequence[int]) -> "Profile":
        if list(columns) == list(range(len(self.names))):
            return self
        names = tuple(self.names[column] for column in columns)
        return replace(self, names=names, values=self.values[:, columns])

    def refuse(self, wrong: Bools, cause: str) -> None:
        """Raises for the first value that is marked wrong."""
        if wrong.any():
            row, column = map(int, np.argwhere(wrong)[0])
            raise InputError(f"{self.where(row, column)}: {self.values[row, column]:g} {cause}")

    def on(self, window: Window, means: csr_array | None = None) -> tuple[Floats, int]:
        """The values of each interval, and the instant up to which the profile gave them.

        With `means`, the values are those weighted sums of the intervals.
        """
        if window.steps * len(self.names) > MAX_VALUES:
            cause = f"its columns over the run's intervals are more than {MAX_VALUES:,} values"
            raise InputError(f"{self.source}: {cause}; split the run")
        step, joined = self._spacing(window)
        rows = self._rows_around_run(window, step, joined)
        self._refuse_doubts(window, step)
        instants, values = self.instants[rows], self.values[rows]
        starts = window.start + window.interval * np.arange(window.steps)
        if step > window.interval:
            weights = _interpolating(instants, starts)
        else:
            weights = _averaging(instants, starts, window.interval)
        weights = weights if means is None else means @ weights
        return weights @ values, int(instants[-1]) + step

    def off_schedule(self, window: Window) -> Ints:
        """The run's rows that come sooner or later than usual after the one before."""
        step, _ = self._spacing(window)
        is_odd = np.diff(self.instants) != step
        is_odd &= (self.instants[1:] > window.run_start) & (self.instants[1:] < window.run_end)
        return 1 + np.flatnonzero(is_odd & (step <= 3600) & (self.seconds is None))

    def _refuse_doubts(self, window: Window, step: int) -> None:
        if self.doubt:
            raise InputError(f"{self.source}: {self.doubt}")
        for cause, instants in self.unsure.items():
            is_used = (instants > window.run_start - step) & (instants < window.run_end)
            if is_used.any():
                row = int(self.instants.searchsorted(instants[is_used].min()))
                raise InputError(f"{self.where(row)}: {cause}")

    def _spacing(self, window: Window) -> tuple[int, Bools]:
        """The usual time between rows, and whether each row is followed without a gap."""
        elapsed = np.diff(self.instants)
        if not len(elapsed):  # a lone row serves one interval
            return min(window.interval, window.run_end - window.run_start), elapsed > 0
        # A long file may change its spacing, so the run's own rows decide if they are enough.
        own = elapsed[slice(*np.searchsorted(self.instants, [window.run_start, window.run_end]))]
        step = _commonest(own if len(own) >= 12 else elapsed)
        joined = elapsed < 1.5 * step
        if self.seconds is not None:
            joined |= elapsed <= self.seconds[:-1]
        if step > 3600:  # such rows keep their time of day when the clocks change
            joined |= np.diff(self.clock.readings(self.instants)) == step
        return step, joined

    def _rows_around_run(self, window: Window, step: int, joined: Bools) -> slice:
        """The unbroken stretch of rows that holds the run."""
        label, instants = self.clock.label, self.instants
        first = int(np.searchsorted(instants, window.run_start, "right")) - 1
        last = int(np.searchsorted(instants, window.run_end)) - 1
        spacing = format_duration(timedelta(seconds=step))
        slack = min(step // 10, 30)  # for stamps that are a few seconds off
        hint = f"; {self.hint}" if self.hint else ""
        if first < 0 and instants[0] <= window.run_start + slack and last >= 0:
            first = 0
        if first < 0:
            cause = (
                f"starts at {label(instants[0])}, after the run does ({label(window.run_start)})"
            )
            raise InputError(f"{self.where(0)}: the profile {cause}{hint}")
        lasts = max(step, 0 if self.seconds is None else self.seconds[last])
        reaches_end = instants[last] + lasts + slack >= window.run_end
        broken = first + np.flatnonzero(~joined[first : last + (not reaches_end)])
        if len(broken):
            row = int(broken[0])
            is_early = row > 0 and instants[row] - instants[row - 1] < step - slack
            row -= is_early
            before, after = instants[row], instants[row + 1]
            fault = "uneven" if is_early else f"a gap: no row for {label(before + step)}"
            hint = hint if self.doubt else ""
            if not self.clock.zone and after - before == step + 3600 and after % DAY <= 4 * 3600:
                hint = "; if the clocks go forward then, set time.timezone"
            raise InputError(
                f"{self.where(row + 1)}: {fault}; rows are {spacing} apart, "
                f"but {label(after)} follows {label(before)}{hint}"
            )
        if not reaches_end and last == len(joined):
            raise InputError(
                f"{self.where(last)}: the profile ends at {label(instants[last] + step)} (its last "
                f"row is {label(instants[last])}), before the run does ({label(window.run_end)})"
                + hint
            )
        empty = np.isnan(self.values.sum(axis=1))
        if empty[first : last + 1].any():
            row = first + int(empty[first:].argmax())
            named = self.parts or self
            column = int(np.isnan(named.values[row]).argmax())
            raise InputError(f"{named.where(row, column)}: no value for {label(instants[row])}")
        breaks = np.flatnonzero(~joined | empty[:-1] | empty[1:])
        low = breaks[breaks < first].max(initial=-1) + 1
        return slice(low, breaks[breaks >= last].min(initial=len(joined)) + 1)


def _interpolating(instants: Ints, starts: Ints) -> csr_array:
    position = np.interp(starts, instants, np.arange(len(instants)))
    before = position.astype(np.int64)
    after = np.minimum(before + 1, len(instants) - 1)
    span = np.maximum(instants[after] - instants[before], 1)
    share = np.clip((starts - instants[before]) / span, 0, 1) * (after > before)
    steps = np.tile(np.arange(len(starts)), 2)
    entries = (np.concatenate([1 - share, share]), (steps, np.concatenate([before, after])))
    return csr_array(entries, shape=(len(starts), len(instants)))


def _averaging(instants: Ints, starts: Ints, interval: int) -> csr_array:
    end = starts[-1] + interval
    pieces = np.union1d(starts, instants[(instants > starts[0]) & (instants < end)])
    rows = np.maximum(np.searchsorted(instants, pieces, "right") - 1, 0)
    entries = (np.diff(pieces, append=end) / interval, ((pieces - starts[0]) // interval, rows))
    return csr_array(entries, shape=(len(starts), len(instants)))
