"""Load profiles, spread over the buses."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

from marketsim._arrays import Bools, Floats, Ints
from marketsim._data.case import Case
from marketsim._errors import InputError
from marketsim._inputs.cases.locate import packaged_profile, rts_folder
from marketsim._inputs.cases.lookup import first_few
from marketsim._inputs.profiles.profile import Profile
from marketsim._inputs.profiles.sampler import Sampler, TimeSeries, Versions
from marketsim._inputs.rts_series import RtsSeries
from marketsim._inputs.tables import simplified
from marketsim._inputs.time_series import LoadSeries, listed_series, listed_source
from marketsim._scenario.paths import RTS_GMLC
from marketsim._scenario.scenario import Scenario
from marketsim._scenario.schema import Load, ProfileFile

LARGEST_USUAL_FACTOR = 10


@dataclass(frozen=True)
class Demand:
    """As Series holds it."""

    values: Versions
    share: sparse.csr_array
    fixed_mw: Floats


def load_series(scenario: Scenario, own: RtsSeries | None, notes: list[str]) -> list[LoadSeries]:
    load = scenario.load
    if load is None:
        entries = own.load() if own else []
    elif load.profile.lower() == RTS_GMLC:
        folder = rts_folder(RTS_GMLC, scenario.where("load", "profile"))
        assert folder
        if load.by not in ("system", "area") or load.column:
            cause = f"{RTS_GMLC} gives the load by system or by area, and takes no column"
            raise InputError(f"{scenario.where('load', 'by')}: {cause}")
        (packaged,) = RtsSeries(folder, []).load()
        series = packaged.series
        if load.day_ahead:
            series = replace(series, day_ahead=listed_source(load.day_ahead, load))
        entries = [_entry(series, load, packaged=True)]
    else:
        path = packaged_profile(load.profile, scenario.where("load", "profile")) or load.profile
        entries = [_entry(listed_series(path, load.day_ahead, load), load, packaged=False)]
        for key, read in {"by": load.read_by, "unit": load.read_unit}.items():
            if key in load.model_fields_set and getattr(load, key) not in (read, "MWh"):
                notes.append(f"A change table is read with load.{key}: {read}.")

    if not isinstance(scenario.dispatch.forecast, Path):
        return entries
    if len(entries) != 1:
        where = scenario.where("dispatch", "forecast")
        raise InputError(f"{where}: a forecast file is laid out like load.profile, so it needs one")
    forecast = listed_source(scenario.dispatch.forecast, load or ProfileFile())
    return [replace(entries[0], series=replace(entries[0].series, forecast=forecast))]


def _entry(series: TimeSeries, load: Load, packaged: bool) -> LoadSeries:
    unit = "span" if load.span else load.read_unit
    return LoadSeries(series, load.read_by, unit, packaged, load.span)


def read_demand(entries: list[LoadSeries], case: Case, sampler: Sampler) -> Demand:
    case_mw = case.buses.load_mw * case.buses.in_service
    if not entries:
        share = sparse.csr_array(case_mw[:, None])
        return Demand(sampler.constant(np.ones(1)), share, case.buses.shunt_mw)
    parts, groups, weights = [], [], []
    for entry in entries:
        profile = sampler.reader.read(entry.series.actual)
        members = _members(entry, profile, case)
        values = sampler.sample(entry.series, partial(_checked, entry))
        if entry.packaged and entry.by == "system":
            values = values.map(lambda mw: mw.sum(axis=1, keepdims=True))
        has_load = np.array([case_mw[buses].any() for buses in members])
        values = _as_factors(entry, profile, values, has_load, sampler)
        for column, buses in enumerate(members):
            shares = case_mw[buses]
            if entry.unit == "MW":
                shares = _spread(case, buses, bool(values.actual[:, column].any()), profile, column)
            elif not has_load[column] and values.actual[:, column].any():
                sampler.note(
                    f"A load factor has no effect on a {entry.by} without load in the case."
                )
            weights.append(shares)
        parts.append(values)
        groups += members

    buses = np.concatenate(groups)
    columns = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    share = sparse.csr_array(
        (np.concatenate(weights), (buses, columns)), (len(case_mw), len(groups))
    )
    times_covered = np.bincount(buses, minlength=len(case_mw))
    if (times_covered > 1).any():
        bus = case.buses.number[times_covered.argmax()]
        raise InputError(f"{profile.source}: two columns give the load of bus {bus}")
    uncovered = case_mw * (times_covered == 0)
    if uncovered.any():
        sampler.note(
            f"No load column covers {np.count_nonzero(uncovered)} of the buses with load; "
            f"they keep the case's {uncovered.sum():,.1f} MW throughout."
        )
    return Demand(sampler.side_by_side(parts), share, case.buses.shunt_mw + uncovered)


def _members(entry: LoadSeries, profile: Profile, case: Case) -> list[Ints]:
    """The buses of each column."""
    if entry.by == "system":
        if len(profile.names) > 1 and not entry.packaged:
            raise InputError(
                f"{profile.source}: has {len(profile.names)} columns of values "
                f"({', '.join(profile.names[:6])}), but the system's load is one; pick it with "
                "load.column, or set load.by to area, zone or bus"
            )
        return [np.arange(len(case.buses))]
    labels = getattr(case.buses, "number" if entry.by == "bus" else entry.by)
    order = np.argsort(labels, kind="stable")
    distinct, starts = np.unique(labels[order], return_index=True)
    by_label = dict(zip(distinct.tolist(), np.split(order, starts[1:]), strict=True))
    by_name: dict[str, list[int]] = {}
    names = getattr(case.buses, "name" if entry.by == "bus" else f"{entry.by}_name")
    for name, label in dict.fromkeys(zip(names, labels.tolist(), strict=True)):
        by_name.setdefault(simplified(name), []).append(label)
    members: list[Ints] = []
    for name in profile.names:
        number = re.fullmatch(
            rf"(?:{entry.by}|load)?(\d+)(?:\.0)?(?:\(mw\)|\[mw\]|mw)?", simplified(name)
        )
        if number and int(number[1]) in by_label:
            members.append(by_label[int(number[1])])
        elif name and len(named := by_name.get(simplified(name), [])) == 1:
            members.append(by_label[named[0]])
        else:
            some = first_few(distinct)
            if number:
                advice = f"load.by is {entry.by}, and the case has only these ({some})"
            else:
                advice = f"with load.by: {entry.by}, head each column with a number ({some})"
            raise InputError(
                f"{profile.source}, column {name!r}: names no single {entry.by} of {case.source}; "
                f"{advice}"
            )
    return members


def _checked(entry: LoadSeries, profile: Profile) -> Profile:
    if entry.by == "system":
        profile.refuse(profile.values < 0, "is a negative load for the whole system")
    if entry.unit == "factor" and not entry.packaged:
        large = profile.values > LARGEST_USUAL_FACTOR
        if large.sum() > np.count_nonzero(profile.values > 0) / 2:
            cause = "would multiply the case's load; if the file is not in factors, set load.unit"
            profile.refuse(large, f"{cause} to MW or peak")
    return profile


def _as_factors(
    entry: LoadSeries, profile: Profile, values: Versions, has_load: Bools, sampler: Sampler
) -> Versions:
    whole_file = profile.values
    if entry.packaged and entry.by == "system":
        whole_file = whole_file.sum(axis=1, keepdims=True)
    if entry.span:
        return values.map(_spanning(entry.span, whole_file, has_load, profile))
    if entry.unit == "peak":
        window = sampler.real_time
        peak = values.actual[: (window.run_end - window.run_start) // window.interval].max(axis=0)
        peak[~has_load] = 1  # any scale gives no load
        if (peak <= 0).any():
            name = profile.names[int(peak.argmin())]
            cause = "is never above zero in the run, so it has no peak to scale by"
            raise InputError(f"{profile.source}, column {name}: {cause}")
    elif entry.unit == "factor" and entry.packaged:
        peak = whole_file.max(axis=0)
        sampler.note(
            f"The {RTS_GMLC} load is a share of its year's peak; "
            "load.unit: peak makes the run's own peak the case's load."
        )
    else:
        return values
    return values.map(lambda mw: mw / peak)


def _spanning(
    span: tuple[float, float], whole_file: Floats, has_load: Bools, profile: Profile
) -> Callable[[Floats], Floats]:
    """The straight line that takes each column's lowest and highest value to the span's ends."""
    lowest = np.nanmin(whole_file, axis=0)
    width = np.nanmax(whole_file, axis=0) - lowest
    if (is_flat := (width == 0) & has_load).any():
        cause = "has one value throughout, so load.span has no lowest and highest to go by"
        raise InputError(
            f"{profile.source}, column {profile.names[int(is_flat.argmax())]}: {cause}"
        )
    slope = (span[1] - span[0]) / np.where(width > 0, width, np.inf)
    return lambda mw: np.maximum(span[0] + (mw - lowest) * slope, 0)  # A forecast may lie outside.


def _spread(case: Case, buses: Ints, has_load: bool, profile: Profile, column: int) -> Floats:
    """Each bus's part of a column in MW."""
    live = case.buses.in_service[buses]
    mw = live.astype(float) if live.sum() == 1 else case.buses.load_mw[buses] * live
    if mw.sum() > 0:
        return mw / mw.sum()
    if has_load:
        cause = "the case has no load there by which to spread it; use load.by: bus"
        cause = cause if live.any() else "its buses are isolated"
        raise InputError(f"{profile.source}, column {profile.names[column]}: {cause}")
    return 0.0 * mw
