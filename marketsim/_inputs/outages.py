"""Outages, from the scenario's events and from seeded random draws."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from marketsim._arrays import Floats, Ints
from marketsim._data.case import Case
from marketsim._data.devices import Devices
from marketsim._data.inputs import Inputs, Outage
from marketsim._data.timeline import Timeline
from marketsim._errors import InputError
from marketsim._inputs.cases.lookup import find_generator
from marketsim._inputs.elements import branch_in_service
from marketsim._inputs.profiles.clock import Clock
from marketsim._inputs.profiles.profile import Window
from marketsim._scenario.scenario import Scenario

Kind: TypeAlias = Literal["branch", "generator", "device"]
HOURS_PER_YEAR = 8760
MAX_RANDOM_OUTAGES = 1_000_000
# A kind's position here is part of its seed.
_KEY_OF: dict[Kind, str] = {"branch": "branches", "generator": "generators", "device": "devices"}


def event_outages(
    scenario: Scenario, case: Case, window: Window, clock: Clock, notes: list[str]
) -> tuple[Outage, ...]:
    """Going out and coming back each take effect at the next start of an interval."""
    outages = []
    for position, event in enumerate(scenario.events):
        kind, index = _element(scenario, case, position)
        at = clock.instant(event.at, scenario.where("events", position, "at"))
        back = at + event.out_for.total_seconds() if event.out_for else max(at, window.end)
        first, end = (max(0, math.ceil((t - window.start) / window.interval)) for t in (at, back))
        if first < end and window.start + first * window.interval < window.run_end:
            is_single = kind == "generator" or (kind == "device" and scenario.facts.place)
            out = [index] if is_single else case.branches.circuits(index)
            outages += [Outage(kind, each, first, end) for each in out]
        else:
            notes.append(
                f"The outage of {kind} {index + 1} at {clock.label(at)} has no effect: no interval "
                f"of the run ({clock.label(window.start)} to {clock.label(window.run_end)}) "
                "starts during it."
            )
    return tuple(outages)


def _element(scenario: Scenario, case: Case, position: int) -> tuple[Kind, int]:
    event = scenario.events[position]
    if event.generator is not None:
        where = scenario.where("events", position, "generator")
        index = find_generator(case, event.generator, where)
        if not case.generators.in_service[index]:
            raise InputError(f"{where}: generator {index + 1} is out of service in {case.source}")
        return "generator", index
    kind: Kind = "branch" if event.branch else "device"
    where = scenario.where("events", position, kind)
    return kind, branch_in_service(case, getattr(event, kind), where)


def check_device_events(inputs: Inputs) -> None:
    """Such an event takes out the branch's device on every grid that has one."""
    scenario = inputs.scenario
    branch = np.concatenate([each.devices.branch for each in inputs.with_variants])
    for position, event in enumerate(scenario.events):
        if event.device and event.device - 1 not in branch:
            cause = f"branch {event.device} has no device; a device goes by its branch's row"
            raise InputError(f"{scenario.where('events', position, 'device')}: {cause}")


@dataclass(frozen=True)
class _Rates:
    kind: Kind
    index: Ints
    per_year: Floats  # of a year in service
    mean_hours: Floats


def outage_rates(
    scenario: Scenario, case: Case, timeline: Timeline, devices: Devices, notes: list[str]
) -> list[_Rates]:
    """Of the elements that can fail at random. The scenario's figures come before the case's."""
    found = []
    for kind, key in _KEY_OF.items():
        if (given := getattr(scenario.random_outages, key, None)) is None:
            continue
        where = scenario.where("random_outages", key)
        table = case.generators if kind == "generator" else case.branches
        index = devices.branch if kind == "device" else np.flatnonzero(table.in_service)
        per_year, mean_hours = table.outages_per_year[index], table.mean_outage_hours[index]
        if given.per_year is not None:
            per_year = np.full(len(index), given.per_year)
        if given.mean_duration is not None:
            mean_hours = np.full(len(index), given.mean_duration.total_seconds() / 3600)
        unknown = np.isnan(per_year) | (np.isnan(mean_hours) & (per_year > 0))
        if len(index) and unknown.all():
            raise InputError(
                f"{where}: {case.source} has no rates; give per_year and mean_duration"
            )
        if unknown.any():
            notes.append(f"{unknown.sum()} {key} have no outage rate, and never fail at random.")
        fails = (per_year > 0) & (mean_hours > 0)
        cycle_hours = HOURS_PER_YEAR / per_year[fails] + mean_hours[fails]
        if (timeline.steps * timeline.hours / cycle_hours).sum() > MAX_RANDOM_OUTAGES:
            raise InputError(f"{where}: would draw more than {MAX_RANDOM_OUTAGES:,} outages")
        found.append(_Rates(kind, index[fails], per_year[fails], mean_hours[fails]))
    return found


def random_outages(inputs: Inputs, devices: Devices) -> tuple[Outage, ...]:
    """Drawn once the devices are placed.

    Each element has its own stream, so its outages depend on neither the other elements, the
    grid nor the length of the run.
    """
    scenario, timeline = inputs.scenario, inputs.timeline
    if scenario.random_outages is None:
        return ()
    outages, static_row = [], np.arange(len(inputs.case.branches))
    if inputs.changes:
        shared = inputs.changes.static_branches
        # A new branch's row may be that of a circuit which the static grid split off.
        static_row[: len(shared)] += len(static_row)
        static_row[shared] = np.arange(len(shared))
    for rates in outage_rates(scenario, inputs.case, timeline, devices, []):
        stream = [scenario.random_outages.seed, list(_KEY_OF).index(rates.kind)]
        for index, rate, down in zip(rates.index, rates.per_year, rates.mean_hours, strict=True):
            random = np.random.default_rng(
                [*stream, index if rates.kind == "generator" else static_row[index]]
            )
            for start, stop in _spells(random, HOURS_PER_YEAR / rate, down):
                first, end = math.ceil(start / timeline.hours), math.ceil(stop / timeline.hours)
                if first >= timeline.steps:
                    break
                if first < end:
                    outages.append(Outage(rates.kind, int(index), first, end))
    return tuple(sorted(outages, key=lambda each: (each.first_step, each.kind, each.index)))


def _spells(random: np.random.Generator, up: float, down: float) -> Iterator[tuple[float, float]]:
    """Hours out of service, from a first state that is as likely as any later one."""
    start = 0.0 if random.random() < down / (up + down) else random.exponential(up)
    while True:
        stop = start + random.exponential(down)
        yield start, stop
        start = stop + random.exponential(up)
