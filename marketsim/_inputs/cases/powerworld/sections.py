"""The data sections of a PowerWorld auxiliary file, in its old and its concise spelling."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from marketsim._errors import InputError

HEADER = re.compile(
    r"^[ \t]*(?:DATA[ \t]*+\w*+\s*+\(\s*(\w+)\s*,\s*\[([^][]*)\][^(){}]*"  # DATA (Bus, [...]
    r"|(\w+)[ \t]*\(([^(){}]*))\)\s*\{",  # Bus (...
    re.IGNORECASE | re.MULTILINE,
)
_COMMENT = re.compile(r'("[^"\n]*")|//.*')
_TOKEN = re.compile(
    r'<SUBDATA\s+(\w+)\s*>((?:(?!</?SUBDATA).)*+)(</SUBDATA>)?|"((?:[^"\n]|"")*+)"|(\})|([^\s,}]+)',
    re.IGNORECASE | re.DOTALL,
)


@dataclass
class Entry:
    line: int
    cells: dict[str, str]  # by the field's name in lower case
    subdata: dict[str, str] = field(default_factory=dict)


def read_sections(text: str, source: str) -> dict[str, list[Entry]]:
    """By the type of object, in lower case. Scripts are passed over."""
    text = _COMMENT.sub(lambda match: match[1] or "", text)
    sections: dict[str, list[Entry]] = defaultdict(list)
    at, line = 0, 1
    while header := HEADER.search(text, at):
        kind, fields = header[1] or header[3], (header[2] or header[4] or "").lower().split(",")
        line += text.count("\n", at, header.end())
        at = header.end()
        entries, end = _entries(text, at, line, [name.strip() for name in fields], source)
        sections[kind.lower()] += entries
        line, at = line + text.count("\n", at, end), end
    return sections


def _entries(
    text: str, at: int, line: int, fields: list[str], source: str
) -> tuple[list[Entry], int]:
    """A section's entries, and where it ends. An entry may take several lines, but starts one."""
    entries: list[Entry] = []
    place, last_line = 0, 0
    for line_now, token in _numbered(text, at, line):
        subdata_name, subdata, _, quoted, closing, bare = token.groups()
        if closing and not place:
            return entries, token.end()
        if (place and (closing or subdata_name)) or (not place and line_now == last_line):
            cause = f"the values do not fit the {len(fields)} fields of their section"
            raise InputError(f"{source}, line {entries[-1].line}: {cause}.")
        if subdata_name:
            if entries:
                entries[-1].subdata[subdata_name.lower()] = subdata
            continue
        if not place:
            entries.append(Entry(line_now, {}))
        if cell := (bare or quoted).strip():
            entries[-1].cells[fields[place]] = cell
        place, last_line = (place + 1) % len(fields), line_now
    raise InputError(f"{source}, line {line}: the file breaks off in the section that opens here.")


def _numbered(text: str, at: int, line: int) -> Iterator[tuple[int, re.Match[str]]]:
    for token in _TOKEN.finditer(text, at):
        line, at = line + text.count("\n", at, token.start()), token.start()
        yield line, token
