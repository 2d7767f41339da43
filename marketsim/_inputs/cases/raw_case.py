"""A case as its file states it, before overrides and checks. Every reader returns one."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from marketsim._data.case import COORDINATES
from marketsim._inputs.cases.curves import NO_COST, Curve

Columns = dict[str, NDArray[Any]]
REFERENCE, ISOLATED = 3, 4  # two of the types of bus

# Each table's columns, with the value that stands where a format has none. Buses go by number,
# angles are in degrees, and a rating, ramp or tap of 0 means none, all as in MATPOWER.
BUS = {
    "number": np.nan,
    "name": "",
    "type": 1.0,
    "area": 1.0,
    "zone": 1.0,
    "area_name": "",
    "zone_name": "",
    "load_mw": 0.0,
    "shunt_mw": 0.0,
    "load_mvar": 0.0,
    "shunt_mvar": 0.0,
    "base_kv": 0.0,
    "voltage_pu": 1.0,
    "angle_deg": 0.0,
    "min_voltage_pu": 0.9,
    "max_voltage_pu": 1.1,
} | dict.fromkeys(COORDINATES, np.nan)
BRANCH = {
    "name": "",
    "from_bus": np.nan,
    "to_bus": np.nan,
    "status": 1.0,
    "resistance_pu": 0.0,
    "reactance_pu": np.nan,
    "charging_pu": 0.0,
    "tap": 0.0,
    "shift_deg": 0.0,
    "rating_a": 0.0,
    "rating_b": 0.0,
    "rating_c": 0.0,
    "min_angle_deg": 0.0,
    "max_angle_deg": 0.0,
    "outages_per_year": np.nan,
    "mean_outage_hours": np.nan,
    "circuits": 1.0,  # how many equal ones, in parallel, the row stands for
    "first_circuit": np.nan,  # of a circuit that was split off: the index of the row it came from
}
GENERATOR = {
    "name": "",
    "fuel": "",
    "bus": np.nan,
    "status": 1.0,
    "min_mw": 0.0,
    "max_mw": np.nan,
    "ramp_mw_per_min": 0.0,
    "cost": NO_COST,
    "startup_cost": 0.0,  # of a cold start
    "warm_startup_cost": 0.0,
    "hot_startup_cost": 0.0,
    "warm_after_hours": 0.0,  # of time off. With these two at 0, every start is cold.
    "cold_after_hours": 0.0,
    "shutdown_cost": 0.0,
    "co2": Curve(),
    "startup_co2_t": 0.0,
    "warm_startup_co2_t": 0.0,
    "hot_startup_co2_t": 0.0,
    "must_run": 0.0,
    "min_up_hours": 0.0,
    "min_down_hours": 0.0,
    "outages_per_year": np.nan,
    "mean_outage_hours": np.nan,
    "voltage_pu": 1.0,
    "min_mvar": -np.inf,
    "max_mvar": np.inf,
}
STARTS = "hot_", "warm_", ""  # what stands before a start-up column's name
LINK = {
    "from_bus": np.nan,
    "to_bus": np.nan,
    "status": 1.0,
    "min_mw": np.nan,
    "max_mw": np.nan,
    "loss_mw": 0.0,
    "loss_share": 0.0,
}
STORE = {
    "name": "",
    "bus": np.nan,
    "power_mw": np.nan,
    "energy_mwh": np.nan,
    "efficiency": 1.0,
    "initial_mwh": 0.0,
}
LAYOUTS: dict[str, dict[str, Any]] = {
    "buses": BUS,
    "branches": BRANCH,
    "generators": GENERATOR,
    "links": LINK,
    "stores": STORE,
}


def columns(layout: dict[str, Any], rows: int, **given: ArrayLike | list[Curve]) -> Columns:
    """A table in one of the layouts above, filled with defaults where nothing is given."""
    table = {
        name: np.full(rows, default, dtype=float if isinstance(default, float) else object)
        for name, default in layout.items()
    }
    for name, values in given.items():
        table[name][:] = values
    return table


def zero_is_no_limit(values: NDArray[Any]) -> NDArray[Any]:
    return np.where(values == 0, np.inf, values)


def numbered_groups(kind: str, labels: Sequence[str]) -> Columns:
    """The columns of areas or zones, which go by number. Named ones get the next free numbers."""
    labels = [label or "1" for label in labels]
    distinct = dict.fromkeys(labels)
    number = {each: float(each) for each in distinct if re.fullmatch(r"-?\d{1,15}(\.0*)?", each)}
    named = [each for each in distinct if each not in number]
    names = np.array(["" if label in number else label for label in labels], object)
    number |= zip(named, max(number.values(), default=0) + 1.0 + np.arange(len(named)), strict=True)
    return {kind: np.array([number[label] for label in labels]), f"{kind}_name": names}


@dataclass(frozen=True)
class RawInterface:
    rows: Sequence[int]  # of its branches. A negative one counts against its own direction.
    min_mw: float
    max_mw: float
    where: str
    flaw: str = ""  # It matters only if the scenario uses the case's interfaces.


@dataclass(frozen=True)
class SeriesOrigin:
    """Where an edited case in RTS-GMLC's layout finds its time series."""

    case: str
    units: list[int]  # for each unit, its index in gen.csv, or -1 for a new one
    resized: list[int]  # the units whose min_mw or max_mw was edited
    has_new_loads: bool = False


@dataclass(frozen=True)
class RawCase:
    source: str
    base_mva: float
    buses: Columns
    branches: Columns
    generators: Columns
    links: Columns = field(default_factory=lambda: columns(LINK, 0))
    stores: Columns = field(default_factory=lambda: columns(STORE, 0))
    notes: list[str] = field(default_factory=list)
    interfaces: dict[str, RawInterface] = field(default_factory=dict)  # by name
    series: SeriesOrigin | None = None

    def copy(self) -> "RawCase":
        """Overrides and checks change the tables in place."""
        tables: dict[str, Any] = {
            name: {key: column.copy() for key, column in getattr(self, name).items()}
            for name in LAYOUTS
        }
        return replace(self, **tables, notes=list(self.notes))
