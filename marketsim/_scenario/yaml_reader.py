"""YAML to plain data, with the line of every key, in bounded time and memory.

PyYAML parses; values are built here, because YAML 1.1 reads 17:00 as 1020, 010 as 8, `no` as false
and 1e4 as text. Only numbers, true, false and null are recognised. The rest stays text until the
schema, which knows what each key expects, reads it.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from marketsim._errors import InputError
from marketsim._scenario.keys import Key, format_key
from marketsim._scenario.text import MAX_DEPTH, TOO_DEEP

MAX_ALIASES = 10_000
MAX_VALUES = 100_000  # with aliases expanded; long text counts once per 100 characters

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}")
_FLOAT = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
# These stay text, since the name 1.10 is not 1.1.
_TEXT_KEYS = {"name", "fuel", "sheet", "column", "time_column", "series_column"}
_PLAIN_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("int", "float", "bool", "null")}
_OTHER_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "timestamp", "map", "seq")}
_WORD_PROCESSOR = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\u200b": None})


def read_yaml(text: str, source: str) -> tuple[Any, dict[Key, int]]:
    """The one document in the text, and the line of each of its keys and list entries."""
    text = "\n".join(_untabbed(text, source))
    builder = _Builder(yaml.parse(text, _LOADER), source)
    try:
        return builder.document(), builder.lines
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_message(error, text, source)) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, max(0, text.find(chr(error.character)))) + 1
        raise InputError(f"{source}, line {line}: holds a control character") from None


def _untabbed(text: str, source: str) -> Iterator[str]:
    """Tabs and no-break spaces are plain spaces, except that tabs cannot indent."""
    for number, line in enumerate(text.split("\n"), 1):
        if line.isascii() and "\t" not in line:
            yield line
            continue
        if not re.search(r"[\"']", line):
            line = line.translate(_WORD_PROCESSOR)
        content = line.lstrip(" \t\u00a0")
        indent = line[: len(line) - len(content)]
        if "\t" in indent and content and not content.startswith("#"):
            raise InputError(f"{source}, line {number}: is indented with a tab; YAML needs spaces")
        yield " " * len(indent) + content.replace("\t", " ")


def _syntax_message(error: yaml.MarkedYAMLError, text: str, source: str) -> str:
    lines = text.split("\n")
    number = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    message = f"{source}, line {number + 1}: not valid YAML: {error.problem}"
    opened = getattr(error.context_mark, "line", number)
    if opened != number:
        message += f" ({error.context} from line {opened + 1})"
    if re.search(r'".*\\', lines[number]):
        return f"{message}. Put a Windows path in single quotes, or in none"
    if re.search(r"[:,\[]\s+[%@`*]", lines[number]):
        return f"{message}. Put a value that starts with %, @ or * in quotes"
    if "mapping values" in str(error.problem):
        return f"{message}. Check the indentation, and that a space follows each key's colon"
    return message


class _Builder:
    def __init__(self, events: Iterator[Any], source: str) -> None:
        self.lines: dict[Key, int] = {}
        self._events = events
        self._source = source
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # the value, its size and its height
        self._values = 0
        self._aliases = 0
        self._deepest = 0

    def document(self) -> Any:
        found = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self._value(next(self._events), ())
                if value is not None and found is not None:
                    raise self._error(event, "a second document starts; a file holds one scenario")
                found = found if value is None else value
        return found

    def _error(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self._source}, line {_line(event)}: {cause}")

    def _count(self, event: Any, values: int, depth: int) -> None:
        self._values += values
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            raise self._error(event, TOO_DEEP)
        if self._values > MAX_VALUES:
            raise self._error(event, f"more than the limit of {MAX_VALUES:,} values, with aliases")

    def _value(self, event: Any, key: Key) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, key)
        if event.tag not in {None, "!", *_PLAIN_TAGS, *_OTHER_TAGS}:
            raise self._error(event, f"the tag {event.tag} is not supported")
        values_before, deepest_before, self._deepest = self._values, self._deepest, 0
        self._count(event, 1 + len(getattr(event, "value", "")) // 100, len(key))
        value: Any
        if isinstance(event, yaml.MappingStartEvent):
            value = self._mapping(key)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(key)
        else:
            value = _scalar(event, key)
        if event.anchor:
            size, height = self._values - values_before, self._deepest - len(key)
            self._anchors[event.anchor] = (value, size, height)
        self._deepest = max(self._deepest, deepest_before)
        return value

    def _alias(self, event: Any, key: Key) -> Any:
        if event.anchor not in self._anchors:
            raise self._error(event, f"the alias *{event.anchor} has no finished anchor before it")
        self._aliases += 1
        if self._aliases > MAX_ALIASES:
            raise self._error(event, f"more than the limit of {MAX_ALIASES:,} aliases")
        value, size, height = self._anchors[event.anchor]
        self._count(event, size, len(key) + height)
        return value

    def _sequence(self, key: Key) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            self.lines[(*key, len(items))] = _line(event)
            items.append(self._value(event, (*key, len(items))))
        return items

    def _mapping(self, key: Key) -> dict[str, Any]:
        own: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, "a key must be a plain name")
            child = (*key, event.value)
            if event.value in own:
                cause = f"{format_key(child)} is repeated; it is also on line {self.lines[child]}"
                raise self._error(event, cause)
            self.lines[child] = _line(event)
            own[event.value] = self._value(next(self._events), child)
        merged = own.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise InputError(f"{self._source}, line {self.lines[(*key, '<<')]}: << needs keys")
            own = other | own
        return own


def _line(event: Any) -> int:
    return event.start_mark.line + 1


def _scalar(event: Any, key: Key) -> Any:
    text = event.value
    if event.tag not in _PLAIN_TAGS and (event.style or event.tag):  # quoted
        return text
    if len(text) > 1 and text[0] in "\u201c\u201e\u2018" and text[-1] in "\u201d\u201c\u2019":
        return text[1:-1]  # a word processor's quotes
    word = text.lower()
    if key and key[-1] in _TEXT_KEYS and _WORDS.get(word, text) is not None:
        return text
    if word in _WORDS:
        return _WORDS[word]
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if len(text) < 100 and _FLOAT.fullmatch(text) else text
