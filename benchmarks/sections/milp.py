"""The hourly MILP check against cold MILP solves of the angle form."""

import numpy as np
from harness.angle_form import MIP_GAP, cold_solves
from harness.bench import CLOCKS, Bench
from harness.checks import Failure, equal_costs
from harness.grid import grid_of, loads_mw
from harness.markdown import ms, print_table
from harness.scenarios import inputs_of, scenario


def milp(bench: Bench) -> None:
    case = bench.options.case
    keys = scenario(case, bench.options.intervals) | {"milp_check": {"every": "1h"}}
    results, inputs = bench.run(keys).results, inputs_of(keys)
    checks = results.milp_checks
    if not checks["status"].isin(["certified", "optimal"]).all():
        raise Failure("a MILP check ended without a proof")
    load_mw = loads_mw(inputs, np.flatnonzero(results.intervals["time"].isin(checks["time"])))
    # The run logs its checks by the wall clock, whichever clock was asked for.
    cold = cold_solves(grid_of(inputs.case), load_mw, CLOCKS["wall"], results.devices)
    difference = equal_costs("the cold MILP", checks["milp_cost"], cold.costs)
    seconds = checks["seconds"].mean()
    print_table(
        f"The MILP check on `{case}`",
        ["contender", "checks", "ms each", "cost differs by"],
        [
            ("marketsim's check", len(checks), ms(seconds), ""),
            (f"cold HiGHS, gap {MIP_GAP:g}", len(checks), ms(cold.seconds), f"{difference:.0e}"),
        ],
    )
    certified, better = (checks["status"] == "certified").sum(), checks["better"].sum()
    print(f"\nA bound alone settled {certified} checks, and {better} found a better dispatch.")
