"""A profile's rows, and their values on a run's intervals. docs/profiles.md states the rule."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
from scipy.sparse import csr_array

from marketsim._arrays import Bools, Floats, Ints
from marketsim._errors import InputError
from marketsim._inputs.profiles.clock import Clock
from marketsim._scenario.values import format_duration

MAX_VALUES = 500_000_000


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
    lines: Ints
    line_word: str
    clock: Clock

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
        instants, values = self.instants[rows], self.values[rows]
        starts = window.start + window.interval * np.arange(window.steps)
        if step > window.interval:
            weights = _interpolating(instants, starts)
        else:
            weights = _averaging(instants, starts, window.interval)
        weights = weights if means is None else means @ weights
        return weights @ values, int(instants[-1]) + step

    def _spacing(self, window: Window) -> tuple[int, Bools]:
        """The usual time between rows, and whether each row is followed after just that time."""
        elapsed = np.diff(self.instants)
        if not len(elapsed):  # a lone row serves one interval
            return min(window.interval, window.run_end - window.run_start), elapsed > 0
        # A long file may change its spacing, so the run's own rows decide if they are enough.
        own = elapsed[slice(*np.searchsorted(self.instants, [window.run_start, window.run_end]))]
        lengths, counts = np.unique(own if len(own) >= 12 else elapsed, return_counts=True)
        step = int(lengths[counts.argmax()])
        joined = elapsed == step
        if step > 3600:  # such rows keep their time of day when the clocks change
            joined |= np.diff(self.clock.readings(self.instants)) == step
        return step, joined

    def _rows_around_run(self, window: Window, step: int, joined: Bools) -> slice:
        """The unbroken stretch of rows that holds the run."""
        label, instants = self.clock.label, self.instants
        first = int(np.searchsorted(instants, window.run_start, "right")) - 1
        last = int(np.searchsorted(instants, window.run_end)) - 1
        spacing = format_duration(timedelta(seconds=step))
        if first < 0:
            cause = (
                f"starts at {label(instants[0])}, after the run does ({label(window.run_start)})"
            )
            raise InputError(f"{self.where(0)}: the profile {cause}")
        reaches_end = instants[last] + step >= window.run_end
        broken = first + np.flatnonzero(~joined[first : last + (not reaches_end)])
        if len(broken):
            row = int(broken[0])
            before, after = instants[row], instants[row + 1]
            fault = (
                f"a gap: no row for {label(before + step)}" if after > before + step else "uneven"
            )
            raise InputError(
                f"{self.where(row + 1)}: {fault}; rows are {spacing} apart, "
                f"but {label(after)} follows {label(before)}"
            )
        if not reaches_end and last == len(joined):
            raise InputError(
                f"{self.where(last)}: the profile ends at {label(instants[last] + step)} (its last "
                f"row is {label(instants[last])}), before the run does ({label(window.run_end)})"
            )
        empty = np.isnan(self.values.sum(axis=1))
        if empty[first : last + 1].any():
            row = first + int(empty[first:].argmax())
            column = int(np.isnan(self.values[row]).argmax())
            raise InputError(f"{self.where(row, column)}: no value for {label(instants[row])}")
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
