"""When a run starts and ends, and the stretches of time that its series must fill."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from marketsim._data.timeline import Timeline
from marketsim._errors import InputError
from marketsim._inputs.profiles.clock import Clock, instant_of
from marketsim._inputs.profiles.dates import DAY, day_number
from marketsim._inputs.profiles.profile import Window
from marketsim._inputs.profiles.reader import ProfileReader, Source
from marketsim._scenario.scenario import Scenario
from marketsim._scenario.values import fixed_zone, format_duration

DEFAULT_START = datetime(2020, 1, 1)
_SECOND = timedelta(seconds=1)
_HOUR = 3600


def profile_reader(scenario: Scenario, notes: list[str], first_release: bool) -> ProfileReader:
    """A reader on the scenario's clock. A start with a UTC offset and no zone fixes the offset."""
    start = scenario.time.start or DEFAULT_START
    name, offset = scenario.time.timezone, start.utcoffset()
    if name is None and offset is not None:
        hours = offset / timedelta(hours=1)
        if hours not in range(-12, 15):
            raise InputError(f"{scenario.where('time', 'start')}: this offset needs time.timezone")
        name = fixed_zone(int(hours))
    clock = Clock(ZoneInfo(name) if name else None)
    day = day_number(start.year, start.month, start.day)
    return ProfileReader(clock, day, notes, scenario.time.start is not None, first_release)


def build_timeline(scenario: Scenario, reader: ProfileReader, first: Source | None) -> Timeline:
    """`first` is the profile that gives the start if the scenario does not."""
    time, clock = scenario.time, reader.clock
    if time.start is None and first:
        start = int(reader.read(first).instants[0])
    else:
        start = clock.instant(time.start or DEFAULT_START, scenario.where("time", "start"))
    if time.duration is None and first:
        reader.notes.append(
            f"Without time.duration the run is one interval, at {clock.label(start)}."
        )
    duration = time.duration or time.interval
    seconds, interval = duration // _SECOND, time.interval // _SECOND
    if clock.zone and time.duration and seconds % DAY == 0:
        end = clock.moment(start).astimezone(clock.zone) + duration  # the same time of day
        elapsed = instant_of(end) - start
        if elapsed != seconds:
            lasts = f"the clocks change, so {format_duration(duration)} lasts {elapsed / _HOUR:g}h"
            if elapsed % interval:
                cause = f"{lasts}, not a whole number of {format_duration(time.interval)} intervals"
                raise InputError(f"{scenario.where('time', 'duration')}: {cause}")
            reader.notes.append(f"In {clock.zone} {lasts}.")
        seconds = elapsed
    return Timeline(clock.moment(start), time.interval, seconds // interval, clock.zone)


def real_time_window(timeline: Timeline, lookahead_steps: int) -> Window:
    start, interval = instant_of(timeline.start), timeline.interval // _SECOND
    end = start + timeline.steps * interval
    return Window(start, interval, timeline.steps + lookahead_steps, start, end)


def hourly_window(scenario: Scenario, timeline: Timeline, clock: Clock, needed_by: str) -> Window:
    """To the midnight that ends the run's last day, and the commitment's look-ahead past it."""
    run = real_time_window(timeline, 0)
    top = instant_of(timeline.hourly(1).start)
    why = f"{needed_by} works by the hour"
    if _HOUR % run.interval:
        cause = f"{format_duration(timeline.interval)} does not divide an hour, and {why}"
        raise InputError(f"{scenario.where('time', 'interval')}: {cause}")
    if (run.start - top) % run.interval:
        cause = f"must be a whole number of intervals past the hour, as {why}"
        raise InputError(f"{scenario.where('time', 'start')}: {cause}")
    last_day = clock.readings(np.array([run.end - 1])) // DAY
    end = int(clock.midnights(last_day + 1)[0]) + scenario.commitment.lookahead // _SECOND
    return Window(top, _HOUR, -((top - end) // _HOUR), run.start, run.end)
