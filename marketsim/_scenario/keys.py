"""Dotted keys, such as facts.devices[0].range, and where each was given."""

import re
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeAlias

Key: TypeAlias = tuple[str | int, ...]


class KeyProblem(ValueError):
    """A cause, and the key below the value being checked to which it belongs."""

    def __init__(self, cause: str, *key: str | int) -> None:
        super().__init__(cause)
        self.key = key


@dataclass(frozen=True)
class Origin:
    """Where a scenario's keys came from. It takes no part in comparing scenarios."""

    file: Path | None = field(default=None, compare=False)
    label: str = field(default="scenario", compare=False)
    lines: dict[Key, int] = field(default_factory=dict, compare=False)
    changed: dict[Key, str] = field(default_factory=dict, compare=False)  # by whom: "--set"
    notes: tuple[str, ...] = field(default=(), compare=False)
    # In a variant's scenario, the keys that the variant gives, each with its real place.
    moved: dict[Key, Key] = field(default_factory=dict, compare=False)

    def where(self, key: Key) -> str:
        for own, real in self.moved.items():
            if key[: len(own)] == own:
                return replace(self, moved={}).where(real + key[len(own) :])
        if changer := self._changer(key):
            return f"{self.label}, {changer} {format_key(key)}"
        line = next((self.lines[part] for part in _outwards(key) if part in self.lines), None)
        return ", ".join(
            filter(None, [self.label, f"line {line}" if line else "", format_key(key)])
        )

    def folder(self, key: Key) -> Path:
        """What a path under this key is relative to."""
        return self.file.parent if self.file and not self._changer(key) else Path.cwd()

    def _changer(self, key: Key) -> str | None:
        for changed, by in self.changed.items():
            made_by_it = key and changed[: len(key)] == key and key not in self.lines
            if made_by_it or key[: len(changed)] == changed:
                return by
        return None


def _outwards(key: Key) -> list[Key]:
    return [key[:length] for length in range(len(key), 0, -1)]


def format_key(key: Key) -> str:
    parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in key)
    return "".join(parts).removeprefix(".")


def parse_key(dotted: str) -> Key:
    """List positions count from 0, and are written a.0.b or a[0].b."""
    parts = re.sub(r"\[(\d+)\]", r".\1", dotted.strip()).split(".")
    if not all(re.fullmatch(r"[\w-]{1,100}", part) for part in parts):
        raise KeyProblem(f"{dotted!r} is not a dotted key such as facts.devices[0].range")
    if parts[0] == "sweep" and len(parts) > 1:  # a sweep's own keys hold dots
        return ("sweep", dotted.strip().removeprefix("sweep."))
    return tuple(int(part) if part.isdecimal() else part for part in parts)


def with_value(data: Any, key: Key, value: Any) -> Any:
    """A copy of nested dicts and lists with one value set. The position after a list's end adds."""
    if not key:
        return value
    first, rest = key[0], key[1:]
    if isinstance(first, str):
        if isinstance(data, list):
            raise KeyProblem(f"a list needs a position, from 0, before {first!r}")
        mapping = data if isinstance(data, dict) else {}
        return {**mapping, first: with_value(mapping.get(first), rest, value)}
    if not isinstance(data, list | None):
        raise KeyProblem(f"position {first} is asked of something that is not a list")
    items = list(data or [])
    if first > len(items):
        raise KeyProblem(f"the list has {len(items)} entries, and positions count from 0")
    items[first : first + 1] = [with_value(items[first] if items[first:] else None, rest, value)]
    return items


def nearest(word: str, names: list[str], closeness: float = 0.5) -> str | None:
    by_lower_case = {name.lower(): name for name in names}
    matches = get_close_matches(word.lower()[:100], by_lower_case, n=1, cutoff=closeness)
    return by_lower_case[matches[0]] if matches else None


def nearest_hint(word: str, names: list[str], closeness: float = 0.5) -> str:
    """The end of a message about a word that is not among the names."""
    closest = nearest(word, names, closeness)
    return f"; did you mean {closest}?" if closest else ""
