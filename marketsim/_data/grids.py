"""The grids that a run dispatches. The simulation, tables, audit and report loop over them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any


@dataclass(frozen=True)
class Grid:
    name: str  # in columns, summary keys and each table's `grid` column
    label: str  # in the terminal and the report
    has_devices: bool = False
    # A comparison follows the static grid's day-ahead schedule, and publishes only its cost.
    is_comparison: bool = False
    description: str = ""
    is_variant: bool = False  # It has a network and devices of its own.

    @property
    def prefix(self) -> str:
        """A variant's name stands before the figures that the FACTS grid has without one."""
        return f"{self.name}_" if self.is_variant else ""

    @property
    def in_a_sentence(self) -> str:
        return self.label if self.label.isupper() or self.is_variant else self.label.lower()


STATIC = Grid("static", "Static")
FACTS = Grid("facts", "FACTS", has_devices=True)
GRIDS = [
    STATIC,
    FACTS,
    Grid(
        "transport",
        "Transport",
        is_comparison=True,
        description="The transport model routes power freely within the ratings: "
        "a bound on any device.",
    ),
    Grid(
        "copper_plate",
        "Copper plate",
        is_comparison=True,
        description="The copper plate has no line limits at all.",
    ),
    Grid(
        "switching",
        "Switching",
        is_comparison=True,
        description="Switching opens lines instead of using devices.",
    ),
]

# These tables have no `grid` column. A variant's rows go to variant_TABLE, which has one.
TABLES_WITHOUT_GRID = (
    "branches",
    "generators",
    "events",
    "devices",
    "setpoints",
    "reversals",
    "contingency_setpoints",
    "milp_checks",
    "constraints",
)


@dataclass(frozen=True)
class Grids:
    """The grids of one run, the static one first."""

    every: tuple[Grid, ...]

    @cached_property
    def detailed(self) -> list[Grid]:
        """Those with a day-ahead schedule of their own and rows in every table."""
        return [grid for grid in self.every if not grid.is_comparison]

    @cached_property
    def names(self) -> list[str]:
        """The values of a table's `grid` column."""
        return [grid.name for grid in self.detailed]

    @property
    def comparisons(self) -> list[Grid]:
        return [grid for grid in self.every if grid.is_comparison]

    @property
    def variants(self) -> list[Grid]:
        return [grid for grid in self.every if grid.is_variant]

    @property
    def without_variants(self) -> "Grids":
        return Grids(tuple(grid for grid in self.every if not grid.is_variant))


def grids_of(scenario: Mapping[str, Any]) -> Grids:
    """The grids that a resolved scenario asks for, as a run stores it in its summary."""
    compare = scenario.get("compare") or {}
    grids = [grid for grid in GRIDS if not grid.is_comparison or compare.get(grid.name)]
    for name in scenario.get("variants", ()):
        grids.append(Grid(name, name, has_devices=True, is_variant=True))
    return Grids(tuple(grids))
