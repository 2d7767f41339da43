"""What losses cost in time and memory, and how near they come to an AC power flow, as Markdown.

The exit status is 1 if a run fails. See docs/performance.md and docs/method.md.
"""

import argparse
import sys
import tempfile
from datetime import datetime
from pathlib import Path
from statistics import median

import yaml
from harness import machine
from harness.bench import CLOCKS, Bench
from harness.checkouts import CHECKOUT, source_tree
from harness.checks import Failure
from harness.markdown import figure, ms, print_table
from harness.process import keep_to_one_core
from harness.scenarios import INTERVALS_A_DAY, POLISH, SPANNED_LOAD, Keys, scenario

SHIPPED = yaml.safe_load((CHECKOUT / "scenarios" / "polish-day-losses.yaml").read_text())
JULY = datetime(2020, 7, 1)


def polish(keys: Keys, losses: bool) -> Keys:
    """With the shipped devices. A lossless run names no new key, so any commit can read it."""
    return keys | {"facts": SHIPPED["facts"]} | ({"network": SHIPPED["network"]} if losses else {})


def speed(bench: Bench) -> None:
    lossless, other = bench.new_path(".yaml"), bench.options.other
    lossless.write_text(yaml.safe_dump(polish(scenario(POLISH), losses=False)))
    tree = source_tree(other, bench.new_path())
    pairs = [
        (bench.run_file(lossless, tree), bench.run(polish(scenario(POLISH), losses=True)))
        for _ in range(bench.options.repeats)
    ]
    ratios = [ours.interval_seconds / theirs.interval_seconds for theirs, ours in pairs]
    times = [ms(median(run.interval_seconds for run in side)) for side in zip(*pairs, strict=True)]
    print_table(
        f"An interval of the Polish day, medians of {len(pairs)} pairs of runs",
        [f"lossless at {other}, ms", "with losses, ms", "ratio", "its range"],
        [(*times, median(ratios), f"{figure(min(ratios))} to {figure(max(ratios))}")],
    )


def memory(bench: Bench) -> None:
    rows = []
    for days in (2, bench.options.days):
        keys = scenario(POLISH, days * INTERVALS_A_DAY, start=JULY, load=SPANNED_LOAD)
        run = bench.run(polish(keys, losses=True))
        rows.append((days, ms(run.interval_seconds), run.peak_mb))
    print_table("With losses, from 1 July", ["days", "ms an interval", "peak MB"], rows)


def ac(bench: Bench) -> None:
    run = bench.run(polish(scenario(POLISH), losses=True) | {"ac_check": {"every": "1h"}})
    ac_mw = run.results.ac_checks.pivot(index="time", columns="grid", values="losses_mw").dropna()
    checked = run.results.intervals.set_index("time").loc[ac_mw.index]
    mw = {grid: (checked[f"{grid}_losses_mw"], ac_mw[grid]) for grid in ("static", "facts")}
    mw["facts less static"] = mw["facts"][0] - mw["static"][0], mw["facts"][1] - mw["static"][1]
    print_table(
        f"Losses on the Polish day, over the {len(ac_mw)} hourly checks that converged",
        ["grid", "DC, mean MW", "AC, mean MW", "DC less AC, least", "most"],
        [
            (name, *(f"{each:.1f}" for each in (dc.mean(), ac.mean(), min(dc - ac), max(dc - ac))))
            for name, (dc, ac) in mw.items()
        ],
    )


def main() -> None:
    sections = {section.__name__: section for section in (speed, memory, ac)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add = parser.add_argument
    add("--only", choices=sections, help="one section")
    add("--other", default="c1917f2", metavar="COMMIT", help="whose lossless interval is timed")
    add("--repeats", type=int, default=5, metavar="N", help="pairs of runs for the speed")
    add("--days", type=int, default=31, metavar="N", help="of the long run")
    add("--clock", choices=CLOCKS, default="cpu", help="cpu is steadier on a busy machine")
    add("--time-limit", type=int, default=1800, metavar="N", help="seconds for any one run")
    options = parser.parse_args()
    keep_to_one_core()
    print(f"{machine.describe()}\nOne core, {options.clock} time.")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(options, Path(scratch).resolve())
        try:
            for name in [options.only] if options.only else sections:
                sections[name](bench)
        except Failure as failure:
            sys.exit(str(failure))


if __name__ == "__main__":
    main()
