"""An edited case as JSON. Stored runs keep such files, so every later release must read them."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np

from marketsim._errors import InputError
from marketsim._inputs.cases.curves import Curve
from marketsim._inputs.cases.raw_case import (
    LAYOUTS,
    Columns,
    RawCase,
    RawInterface,
    SeriesOrigin,
    columns,
)

MARK = "marketsim_case"
_VERSION = 1
_CURVES = "cost", "co2"


def case_json(raw: RawCase, with_cold_starts: RawCase) -> bytes:
    """The second case is the first as `commitment.cold_starts` would have it read."""
    cold = {
        name: column
        for name, column in with_cold_starts.generators.items()
        if "startup" in name or name.endswith("_after_hours")
    }
    document = {
        MARK: _VERSION,
        "base_mva": raw.base_mva,
        **{name: _plain(getattr(raw, name)) for name in LAYOUTS},
        "cold_starts": _plain(cold if raw.series else {}),
        "notes": raw.notes,
        "interfaces": {name: asdict(each) for name, each in raw.interfaces.items()},
        "series": raw.series and asdict(raw.series),
    }
    return json.dumps(document, separators=(",", ":"), default=lambda each: each.tolist()).encode()


def read_stored_case(document: dict[str, Any], source: str, cold_starts: bool) -> RawCase:
    if document[MARK] != _VERSION:
        raise InputError(f"{source}: was written by a newer marketsim. Upgrade to read it.")
    try:
        given = {name: document[name] for name in LAYOUTS}
        if cold_starts:
            given["generators"] = given["generators"] | document["cold_starts"]
        tables: dict[str, Any] = {name: _table(LAYOUTS[name], own) for name, own in given.items()}
        return RawCase(
            source,
            float(document["base_mva"]),
            **tables,
            notes=list(map(str, document["notes"])),
            interfaces={name: RawInterface(**own) for name, own in document["interfaces"].items()},
            series=document["series"] and SeriesOrigin(**document["series"]),
        )
    except (AttributeError, KeyError, TypeError, ValueError, StopIteration) as error:
        raise InputError(f"{source}: is damaged: {error!r}") from None


def _plain(table: Columns) -> dict[str, list[Any]]:
    return {
        name: list(map(_curve_fields, column)) if name in _CURVES else column.tolist()
        for name, column in table.items()
    }


def _curve_fields(curve: Curve) -> dict[str, Any]:
    return {name: value for name, value in vars(curve).items() if value}


def _table(layout: dict[str, Any], given: dict[str, Any]) -> Columns:
    cells: dict[str, Any] = {}
    for name in given.keys() & layout.keys():  # A later release may have less use for a column.
        values = given[name]
        if name in _CURVES:
            cells[name] = [Curve(**{k: _tuples(v) for k, v in each.items()}) for each in values]
        else:
            is_text = isinstance(layout[name], str)
            cells[name] = list(map(str, values)) if is_text else np.array(values, float)
    return columns(layout, len(next(iter(cells.values()))), **cells)


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
