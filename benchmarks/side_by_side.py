"""This checkout against another commit: the time, the memory and the results, as Markdown.

Both run on the packages that are installed here, in fresh processes that share one core.
The exit status is 1 if a run fails, or a cost differs without a tie or another commitment.
See docs/performance.md.
"""

import argparse
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
import yaml
from harness import machine
from harness.bench import CLOCKS, Bench, Run
from harness.checkouts import CHECKOUT, source_tree
from harness.checks import TOLERANCE, Failure
from harness.markdown import figure, print_table
from harness.process import keep_to_one_core
from harness.scenarios import NAMES, named

SAME_MW = 1e-5
MEASURES: dict[str, Callable[[Run], float]] = {
    "whole run, s": lambda run: run.seconds.sum(),
    "an interval, ms": lambda run: 1000 * run.interval_seconds,
    "peak MB": lambda run: run.peak_mb,
    "largest commitment gap, %": lambda run: 100 * run.results.day_ahead["gap"].max(),
}


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add = parser.add_argument
    add("other", metavar="COMMIT", help="a commit of this repository, or a folder with a checkout")
    add(
        "scenarios",
        nargs="*",
        default=["polish-interval", "rts-day"],
        metavar="SCENARIO",
        help=f"a file, a shipped scenario's name, or one of {', '.join(NAMES)}",
    )
    add("--repeats", type=int, default=3, metavar="N", help="runs of each side")
    add("--clock", choices=CLOCKS, default="cpu", help="by the wall, the sides take turns")
    add("--time-limit", type=int, default=3600, metavar="N", help="seconds for any one run")
    options = parser.parse_intermixed_args()
    if min(options.repeats, options.time_limit) < 1:
        parser.error("--repeats and --time-limit must be at least 1")
    return options


def scenario_file(name: str, bench: Bench) -> Path:
    if keys := named(name, bench.new_path(".csv")):
        path = bench.new_path(".yaml")
        path.write_text(yaml.safe_dump(keys))
        return path
    for path in (Path(name), CHECKOUT / "scenarios" / f"{name}.yaml"):
        if path.is_file():
            return path.resolve()
    raise Failure(f"{name} is neither a file nor a shipped scenario")


def pairs_of_runs(bench: Bench, path: Path, other: Path) -> list[tuple[Run, Run]]:
    """Theirs and ours. By CPU time they run at once, so that a slow spell hits them alike."""
    pairs = []
    with ThreadPoolExecutor(2 if bench.options.clock == "cpu" else 1) as pool:
        for repeat in range(bench.options.repeats):
            order = -1 if repeat % 2 else 1
            runs = list(pool.map(partial(bench.run_file, path), (other, CHECKOUT)[::order]))
            theirs, ours = runs[::order]
            pairs.append((theirs, ours))
    return pairs


def timing_rows(name: str, pairs: list[tuple[Run, Run]]) -> list[tuple[object, ...]]:
    rows = []
    for measure, of in MEASURES.items():
        if measure.startswith("an interval") and len(pairs[0][0].seconds) == 1:
            continue
        if "commitment" in measure and "day_ahead" not in pairs[0][1].results.tables:
            continue
        theirs, ours = ([float(of(run)) for run in side] for side in zip(*pairs, strict=True))
        ratios = np.divide(ours, theirs)
        spread = f"{figure(ratios.min())} to {figure(ratios.max())}"
        rows.append((name, measure, median(theirs), median(ours), median(ratios.tolist()), spread))
    return rows


@dataclass(frozen=True)
class Differences:
    """The largest in any interval."""

    cost: float  # as a share
    output_mw: float | None
    setpoint: float
    first_tie: str | None  # the first interval with another dispatch, if no cost differs up to it
    commits_otherwise: bool

    @property
    def is_explained(self) -> bool:
        """From a tie on, ramps may lead each side along a path of its own.

        Two commitments within the same gap are equally right.
        """
        return self.cost <= TOLERANCE or self.first_tie is not None or self.commits_otherwise

    def cells(self) -> list[str]:
        sizes = self.cost, self.output_mw, self.setpoint
        return [*("not stored" if s is None else f"{s:.1g}" for s in sizes), self.first_tie or ""]


def differences(theirs: Run, ours: Run) -> Differences:
    before, now = theirs.results, ours.results
    costs = before.intervals.filter(regex="_cost$")
    share = (now.intervals[costs.columns] - costs).abs() / costs.abs().clip(lower=1)
    cost = share.to_numpy().max(axis=1)
    setpoint = _setpoints(ours).sub(_setpoints(theirs), fill_value=0).abs().to_numpy()
    output_mw, first_tie = None, None
    if "dispatch" in now.tables:
        apart = (now.dispatch["mw"] - before.dispatch["mw"]).abs().groupby(now.dispatch["time"])
        by_interval = apart.max()
        output_mw, first = by_interval.max(), int((by_interval > SAME_MW).argmax())
        if output_mw > SAME_MW and cost[: first + 1].max() <= TOLERANCE:
            first_tie = f"{by_interval.index[first]:%Y-%m-%d %H:%M}"
    commits_otherwise = "commitment" in now.tables and not now.commitment.equals(before.commitment)
    return Differences(cost.max(), output_mw, setpoint.max(initial=0), first_tie, commits_otherwise)


def _setpoints(run: Run) -> pd.DataFrame:
    changes = run.results.setpoints.pivot(index="time", columns="branch", values="new")
    return changes.reindex(run.results.intervals["time"]).ffill().fillna(0)


def compare(bench: Bench, other: Path) -> list[str]:
    """Print both tables, and return the scenarios whose costs differ."""
    files = {name: scenario_file(name, bench) for name in bench.options.scenarios}
    found = {}

    def rows() -> Iterator[tuple[object, ...]]:
        for name, path in files.items():
            pairs = pairs_of_runs(bench, path, other)
            found[name] = differences(*pairs[0])
            yield from timing_rows(name, pairs)

    header = ["scenario", "measure", bench.options.other, "this checkout", "ratio", "its range"]
    print_table(f"Medians of {bench.options.repeats} pairs of runs", header, rows())
    print_table(
        "The largest difference in any interval",
        ["scenario", "cost, as a share", "output, MW", "set-point", "first tie"],
        [(name, *each.cells()) for name, each in found.items()],
    )
    return [name for name, each in found.items() if not each.is_explained]


def main() -> None:
    options = parse_options()
    keep_to_one_core()
    print(f"{machine.describe()}\nOne core, {options.clock} time.")
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder).resolve()
        try:
            differing = compare(Bench(options, scratch), source_tree(options.other, scratch))
        except Failure as failure:
            sys.exit(str(failure))
    if differing:
        sys.exit(f"costs differ in {', '.join(differing)}")


if __name__ == "__main__":
    main()
