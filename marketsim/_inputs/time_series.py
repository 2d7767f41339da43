"""Which series a run has and where each comes from, before any is read."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from marketsim._arrays import Bools, Ints
from marketsim._data.case import Case
from marketsim._data.series import ReserveProduct
from marketsim._errors import InputError
from marketsim._inputs.cases.lookup import find_generator, find_group
from marketsim._inputs.profiles.reader import Source
from marketsim._inputs.profiles.sampler import TimeSeries
from marketsim._scenario.scenario import Scenario
from marketsim._scenario.schema import (
    Availability,
    DayAheadFile,
    ProfileFile,
    RatingSeries,
    Reserve,
)


@dataclass(frozen=True)
class LoadSeries:
    series: TimeSeries
    by: str
    unit: str
    packaged: bool = False  # load.profile: rts-gmlc, which is in MW by area whatever is asked
    span: tuple[float, float] | None = None  # With it, the unit is `span`.


@dataclass(frozen=True)
class AvailabilitySeries:
    series: TimeSeries
    unit: str
    must_take: bool
    generators: Ints | None = None  # of each column; None: the header names them
    resized: tuple[int, ...] = ()  # those of them whose limits were edited in the case's tables


@dataclass(frozen=True)
class ReserveSeries:
    product: ReserveProduct
    mw: TimeSeries | float = 0.0
    share_of_load: float = 0.0
    buses: Bools | None = None  # whose load that is a share of


def listed_source(path: Path | str | DayAheadFile, section: ProfileFile) -> Source:
    if isinstance(path, DayAheadFile):  # Its own keys take the place of the profile's.
        own = {key: value for key, value in path if key != "profile"}
        path, section = path.profile, section.model_copy(update=own)
    column = getattr(section, "column", None)
    if isinstance(section, Availability):
        per_element = section.generator is None
    elif isinstance(section, RatingSeries):
        per_element = section.branch is None
    else:
        per_element = getattr(section, "read_by", "system") != "system"
    return Source(Path(path), section, (column,) if column else (), per_element)


def listed_series(
    actual: Path | str, day_ahead: Path | DayAheadFile | None, section: ProfileFile
) -> TimeSeries:
    hourly = listed_source(day_ahead, section) if day_ahead else None
    return TimeSeries(listed_source(actual, section), hourly)


def listed_availability(scenario: Scenario, case: Case) -> list[AvailabilitySeries]:
    entries = []
    for index, entry in enumerate(scenario.availability):
        where, generators = scenario.where("availability", index, "generator"), None
        if entry.generator is not None:
            generators = np.array([find_generator(case, entry.generator, where)])
        series = listed_series(entry.profile, entry.day_ahead, entry)
        entries.append(AvailabilitySeries(series, entry.unit, entry.must_take, generators))
    return entries


def listed_reserves(scenario: Scenario, case: Case) -> list[ReserveSeries]:
    return [
        _reserve(scenario, case, index, reserve)
        for index, reserve in enumerate(scenario.reserves or [])
    ]


def _reserve(scenario: Scenario, case: Case, index: int, reserve: Reserve) -> ReserveSeries:
    buses = (
        np.full(len(case.buses), True)
        if reserve.area is None
        else find_group(case.buses, "area", reserve.area)
    )
    if not buses.any():
        where = scenario.where("reserves", index, "area")
        raise InputError(f"{where}: {case.source} has no area {reserve.area}")
    eligible = buses[case.generators.bus]
    if reserve.generators is not None:
        eligible[:] = False
        for position, key in enumerate(reserve.generators):
            where = scenario.where("reserves", index, "generators", position)
            eligible[find_generator(case, key, where)] = True
    product = ReserveProduct(
        name=reserve.name,
        up=reserve.direction == "up",
        response_minutes=reserve.response.total_seconds() / 60,
        generators=np.flatnonzero(eligible & case.generators.in_service),
        shortfall_price=reserve.shortfall_price,
        day_ahead_only=reserve.day_ahead_only,
    )
    mw = (
        listed_series(reserve.mw, None, reserve)
        if isinstance(reserve.mw, Path)
        else reserve.mw or 0.0
    )
    return ReserveSeries(product, mw, reserve.share_of_load or 0.0, buses)
