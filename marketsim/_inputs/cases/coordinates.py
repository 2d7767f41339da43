"""`network.coordinates`: where the buses stand on the map."""

from pathlib import Path

import numpy as np
import pandas as pd

from marketsim._arrays import Bools
from marketsim._data.case import COORDINATES
from marketsim._errors import InputError
from marketsim._inputs.cases.lookup import first_few
from marketsim._inputs.cases.raw_case import RawCase
from marketsim._inputs.tables import Table, read_table

_BUS = "bus", "bus id", "bus number", "bus num", "bus i", "number", "id"
_PAIRS = (
    {"lat": ("lat", "latitude"), "lon": ("lon", "lng", "long", "longitude")},
    {"x": ("x",), "y": ("y",)},
)
LARGEST = {"lat": 90, "lon": 360, "x": 1e12, "y": 1e12}


def apply_coordinates(raw: RawCase, path: Path) -> None:
    """They take the place of all the case's own, which may be on another scale."""
    table = read_table(path)
    bus_column, columns = _columns(table)
    numbers = table.numbers(bus_column)
    values = np.array([table.numbers(column) for column in columns.values()])

    def refuse(is_wrong: Bools, column: int | None, cause: str) -> None:
        if is_wrong.any():
            raise InputError(f"{table.where(int(is_wrong.argmax()), column)}: {cause}")

    refuse(
        ~np.isfinite(numbers) | (numbers != numbers.round()), bus_column, "expected a bus number"
    )
    is_given = ~np.isnan(values).all(axis=0)
    for (name, column), own in zip(columns.items(), values, strict=True):
        refuse(np.isnan(own) & is_given, column, "is empty")
        hint = "; are lat and lon swapped?" if name == "lat" else ""
        refuse(np.abs(own) > LARGEST[name], column, f"is beyond {LARGEST[name]:g}{hint}")
    rows = pd.DataFrame(values.T, numbers).assign(bus=numbers)
    is_new = is_given & ~rows.duplicated().to_numpy()
    repeats = is_new & rows["bus"].where(is_new).duplicated().to_numpy()
    refuse(repeats, None, "gives its bus a second position")

    known, placed = raw.buses["number"], rows[is_new]
    if not (is_placed := np.isin(known, placed.index)).any():
        raise InputError(f"{table.source}: gives a position to no bus of {raw.source}")
    raw.buses.update({name: np.full(len(known), np.nan) for name in COORDINATES})
    for at, name in enumerate(columns):
        raw.buses[name][:] = placed[at].reindex(known)
    raw.notes.extend(table.notes)
    for buses, remark in (
        (placed.index.difference(known), "has buses that the case lacks"),
        (known[~is_placed], "gives no position to the buses"),
    ):
        if len(buses):
            listed = first_few([f"{number:.0f}" for number in buses])
            raw.notes.append(f"{table.file_name} {remark}: {listed}.")


def _columns(table: Table) -> tuple[int, dict[str, int]]:
    """Of two pairs, one that has values."""
    fitting = []
    for pair in _PAIRS:
        found = {name: at for name, names in pair.items() if (at := table.find(*names)) is not None}
        if len(found) == 2 and (bus := table.find(*_BUS)) is not None:
            fitting.append((bus, found))
    if fitting:
        return max(fitting, key=lambda each: any(table.text(min(each[1].values()))))
    raise InputError(
        f"{table.source}: needs the columns bus, lat and lon, or bus, x and y, "
        f"but has {first_few([name or 'one without a name' for name in table.header]) or 'none'}"
    )
