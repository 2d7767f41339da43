"""PSS/E RAW files, revisions 32 to 35.

powerio finds sections by the comments on their closing lines, and takes a file that breaks off or a
value that is left out for empty or zero. So the records are walked first, mended or refused.
"""

import re
from collections import defaultdict

from marketsim._errors import InputError
from marketsim._inputs.cases.powerio_reader import read_with_powerio
from marketsim._inputs.cases.raw_case import RawCase

_SECTIONS = (
    "BUS, LOAD, FIXED SHUNT, GENERATOR, BRANCH, SYSTEM SWITCHING DEVICE, TRANSFORMER, AREA, "
    "TWO-TERMINAL DC, VSC DC LINE, IMPEDANCE CORRECTION, MULTI-TERMINAL DC, MULTI-SECTION LINE, "
    "ZONE, INTER-AREA TRANSFER, OWNER, FACTS DEVICE, SWITCHED SHUNT"
)
# These only name or group what other sections hold.
_LABELS = ("ZONE", "OWNER", "INTER-AREA TRANSFER", "MULTI-SECTION LINE")
_FIELD = re.compile(r"""\s*('[^']*'|"[^"]*"|[^\s,/'"]*)\s*(,?)""")
_BEGIN = re.compile(r"BEGIN\s+(.+?)\s+DATA", re.IGNORECASE)
_NO_LIMIT_MW = 9999  # PSS/E's default for PT, and negated for PB


def read_psse(text: str, source: str) -> RawCase:
    walk = _Walk(text, source)
    raw = read_with_powerio("\n".join(walk.lines), "psse", source, _is_fatal)
    buses, units = walk.records["BUS"], walk.records["GENERATOR"]
    found = {"BUS": raw.buses["number"], "GENERATOR": raw.generators["bus"]}
    for section, rows in (found | {"BRANCH": raw.branches["status"]}).items():
        if len(rows) < len(walk.records[section]):
            raise InputError(
                f"{source}: only {len(rows)} of {len(walk.records[section])} {section.lower()} "
                "records could be read."
            )
    raw.buses["name"][: len(buses)] = [_text(bus, 1) for bus in buses]
    raw.generators["name"][:] = [f"{unit[0]}_{_text(unit, 1) or 1}" for unit in units]

    low, high = raw.generators["min_mw"], raw.generators["max_mw"]
    unset = int(((low == -_NO_LIMIT_MW) & (raw.generators["status"] > 0)).sum())
    if unset or (high == _NO_LIMIT_MW).any():
        raw.notes.append(
            f"Generator limits of ±{_NO_LIMIT_MW} MW, PSS/E's defaults, are taken as they stand"
            + (f": {unset} units may run backwards, as loads." if unset else ".")
        )
    if (raw.links["status"] > 0).any():
        raw.notes.append("DC lines keep to their schedules, since a RAW file does not rate them.")
    return raw


def _is_fatal(finding: str) -> bool:
    harmless = "FACTS DEVICE" in finding or "SUBSTATION" in finding  # series devices: see _Walk
    return ("UNSUPPORTED" in finding and not harmless) or "REFERENCE_DROPPED" in finding


class _Walk:
    """Splits the file into sections. `lines` is what powerio is given."""

    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self.lines = text.split("\n")
        self.records: dict[str, list[list[str]]] = defaultdict(list)
        start = next(n for n, line in enumerate(self.lines) if _is_data(line))
        header = _fields(self.lines[start])
        if header[0] != "0":
            raise InputError(f"{source}, line {start + 1}: IC is 1: it holds changes, not a case.")
        revision = _text(header, 2).removesuffix(".0")
        if revision not in ("32", "33", "34", "35"):
            raise InputError(
                f"{source}, line {start + 1}: the RAW revision is {revision or 'not stated'}, "
                "where 32 to 35 can be read."
            )
        self.revision = int(revision)
        self._sections(start + 3)  # after two lines of title

    def _sections(self, first: int) -> None:
        order = [s for s in _SECTIONS.split(", ") if self.revision > 33 or "SWITCHING" not in s]
        section = order[0]
        for number in range(first, len(self.lines)):
            line = self.lines[number]
            fields = _fields(line) if _is_data(line) else []
            if fields == ["Q"]:
                return
            if fields == ["0"]:
                if section == order[-1]:
                    return
                system_wide = section == "BUS" and not self.records["BUS"]
                following = "BUS" if system_wide else order[order.index(section) + 1]
                stated = _BEGIN.search(line)
                following = (
                    stated[1].upper() if stated and stated[1].upper() in order else following
                )
                if not system_wide:
                    self.lines[number] = f"0 / END OF {section} DATA, BEGIN {following} DATA"
                elif not stated:
                    self.lines[number] = "0 / END OF SYSTEM-WIDE DATA, BEGIN BUS DATA"
                section = following
            elif fields and (section != "BUS" or fields[0].isdigit()):
                self._record(section, fields, number)
        raise InputError(f"{self.source}: the file breaks off in the {section.lower()} data.")

    def _record(self, section: str, fields: list[str], number: int) -> None:
        where = f"{self.source}, line {number + 1}"
        self.records[section].append(fields)
        if section in _LABELS:
            self.lines[number] = ""
        elif section == "BRANCH":
            if not _text(fields, 4):
                raise InputError(f"{where}: the branch has no reactance.")
            fields[1] = fields[1].removeprefix("-")  # a minus marks the metered end
            self.lines[number] = ",".join(fields)
        elif section == "GENERATOR":
            top = 17 if self.revision == 35 else 16
            fields += [""] * (top + 2 - len(fields))
            fields[top] = fields[top] or f"{_NO_LIMIT_MW}"
            fields[top + 1] = fields[top + 1] or f"-{_NO_LIMIT_MW}"
            self.lines[number] = ",".join(fields)
        elif section == "FACTS DEVICE" and _text(fields, 2).strip("0") and _text(fields, 3) != "0":
            raise InputError(
                f"{where}: a series FACTS device cannot be read from the case. Remove it, and "
                "list it in the scenario under facts.devices."
            )


def _is_data(line: str) -> bool:
    return bool(line.strip()) and not line.lstrip().startswith("@!")


def _fields(line: str) -> list[str]:
    """Separated by commas or spaces, up to a slash."""
    fields, at = [], 0
    while (match := _FIELD.match(line, at)) and (match[1] or match[2]):
        fields.append(match[1])
        at = match.end()
    return fields


def _text(fields: list[str], index: int) -> str:
    return fields[index].strip("'\" ") if index < len(fields) else ""
