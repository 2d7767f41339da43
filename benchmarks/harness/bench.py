"""Runs marketsim and its peers, each in a fresh process."""

import argparse
import itertools
import sys
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import yaml

from harness import environments
from harness.checks import Failure
from harness.grid import Grid
from harness.process import Usage, measured
from harness.scenarios import Keys
from marketsim import Results, load_results
from marketsim._arrays import Floats, Ints

CLOCKS = {"wall": "perf_counter", "cpu": "process_time"}


@dataclass(frozen=True)
class Run:
    results: Results
    seconds: Floats  # per interval. The first holds the set-up
    monitored_rows: Ints  # per interval, in the model that has most
    peak_mb: float

    @property
    def interval_seconds(self) -> float:
        return float(self.seconds[1:].mean())

    @property
    def set_up_seconds(self) -> float:
        return float(self.seconds[0])

    def costs(self, grid: str) -> Floats:
        return self.results.intervals[f"{grid}_cost"].to_numpy()

    def count(self, status: str) -> int:
        """The intervals in which either grid has this status."""
        statuses = self.results.intervals[["static_status", "facts_status"]]
        return int((statuses == status).any(axis=1).sum())


@dataclass(frozen=True)
class Solves:
    """A contender's answers, and its mean time for one."""

    costs: Floats
    seconds: float


class Bench:
    def __init__(self, options: argparse.Namespace, scratch: Path) -> None:
        self.options, self.clock = options, CLOCKS[options.clock]
        self._scratch, self._numbers = scratch, itertools.count()

    def new_path(self, suffix: str = "") -> Path:
        return self._scratch / f"{next(self._numbers)}{suffix}"

    def measured(self, *command: str | Path, time_limit: float | None = None) -> Usage:
        return measured(*command, time_limit=time_limit or self.options.time_limit)

    def run(self, keys: Keys, time_limit: float | None = None) -> Run:
        """A run whose load is served throughout: a priced shortage takes another path."""
        scenario = self.new_path(".yaml")
        scenario.write_text(yaml.safe_dump(keys))
        run = self.run_file(scenario, time_limit=time_limit)
        if relaxed := run.count("relaxed"):
            case = keys["network"]["case"]
            raise Failure(f"{case}: {relaxed} intervals have a shortage, surplus or overload")
        return run

    def run_file(
        self, scenario: Path, tree: Path | None = None, time_limit: float | None = None
    ) -> Run:
        """`tree` is the checkout whose marketsim runs, by default the installed one."""
        out, file = self.new_path(), self.new_path(".npz")
        command = [sys.executable, "-m", "harness.timed_run", scenario, out, self.clock, file]
        if tree:
            command = ["env", f"PYTHONPATH={tree}", *command, tree]
        usage = self.measured(*command, time_limit=time_limit)
        with np.load(file) as stamps:
            return Run(load_results(out), stamps["seconds"], stamps["rows"], usage.peak_mb)

    def median_runs(self, *scenarios: Keys) -> list[Run]:
        """Each scenario's middle run. They take turns, so that a slow spell hits them alike."""
        rounds = [[self.run(keys) for keys in scenarios] for _ in range(self.options.repeats)]
        return [
            sorted(runs, key=lambda run: run.interval_seconds)[len(runs) // 2]
            for runs in zip(*rounds, strict=True)
        ]

    def peer(self, peer: str, mode: str, grid: Grid, load_mw: Floats) -> Solves:
        """The first row of `load_mw` warms the peer up. The answers are to the other rows."""
        python = sys.executable
        if peer in environments.PACKAGES:
            python = environments.python(self.options.environments, peer)
        job, answer = self.new_path(".npz"), self.new_path(".npz")
        np.savez(job, load_mw=load_mw, **asdict(grid))
        self.measured(python, "-m", f"peers.run_{peer}", mode, self.clock, job, answer)
        with np.load(answer) as found:
            return Solves(found["costs"], float(found["seconds"]))
