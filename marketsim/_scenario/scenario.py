"""A checked scenario, from a file, a dict or another scenario, with changes applied."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

from pydantic import PrivateAttr, ValidationError

from marketsim._errors import InputError
from marketsim._scenario.in_memory import InMemoryCase, is_in_memory, written
from marketsim._scenario.keys import Key, KeyProblem, Origin, format_key, parse_key, with_value
from marketsim._scenario.messages import explain
from marketsim._scenario.mistaken import refuse_case
from marketsim._scenario.paths import absolute, is_swept_list, map_paths, map_values, takes_a_path
from marketsim._scenario.rules import check_across_sections
from marketsim._scenario.schema import Compare, Elements, Facts, ScenarioKeys
from marketsim._scenario.section import plain
from marketsim._scenario.shipped import shipped_file, shipped_hint
from marketsim._scenario.text import FALLBACK_ENCODING, decode, read_bytes
from marketsim._scenario.values import shown
from marketsim._scenario.variants import changed_network, with_nested_lines, with_nested_variants
from marketsim._scenario.yaml_reader import read_yaml

MAX_SCENARIO_MB = 4


class Scenario(ScenarioKeys):
    """What to simulate. It takes the keys and values of a scenario file, and checks them:

        Scenario(network={"case": "matpower:case118"}, time={"duration": "24h"})

    Bad input raises InputError. Paths are relative to the working folder. A Series, a DataFrame or
    the tables of `load_case` may stand for a path, and are copied as they are now.
    """

    _origin: Origin = PrivateAttr(default_factory=Origin)

    def __init__(self, origin: Origin | None = None, /, **keys: Any) -> None:
        if not isinstance(origin, Origin | None):
            raise TypeError("Scenario takes keywords: Scenario(**keys) or Scenario.from_file(path)")
        known = origin or Origin()
        try:
            data = map_values(with_nested_variants(plain(keys)), partial(_as_path, known))
            data = map_paths(data, lambda key, text: absolute(text, known.folder(key)))
            super().__init__(**data)
            check_across_sections(self)
        except ValidationError as error:
            raise InputError(explain(error, Scenario, known)) from None
        except KeyProblem as problem:
            raise InputError(f"{known.where(problem.key)}: {problem}") from None
        self._origin = known

    @classmethod
    def from_file(cls, path: str | Path) -> "Scenario":
        """Reads a YAML file, or the shipped scenario of that name."""
        return load_scenario(path)

    def changed(self, changes: Mapping[str, Any]) -> "Scenario":
        """A checked copy with dotted keys set: scenario.changed({"facts.place.count": 10})."""
        return apply_keys(self, changes)

    def where(self, *key: str | int) -> str:
        """A key's place for a message: 'day.yaml, line 12, facts.devices[2].branch'."""
        return self._origin.where(key)


ScenarioSource: TypeAlias = str | Path | Mapping[str, Any] | Scenario


def load_scenario(source: ScenarioSource, overrides: Sequence[str] = ()) -> Scenario:
    """A checked scenario with absolute paths. Each override is KEY=VALUE, as --set takes it."""
    if isinstance(source, Scenario):
        data, origin = source.resolved(), source._origin
    elif isinstance(source, Mapping):
        data, origin = plain(source), Origin()
    elif isinstance(source, str | Path):
        data, origin = _read_file(shipped_file(source) or Path(source))
    elif isinstance(source, InMemoryCase):
        raise InputError("a case is no scenario. Give it as {'network': {'case': case}}")
    else:
        raise InputError(f"a scenario is a path, a dict or a Scenario, not {shown(source)}")
    return _changed(data, origin, [_parse_override(text) for text in overrides], "--set")


def apply_keys(scenario: Scenario, changes: Mapping[str, Any], by: str = "changed") -> Scenario:
    """A checked copy with dotted keys set. `by` stands before such a key in messages."""
    return _changed(scenario.resolved(), scenario._origin, list(plain(changes).items()), by)


def variant_scenario(scenario: Scenario, name: str) -> Scenario:
    """The scenario with a variant's grid. Its lists under `network` are the variant's alone."""
    variant = scenario.variants[name]
    network = dict(Elements()) | changed_network(variant)
    facts = {key: value for key, value in variant.facts if value is not None}
    own = scenario.model_copy(
        update={
            "network": scenario.network.model_copy(update=network),
            "facts": Facts(min_gain=scenario.facts.min_gain).model_copy(update=facts),
            "compare": Compare(),
        }
    )
    moved: list[Key] = [("facts",), *(("network", key) for key in network)]
    own._origin = replace(scenario._origin, moved={key: ("variants", name, *key) for key in moved})
    return own


def reading_notes(scenario: Scenario) -> tuple[str, ...]:
    """What was assumed in reading the scenario's own file."""
    return scenario._origin.notes


def _changed(data: Any, origin: Origin, changes: list[tuple[str, Any]], by: str) -> Scenario:
    for dotted, value in changes:
        try:
            key = parse_key(dotted)
            with suppress(KeyProblem):  # The scenario reports it, with its line.
                data = with_nested_variants(data)
            data = with_value(data, key, value)
        except KeyProblem as problem:
            raise InputError(f"{origin.label}, {by} {dotted}: {problem}") from None
        origin = replace(origin, changed=origin.changed | {key: by})
    return Scenario(origin, **data)


def _as_path(origin: Origin, key: Key, acts_as: Key, value: Any) -> Any:
    """Input from memory becomes a file. Where no path is due, a Series is a list."""
    if not is_in_memory(value):
        return value
    label = format_key(key).removeprefix("sweep.")
    is_case = isinstance(value, InMemoryCase)
    if is_swept_list(key) or not takes_a_path(acts_as):
        if not hasattr(value, "tolist"):
            raise KeyProblem(f"takes no {'case' if is_case else 'DataFrame'}", *key)
        if takes_a_path(acts_as) and value.index.dtype.kind == "M":
            raise KeyProblem("expected a list of tables, in [brackets]", *key)
        return plain(value.tolist())
    if is_case != (acts_as == ("network", "case")):
        expected = "a Series or a DataFrame, not a case" if is_case else "the tables of load_case"
        raise KeyProblem(f"expected a path or {expected}", *key)
    if is_case:
        label = label if key[0] == "sweep" else f"{value._name}-edited"
        return written(label, value._as_json(origin.where(key)), "json")
    from marketsim._scenario.frames import parquet_bytes  # The command line starts without pandas.

    try:
        return written(label, parquet_bytes(value), "parquet")
    except KeyProblem as problem:
        raise KeyProblem(str(problem), *key) from None


def _parse_override(text: str) -> tuple[str, Any]:
    dotted, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set {text}: expected KEY=VALUE, as in time.duration=24h")
    if value.startswith("%") or (dotted == "name" and not value.startswith(("'", '"'))):
        return dotted, value  # a time format or a title, which YAML would misread
    return dotted, read_yaml(value, f"--set {dotted}")[0]


def _read_file(path: Path) -> tuple[dict[str, Any], Origin]:
    try:
        text, assumed = decode(read_bytes(path, MAX_SCENARIO_MB), str(path))
        data, lines = read_yaml(text, str(path))
    except InputError:
        refuse_case(path)
        if path.name == str(path) and not path.suffix and not os.path.lexists(path):
            cause = f"is no file and no shipped scenario. {shipped_hint(path.name)}"
            raise InputError(f"{path}: {cause}") from None
        raise
    if not isinstance(data, dict) or "network" not in data:
        refuse_case(path)
    if not isinstance(data, dict):
        found = "is empty" if data is None else "is not a scenario"
        raise InputError(f"{path}: {found}; the least one is 'network: {{case: PATH}}'")
    notes: tuple[str, ...] = ()
    if assumed and not str(data).isascii():
        notes = (f"{path.name} is not UTF-8, and was read as {FALLBACK_ENCODING}.",)
    if data.get("name") is None:
        data["name"] = path.stem
    return data, Origin(path.absolute(), str(path), with_nested_lines(lines), notes=notes)
