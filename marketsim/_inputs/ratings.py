"""Ratings that change over time."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from marketsim._arrays import Floats, Ints
from marketsim._data.case import Case
from marketsim._errors import InputError
from marketsim._inputs.cases.limits import MOST_RATING_FACTOR
from marketsim._inputs.cases.lookup import branch_of_heading, find_branch, first_few, name_rows
from marketsim._inputs.profiles.profile import Profile
from marketsim._inputs.profiles.sampler import Sampler, TimeSeries, Versions
from marketsim._inputs.time_series import listed_series
from marketsim._scenario.scenario import Scenario


@dataclass(frozen=True)
class Rerating:
    """As Series holds it."""

    branches: Ints
    mw: Versions


def listed_ratings(scenario: Scenario) -> list[TimeSeries]:
    keys = scenario.network.ratings
    return [listed_series(keys.profile, keys.day_ahead, keys)] if keys else []


def read_ratings(scenario: Scenario, case: Case, sampler: Sampler) -> Rerating:
    """Parallel circuits that the case states as one branch share its column."""
    if (keys := scenario.network.ratings) is None:
        return Rerating(np.empty(0, dtype=np.int64), sampler.constant(np.empty(0)))
    (series,) = listed_ratings(scenario)
    profile = sampler.reader.read(series.actual)
    circuits = [case.branches.circuits(each) for each in _branches(scenario, case, profile)]
    count, branch = np.array([len(each) for each in circuits]), np.concatenate(circuits)
    if (repeats := np.bincount(branch) > 1).any():
        rows = name_rows(np.flatnonzero(repeats))
        raise InputError(f"{profile.source}: has more than one column for branch {rows}")
    column, rating_mw = np.repeat(np.arange(len(count)), count), case.branches.rating_mw[branch]
    if keys.unit == "factor" and np.isinf(rating_mw).any():
        raise InputError(
            f"{profile.source}: branch {name_rows(branch[np.isinf(rating_mw)])} has no rating for "
            "a factor to scale. Set it under network.branches, or give the series with unit: MW"
        )
    per_unit = rating_mw if keys.unit == "factor" else scenario.network.rating_scale / count[column]
    nominal = (rating_mw / per_unit)[np.cumsum(count) - 1]
    values = sampler.sample(series, partial(_checked, keys.unit, nominal))
    return Rerating(branch, values.map(lambda each: each[:, column] * per_unit))


def _branches(scenario: Scenario, case: Case, profile: Profile) -> list[int]:
    keys = scenario.network.ratings
    assert keys
    if keys.branch is None:
        places = ((name, f"{profile.source}, column {name!r}") for name in profile.names)
        return [branch_of_heading(case, *place) for place in places]
    if len(profile.names) > 1:
        cause = f"has the columns {first_few(profile.names)}; pick the branch's with column"
        raise InputError(f"{profile.source}: {cause}")
    return [find_branch(case, keys.branch, scenario.where("network", "ratings", "branch"))]


def _checked(unit: str, nominal: Floats, profile: Profile) -> Profile:
    """`nominal` is each column's value at the case's own rating."""
    values = profile.values
    profile.refuse(values <= 0, "is no rating above 0. To take a branch out, use events")
    other = "in MW? Then set unit: MW" if unit == "factor" else "in another unit?"
    profile.refuse(
        values > MOST_RATING_FACTOR * nominal,
        f"is more than {MOST_RATING_FACTOR} times the branch's rating. Is it {other}",
    )
    if unit == "MW":
        is_low = (np.fmax.reduce(values) * MOST_RATING_FACTOR < nominal) & np.isfinite(nominal)
        profile.refuse(
            is_low & (values > 0),
            f"and all of its column are below 1/{MOST_RATING_FACTOR} of the branch's rating. Are "
            "they factors? If not, lower the rating under network.branches",
        )
    return profile
