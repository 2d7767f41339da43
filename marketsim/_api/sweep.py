"""`sweep`: every combination of a scenario's swept keys, as a table."""

import tempfile
import warnings
from pathlib import Path

import pandas as pd

from marketsim._errors import InputError
from marketsim._results.sweeps import read_sweep
from marketsim._scenario.paths import expanded
from marketsim._scenario.rules import sweep_warnings
from marketsim._scenario.scenario import ScenarioSource, load_scenario
from marketsim._scenario.values import shown
from marketsim._sweep import run_sweep


def sweep(
    scenario: ScenarioSource, out: str | Path | None = None, jobs: int | None = None
) -> pd.DataFrame:
    """Run every combination under the scenario's `sweep` key, and return a row for each.

    `jobs` runs go on at a time, by default one for each core. With `out` they are kept in that
    folder, and a second call skips the finished ones. A combination that fails has the `status`
    "failed", and its cause under `error`.
    """
    loaded = load_scenario(scenario)
    if jobs is not None and (not hasattr(jobs, "__index__") or jobs < 1):
        raise InputError(f"jobs: expected a whole number from 1, not {shown(jobs)}")
    with tempfile.TemporaryDirectory(prefix="marketsim-") as scratch:
        folder = expanded(scratch if out is None else out)
        go_on = "Nothing is kept without out." if out is None else "Call sweep again to go on."
        done = run_sweep(loaded, folder, go_on, jobs=jobs, report=out is not None)
        table = read_sweep(folder)[1]
    remarks = sweep_warnings(loaded)
    if failures := done.failures:
        first = failures[0][1].message
        remarks.append(
            f"{len(failures):,} of {len(table):,} combinations failed. The first: {first}"
        )
    for remark in remarks:
        warnings.warn(remark, stacklevel=2)
    return table.assign(folder="") if out is None else table
