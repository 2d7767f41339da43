"""The tables of pandapower's JSON."""

from typing import Any

from marketsim._errors import InputError
from marketsim._inputs.cases.json_file import filled, parse_json
from marketsim._inputs.cases.records import RawCaseBuilder, Record


class Network(RawCaseBuilder):
    """`net["line"]` is that table's records by their index. A table is parsed when first used."""

    def __init__(self, document: dict[str, Any], source: str, first_release: bool) -> None:
        entries = document.get("_object")
        entries = parse_json(entries, source) if isinstance(entries, str) else entries
        if not isinstance(entries, dict):
            raise InputError(f"{source}: its tables are not laid out as pandapower's are.")
        # A NumPy number is saved as an object.
        plain = {k: v.get("_object") if isinstance(v, dict) else v for k, v in entries.items()}
        settings = Record(source, "the network", filled(plain))
        if "sn_kva" in settings:
            settings.refuse("is in kW, as pandapower 1 wrote it. Open it and save it again")
        super().__init__(source, settings.positive("sn_mva", 1))
        self.frequency_hz = settings.lenient("f_hz", 50)
        self.first_release = first_release
        self._entries = entries
        self._tables: dict[str, dict[float, Record]] = {}
        self._steps: dict[str, dict[tuple[float, float], Record]] = {}

    def __getitem__(self, name: str) -> dict[float, Record]:
        if name not in self._tables:
            self._tables[name] = self._parsed(name) if name in self._entries else {}
        return self._tables[name]

    def in_service(self, name: str) -> list[Record]:
        return [record for record in self[name].values() if record.flag("in_service", True)]

    def at_step(self, name: str, element: Record, step: float) -> Record:
        """An element's row in a table of characteristics."""
        if name not in self._steps:
            rows = self[name].values()
            self._steps[name] = {(r.number("id_characteristic"), r.number("step")): r for r in rows}
        row = self._steps[name].get((element.number("id_characteristic_table"), step))
        return row or element.refuse(f"{name} has no row for its step {step:g}")

    def _parsed(self, name: str) -> dict[float, Record]:
        try:
            frame = parse_json(self._entries[name]["_object"], f"{self.source}, table {name}")
            rows = [dict(zip(frame["columns"], row, strict=True)) for row in frame["data"]]
            table = {
                float(index): Record(self.source, f"{name} {index}", filled(row))
                for index, row in zip(frame["index"], rows, strict=True)
            }
        except InputError:
            raise
        except (KeyError, TypeError, ValueError):
            cause = "is not laid out as pandapower's tables are"
            raise InputError(f"{self.source}, table {name}: {cause}.") from None
        if len(table) < len(rows):
            raise InputError(f"{self.source}, table {name}: two rows have the same index.")
        return table
