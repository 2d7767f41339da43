"""A scenario's list of entries, which may also be a table with their keys as columns."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError

from marketsim._errors import InputError
from marketsim._inputs.tables import Table, read_table
from marketsim._scenario.scenario import Scenario
from marketsim._scenario.section import Section
from marketsim._scenario.suggestions import meant

Entry = TypeVar("Entry", bound=Section)

_REMARKS = ("comment", "note", "remark")
_TEXT_COLUMNS = ["generator", "name", "fuel", "cost_points", "min_up", "min_down"]
_TEXT_COLUMNS += ["must_run", "in_service"]
_POINT = re.compile(
    r"([-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)\s*:\s*([-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)"
)


def entries(
    scenario: Scenario, key: tuple[str, ...], kind: type[Entry], notes: list[str]
) -> Iterator[tuple[Entry, str]]:
    """Each entry with its place, from the scenario's list or from the table that it names."""
    given: Any = reduce(getattr, key, scenario)
    if not isinstance(given, Path):
        for row, entry in enumerate(given):
            yield entry, scenario.where(*key, row)
        return
    table = read_table(given)
    found = {key: at for key in kind.annotations() if (at := table.find(key)) is not None}
    others = {at: heading for at, heading in enumerate(table.header) if at not in found.values()}
    refuse_unknown_columns(others, list(kind.annotations()), table.source)
    cells = {name: _cells(table, name, column) for name, column in found.items()}
    notes.extend(
        table.notes if len(table) else [f"{table.file_name} has no rows, so changes nothing."]
    )
    for row in range(len(table)):
        entry = {name: values[row] for name, values in cells.items() if values[row] is not None}
        try:
            yield kind.model_validate(entry), table.where(row)
        except ValidationError as error:
            name, cause = first_problem(error)
            raise InputError(f"{table.where(row, found.get(name))}: {cause}") from None


def first_problem(error: ValidationError) -> tuple[str, str]:
    """The column, if the fault lies in one, and the cause."""
    problem = error.errors()[0]
    name = str(problem["loc"][0]) if problem["loc"] else ""
    if problem["type"] == "missing":
        return name, f"{name} is not given"
    return name, problem["msg"].removeprefix("Value error, ")


def refuse_unknown_columns(headings: Mapping[int, str], keys: Sequence[str], source: str) -> None:
    """Of the columns that are none of the keys, only a remark may stay."""
    for column, heading in headings.items():
        if heading.lower().removesuffix("s") not in _REMARKS:
            guess = " or ".join(meant(heading, keys))
            hint = f"Did you mean {guess}?" if guess else f"The columns are {', '.join(keys)}."
            raise InputError(f"{source}: column {column + 1}, {heading!r}, is not known. {hint}")


def _cells(table: Table, name: str, column: int) -> list[Any]:
    """A column as a scenario file would give it, with None for an empty cell."""
    if name not in _TEXT_COLUMNS:
        return [None if np.isnan(number) else number for number in table.numbers(column).tolist()]
    texts = table.text(column)
    if name != "cost_points":
        return [text or None for text in texts]
    for row, text in enumerate(texts):
        if not re.fullmatch(rf"(?:{_POINT.pattern}(?:[\s;|]+|,\s+|$))*", text):
            raise InputError(
                f"{table.where(row, column)}: expected MW:cost pairs with decimal points, "
                f"such as '20:450 50.5:1200', not {text!r}"
            )
    return [_POINT.findall(text) or None for text in texts]
