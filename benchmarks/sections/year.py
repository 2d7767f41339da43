"""A long run against a week: does time, memory or the model grow as it goes?"""

from datetime import datetime

import numpy as np
from harness.bench import Bench, Run
from harness.checks import equal_costs
from harness.markdown import ms, print_table
from harness.scenarios import INTERVAL, INTERVALS_A_DAY, SPANNED_LOAD, scenario

NEW_YEAR, WEEK = datetime(2020, 1, 1), 7 * INTERVALS_A_DAY


def year(bench: Bench) -> None:
    case, days = bench.options.case, bench.options.days
    long = bench.run(scenario(case, days * INTERVALS_A_DAY, start=NEW_YEAR, load=SPANNED_LOAD))
    # Congestion follows the load, so the week to compare with is the one nearest to its mean.
    load_mw = long.results.intervals["load_mw"].to_numpy()
    weekly_mw = load_mw[: days // 7 * WEEK].reshape(-1, WEEK).mean(axis=1)
    first = WEEK * int(np.abs(weekly_mw - load_mw.mean()).argmin())
    start, same = NEW_YEAR + first * INTERVAL, slice(first, first + WEEK)
    week = bench.run(scenario(case, WEEK, start=start, load=SPANNED_LOAD))
    equal_costs("the week alone", long.costs("static")[same], week.costs("static"))
    print_table(
        f"{days} days against a week on `{case}`",
        ["run", "intervals", "ms an interval", "most monitored rows", "peak MB"],
        [
            (f"{days} days", *_figures(long, slice(None)), long.peak_mb),
            (f"the week from {start:%Y-%m-%d}, alone", *_figures(week, slice(None)), week.peak_mb),
            ("that week within the long run", *_figures(long, same), ""),
        ],
    )
    print_table(
        "The long run, in twelfths",
        ["from", "mean load, MW", "intervals", "ms an interval", "most monitored rows"],
        [
            (
                f"{NEW_YEAR + int(part[0]) * INTERVAL:%Y-%m-%d}",
                load_mw[part].mean(),
                *_figures(long, slice(part[0], part[-1] + 1)),
            )
            for part in np.array_split(np.arange(len(load_mw)), 12)
        ],
    )


def _figures(run: Run, part: slice) -> tuple[str, str, int]:
    seconds = np.append(np.nan, run.seconds[1:])[part]
    return f"{len(seconds):,}", ms(np.nanmean(seconds)), run.monitored_rows[part].max()
