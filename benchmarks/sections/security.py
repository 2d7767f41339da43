"""An interval with every contingency against one cold static solve without any."""

from collections.abc import Iterator
from datetime import timedelta

from harness.angle_form import cold_solves
from harness.bench import Bench, Run
from harness.checks import TimedOut, equal_costs, never_above
from harness.grid import grid_of, loads_mw
from harness.markdown import ms, print_table
from harness.scenarios import DAY, inputs_of, scenario, spread, squeezed_load

START = DAY + timedelta(hours=14)  # into the peak, when most limits bind
FLOOR = 0.5
# At its own ratings the Polish grid has no secure dispatch, and at 1.5 times them it has.
RATING_SCALES = (1.5, 1.0)
HEADER = [
    "mode",
    "ratings times",
    "intervals",
    "insecure",
    "set-up, s",
    "ms an interval",
    "ms a cold solve",
    "most monitored rows",
    "peak MB",
]


def security(bench: Bench) -> None:
    def rows() -> Iterator[tuple[object, ...]]:
        for scale in RATING_SCALES:
            for mode, run, cold_seconds in _both_modes(bench, scale):
                if run is None:
                    outcome = f"not finished in {bench.options.security_time_limit} s"
                    yield mode, f"{scale:g}", "", "", "", outcome, "", "", ""
                    continue
                yield (
                    mode,
                    f"{scale:g}",
                    len(run.seconds),
                    run.count("insecure"),
                    run.set_up_seconds,
                    ms(run.interval_seconds),
                    ms(cold_seconds),
                    run.monitored_rows.max(),
                    run.peak_mb,
                )

    print_table(f"All contingencies on `{bench.options.case}`", HEADER, rows())


def _both_modes(bench: Bench, rating_scale: float) -> Iterator[tuple[str, Run | None, float]]:
    options, static = bench.options, []
    load = squeezed_load(bench.new_path(".csv"), FLOOR)
    counts = {
        "preventive": options.preventive_intervals,
        "corrective": options.corrective_intervals,
    }
    for mode, count in counts.items():
        keys = scenario(options.case, count, start=START, load=load)
        keys["network"]["rating_scale"] = rating_scale
        secure = keys | {"security": {"contingencies": "all", "facts": mode}}
        try:
            run = bench.run(secure, options.security_time_limit)
        except TimedOut:
            yield mode, None, 0.0
            continue
        inputs, steps = inputs_of(keys), spread(count, options.sample)
        cold = cold_solves(grid_of(inputs.case), loads_mw(inputs, steps), bench.clock)
        never_above("the dispatch with contingencies", cold.costs, run.costs("static")[steps])
        static.append(run.costs("static")[: min(counts.values())])
        yield mode, run, cold.seconds
    if len(static) == len(counts):
        equal_costs("the static grid of the corrective run", *static)
