"""marketsim's interval against other ways to dispatch the static grid alone."""

from collections.abc import Iterator

import numpy as np
from harness import environments
from harness.angle_form import cold_solves
from harness.bench import Bench, Run, Solves
from harness.checks import equal_costs, never_above
from harness.grid import grid_of, loads_mw
from harness.markdown import ms, print_table
from harness.scenarios import (
    ALL_TABLES,
    LARGE_CASE_FLOOR,
    inputs_of,
    scenario,
    spread,
    squeezed_load,
)

from marketsim._arrays import Ints

HEADER = ["contender", "intervals timed", "ms each", "times marketsim's", "cost differs by"]
COLD = "cold HiGHS, static angle-form LP"
Row = tuple[object, ...]


def peers(bench: Bench) -> None:
    options = bench.options
    versions = [environments.versions(options.environments, peer) for peer in ("pypsa", "egret")]
    keys = scenario(options.case, options.intervals)
    ours, with_tables = bench.median_runs(keys, keys | ALL_TABLES)
    inputs = inputs_of(keys)
    grid, every = grid_of(inputs.case), np.arange(1, options.intervals)
    counts = options.slow_intervals, options.sample, options.snapshots
    few, some, many = (spread(options.intervals, count) for count in counts)
    contenders = {
        "Pyomo, persistent, update checks off": ("pyomo", "tuned", every),
        "Pyomo, persistent, as it comes": ("pyomo", "default", every),
        "Egret, lazy PTDFs, CBC": ("egret", "ptdf", some),
        "Egret, angles": ("egret", "angles", few),
        "PyPSA, all snapshots in one solve": ("pypsa", "together", many),
        "PyPSA, rolling": ("pypsa", "rolling", few),
    }

    def rows() -> Iterator[Row]:
        yield _our_row(ours)
        stored = Solves(with_tables.costs("static")[1:], with_tables.interval_seconds)
        yield _row("marketsim, storing all tables", ours, every, stored)
        cold = cold_solves(grid, loads_mw(inputs, every), bench.clock)
        yield _row(COLD, ours, every, cold)
        for name, (peer, mode, steps) in contenders.items():
            solves = bench.peer(peer, mode, grid, loads_mw(inputs, np.append(0, steps)))
            yield _row(name, ours, steps, solves)

    print_table(f"An interval on `{options.case}`", HEADER, rows())
    print(f"\n{_set_up(ours)} Peers: {'; '.join(versions)}.")


def pegase(bench: Bench) -> None:
    options, case = bench.options, bench.options.pegase_case
    load = squeezed_load(bench.new_path(".csv"), LARGE_CASE_FLOOR)
    keys = scenario(case, options.intervals, load=load)
    ours, inputs = bench.run(keys), inputs_of(keys)
    steps = spread(options.intervals, options.sample)
    cold = cold_solves(grid_of(inputs.case), loads_mw(inputs, steps), bench.clock)
    print_table(f"An interval on `{case}`", HEADER, [_our_row(ours), _row(COLD, ours, steps, cold)])
    print(f"\n{_set_up(ours)}")


def _our_row(ours: Run) -> Row:
    never_above("the static grid", ours.costs("facts"), ours.costs("static"))
    name = f"marketsim, both grids, {len(ours.results.devices)} devices"
    return name, len(ours.seconds) - 1, ms(ours.interval_seconds), 1.0, ""


def _row(name: str, ours: Run, steps: Ints, theirs: Solves) -> Row:
    difference = equal_costs(name, ours.costs("static")[steps], theirs.costs)
    ratio = theirs.seconds / ours.interval_seconds
    return name, len(steps), ms(theirs.seconds), ratio, f"{difference:.0e}"


def _set_up(ours: Run) -> str:
    return f"marketsim's set-up and first interval took {ours.set_up_seconds:.1f} s."
