"""marketsim's speed and memory, as Markdown. See docs/performance.md.

The exit status is 1 if a contender's cost differs or a run fails.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from harness import environments, machine
from harness.bench import CLOCKS, Bench
from harness.checks import Failure
from harness.process import keep_to_one_core
from harness.scenarios import INTERVALS_A_DAY, POLISH
from sections import contest, footprint, growth, milp, security, year

SECTIONS = {
    "peers": contest.peers,
    "pegase": contest.pegase,
    "milp": milp.milp,
    "tables": footprint.tables,
    "large": footprint.large,
    "commands": footprint.commands,
    "security": security.security,
    "buses": growth.buses,
    "devices": growth.devices,
    "lookahead": growth.lookahead,
    "year": year.year,
}
GRIDS = [
    "pglib:case118_ieee",
    "pglib:case1354_pegase",
    POLISH,
    "pglib:case6470_rte",
    "pglib:case9241_pegase",
    "pglib:case13659_pegase",
    "matpower:case_ACTIVSg25k",
    "pglib:case30000_goc",
]


def whole(least: int, most: int = sys.maxsize) -> Callable[[str], int]:
    def number(text: str) -> int:
        if not least <= int(text) <= most:
            side = f"least {least}" if int(text) < least else f"most {most}"
            raise argparse.ArgumentTypeError(f"must be at {side}")
        return int(text)

    return number


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add, day, hours = parser.add_argument, whole(2, INTERVALS_A_DAY), whole(2, 120)
    add("sections", nargs="*", default=list(SECTIONS), metavar="SECTION", help="what to measure")
    environments.add_flags(parser)
    add("--clock", choices=CLOCKS, default="wall", help="cpu is steadier on a busy machine")
    add("--case", default=POLISH, help="the grid of most sections")
    add("--pegase-case", default="pglib:case13659_pegase", metavar="CASE", help="for pegase")
    add("--large-case", default="pglib:case30000_goc", metavar="CASE", help="for large")
    add("--grids", nargs="+", default=GRIDS, metavar="CASE", help="for buses")
    for flag, kind, default, meaning in (
        ("--intervals", day, INTERVALS_A_DAY, "of a day, from midnight"),
        ("--snapshots", whole(1), 96, "intervals in PyPSA's one solve"),
        ("--sample", whole(1), 24, "intervals for a contender that takes about a second"),
        ("--slow-intervals", whole(1), 3, "intervals for one that takes several"),
        ("--repeats", whole(1), 3, "of marketsim's run in peers and tables"),
        ("--days", whole(7, 365), 365, "of the long run"),
        ("--preventive-intervals", hours, 24, "with all contingencies"),
        ("--corrective-intervals", hours, 3, "with all contingencies"),
        ("--growth-intervals", hours, 48, "for buses, devices and lookahead"),
        ("--devices", whole(1), [5, 10, 20, 50, 100, 200], "device counts"),
        ("--periods", whole(1, 48), [1, 2, 4, 7, 13], "intervals solved together"),
        ("--security-time-limit", whole(1), 120, "seconds, after which such a run is given up"),
        ("--time-limit", whole(1), 1800, "seconds for any one child process"),
    ):
        nargs = "+" if isinstance(default, list) else None
        add(flag, type=kind, default=default, nargs=nargs, metavar="N", help=meaning)
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"no section {', '.join(sorted(unknown))}: choose from {', '.join(SECTIONS)}")
    return options


def main() -> None:
    options = parse_options()
    if options.install:
        for peer in ("pypsa", "egret"):
            environments.install(options.environments, peer)
    keep_to_one_core()
    print(f"{machine.describe()}\nOne core, {options.clock} time.")
    failed = []
    for name in options.sections:
        start = time.perf_counter()
        with tempfile.TemporaryDirectory() as scratch:
            try:
                SECTIONS[name](Bench(options, Path(scratch)))
            except Failure as failure:
                failed.append(name)
                print(f"\n**Section {name} failed:** {failure}")
        print(f"[{name}: {time.perf_counter() - start:.0f} s]", file=sys.stderr)
    if failed:
        sys.exit(f"failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
