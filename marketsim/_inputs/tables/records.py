"""Reports whose lines begin with their kind: a comment, a header or data."""

import re

from marketsim._errors import InputError
from marketsim._inputs.tables.table import simplified

_KIND = re.compile(r' *"?([CHIDTFchidtf])"? *[,;\t]')
_BLANK = " ,;\t"


def one_table(text: str, source: str, having: tuple[str, ...]) -> str | None:
    """The header and data of the table that has these columns, with all other lines left empty.

    None if the text is no such report.
    """
    head = [_KIND.match(line) for line in text[:20_000].split("\n")[:-1] if line.strip(_BLANK)]
    kinds = "".join(kind[1].upper() if kind else "?" for kind in head)
    if not re.match(r"C*[HI]+D", kinds) or "?" in kinds:
        return None
    lines = text.split("\n")
    tables: dict[str, list[int]] = {}  # the lines under each header, after its own
    current, last_kind = [], ""
    for number, line in enumerate(lines):
        kind = match[1].upper() if (match := _KIND.match(line)) else "D" * bool(line.strip(_BLANK))
        if kind == "I" or (kind == "H" and last_kind != "H"):  # A second H line has the units.
            current = tables.setdefault(line, [number])
        elif kind == "D":
            current.append(number)
        last_kind = kind
    wanted = set(map(simplified, having))
    fitting = [header for header in tables if wanted <= set(_headings(header))]
    if len(fitting) > 1:
        cause = f"{len(fitting)} tables with {having[0]}" if having else "several tables"
        hint = "keep one" if having else "name a column that only one has, or keep one"
        raise InputError(f"{source}: holds {cause}; {hint}")
    kept = set(tables[(fitting or list(tables))[0]])
    return "\n".join(_KIND.sub("", line, 1) if n in kept else "" for n, line in enumerate(lines))


def _headings(line: str) -> list[str]:
    return [simplified(cell.strip('" ')) for cell in re.split("[,;\t]", line)]
