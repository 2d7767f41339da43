"""The day-ahead market of 5 to 18 July beside the PLEXOS solution that RTS-GMLC publishes."""

from harness.markdown import print_table
from harness.rts_day import figures, marketsim_day

import marketsim
from marketsim._inputs.read import read_inputs

HOURS = 14 * 24
PLEXOS_DOLLARS, PLEXOS_MWH = 27_012_409, 1_793_948  # day-ahead, with line limits
SCENARIO = marketsim.Scenario(
    network={"case": "rts-gmlc"},
    time={"start": "2020-07-05", "duration": f"{HOURS}h"},
    commitment={"fast_start": "never"},  # So every start is the day-ahead market's.
    output={"tables": ["dispatch"]},
)


def main() -> None:
    inputs, results = read_inputs(SCENARIO), marketsim.run(SCENARIO)
    if (results.day_ahead["status"] != "optimal").any():
        raise SystemExit("a commitment is not within its gap")
    units = inputs.case.generators
    starts = figures(marketsim_day(results, "static", units), units)["- start-ups and the rest"]
    running = results.summary["settlement"]["static"]["generator_cost"]["day_ahead"]
    mwh = sum(inputs.day_ahead.bus_load_mw(hour).sum() for hour in range(HOURS))
    rows = [
        ("load, MWh", PLEXOS_MWH, mwh),
        ("cost, $", PLEXOS_DOLLARS, running + starts),
        ("cost without our starts and stops, $", PLEXOS_DOLLARS, running),
    ]
    print_table(
        "The day-ahead market",
        ["", "PLEXOS", "marketsim", "difference"],
        [(name, float(theirs), ours, f"{ours / theirs - 1:+.2%}") for name, theirs, ours in rows],
    )


if __name__ == "__main__":
    main()
