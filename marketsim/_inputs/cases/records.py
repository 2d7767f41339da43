"""For formats that name their fields: an element's record, and the raw case that records make."""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

from marketsim._errors import InputError
from marketsim._inputs.cases.lookup import first_few
from marketsim._inputs.cases.raw_case import (
    BRANCH,
    BUS,
    GENERATOR,
    LINK,
    STORE,
    Columns,
    RawCase,
    columns,
    numbered_groups,
)

Row = dict[str, Any]  # some of the columns of a raw case's table

_YES, _NO = ("true", "1", "1.0", "yes", "closed"), ("false", "0", "0.0", "no", "open")


@dataclass(frozen=True, eq=False)
class Record:
    """One element. A field that is asked for without a default must be filled."""

    source: str
    label: str  # how messages name it, as in "trafo 3" or "line 120"
    cells: Mapping[str, Any]  # An empty field has no key.

    def __contains__(self, field: str) -> bool:
        return field in self.cells

    def refuse(self, cause: str) -> NoReturn:
        raise InputError(f"{self.source}, {self.label}: {cause}.")

    def text(self, field: str, default: str | None = None) -> str:
        return str(self._cell(field, default)).strip()

    def number(self, field: str, default: float | None = None) -> float:
        cell = self._cell(field, default)
        try:
            value = float(cell)
        except (TypeError, ValueError, OverflowError):
            value = math.nan
        if math.isnan(value) and field in self:
            self.refuse(f"{field} is {str(cell)[:40]!r}, where a number is needed")
        return value

    def positive(self, field: str, default: float | None = None) -> float:
        if not 0 < (value := self.number(field, default)) < math.inf:
            self.refuse(f"{field} is {value:g}, but must be above 0")
        return value

    def flag(self, field: str, default: bool | None = None) -> bool:
        word = str(self._cell(field, default)).strip().lower()
        if word not in _YES + _NO:
            self.refuse(f"{field} is {word[:40]!r}, where true or false is needed")
        return word in _YES

    def lenient(self, field: str, default: float) -> float:
        """A number that has no bearing on a DC dispatch, and so is never refused."""
        try:
            value = self.number(field, default)
        except InputError:
            return default
        return value if math.isfinite(value) else default

    def _cell(self, field: str, default: object) -> Any:
        if default is None and field not in self:
            self.refuse(f"{field} is empty")
        return self.cells.get(field, default)


class RawCaseBuilder:
    """Readers append to the lists, in the order that gives each element its row."""

    def __init__(self, source: str, base_mva: float) -> None:
        self.source, self.base_mva = source, base_mva
        self.buses: dict[Hashable, Row] = {}  # by what the file's elements call them
        self.branches: list[Row] = []
        self.generators: list[Row] = []
        self.links: list[Row] = []
        self.stores: list[Row] = []
        self._notes: dict[str, list[str]] = defaultdict(list)
        self._highest_bus = 0.0

    def note(self, text: str, about: Record | None = None) -> None:
        """Notes with the same text become one, which lists their elements."""
        self._notes[text] += [about.label] if about else []

    def add_bus(self, record: Record, key: Hashable, **row: Any) -> Row:
        if key in self.buses:
            record.refuse(f"bus {_shown(key)} is listed again")
        self.buses[key] = BUS | row
        self._highest_bus = max(self._highest_bus, row["number"])
        return self.buses[key]

    def add_star_bus(self, record: Record, like: Row, name: str) -> Row:
        """Where the windings of a three-winding transformer meet."""
        same = {key: like[key] for key in ("area", "zone", "base_kv")}
        return self.add_bus(record, object(), number=self._highest_bus + 1, name=name, **same)

    def bus(self, record: Record, field: str, key: Hashable | None = None) -> Row:
        """The bus that a field names: by its number, unless `key` says otherwise."""
        key = record.number(field) if key is None else key
        if key not in self.buses:
            record.refuse(f"{field} is {_shown(key)}, but there is no such bus")
        return self.buses[key]

    def named_bus(self, record: Record, field: str) -> Row:
        return self.bus(record, field, record.text(field))

    def add_store(self, record: Record, charge_mw: float, discharge_mw: float, **row: Any) -> None:
        if math.isclose(charge_mw, discharge_mw):
            self.stores.append(row | {"power_mw": discharge_mw})
        else:
            self.note("Storage that charges and discharges at different rates is left out", record)

    def raw_case(self) -> RawCase:
        buses = list(self.buses.values())
        bus_table = _table(BUS, [bus | {"area": 0, "zone": 0} for bus in buses])
        for kind in ("area", "zone"):
            bus_table |= numbered_groups(kind, [str(bus[kind]) for bus in buses])
        return RawCase(
            self.source,
            self.base_mva,
            bus_table,
            _table(BRANCH, self.branches),
            _table(GENERATOR, self.generators),
            _table(LINK, self.links),
            _table(STORE, self.stores),
            [
                f"{text}: {first_few(list(dict.fromkeys(labels)))}." if labels else f"{text}."
                for text, labels in self._notes.items()
            ],
        )


def bus_numbers(names: Sequence[str], builder: RawCaseBuilder) -> list[int]:
    """For buses that go by name. Names that are all numbers stay their numbers."""
    numbers = [int(name) for name in names if name.isdecimal() and len(name) < 16]
    if len(set(numbers)) == len(names):
        return numbers
    builder.note("Buses are numbered from 1, in the order of the file")
    return list(range(1, len(names) + 1))


def star_impedances(z12: complex, z23: complex, z31: complex) -> list[complex]:
    """Each winding's impedance to the star point, from those between pairs of windings."""
    exact = ((z12 + z23 + z31) / 2 - opposite for opposite in (z23, z31, z12))
    return [complex(round(z.real, 12), round(z.imag, 12)) for z in exact]  # so that 0 is 0


def _table(layout: Row, rows: list[Row]) -> Columns:
    given: Row = {name: [row.get(name, usual) for row in rows] for name, usual in layout.items()}
    return columns(layout, len(rows), **given)


def _shown(key: Hashable) -> str:
    return f"{key:.15g}" if isinstance(key, float) else repr(key)[:40]
