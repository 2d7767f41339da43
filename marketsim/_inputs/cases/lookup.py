"""From what a user calls an element to its index. `where` is the place that errors name."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from unicodedata import normalize

import numpy as np

from marketsim._arrays import Bools, Ints
from marketsim._data.case import Buses, Case
from marketsim._errors import InputError
from marketsim._scenario.schema import BranchChoice


def find_branch(case: Case, choice: int | BranchChoice, where: str) -> int:
    """By its row, or by its two buses in either order. It may be out of service."""
    ends = case.buses.number[[case.branches.from_bus, case.branches.to_bus]]
    ends[:, case.branches.first_circuit != np.arange(len(case.branches))] = -1
    return find_branch_among(ends[0], ends[1], choice, case.source, where)


def find_branch_among(
    start: Ints, end: Ints, choice: int | BranchChoice, source: str, where: str
) -> int:
    """`start` and `end` are bus numbers."""
    row = choice.branch if isinstance(choice, BranchChoice) else choice
    if row is not None:
        return index_of_row(row, len(start), "branch", source, where)
    assert isinstance(choice, BranchChoice)
    one, other = choice.from_bus, choice.to_bus
    found = np.flatnonzero(((start == one) & (end == other)) | ((start == other) & (end == one)))
    if not len(found):
        raise InputError(f"{where}: no branch of {source} joins buses {one} and {other}.")
    if len(found) > 1:
        raise InputError(
            f"{where}: buses {one} and {other} are joined by parallel branches, "
            f"{name_rows(found)}. Name one with branch: ROW."
        )
    return int(found[0])


def branch_of_heading(case: Case, heading: str, where: str) -> int:
    """A column is headed by a branch's name, its row (`24`, `branch 24`) or its buses (`3-6`)."""
    named = [i for i, name in enumerate(case.branches.name) if name and name == heading]
    row = re.fullmatch(r"(?:branch|line)?[ _]?(\d{1,18})(?:\.0+)?", heading, re.IGNORECASE)
    ends = re.fullmatch(r"(\d{1,15}) ?[-\N{EN DASH}] ?(\d{1,15})", heading)
    if len(named) > 1:
        raise InputError(f"{where}: branch {name_rows(named)} all have this name.")
    if row and named and named != [int(row[1]) - 1] and int(row[1]) <= len(case.branches):
        raise InputError(f"{where}: is both a branch row and the name of {name_rows(named)}.")
    if named:
        return named[0]
    if row:
        return find_branch(case, int(row[1]), where)
    if ends:
        choice = BranchChoice.model_validate({"from": ends[1], "to": ends[2]})
        return find_branch(case, choice, where)
    raise InputError(
        f"{where}: is no branch's row, name or pair of buses, as in 3-6. To give a column to a "
        "branch whatever its heading, set column and branch."
    )


def find_generator(case: Case, key: int | str, where: str) -> int:
    """By its row or its name. It may be out of service."""
    return find_generator_among(case.generators.name, key, case.source, where)


def find_generator_among(names: Sequence[str], key: int | str, source: str, where: str) -> int:
    if not isinstance(key, str):
        return index_of_row(key, len(names), "generator", source, where)
    text, plain = key.strip(), _plain(key)
    found = [i for i, name in enumerate(names) if name and name == text] or [
        i for i, name in enumerate(names) if name and _plain(name) == plain
    ]
    whole = re.fullmatch(r"(\d{1,18})(?:[.,]0+)?", text)  # a spreadsheet may write 3.0
    row = int(whole[1]) if whole else None
    if row is not None and (not found or 1 <= row <= len(names)):
        if found and found != [row - 1]:
            raise InputError(
                f"{where}: {text!r} is both a generator row and the name of {name_rows(found)}."
            )
        return index_of_row(row, len(names), "generator", source, where)
    if len(found) > 1:
        raise InputError(f"{where}: generator {name_rows(found)} are all named {text!r}.")
    if not found:
        nearest = get_close_matches(text, [name for name in names if name], 1)
        hint = f"Did you mean {nearest[0]!r}?" if nearest else f"Give a row, 1 to {len(names)}."
        raise InputError(f"{where}: {source} has no generator named {text!r}. {hint}")
    return found[0]


def generator_of_heading(heading: str, names: Sequence[str]) -> str:
    """The name or the row that a column's heading stands for: `gen 4` is row 4."""
    numbered = re.fullmatch(r"(?:gen|generator)[ _]?(\d+)", heading, re.IGNORECASE)
    return numbered[1] if numbered and heading not in names else heading


def name_rows(indices: Sequence[int] | Ints) -> str:
    """'row 3', 'rows 3, 7', or the first few and how many more."""
    return f"{'row' if len(indices) == 1 else 'rows'} {first_few(np.add(indices, 1))}"


def first_few(items: Sequence[object] | Ints, most: int = 8) -> str:
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more


def find_group(buses: Buses, kind: str, key: int | str) -> Bools:
    """The buses of an area or a zone, by its number or its name. There may be none."""
    if re.fullmatch(r"-?\d+", str(key)):
        return getattr(buses, kind) == int(key)
    names = getattr(buses, f"{kind}_name")
    return np.isin(names, [name for name in set(names) if _plain(name) == _plain(str(key))])


def _plain(name: str) -> str:
    return normalize("NFKC", name).strip().casefold()


def index_of_row(row: int, count: int, kind: str, source: str, where: str) -> int:
    if not 1 <= row <= count:
        raise InputError(f"{where}: {source} has no {kind} row {row}; its rows are 1 to {count}.")
    return int(row) - 1
