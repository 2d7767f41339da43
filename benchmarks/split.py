"""A run split in time against the unbroken one: its speed, and what its seams change.

python benchmarks/split.py [polish] [rts] [--jobs N]
"""

import argparse
import sys
import tempfile
from pathlib import Path

import yaml
from harness import machine
from harness.checks import Failure, equal_costs
from harness.markdown import print_table
from harness.process import measured
from harness.scenarios import INTERVALS_A_DAY, POLISH, SPANNED_LOAD, Keys, scenario

from marketsim import Results, load_results

TIME_LIMIT_SECONDS = 7200
TOTALS = "static_total", "facts_total", "saving_total", "net_saving_total", "commitment_gap_total"
RTS = {
    "network": {"case": "rts-gmlc"},
    "time": {"start": "2020-07-05", "duration": "14d"},
    "facts": {"place": {"rule": "utilization", "count": 10, "range": 0.5}},
    "output": {"tables": []},
}


def timed_run(keys: Keys, jobs: int, folder: Path) -> tuple[float, Results]:
    file, out = folder / "scenario.yaml", folder / f"jobs-{jobs}"
    file.write_text(yaml.safe_dump(keys))
    command = "run", file, "--out", out, "--jobs", str(jobs), "--quiet"
    used = measured(sys.executable, "-m", "marketsim", *command, time_limit=TIME_LIMIT_SECONDS)
    return used.wall_seconds, load_results(out)


def polish(jobs: int, folder: Path) -> None:
    """It carries no state, so the costs must be equal."""
    keys = scenario(POLISH, 56 * INTERVALS_A_DAY, load=SPANNED_LOAD)
    (alone, unbroken), (together, split) = (timed_run(keys, n, folder) for n in (1, jobs))
    costs = (each.intervals[["static_cost", "facts_cost"]].to_numpy() for each in (unbroken, split))
    difference = equal_costs("the split run", *(each.ravel() for each in costs))
    print_table(
        "Eight Polish weeks, whole command",
        ["1 job, s", f"{jobs} jobs, s", "speed-up", "cost differs by"],
        [(alone, together, alone / together, f"{difference:.0e}")],
    )


def rts(jobs: int, folder: Path) -> None:
    (_, unbroken), (_, split) = (timed_run(RTS, n, folder) for n in (1, jobs))
    totals = [(key, unbroken.summary[key], split.summary[key]) for key in TOTALS]
    print_table(
        f"Two weeks of RTS-GMLC: {len(split.seams)} jumps at {len(split.summary['seams'])} seams",
        ["$", "unbroken", "split", "difference"],
        [(key, one, other, f"{other / one - 1:+.2%}") for key, one, other in totals],
    )


def main() -> None:
    sections = {"polish": polish, "rts": rts}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", default=list(sections), metavar="SECTION")
    parser.add_argument("--jobs", type=int, default=2, choices=range(2, 14), metavar="N")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(sections):
        parser.error(f"no section {', '.join(sorted(unknown))}: choose from {', '.join(sections)}")
    print(machine.describe())
    for name in options.sections:
        with tempfile.TemporaryDirectory() as folder:
            try:
                sections[name](options.jobs, Path(folder).resolve())
            except Failure as failure:
                sys.exit(str(failure))


if __name__ == "__main__":
    main()
