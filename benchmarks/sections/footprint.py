"""What a run costs besides its dispatch: stored tables, memory and start-up."""

import re
import sys
from pathlib import Path

from harness.bench import Bench, Run
from harness.checks import Failure, equal_costs, never_above
from harness.markdown import ms, print_table
from harness.scenarios import ALL_TABLES, LARGE_CASE_FLOOR, scenario, squeezed_load

HEAVY = {"highspy", "pyomo", "pandas", "scipy", "pyarrow"}
HEADER = ["tables", "intervals", "set-up, s", "ms an interval", "peak MB", "MB on disk"]


def tables(bench: Bench) -> None:
    keys = scenario(bench.options.case, bench.options.intervals)
    bare, full = bench.median_runs(keys, keys | ALL_TABLES)
    for grid in ("static", "facts"):
        equal_costs("the run with tables", bare.costs(grid), full.costs(grid))
    rows = [_row("none", bare), _row("all", full)]
    print_table(f"Storing tables on `{bench.options.case}`", HEADER, rows)


def large(bench: Bench) -> None:
    case, intervals = bench.options.large_case, bench.options.intervals
    load = squeezed_load(bench.new_path(".csv"), LARGE_CASE_FLOOR)
    run = bench.run(scenario(case, intervals, load=load) | ALL_TABLES)
    never_above("the static grid", run.costs("facts"), run.costs("static"))
    print_table(f"A run on `{case}`", HEADER, [_row("all", run)])


def commands(bench: Bench) -> None:
    marketsim = (sys.executable, "-m", "marketsim")
    used = {
        "--help": bench.measured(*marketsim, "--help"),
        "run polish-day": bench.measured(
            *marketsim, "run", "polish-day", "--quiet", "--out", bench.new_path()
        ),
    }
    print_table(
        "Whole commands",
        ["command", "wall s", "CPU s", "peak MB"],
        [(f"`marketsim {c}`", u.wall_seconds, u.cpu_seconds, u.peak_mb) for c, u in used.items()],
    )
    log = bench.measured(sys.executable, "-X", "importtime", "-m", "marketsim", "--help").output
    imported = set(re.findall(r"^import time:.*\| +(\w+)", log, re.MULTILINE))
    if "marketsim" not in imported:
        raise Failure("Python's log of imports could not be read")
    if heavy := ", ".join(sorted(imported & HEAVY)):
        raise Failure(f"`marketsim --help` imports {heavy}")


def _row(name: str, run: Run) -> tuple[object, ...]:
    files = Path(run.results.summary["folder"]).rglob("*")
    disk_mb = sum(file.stat().st_size for file in files if file.is_file()) / 1e6
    count = len(run.seconds)
    return name, count, run.set_up_seconds, ms(run.interval_seconds), run.peak_mb, disk_mb
