"""The series of a folder in RTS-GMLC's layout, as its timeseries_pointers.csv lists them."""

import os
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from marketsim._arrays import Ints
from marketsim._data.case import Case
from marketsim._data.series import ReserveProduct
from marketsim._errors import InputError
from marketsim._inputs.cases.locate import rts_files, rts_folder
from marketsim._inputs.cases.lookup import find_group
from marketsim._inputs.cases.raw_case import SeriesOrigin
from marketsim._inputs.profiles.reader import Source
from marketsim._inputs.profiles.sampler import TimeSeries
from marketsim._inputs.tables import Table, read_table, simplified
from marketsim._inputs.time_series import AvailabilitySeries, LoadSeries, ReserveSeries
from marketsim._scenario.scenario import Scenario
from marketsim._scenario.schema import Reserve

# RTS-GMLC's reserves.csv, which the packaged data lacks: response in seconds, by start of name.
_RESPONSE_SECONDS = {"spin": 600.0, "reg": 300.0, "flex": 1200.0}
_RESERVE_UNITS = ("Gas CT", "Gas CC", "Oil CT", "Oil ST", "Coal", "Solar PV", "Wind", "CSP")
_LOAD_BY = {"area": "area", "region": "area", "zone": "zone", "bus": "bus"}
_POINTER_COLUMNS = ("Simulation", "Category", "Object", "Parameter", "Data File")


@dataclass
class _Pointer:
    where: str
    real_time: Path | None = None
    day_ahead: Path | None = None

    @property
    def files(self) -> tuple[Path, Path | None]:
        """Day-ahead values serve real time too where there are no others."""
        if self.real_time:
            return self.real_time, self.day_ahead
        assert self.day_ahead
        return self.day_ahead, None


@dataclass(frozen=True)
class _Rules:
    seconds: float
    up: bool
    areas: list[str]  # none: all
    categories: list[str] | None  # None: the units without an availability series
    mw: float = np.nan  # where there is no series


def _time_series(files: tuple[Path, Path | None], names: list[str]) -> TimeSeries:
    actual, day_ahead = files
    hourly = Source(day_ahead, columns=tuple(names)) if day_ahead else None
    return TimeSeries(Source(actual, columns=tuple(names)), hourly)


def own_series(
    scenario: Scenario, edited: SeriesOrigin | None, notes: list[str]
) -> "RtsSeries | None":
    """Those that come with the case, if it has any."""
    where = scenario.where("network", "case")
    folder = rts_folder(edited.case if edited else scenario.network.case, where)
    if edited and not folder:
        raise InputError(f"{where}: its time series are in {edited.case}, which is gone")
    return RtsSeries(folder, notes, edited) if folder else None


class RtsSeries:
    def __init__(self, folder: Path, notes: list[str], edited: SeriesOrigin | None = None) -> None:
        self.files = [rts_files(folder)["gen.csv"]]  # the lists that were read, not the series
        self._folder, self._edited = folder, edited
        self._notes = notes
        self._pointers: dict[tuple[str, str], dict[str, _Pointer]] = defaultdict(dict)
        if (table := self.table("timeseries_pointers.csv")) is None:
            notes.append(f"{folder.name} has no timeseries_pointers.csv, so it brings no series.")
            return
        rows = zip(*(_text(table, name) for name in _POINTER_COLUMNS), strict=True)
        for row, (simulation, category, name, parameter, file) in enumerate(rows):
            stage = {"realtime": "real_time", "dayahead": "day_ahead"}.get(simplified(simulation))
            if stage is None:
                cause = f"expected DAY_AHEAD or REAL_TIME, not {simulation!r}"
                raise InputError(f"{table.where(row)}: {cause}")
            of_kind = self._pointers[simplified(category), simplified(parameter)]
            pointer = of_kind.setdefault(name, _Pointer(table.where(row)))
            path = _ignoring_case(folder, file)
            if getattr(pointer, stage) not in (None, path):
                raise InputError(f"{table.where(row)}: gives {name} a second {parameter} series")
            setattr(pointer, stage, path)

    def table(self, name: str) -> Table | None:
        if not (path := _ignoring_case(self._folder, name)).exists():
            return None
        self.files.append(path)
        return read_table(path)

    @cached_property
    def unit_names(self) -> list[str]:
        """By gen.csv itself, as the scenario may have renamed a unit."""
        return _text(read_table(self.files[0]), "GEN UID")

    def units_of(self, row: int) -> Ints:
        """The units that came from a row of gen.csv. An edited case may have none, or several."""
        return (
            np.flatnonzero(np.equal(self._edited.units, row)) if self._edited else np.array([row])
        )

    def load(self) -> list[LoadSeries]:
        groups = defaultdict(list)
        for category, by in _LOAD_BY.items():
            for name, pointer in self._pointers[category, "mwload"].items():
                groups[by, pointer.files].append(name)
        return [
            LoadSeries(_time_series(files, names), by, "MW")
            for (by, files), names in groups.items()
        ]

    def availability(self, case: Case) -> list[AvailabilitySeries]:
        """A unit whose minimum follows the same series as its maximum must be taken."""
        index_of = {name: index for index, name in enumerate(self.unit_names)}
        maxima, minima = (self._pointers["generator", name] for name in ("pmaxmw", "pminmw"))
        groups: dict[tuple[tuple[Path, Path | None], bool], dict[int, str]] = defaultdict(dict)
        for name, pointer in (minima | maxima).items():
            if name not in index_of:
                self._notes.append(f"{name} has a series but is not in gen.csv; it is left out.")
            elif name in minima and (name not in maxima or minima[name].files != pointer.files):
                cause = "a PMin MW series is only supported if it is also the PMax MW series"
                raise InputError(f"{minima[name].where}: {cause}")
            else:
                for unit in self.units_of(index_of[name]).tolist():
                    if case.generators.in_service[unit]:
                        groups[pointer.files, name in minima][unit] = name
        resized = self._edited.resized if self._edited else []
        return [
            AvailabilitySeries(
                _time_series(files, list(names.values())),
                "MW",
                taken,
                np.array(list(names)),
                tuple(unit for unit in names if unit in resized),
            )
            for (files, taken), names in groups.items()
        ]

    def reserves(self, case: Case) -> list[ReserveSeries]:
        pointers = self._pointers["reserve", "requirement"]
        if (table := self.table("reserves.csv")) is not None:
            products = _own_rules(table) if _is_complete(table) else _by_name(table, pointers)
        else:
            products = {
                name: _usual_rules(name, pointer.where) for name, pointer in pointers.items()
            }
        categories = [simplified(fuel) for fuel in case.generators.fuel]
        is_firm = np.ones(len(categories), bool)
        for row, unit_name in enumerate(self.unit_names):
            is_firm[self.units_of(row)] = unit_name not in self._pointers["generator", "pmaxmw"]
        entries = []
        for name, rules in products.items():
            wanted = [simplified(each) for each in rules.categories or ()]
            eligible = is_firm if rules.categories is None else np.isin(categories, wanted)
            eligible = eligible & case.generators.in_service
            if rules.areas:
                within = np.any([find_group(case.buses, "area", each) for each in rules.areas], 0)
                if not within.any() and rules.categories is None:
                    raise InputError(f"{self.files[-1]}: {name} names an area that has no bus")
                eligible &= within[case.generators.bus]
            pointer = pointers.get(name)
            if pointer is None and not rules.mw >= 0:
                raise InputError(f"{self.files[-1]}: {name} has no requirement and no series")
            product = ReserveProduct(
                name=name,
                up=rules.up,
                response_minutes=rules.seconds / 60,
                generators=np.flatnonzero(eligible),
                shortfall_price=Reserve.model_fields["shortfall_price"].default,
                day_ahead_only=pointer is not None and pointer.real_time is None,
            )
            entries.append(
                ReserveSeries(product, _time_series(pointer.files, [name]) if pointer else rules.mw)
            )
        return entries


def _usual_rules(name: str, where: str) -> _Rules:
    """What RTS-GMLC and Prescient mean by a name such as Spin_Up_R1."""
    match = re.fullmatch(rf"({'|'.join(_RESPONSE_SECONDS)})_(up|down)(?:_r(.+))?", name.lower())
    if not match:
        cause = "needs its Timeframe (sec), regions and categories in a reserves.csv, unless it is "
        cause += "named like Spin_Up, Reg_Down or Flex_Up_R1"
        raise InputError(f"{where}: the reserve {name} {cause}")
    areas = [match[3]] if match[3] else []
    return _Rules(_RESPONSE_SECONDS[match[1]], match[2] == "up", areas, list(_RESERVE_UNITS))


def _is_complete(table: Table) -> bool:
    column = table.find("Timeframe (sec)")
    return column is not None and any(table.text(column))


def _by_name(table: Table, pointers: dict[str, _Pointer]) -> dict[str, _Rules]:
    """Prescient's reserves.csv has only names and requirements, and may omit a series."""
    needs = {name: (pointer.where, np.nan) for name, pointer in pointers.items()}
    for row, name in enumerate(_text(table, "Reserve Product")):
        needs[name] = table.where(row), table.numbers(_column(table, "Requirement (MW)"))[row]
    return {
        name: replace(_usual_rules(name, where), categories=None, mw=mw)
        for name, (where, mw) in needs.items()
    }


def _own_rules(table: Table) -> dict[str, _Rules]:
    names = _text(table, "Reserve Product")
    seconds = table.numbers(_column(table, "Timeframe (sec)"))
    areas = _text(table, "Eligible Regions")
    categories = _text(table, "Eligible Device SubCategories", "Eligible Gen Categories")
    direction, need = table.find("Direction"), table.find("Requirement (MW)")
    directions = names if direction is None else table.text(direction)
    mw = np.full(len(table), np.nan) if need is None else table.numbers(need)
    rules = {}
    for row, name in enumerate(names):
        way = re.search("(?<![a-z])(up|down)(?![a-z])", directions[row].lower())
        if way is None or not seconds[row] > 0 or name in rules:
            cause = "a reserve needs a name of its own, a positive Timeframe, and Up or Down"
            raise InputError(f"{table.where(row)}: {cause}")
        lists = _items(areas[row]), _items(categories[row])
        rules[name] = _Rules(float(seconds[row]), way[1] == "up", *lists, float(mw[row]))
    return rules


def _items(cell: str) -> list[str]:
    return [item.strip() for item in cell.strip("()").split(",") if item.strip()]


def _column(table: Table, *names: str) -> int:
    if (column := table.find(*names)) is None:
        raise InputError(f"{table.source}: has no column {names[0]}")
    return column


def _text(table: Table, *names: str) -> list[str]:
    return table.text(_column(table, *names))


def _ignoring_case(folder: Path, relative: str) -> Path:
    """The published pointers spell some folders in another letter case than the folders have."""
    path = folder
    for part in Path(relative.replace("\\", "/")).parts:
        twins = (entry for entry in path.glob("*") if entry.name.lower() == part.lower())
        path = path / part if (path / part).exists() else next(twins, path / part)
    return Path(os.path.realpath(path))
