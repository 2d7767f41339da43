"""One series in all its versions: as it happens, as forecast, and as seen a day ahead."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from marketsim._arrays import Floats
from marketsim._errors import InputError
from marketsim._inputs.profiles.profile import Profile, Window
from marketsim._inputs.profiles.reader import ProfileReader, Source
from marketsim._inputs.tables import simplified


@dataclass(frozen=True)
class TimeSeries:
    actual: Source
    day_ahead: Source | None = None  # None: hourly means of the actual
    forecast: Source | None = None  # None: the actual


@dataclass(frozen=True)
class Versions:
    """Each is steps x columns."""

    actual: Floats
    forecast: Floats
    day_ahead: Floats  # no rows if the run has no day-ahead schedule

    def map(self, change: Callable[[Floats], Floats]) -> "Versions":
        actual = change(self.actual)
        forecast = actual if self.forecast is self.actual else change(self.forecast)
        return Versions(actual, forecast, change(self.day_ahead))


@dataclass(frozen=True)
class Sampler:
    reader: ProfileReader
    real_time: Window
    hourly: Window | None
    _ended: dict[int, set[str]] = field(default_factory=dict)  # file names, by their last instant

    def note(self, sentence: str) -> None:
        self.reader.notes.append(sentence)

    def notes_on_held_values(self) -> list[str]:
        return [
            f"From {self.reader.clock.label(instant)} there are no values in "
            f"{min(names)}{f' and {len(names) - 1} more files' if len(names) > 1 else ''}; "
            "looking ahead past that holds the last ones."
            for instant, names in self._ended.items()
        ]

    def constant(self, row: Floats) -> Versions:
        actual = np.broadcast_to(row, (self.real_time.steps, len(row)))
        hours = self.hourly.steps if self.hourly else 0
        return Versions(actual, actual, np.broadcast_to(row, (hours, len(row))))

    def side_by_side(self, parts: list[Versions]) -> Versions:
        if len(parts) < 2:
            return parts[0] if parts else self.constant(np.empty(0))
        actual = np.hstack([part.actual for part in parts])
        same = all(part.forecast is part.actual for part in parts)
        forecast = actual if same else np.hstack([part.forecast for part in parts])
        return Versions(actual, forecast, np.hstack([part.day_ahead for part in parts]))

    def sample(self, series: TimeSeries, checked: Callable[[Profile], Profile]) -> Versions:
        """Each of the series' files goes through `checked`, which refuses senseless values."""
        profile = checked(self.reader.read(series.actual))

        def on(other: Profile, window: Window) -> Floats:
            return self._on(checked(_with_columns_of(profile, other)), window)

        actual = self._on(profile, self.real_time)
        if len(odd := profile.off_schedule(self.real_time)):
            first = f"{profile.line_word} {profile.lines[odd[0]]}"
            self.note(
                f"{Path(profile.source).name}: from {first} on, "
                "some rows are off the schedule; each holds until the next."
            )
        forecast = (
            on(self.reader.read(series.forecast), self.real_time) if series.forecast else actual
        )
        if self.hourly is None:
            return Versions(actual, forecast, actual[:0])
        if not series.day_ahead:
            return Versions(actual, forecast, self._hourly_means(profile, self.hourly))
        ahead = self.reader.read(series.day_ahead)
        if ahead.doubt:  # A key beside the profile would shift the real-time file too.
            place = "Such keys hold for this file alone in day_ahead: {profile: FILE, ...}"
            raise InputError(f"{ahead.source}: {ahead.doubt}. {place}")
        return Versions(actual, forecast, on(ahead, self.hourly))

    def _hourly_means(self, profile: Profile, hourly: Window) -> Floats:
        """The mean of the real-time intervals in each hour, which go on past the run's end."""
        window = self.real_time
        starts = np.arange(window.start, hourly.end, window.interval)
        hour = (starts - hourly.start) // hourly.interval
        means = csr_array((1 / np.bincount(hour)[hour], (hour, np.arange(len(hour)))))
        return self._on(profile, replace(window, steps=len(hour)), means)

    def _on(self, profile: Profile, window: Window, means: csr_array | None = None) -> Floats:
        values, known_until = profile.on(window, means)
        if known_until < window.end:
            self._ended.setdefault(known_until, set()).add(Path(profile.source).name)
        return values


def _with_columns_of(model: Profile, profile: Profile) -> Profile:
    if len(model.names) == len(profile.names) == 1:
        return profile
    wanted, found = ([simplified(name) for name in each.names] for each in (model, profile))
    if sorted(wanted) != sorted(found):
        odd = sorted(set(wanted) ^ set(found))[:5] or ["their number"]
        cause = f"must have the columns of {model.source}, but differs in {', '.join(odd)}"
        raise InputError(f"{profile.source}: {cause}")
    position = {name: column for column, name in enumerate(found)}
    return profile.select([position[name] for name in wanted])
