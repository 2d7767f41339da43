"""Where a simulation sends what it finds. docs/results.md lists the tables."""

from collections.abc import Callable, Mapping
from enum import StrEnum
from typing import Any, Protocol

from marketsim._arrays import Column
from marketsim._data.grids import TABLES_WITHOUT_GRID, Grid


class Work(StrEnum):
    COMMITMENT = "the commitment"
    PRICING = "day-ahead prices"
    DISPATCH = "the dispatch"
    MILP_CHECK = "the MILP check"
    COMPARISONS = "comparisons"
    VARIANTS = "variants"


Watch = Callable[[int, Work], None]  # It is told the step, and the work that begins.


class Recorder(Protocol):
    def row(self, table: str, step: int, **fields: Any) -> None:
        """Append one row to a CSV log. The step becomes its `time`."""

    def block(self, table: str, step: int, grid: str, **columns: Column) -> None:
        """Append one grid's rows for one step to a Parquet table.

        The arrays are not changed afterwards. Key columns (`bus`, say) are the same object each
        time.
        """

    def whole(self, table: str, columns: Mapping[str, Column], variant: str = "") -> None:
        """Replace these columns of a table that has no time, as of the next checkpoint.

        Each variant has rows of its own in it, after the others.
        """

    def checkpoint(self, steps_done: int, state: dict[str, Any], summary: dict[str, Any]) -> None:
        """Make all that was sent so far durable, with the JSON-ready state that resumes from here.

        `summary` has further entries for summary.json.
        """


class NoRecorder:
    """For a simulation of which nothing is stored."""

    def row(self, *_: Any, **__: Any) -> None:
        pass

    block = whole = checkpoint = row


class VariantRecorder:
    """It keeps a variant's rows out of the tables that could not tell them from the others."""

    def __init__(self, recorder: Recorder, grid: Grid) -> None:
        self._recorder, self._name = recorder, grid.name

    def row(self, table: str, step: int, **fields: Any) -> None:
        self._recorder.row(_of_a_variant(table), step, **fields | {"grid": self._name})

    def block(self, table: str, step: int, grid: str, **columns: Column) -> None:
        self._recorder.block(table, step, grid, **columns)

    def whole(self, table: str, columns: Mapping[str, Column], variant: str = "") -> None:
        self._recorder.whole(_of_a_variant(table), columns, self._name)

    def checkpoint(self, steps_done: int, state: dict[str, Any], summary: dict[str, Any]) -> None:
        self._recorder.checkpoint(steps_done, state, summary)


def _of_a_variant(table: str) -> str:
    return f"variant_{table}" if table in TABLES_WITHOUT_GRID else table
