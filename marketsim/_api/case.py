"""`load_case`: a grid as tables to edit."""

from copy import copy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from marketsim._arrays import Bools
from marketsim._errors import InputError
from marketsim._inputs.cases.edited.apply import edited_case
from marketsim._inputs.cases.edited.cells import EditedTable
from marketsim._inputs.cases.edited.frames import frames_of
from marketsim._inputs.cases.edited.stored import case_json
from marketsim._inputs.cases.locate import rts_folder
from marketsim._inputs.cases.raw_case import RawCase, SeriesOrigin
from marketsim._inputs.cases.read import raw_case
from marketsim._scenario.in_memory import InMemoryCase
from marketsim._scenario.keys import Origin
from marketsim._scenario.scenario import Scenario, load_scenario
from marketsim._scenario.shipped import shipped_file
from marketsim._scenario.values import shown


class CaseTables(InMemoryCase):
    """A grid from `load_case`. Edit its three DataFrames, and give it as `network.case`.

    `buses` is indexed by bus number. `branches` and `generators` are indexed by row, from 1, and a
    row keeps its number when others are dropped.
    """

    __slots__ = "_cold", "_name", "_raw", "_series", "branches", "buses", "generators"

    buses: pd.DataFrame
    branches: pd.DataFrame
    generators: pd.DataFrame

    def __init__(self, source: str | Path) -> None:
        if not isinstance(source, str | Path):
            raise InputError(f"load_case takes a path or a name, not {shown(source)}")
        if example := shipped_file(source):
            source = load_scenario(example).network.case
        keys = {"network": {"case": source}}
        scenario = Scenario(Origin(label="load_case"), **keys)
        self._raw = self._cold = raw = raw_case(scenario)
        self._name = Path(raw.source.rpartition(":")[2]).stem.removesuffix("-edited")
        self._series = raw.series
        if rts_folder(scenario.network.case):
            self._series = SeriesOrigin(
                scenario.network.case, [*range(len(raw.generators["bus"]))], []
            )
        if self._series:
            self._cold = raw_case(scenario.changed({"commitment.cold_starts": True}))
        self.buses, self.branches, self.generators = frames_of(raw).values()

    def copy(self) -> "CaseTables":
        """A case whose tables can be edited without changing this one's."""
        other = copy(self)
        other.buses, other.branches = self.buses.copy(), self.branches.copy()
        other.generators = self.generators.copy()
        if "cost_points" in other.generators:  # pandas would share the lists in it.
            other.generators["cost_points"] = other.generators["cost_points"].map(copy)
        return other

    def __repr__(self) -> str:
        return (
            f"<CaseTables {self._name!r}: {len(self.buses):,} buses, "
            f"{len(self.branches):,} branches, {len(self.generators):,} generators>"
        )

    def _as_json(self, where: str) -> bytes:
        tables = {
            name: EditedTable(getattr(self, name), before, f"{where}, {name}")
            for name, before in frames_of(self._raw).items()
        }
        raw = edited_case(self._raw, tables)
        if not self._series:
            return case_json(raw, raw)
        series = self._series_of(raw, tables)
        return case_json(replace(raw, series=series), edited_case(self._cold, tables))

    def _series_of(self, raw: RawCase, tables: dict[str, EditedTable]) -> SeriesOrigin:
        assert self._series

        def differs(table: str, column: str) -> Bools:
            return (
                getattr(raw, table)[column]
                != getattr(self._raw, table)[column][tables[table].origin]
            )

        origin = tables["generators"].origin
        is_resized = differs("generators", "min_mw") | differs("generators", "max_mw")
        return SeriesOrigin(
            self._series.case,
            np.append(self._series.units, -1)[origin].tolist(),
            np.flatnonzero(is_resized | np.isin(origin, self._series.resized)).tolist(),
            self._series.has_new_loads or bool(differs("buses", "load_mw").any()),
        )


def load_case(source: str | Path) -> CaseTables:
    """Read a grid into DataFrames that can be edited.

    `source` is whatever `network.case` takes, such as a path or "pglib:case118_ieee", or the name
    of a shipped scenario. Raises `InputError` if it cannot be read.
    """
    return CaseTables(source)
