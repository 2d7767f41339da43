"""sweep.csv and sweep.json."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from marketsim._results.copies import with_copies_in
from marketsim._results.files import csv_bytes, replace_json
from marketsim._results.locked import replace_table
from marketsim._results.provenance import versions
from marketsim._results.tables import FORMAT_VERSION, SUMMARY, SWEEP_SUMMARY, SWEEP_TABLE
from marketsim._scenario.rules import sweep_warnings
from marketsim._scenario.scenario import Scenario
from marketsim._sweep.jobs import Combination, Job
from marketsim._workers.chains import Failure

_NO_FIGURES = "format_version", "economics_scaled_up"
_ALWAYS = (
    "complete",
    "intervals",
    "static_total",
    "facts_total",
    "saving_total",
    "net_saving_total",
)


@dataclass
class Sweep:
    """A sweep as far as it has come."""

    scenario: Scenario
    folder: Path
    combinations: list[Combination]
    outcomes: dict[Path, dict[str, Any] | Failure] = field(default_factory=dict)  # by run's folder
    skipped: int = 0  # runs that were finished before

    def outcome(self, combination: Combination) -> dict[str, Any] | Failure | None:
        """The run's figures, why there are none, or None while it is pending."""
        job = combination.job
        return self.outcomes.get(job.folder) if isinstance(job, Job) else job

    @property
    def failures(self) -> list[tuple[Combination, Failure]]:
        pairs = ((combination, self.outcome(combination)) for combination in self.combinations)
        return [(one, outcome) for one, outcome in pairs if isinstance(outcome, Failure)]

    def write(self) -> None:
        rows = [self._row(combination) for combination in self.combinations]
        statuses = [row["status"] for row in rows]
        resolved = with_copies_in(self.folder, self.scenario)
        info = {
            "format_version": FORMAT_VERSION,
            "complete": "pending" not in statuses,
            "name": self.scenario.name,
            "keys": resolved["sweep"],
            "combinations": len(rows),
            "finished": statuses.count("done"),
            "failed": statuses.count("failed"),
            "warnings": sweep_warnings(self.scenario),
            "scenario": resolved,
            "versions": versions(),
        }
        replace_json(self.folder / SWEEP_SUMMARY, info)
        header = dict.fromkeys([*(name for row in rows for name in row), *_ALWAYS])
        cells = [[row.get(name) for name in header] for row in rows]
        replace_table(self.folder / SWEEP_TABLE, csv_bytes([header, *cells]))

    def _row(self, combination: Combination) -> dict[str, Any]:
        job, outcome = combination.job, self.outcome(combination)
        row = {key: as_cell(value) for key, value in combination.values.items()}
        row["folder"] = None
        if isinstance(job, Job) and (job.folder / SUMMARY).exists():
            row["folder"] = job.folder.relative_to(self.folder).as_posix()
        if isinstance(outcome, Failure):
            return row | {"status": "failed", "error": outcome.message}
        return row | {"status": "done" if outcome else "pending", "error": None} | (outcome or {})


def as_cell(value: Any) -> Any:
    return value if isinstance(value, str | int | float) else json.dumps(value)


def figures_of(summary: dict[str, Any]) -> dict[str, Any]:
    """A summary's single figures, those of each variant, and the number of warnings."""
    figures = _single_figures(summary)
    for name, own in summary.get("variants", {}).items():
        figures |= {f"{name}_{key}": value for key, value in _single_figures(own).items()}
    return figures | {"warnings": len(summary["warnings"])}


def _single_figures(entries: dict[str, Any]) -> dict[str, Any]:
    nested = {
        f"{name}_{key}": value
        for name in ("placement", "economics")
        for key, value in entries.get(name, {}).items()
    }
    return {
        key: value
        for key, value in (entries | nested).items()
        if isinstance(value, int | float | None) and key not in _NO_FIGURES
    }
