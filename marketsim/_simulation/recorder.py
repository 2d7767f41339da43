"""Where a simulation sends what it finds. docs/results.md lists the tables."""

from collections.abc import Callable, Mapping
from enum import StrEnum
from typing import Any, Protocol

from marketsim._arrays import Column


class Work(StrEnum):
    COMMITMENT = "the commitment"
    PRICING = "day-ahead prices"
    DISPATCH = "the dispatch"
    MILP_CHECK = "the MILP check"
    COMPARISONS = "comparisons"


Watch = Callable[[int, Work], None]  # It is told the step, and the work that begins.


class Recorder(Protocol):
    def row(self, table: str, step: int, **fields: Any) -> None:
        """Append one row to a CSV log. The step becomes its `time`."""

    def block(self, table: str, step: int, grid: str, **columns: Column) -> None:
        """Append one grid's rows for one step to a Parquet table.

        The arrays are not changed afterwards. Key columns (`bus`, say) are the same object each
        time.
        """

    def whole(self, table: str, columns: Mapping[str, Column]) -> None:
        """Replace these columns of a table that has no time, as of the next checkpoint."""

    def checkpoint(self, steps_done: int, state: dict[str, Any], summary: dict[str, Any]) -> None:
        """Make all that was sent so far durable, with the JSON-ready state that resumes from here.

        `summary` has further entries for summary.json.
        """
