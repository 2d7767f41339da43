"""What dispatching each kind of variant takes, beside the FACTS grid, in one run of the Polish day.

See docs/performance.md.
"""

import tempfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from time import process_time
from typing import Any
from unittest.mock import patch

import pandas as pd
from harness import machine
from harness.markdown import ms, print_table
from harness.process import keep_to_one_core
from harness.scenarios import DAY, INTERVALS_A_DAY, POLISH, Keys, scenario

from marketsim import Scenario
from marketsim._run import run_scenario
from marketsim._simulation.grids import SimulatedGrid
from marketsim._simulation.real_time import _Market

CONGESTED = 24, 292, 321, 1381, 1816  # Their ratings bind on the static grid.


def variants(facts: Keys, ratings: Path) -> dict[str, Keys]:
    times = pd.date_range(DAY, periods=25, freq="h", name="time")
    factor = 1 + 0.01 * abs(times.hour - 14)
    pd.DataFrame(dict.fromkeys(CONGESTED, factor), times).to_csv(ratings)
    place = {key: value for key, value in facts["place"].items() if key != "range"}
    return {
        "same_devices": {"facts": facts},
        "as_many_ssscs": {"facts.place": place | {"voltage_pu": 0.02}},
        "rebuilt_line": {"network.branches": [{"branch": CONGESTED[0], "rating_mw": 400}]},
        "five_rating_series": {"network.ratings": {"profile": str(ratings)}},
    }


def timed(method: Callable, name_of: Callable[[Any], str], seconds: Counter) -> Callable:
    def call(self: Any, *arguments: Any) -> Any:
        began, result = process_time(), method(self, *arguments)
        seconds[name_of(result)] += process_time() - began
        return result

    return call


def main() -> None:
    """A variant's time includes building its interval's data, which the FACTS grid shares."""
    keep_to_one_core()
    print(f"{machine.describe()}\nOne core, cpu time.")
    keys, by_grid, by_market = scenario(POLISH), Counter(), Counter()
    outcome = timed(SimulatedGrid.outcome, lambda found: found.grid.name, by_grid)
    clear = timed(_Market.clear, lambda found: found.facts.grid.name, by_market)
    with (
        tempfile.TemporaryDirectory() as scratch,
        patch.object(SimulatedGrid, "outcome", outcome),
        patch.object(_Market, "clear", clear),
    ):
        listed = variants(keys["facts"], Path(scratch) / "ratings.csv")
        run_scenario(Scenario(**keys, variants=listed), Path(scratch) / "run", report=False)
    seconds = {name: by_grid[name] for name in ("static", "facts")}
    seconds |= {name: by_market[name] for name in listed}
    print_table(
        "The dispatch of each grid",
        ["grid", "ms an interval", "times the FACTS grid's"],
        [(name, ms(s / INTERVALS_A_DAY), s / seconds["facts"]) for name, s in seconds.items()],
    )


if __name__ == "__main__":
    main()
