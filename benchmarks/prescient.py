"""The shipped RTS-GMLC day beside Prescient's, as Markdown. See docs/market.md.

Needs CBC on the path (Debian: coinor-cbc). Each tool is timed as a whole process.
"""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

from harness import environments, machine
from harness.checks import Failure
from harness.markdown import print_table
from harness.process import BENCHMARKS, Usage, keep_to_one_core, measured
from harness.rts_day import figures, marketsim_day, prescient_day

from marketsim import Scenario, load_results
from marketsim._inputs.cases.locate import rts_folder
from marketsim._inputs.read import read_inputs

SCENARIO = BENCHMARKS.parent / "scenarios" / "rts-day.yaml"
TIME_LIMIT_SECONDS = 7200
LOAD_TOLERANCE = 1e-3  # Prescient rounds what it stores


def run_both(python: Path, out: Path) -> tuple[Usage, Usage]:
    day = f"{Scenario.from_file(SCENARIO).time.start:%Y-%m-%d}"
    data = rts_folder("rts-gmlc", str(SCENARIO))
    ours = (sys.executable, "-m", "marketsim", "run", SCENARIO, "--out", out / "marketsim")
    theirs = (python, "peers/run_prescient.py", data, day, out / "prescient")
    return (
        measured(*ours, "--quiet", time_limit=TIME_LIMIT_SECONDS),
        measured(*theirs, time_limit=TIME_LIMIT_SECONDS),
    )


def compare(out: Path, ours: Usage, theirs: Usage) -> None:
    units = read_inputs(Scenario.from_file(SCENARIO)).case.generators
    results = load_results(out / "marketsim")
    peer = prescient_day(out / "prescient", units)
    static, facts = (marketsim_day(results, grid, units) for grid in ("static", "facts"))
    if abs(static.load_mwh / peer.load_mwh - 1) > LOAD_TOLERANCE:
        raise Failure(f"the loads differ: {static.load_mwh:.0f} and {peer.load_mwh:.0f} MWh")
    used = {"marketsim, both grids and the report": ours, "Prescient, one grid": theirs}
    print_table(
        "The RTS-GMLC day",
        ["process", "wall s", "CPU s", "peak MB"],
        [(name, u.wall_seconds, u.cpu_seconds, u.peak_mb) for name, u in used.items()],
    )
    columns = [figures(day, units) for day in (peer, static, facts)]
    print_table(
        "What each dispatched",
        ["", "Prescient", "marketsim, static", "marketsim, FACTS"],
        [(name, *(f"{round(column[name]):,}" for column in columns)) for name in columns[0]],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    environments.add_flags(parser)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="a new folder for both results")
    options = parser.parse_args()
    if not shutil.which("cbc"):
        parser.error("cbc is not on the path")
    if options.keep and options.keep.exists():
        parser.error(f"{options.keep} exists")  # Prescient would clear its part of it
    if options.install:
        environments.install(options.environments, "prescient")
    keep_to_one_core()
    print(machine.describe(), f"Peer: {environments.versions(options.environments, 'prescient')}.")
    with tempfile.TemporaryDirectory() as scratch:
        out = (options.keep or Path(scratch)).resolve()
        compare(out, *run_both(environments.python(options.environments, "prescient"), out))


if __name__ == "__main__":
    try:
        main()
    except Failure as failure:
        sys.exit(str(failure))
