"""Enumeration of directions = MILP <= warm <= two stages <= static, on small random grids."""

from itertools import product

import numpy as np
import pytest

from tests.support.grids import random_grid
from tests.support.plain import devices_on, hourly, run, steerable

ODDITIES = [(), ("unrated",), ("negative", "shift"), ("tie", "angles"), ("unbounded", "unrated")]
SCALES = [1.0, 0.55, 0.85]


def enumerated(grid, branches, low, high, scale):
    patterns = product((1, -1), repeat=len(branches))
    choices = (
        {k: (s, low, high) for k, s in zip(branches, signs, strict=True)} for signs in patterns
    )
    return min(grid.dispatch(scale, devices=choice)[0] for choice in choices)


@pytest.mark.parametrize("seed", range(10))
def test_each_method_is_as_good_as_the_next(seed, tmp_path):
    grid = random_grid(seed, *ODDITIES[seed % 5])
    branches, (low, high) = steerable(grid, seed, 4), [(-0.9, 0.9), (-0.7, 0.2), (0, 2)][seed % 3]
    keys = {**hourly(tmp_path, SCALES), "facts": devices_on(branches, low, high)}
    runs = {
        signs: run(tmp_path, grid, **keys, dispatch={"signs": signs})
        for signs in ("milp", "warm", "two_stage", "carry")
    }
    best = np.array([enumerated(grid, branches, low, high, scale) for scale in SCALES])
    static = np.array([grid.dispatch(scale)[0] for scale in SCALES])
    cost = {signs: results.intervals.facts_cost.to_numpy() for signs, results in runs.items()}
    feasible, always = np.isfinite(best), np.isfinite(static)

    assert runs["warm"].intervals.static_cost[always].to_numpy() == pytest.approx(static[always])
    assert cost["milp"][feasible] == pytest.approx(best[feasible])
    assert (best <= cost["warm"] + 1e-5)[feasible].all()
    assert (cost["warm"] <= cost["two_stage"] + 1e-5).all()
    assert (cost["two_stage"] <= static + 1e-5).all()
    for results in runs.values():
        # Limits are hard whenever any directions allow it.
        assert ((results.intervals.facts_status == "ok") == feasible).all()
        checks = results.milp_checks[feasible]
        assert checks.milp_cost.to_numpy() == pytest.approx(best[feasible])
        assert (checks.better == (checks.lp_cost > best[feasible] + 1e-5)).all()


@pytest.mark.parametrize("seed", [18, 27, 59])
def test_devices_make_an_infeasible_grid_feasible_by_reversing_a_flow(seed, tmp_path):
    """The two stages keep the static grid's directions, and so pay a penalty as it does."""
    grid = random_grid(seed, tightness=1.01, buses=5, branches=8)
    branches = steerable(grid, seed, 3)
    facts, best = devices_on(branches, -0.9, 3), enumerated(grid, branches, -0.9, 3, 1)
    row = run(tmp_path, grid, facts=facts).intervals.iloc[0]
    assert (row.static_status, row.facts_status) == ("relaxed", "ok")
    assert row.facts_cost == pytest.approx(best)
    check = run(tmp_path, grid, facts=facts, dispatch={"signs": "two_stage"}).milp_checks.iloc[0]
    assert check.better
    assert check.milp_cost == pytest.approx(best)
