"""What generators have on offer over time, and the reserves that they must hold."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from marketsim._arrays import Bools, Floats, Ints
from marketsim._data.case import Case
from marketsim._errors import InputError
from marketsim._inputs.cases.lookup import (
    find_generator,
    first_few,
    generator_of_heading,
    name_rows,
)
from marketsim._inputs.demand import Demand
from marketsim._inputs.profiles.profile import Profile
from marketsim._inputs.profiles.sampler import Sampler, TimeSeries, Versions
from marketsim._inputs.time_series import AvailabilitySeries, ReserveSeries
from marketsim._scenario.in_memory import label_of

_ROUNDING = 1.001  # how far above capacity a value may be without remark
_OWN_USE = 0.05  # the share of its capacity that a plant at rest may draw


@dataclass(frozen=True)
class Offer:
    """As Series holds it."""

    generators: Ints
    must_take: Bools
    mw: Versions


def read_offer(entries: list[AvailabilitySeries], case: Case, sampler: Sampler) -> Offer:
    """The scenario's own series take the place of those that come with the case."""
    chosen: dict[int, tuple[int, bool]] = {}  # by generator: its column, and whether it is taken
    listed: dict[int, str] = {}
    parts, width = [], 0
    for entry in sorted(entries, key=lambda entry: entry.series.actual.options is not None):
        generators, source = entry.generators, label_of(entry.series.actual.path)
        if generators is None:
            generators = _named(sampler.reader.read(entry.series.actual), case)
        elif len(generators) != len((profile := sampler.reader.read(entry.series.actual)).names):
            cause = f"has the columns {first_few(profile.names)}; pick the generator's with column"
            raise InputError(f"{profile.source}: {cause}")
        for generator in generators.tolist() if entry.series.actual.options else ():
            if generator in listed:
                cause = f"generator row {generator + 1} already has a series in {listed[generator]}"
                raise InputError(f"{source}: {cause}")
            listed[generator] = source
        capacity_mw, in_service = (
            case.generators.max_mw[generators],
            case.generators.in_service[generators],
        )
        if (is_trimmed := case.generators.has_trimmed_cost[generators] & in_service).any():
            raise InputError(
                f"{source}: with a series, generator "
                f"{name_rows(generators[is_trimmed])} runs from 0 MW, but its cost is convex only "
                "between its limits. Set its cost under network.generators."
            )
        full = np.ones(len(generators)) if entry.unit == "factor" else capacity_mw
        values = sampler.sample(entry.series, partial(_checked_offer, entry.unit, full, sampler))
        if entry.unit == "factor":
            values = values.map(partial(np.multiply, capacity_mw))
        name = Path(source).name
        if (above := values.actual.max(axis=0) > _ROUNDING * capacity_mw).any():
            rows = name_rows(generators[above])
            sampler.note(
                f"{name} offers more than the max_mw of generator {rows}; the series counts."
            )
        if not in_service.all():
            rows = name_rows(generators[~in_service])
            sampler.note(
                f"{name} has a series for generator {rows}, out of service; it is left out."
            )
        for column in np.flatnonzero(in_service):
            chosen[int(generators[column])] = (width + int(column), entry.must_take)
        parts.append(values)
        width += len(generators)
    if undone := [unit for each in entries for unit in each.resized if unit not in listed]:
        raise InputError(
            f"{case.source}: the case's own series for generator {name_rows(undone)} is in MW, "
            "which would undo the edited limit. Give it one under availability, with unit: factor."
        )
    variable = sorted(chosen)
    columns = [chosen[generator][0] for generator in variable]
    return Offer(
        np.array(variable, np.int64),
        np.array([chosen[generator][1] for generator in variable], bool),
        sampler.side_by_side(parts).map(lambda mw: mw.take(columns, axis=1)),
    )


def _named(profile: Profile, case: Case) -> Ints:
    generators = []
    for name in profile.names:
        where = f"{profile.source}, column {name!r}"
        key = generator_of_heading(name, case.generators.name)
        try:
            generators.append(find_generator(case, key, where))
        except InputError as error:
            keys = "generator" if len(profile.names) == 1 else "column and generator"
            hint = f" To give a column to a unit whatever its heading, set {keys}."
            raise InputError(f"{error}{hint}") from None
    return np.array(generators)


def _checked_offer(unit: str, full: Floats, sampler: Sampler, profile: Profile) -> Profile:
    """A plant at rest draws a little power, which meters show as a negative output."""
    highest = np.fmax.reduce(profile.values, axis=0)
    least = -_OWN_USE * np.where(highest >= 0, np.fmax(full, highest), 0)
    profile.refuse(
        profile.values < least,
        f"is negative, and more than {_OWN_USE:.0%} of what the unit can give",
    )
    if unit == "factor":
        profile.refuse(profile.values > _ROUNDING, "is above 1, the unit's max_mw; is it in MW?")
    if not (profile.values < 0).any():
        return profile
    lowest = np.nanmin(profile.values)
    sampler.note(f"{Path(profile.source).name}: negative values, down to {lowest:g}, count as 0.")
    return replace(profile, values=np.maximum(profile.values, 0))


def read_reserve_needs(entries: list[ReserveSeries], demand: Demand, sampler: Sampler) -> Versions:
    parts = []
    for entry in entries:
        if not len(entry.product.generators):
            sampler.note(f"No generator in service may offer the reserve {entry.product.name}.")
        if entry.product.day_ahead_only and not sampler.hourly:
            need = sampler.constant(np.zeros(1))
        elif isinstance(entry.mw, TimeSeries):
            need = sampler.sample(entry.mw, _checked_need)
        elif entry.share_of_load:
            need = demand.values.map(partial(_share_of_load, entry, demand))
        else:
            need = sampler.constant(np.array([entry.mw]))
        if entry.product.day_ahead_only:
            nothing = sampler.constant(np.zeros(1)).actual
            need = Versions(nothing, nothing, need.day_ahead)
        parts.append(need)
    return sampler.side_by_side(parts)


def _share_of_load(entry: ReserveSeries, demand: Demand, load: Floats) -> Floats:
    within = np.asarray(entry.buses, float)
    mw = load @ (demand.share.T @ within) + demand.fixed_mw @ within
    return entry.share_of_load * np.maximum(mw, 0)[:, None]


def _checked_need(profile: Profile) -> Profile:
    if len(profile.names) > 1:
        cause = f"has the columns {', '.join(profile.names[:6])}; pick the reserve's with column"
        raise InputError(f"{profile.source}: {cause}")
    profile.refuse(profile.values < 0, "is a negative reserve requirement")
    return profile
