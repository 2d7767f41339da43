"""What one day-ahead market covers, and what it knows of outages."""

from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import count

import numpy as np

from marketsim._arrays import Bools
from marketsim._data.inputs import Inputs
from marketsim._formulation.interval_builder import Service

_HOUR, _DAY = timedelta(hours=1), timedelta(days=1)


@dataclass(frozen=True)
class Day:
    hours: range  # rows of the day-ahead series, the look-ahead included
    first_step: int
    end_step: int  # the midnight after it
    steps_per_hour: int


def day_at(inputs: Inputs, step: int) -> Day:
    """The rest of the local day in which this step falls."""
    assert inputs.day_ahead is not None
    timeline, rows = inputs.timeline, len(inputs.day_ahead)
    hourly, per_hour = timeline.hourly(rows), _HOUR // timeline.interval
    late = (timeline.start - hourly.start) // timeline.interval
    first = (step + late) // per_hour
    today = hourly.local(first).date()
    midnight = next(hour for hour in count(first) if hourly.local(hour).date() != today)
    beyond = -(-inputs.scenario.commitment.lookahead // _HOUR)
    hours = range(first, min(midnight + beyond, rows))
    return Day(hours, first * per_hour - late, midnight * per_hour - late, per_hour)


def market_steps(inputs: Inputs) -> list[int]:
    """The steps at which a day-ahead market clears: the first, and each midnight."""
    steps, step = [], 0
    while inputs.day_ahead is not None and step < inputs.timeline.steps:
        steps.append(step)
        step = day_at(inputs, step).end_step
    return steps


def out_for_long(inputs: Inputs, step: int) -> Bools:
    """The units that are out, and will still be out in a day's time."""
    is_out = np.zeros(len(inputs.case.generators), bool)
    in_a_day = step + _DAY // inputs.timeline.interval
    for outage in inputs.outages:
        if outage.kind == "generator" and outage.first_step <= step and outage.end_step > in_a_day:
            is_out[outage.index] = True
    return is_out


def known_service(inputs: Inputs, step: int, day: Day) -> Service:
    """Only outages under way are known, each with its end.

    A generator is out for every hour that its outage touches. A branch or a device is out for the
    whole market if it stays out for more than half of the time to midnight.
    """
    service = Service.intact(inputs.case)
    service = replace(service, generator=np.tile(service.generator, (len(day.hours), 1)))
    for outage in inputs.outages:
        if not outage.first_step <= step < outage.end_step:
            continue
        if outage.kind == "generator":
            hours = -((day.first_step - outage.end_step) // day.steps_per_hour)
            service.generator[:hours, outage.index] = False
        elif 2 * (outage.end_step - step) > day.end_step - step:
            getattr(service, outage.kind)[outage.index] = False
    return service
