"""The tables of a folder that PyPSA's export_to_csv_folder wrote."""

import csv
import io
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from marketsim._errors import InputError
from marketsim._inputs.cases.locate import MAX_CASE_MB, pypsa_files
from marketsim._inputs.cases.records import RawCaseBuilder, Record
from marketsim._scenario.text import decode, read_bytes

_BASE_MVA = 100.0  # PyPSA has none.


class Folder(RawCaseBuilder):
    def __init__(self, path: Path, source: str) -> None:
        super().__init__(source, _BASE_MVA)
        self.files = pypsa_files(path)

    def table(self, name: str) -> dict[str, Record]:
        """By component name. Where an input varies in time, it has its first snapshot's value."""
        header, *rows = list(self._rows(f"{name}.csv")) or [[]]
        fields = [heading.lower().replace(" ", "_") for heading in header]
        named_in, cells = fields.index("name") if "name" in fields else 0, {}
        for row in rows:
            place = f"{self.files[f'{name}.csv']}, {row[0]}"
            if len(row) != len(header):
                raise InputError(
                    f"{place}: has {len(row)} cells, but the header has {len(header)}."
                )
            if row[named_in] in cells:
                raise InputError(f"{place}: is listed again.")
            cells[row[named_in]] = dict(zip(fields, row, strict=True))
        for file in self.files:
            attribute = file.removeprefix(f"{name}-").removesuffix(".csv")
            if file.startswith(f"{name}-") and not attribute.endswith("-pw"):
                self._take_first_snapshot(file, attribute, cells)
        source = str(self.files.get(f"{name}.csv"))
        return {
            key: Record(
                source, key, {f: cell for f, cell in row.items() if cell not in ("", "nan")}
            )
            for key, row in cells.items()
        }

    def active(self, name: str) -> list[Record]:
        return [record for record in self.table(name).values() if record.flag("active", True)]

    def _take_first_snapshot(self, file: str, attribute: str, cells: dict[str, dict]) -> None:
        header, first, later = [*islice(self._rows(file), 3), [], [], []][:3]
        for key, cell in zip(header[1:], first[1:], strict=False):
            if key in cells and cell:
                cells[key][attribute] = cell
        if later:
            self.note(
                "Time series are not read, and their first snapshot holds throughout; give them "
                "under load and availability",
                Record(self.source, file, {}),
            )

    def _rows(self, file: str) -> Iterator[list[str]]:
        if (path := self.files.get(file)) is None:
            return
        text, _ = decode(read_bytes(path, MAX_CASE_MB), str(path))
        delimiter = max(",;\t", key=text.partition("\n")[0].count)
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            yield from filter(any, ([cell.strip() for cell in row] for row in reader))
        except csv.Error as error:
            raise InputError(f"{path}, line {reader.line_num}: {error}.") from None
