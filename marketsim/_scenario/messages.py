"""The schema's complaints, in the user's terms."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import ValidationError

from marketsim._scenario.keys import Key, KeyProblem, Origin, format_key, nearest_hint
from marketsim._scenario.section import Section, section_in
from marketsim._scenario.suggestions import meant
from marketsim._scenario.values import shown

MOST_SHOWN = 10
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_EXPECTED = {
    "bool_parsing": "true or false",
    "bool_type": "true or false",
    "list_type": "a list, in [brackets] or one '- entry' a line",
    "tuple_type": "a pair in [brackets]",
    "too_long": "a pair in [brackets]",
    "dict_type": "keys with values",
}


def explain(error: ValidationError, root: type[Section], origin: Origin) -> str:
    problems = error.errors(include_url=False)
    # A misspelt key is also a missing one; say it once.
    misspelt_in = {item["loc"][:-1] for item in problems if item["type"] == "extra_forbidden"}
    problems = [p for p in problems if p["type"] != "missing" or p["loc"][:-1] not in misspelt_in]
    lines = []
    for problem in problems[:MOST_SHOWN]:
        key = tuple(part for part in problem["loc"] if not re.fullmatch("<.*>", str(part)))
        below = getattr(problem.get("ctx", {}).get("error"), "key", ())
        lines.append(f"{origin.where(key + below)}: {_cause(problem, key, root)}")
    if len(problems) > MOST_SHOWN:
        lines.append(f"and {len(problems) - MOST_SHOWN} more")
    return "\n".join(lines)


def _cause(problem: Mapping[str, Any], key: Key, root: type[Section]) -> str:
    kind, context, value = problem["type"], problem.get("ctx", {}), problem["input"]
    if kind == "value_error" and isinstance(value, list) and key[-1:] == ("profile",):
        return "expected a path or, in Python, a Series or a DataFrame with times; not a list"
    if kind == "value_error":
        return str(context["error"])
    if kind == "extra_forbidden":
        return _unknown(key or (shown(value),), root)
    if kind == "missing":
        return "is required"
    if kind == "literal_error":
        words = re.findall("'(.*?)'", context["expected"])
        hint = nearest_hint(str(value), words)
        return f"expected {context['expected']}, not {shown(value)}{hint}"
    if kind == "model_type" and (section := _section_at(key, root)):
        return f"expected keys under it ({', '.join(section.annotations())}), not {shown(value)}"
    if kind in _EXPECTED:
        return f"expected {_EXPECTED[kind]}, not {shown(value)}"
    for name, words_before in _BOUNDS.items():
        if name in context:
            return f"must be {words_before} {context[name]:g}, not {shown(value)}"
    return f"{problem['msg']}, not {shown(value)}"


def check_key(key: Key, root: type[Section]) -> None:
    """Raises KeyProblem unless the schema has this key."""
    for length, part in enumerate(key):
        if key[:length] == ("variants",):  # The user names them.
            continue
        if isinstance(part, str) and key[length - 1 : length] != ("where",):  # a file's headings
            section = _section_at(key[:length], root)
            if section is None:
                raise KeyProblem(f"{format_key(key[:length])} has no keys under it")
            if part not in section.annotations():
                raise KeyProblem(_unknown(key[: length + 1], root))


def _section_at(key: Key, root: type[Section]) -> type[Section] | None:
    section: type[Section] | None = root
    for part in key[:1] + key[2:] if key[:1] == ("variants",) else key:
        if section and isinstance(part, str):
            section = section_in(section.annotations().get(part))
    return section


def all_keys(section: type[Section]) -> Iterator[tuple[str, ...]]:
    for name, annotation in section.annotations().items():
        yield (name,)
        if (inner := section_in(annotation)) and name != "variants":  # They repeat other keys.
            yield from ((name, *rest) for rest in all_keys(inner))


def _unknown(key: Key, root: type[Section]) -> str:
    name = str(key[-1])
    names = list((_section_at(key[:-1], root) or root).annotations())
    cause = f"unknown key {shown(name)}"
    if ":" in name:
        return f"{cause}; a space must follow the colon"
    if re.fullmatch(r"\d+%?", name):
        return f"{cause}; if it is the end of a number, write a decimal point, not a comma"
    if name.partition(".")[0] in names:
        return f"{cause}; in a file, indent each part of a dotted key under the one before"
    if guesses := meant(name, names):
        cause += f"; did you mean {' or '.join(guesses)}?"
    if homes := [format_key(other) for other in all_keys(root) if other[-1] == name]:
        return f"{cause} ({' and '.join(homes[:3])} exists: check the indentation)"
    if guesses:
        return cause
    elsewhere = [format_key(other) for other in all_keys(root) if name in other[-1].split("_")]
    hint = f". Elsewhere there is {' or '.join(elsewhere[:3])}" if elsewhere else ""
    return f"{cause}; the keys here are {', '.join(names)}{hint}"
