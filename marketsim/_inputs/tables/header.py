"""Where a table starts, below any title."""

import re
from collections.abc import Sequence

ROWS_SEARCHED = 100
COMMENT = "# "
_MONTH_OR_WEEKDAY = r"[a-z]{3,9}\.?,?\s"
_NUMBER_OR_TIME = re.compile(
    r"[-+]?\d[\d.,e+-]*|\d{8}[t ][\d:z]+"
    rf"|({_MONTH_OR_WEEKDAY}){{0,2}}\d{{1,4}}([-/.:]\w+|,? \d{{4}}| \w+ \d{{4}}).*",
    re.IGNORECASE,
)
_UTC_OFFSET = re.compile(r"(?i)(?:utc|gmt) ?[-+]\d\d?(?::?\d\d)?")
_TIME_HEADING = re.compile(r"(dat[ae]|datum|time|year|hour|period|interval)\D*", re.IGNORECASE)


class _Row:
    def __init__(self, cells: Sequence[str]) -> None:
        cells = [_UTC_OFFSET.sub("UTC", cell) for cell in cells]  # Its digits make no row of data.
        self.first = cells[0]
        self.filled = [] if cells[0].startswith(COMMENT) else [cell for cell in cells if cell]

    @property
    def names_a_time_column(self) -> bool:
        has_time = any(re.search(r"\d[-/:]\d|\d\.\d+\.\d", cell) for cell in self.filled)
        return not has_time and any(map(_TIME_HEADING.fullmatch, self.filled))

    @property
    def is_data(self) -> bool:
        starts_so = len(self.filled) > 1 and _NUMBER_OR_TIME.fullmatch(self.filled[0][:100])
        return bool(starts_so) and not self.names_a_time_column

    @property
    def width(self) -> int:
        """An index column counts though it has no name."""
        return len(self.filled) + (not self.first) if self.filled else 0


def find_header(head: Sequence[Sequence[str]], timed: bool) -> tuple[int | None, int]:
    """The index of the header row, None if there is none, and that of the first row of data."""
    rows = [_Row(cells) for cells in head]
    if (
        timed
        and (first := next((n for n, row in enumerate(rows) if row.is_data), None)) is not None
    ):
        return _header_above(rows, first)
    for index, row in enumerate(rows):
        # A title is shorter than the rows under it.
        if row.filled and all(row.width >= len(other.filled) for other in rows[index:]):
            return _header_above(rows, index) if row.is_data else (index, index + 1)
    return None, 0


def _header_above(rows: list[_Row], first: int) -> tuple[int | None, int]:
    wide = [index for index in reversed(range(first)) if rows[index].width > 1]
    named = [index for index in wide if rows[index].names_a_time_column]
    # A row whose first cell has a digit is more likely mistyped data than a header.
    header = next(iter(named or [n for n in wide if not re.search(r"\d", rows[n].first)]), None)
    # Skip a row of units, but keep whatever might be data, so that it is read or refused.
    between = reversed(wide) if header is None else range(header + 1, first)
    return header, next((n for n in between if re.search(r"\d", "".join(rows[n].filled))), first)
