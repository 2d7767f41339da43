"""What one more grid adds to a Polish interval: the FACTS grid, and each kind of variant.

The exit status is 1 if a run fails. See docs/performance.md.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import pandas as pd
from harness import machine
from harness.bench import CLOCKS, Bench
from harness.checks import Failure
from harness.markdown import ms, print_table
from harness.process import keep_to_one_core
from harness.scenarios import DAY, POLISH, Keys, scenario

CONGESTED = 24, 292, 1381, 1816, 2109  # Their ratings bind on the static grid.


def variants(facts: Keys, ratings: Path) -> dict[str, Keys]:
    times = pd.date_range(DAY, periods=25, freq="h", name="time")
    factor = 1 + 0.01 * abs(times.hour - 14)
    pd.DataFrame(dict.fromkeys(CONGESTED, factor), times).to_csv(ratings)
    place = {key: value for key, value in facts["place"].items() if key != "range"}
    return {
        "the same devices": {"facts": facts},
        "as many SSSCs": {"facts.place": place | {"voltage_pu": 0.02}},
        "a rebuilt line": {"network.branches": [{"branch": CONGESTED[0], "rating_mw": 400}]},
        "five rating series": {"network.ratings": {"profile": str(ratings)}},
    }


def measure(bench: Bench) -> None:
    keys = scenario(POLISH)
    listed = variants(keys["facts"], bench.new_path(".csv"))
    with_one = [keys | {"variants": {"variant": each}} for each in listed.values()]
    runs = bench.median_runs(keys | {"facts": {}}, keys, *with_one)
    static, both, *others = (run.interval_seconds for run in runs)
    added = {"the FACTS grid": both - static}
    added |= {f"a variant with {name}": t - both for name, t in zip(listed, others, strict=True)}
    print_table(
        f"An interval without devices takes {ms(static)} ms",
        ["grid", "adds, ms", "times the FACTS grid's"],
        [(name, ms(seconds), seconds / (both - static)) for name, seconds in added.items()],
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add = parser.add_argument
    add("--repeats", type=int, default=5, metavar="N", help="runs of each, whose median counts")
    add("--clock", choices=CLOCKS, default="cpu", help="cpu is steadier on a busy machine")
    add("--time-limit", type=int, default=600, metavar="N", help="seconds for any one run")
    options = parser.parse_args()
    keep_to_one_core()
    print(f"{machine.describe()}\nOne core, {options.clock} time.")
    with tempfile.TemporaryDirectory() as scratch:
        try:
            measure(Bench(options, Path(scratch).resolve()))
        except Failure as failure:
            sys.exit(str(failure))


if __name__ == "__main__":
    main()
