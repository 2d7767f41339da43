"""A RAW file's records, section by section, with their fields named as in PSS/E's manual."""

import re
from collections import defaultdict
from collections.abc import Iterator

from marketsim._errors import InputError
from marketsim._inputs.cases.records import Record

Entry = list[Record]  # the lines of one element

CHECK_REVISION = "Check the revision that the first line states"
_FORTRAN_EXPONENT = re.compile(r"^([-+]?\d*\.\d*)[dD](?=[-+]?\d+$)")
_REVISIONS = range(29, 36)
_FIELD = re.compile(r"""\s*('[^']*'|"[^"]*"|[^\s,/'"]*)\s*(,?)""")
_BEGIN = re.compile(r"BEGIN\s+(.+?)\s+DATA", re.IGNORECASE)
_SYNONYMS = {"voltage source converter": "vsc dc line", "facts control device": "facts device"}
_DC_AND_TABLES = (
    "impedance correction, multi-terminal dc, multi-section line, zone, inter-area transfer, "
    "owner, facts device"
)
_MORE_RATINGS = "- " * 9


def _order(revision: int) -> list[str]:
    if revision < 31:
        first = "bus, load, generator, branch, transformer, area, two-terminal dc, vsc dc line"
        return f"{first}, switched shunt, {_DC_AND_TABLES}".split(", ")
    switches = "system switching device, " if revision > 33 else ""
    return (
        f"bus, load, fixed shunt, generator, branch, {switches}transformer, area, two-terminal dc, "
        f"vsc dc line, {_DC_AND_TABLES}, switched shunt, gne, induction machine"
    ).split(", ")


# The fields of each line of an element, from the revision given on. A dash is a field not used.
_LAYOUTS: dict[str, dict[int, list[str]]] = {
    "bus": {
        29: ["I NAME BASKV IDE GL BL AREA ZONE VM VA"],
        31: ["I NAME BASKV IDE AREA ZONE - VM VA NVHI NVLO"],
    },
    "load": {
        29: ["I ID STATUS - - PL QL IP IQ YP YQ"],
        34: ["I ID STATUS - - PL QL IP IQ YP YQ - - - DGENP DGENQ DGENM"],
    },
    "fixed shunt": {31: ["I ID STATUS GL BL"]},
    "generator": {
        29: ["I ID PG QG QT QB VS - - - - - - - STAT - PT PB"],
        35: ["I ID PG QG QT QB VS - - - - - - - - STAT - PT PB"],
    },
    "branch": {
        29: ["I J CKT R X B RATEA RATEB RATEC GI BI GJ BJ ST"],
        34: [f"I J CKT R X B NAME RATEA RATEB RATEC {_MORE_RATINGS} GI BI GJ BJ ST"],
    },
    "system switching device": {34: [f"I J CKT X RATEA - - {_MORE_RATINGS} STAT"]},
    "transformer": {
        revision: [
            "I J K CKT CW CZ CM MAG1 MAG2 - NAME STAT",
            "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1",
            *[f"WINDV NOMV ANG RATEA RATEB RATEC {between} TAB"] * 3,
        ]
        for revision, between in ((29, "- " * 7), (34, "- " * 16), (35, "- " * 17))
    },
    "two-terminal dc": {29: ["NAME MDC RDC SETVL VSCHD", "IPR", "IPI"]},
    "vsc dc line": {29: ["NAME MDC RDC", *["IBUS TYPE - DCSET - ALOSS BLOSS MINLOSS"] * 2]},
    "multi-terminal dc": {29: ["NAME NCONV NDCBS NDCLN MDC"]},
    "facts device": {29: ["NAME I J MODE"]},
    "switched shunt": {
        29: ["I - - - - - BINIT"],
        30: ["I - - - - - - BINIT"],
        32: ["I - - STAT - - - - - BINIT"],
        35: ["I - - - STAT - - - - - - BINIT"],
    },
    "gne": {31: ["NAME"]},
    "induction machine": {33: ["I ID STAT - - - - - - - - - PCODE PSET"]},
}


class RawFile:
    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self.sections: dict[str, list[Entry]] = defaultdict(list)
        self.notes: list[str] = []
        lines = list(enumerate(text.split("\n"), 1))
        start = next(n for n, (_, line) in enumerate(lines) if _is_data(line))
        data = [(n, line) for n, line in lines[start + 3 :] if _is_data(line)]  # below the title
        self.header = self._record(*lines[start], "IC SBASE REV")
        if self.header.number("IC"):
            self.header.refuse("IC is 1: the file holds changes. Save the whole case as RAW")
        self.revision = self._revision(lines[start][1], data[0][1] if data else "")
        self._read_sections(iter(data))

    def _revision(self, header: str, first_bus: str) -> int:
        remarked = re.search(r"PSS\W*(?:tm|r)?\W*E[- ](\d\d)", header, re.IGNORECASE)
        revision = self.header.lenient("REV", float(remarked[1]) if remarked else 0)
        if not revision and len(_fields(first_bus)) in (10, 11):
            self.notes.append("The RAW file states no revision; its buses are laid out as in 30")
            return 30
        if revision not in _REVISIONS:
            self.header.refuse(
                f"the RAW revision is {f'{revision:g}' if revision else 'not stated'}, where "
                f"{_REVISIONS[0]} to {_REVISIONS[-1]} can be read. Save the case as revision 33, "
                "or state its revision as this line's third field"
            )
        return int(revision)

    def _read_sections(self, lines: Iterator[tuple[int, str]]) -> None:
        order = _order(self.revision)
        section, number = "bus", 0
        for number, line in lines:
            fields = _fields(line)
            if [field.upper() for field in fields] == ["Q"]:
                return
            if fields == ["0"]:
                if section == order[-1]:
                    return
                section = self._next_section(section, order, line)
            elif fields and (section != "bus" or not re.match("[A-Za-z]", fields[0])):
                # A word among the buses begins a system-wide setting, such as GENERAL or NEWTON.
                self._read_entry(section, number, line, lines)
        if order.index(section) <= order.index("multi-terminal dc"):  # Later ones carry no power.
            place = f"{self.source}, line {number}" if number else self.source
            cause = f"the file breaks off in the {section} data. If it is whole, end it with Q"
            raise InputError(f"{place}: {cause}.")

    def _next_section(self, section: str, order: list[str], closing_line: str) -> str:
        stated = match[1].lower() if (match := _BEGIN.search(closing_line)) else ""
        stated = _SYNONYMS.get(stated, stated)
        if stated in order:
            return stated
        if section == "bus" and not self.sections["bus"]:  # That closed the system-wide settings.
            return section
        return order[order.index(section) + 1]

    def _read_entry(
        self, section: str, number: int, line: str, lines: Iterator[tuple[int, str]]
    ) -> None:
        since = [r for r in _LAYOUTS.get(section, ()) if r <= self.revision]
        if not since:
            return
        first, *more = _LAYOUTS[section][max(since)]
        entry = [self._record(number, line, first)]
        if section == "branch" and self.revision > 33 and _is_number("".join(_fields(line)[6:7])):
            entry[0].refuse(
                f"has a rating where revision {self.revision} has a name. {CHECK_REVISION}"
            )
        if section == "transformer" and not entry[0].number("K", 0):
            more = more[:-1]
        if section == "multi-terminal dc":
            count = sum(entry[0].number(field, 0) for field in ("NCONV", "NDCBS", "NDCLN"))
            more = [""] * int(min(max(count, 0), 1000))
        for layout in more:
            number, line = next(lines, (0, ""))
            if not number or re.match(r"\s*0\s*/\s*END", line, re.IGNORECASE):
                entry[0].refuse(
                    f"the file breaks off in the {section} data: this element has only "
                    f"{len(entry)} of its {len(more) + 1} lines"
                )
            entry.append(self._record(number, line, layout))
        self.sections[section].append(entry)

    def _record(self, number: int, line: str, layout: str) -> Record:
        texts = (_FORTRAN_EXPONENT.sub(r"\1e", field).strip("'\" ") for field in _fields(line))
        cells = {name: text for name, text in zip(layout.split(), texts, strict=False) if text}
        return Record(self.source, f"line {number}", cells)


def _is_number(field: str) -> bool:
    return bool(re.fullmatch(r"[\d.]+([eE][-+]?\d+)?", field))


def _is_data(line: str) -> bool:
    return bool(line.strip()) and not line.lstrip().startswith("@!")


def _fields(line: str) -> list[str]:
    """Separated by commas or spaces, up to a slash."""
    fields, at = [], 0
    while (match := _FIELD.match(line, at)) and (match[1] or match[2]):
        fields.append(match[1])
        at = match.end()
    return fields
