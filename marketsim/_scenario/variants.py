"""The keys and names of variants."""

import re
from typing import Any

from marketsim._scenario.keys import Key, KeyProblem, parse_key, with_value
from marketsim._scenario.schema import Compare, Variant

# With an ending such as _total or _saving_total, each of these is a figure of the results.
_RESERVED = {"static", "facts", *Compare.model_fields, "saving"}
_RESERVED |= {"extra_losses", "stored_energy", "commitment_gap", "net", "penalty"}
_RESERVED_ENDINGS = "_penalty", "_extra_losses", "_net", "_saving"


def with_nested_variants(data: dict[str, Any]) -> dict[str, Any]:
    """A scenario's keys, with each variant's dotted ones written out as sections."""
    if not isinstance(variants := data.get("variants"), dict):
        return data
    return data | {"variants": {name: _nested(name, keys) for name, keys in variants.items()}}


def _nested(name: str, keys: Any) -> Any:
    if not isinstance(keys, dict):
        return {} if keys is None else keys
    nested: dict[str, Any] = {}
    for dotted, value in keys.items():
        try:
            key = parse_key(dotted)
            if _has(nested, key):
                raise KeyProblem("would undo a key above it")
            nested = with_value(nested, key, value)
        except KeyProblem as problem:
            raise KeyProblem(str(problem), "variants", name, dotted) from None
    return nested


def _has(data: Any, key: Key) -> bool:
    for part in key:
        if not isinstance(data, dict) or part not in data:
            return False
        data = data[part]
    return True


def with_nested_lines(lines: dict[Key, int]) -> dict[Key, int]:
    """The lines of a file's keys, also under the names that nesting gives them."""
    nested = dict(lines)
    for key, line in lines.items():
        if key[0] == "variants" and len(key) > 2:
            try:
                parts = parse_key(str(key[2]))
            except KeyProblem:  # Nesting reports it.
                continue
            nested[*key[:2], *parts, *key[3:]] = line
            for length in range(1, len(parts)):
                nested.setdefault((*key[:2], *parts[:length]), line)
    return nested


def check_names(variants: dict[str, Variant]) -> None:
    for name in variants:
        if name.lower() in _RESERVED or name.lower().endswith(_RESERVED_ENDINGS):
            cause = f"the name is reserved, as figures named {name}_... would clash with others"
            raise KeyProblem(cause, "variants", name)
        if not re.fullmatch(r"\w[\w-]{0,39}", name) or name.isdecimal():
            cause = "a name is up to 40 letters, digits, _ and -, and is no number: as in new_line"
            raise KeyProblem(cause, "variants", name)


def changed_network(variant: Variant) -> dict[str, Any]:
    """The keys of `network` that a variant sets."""
    fields = type(variant.network).model_fields
    return {key: value for key, value in variant.network if value != fields[key].default}
