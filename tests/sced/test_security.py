from itertools import product

import numpy as np
import pytest

from marketsim._methods.facts import Effort
from tests.support.grids import random_grid
from tests.support.plain import (
    EMERGENCY,
    by_row,
    devices_on,
    flow_map,
    hourly,
    injections,
    run,
    secure_cost,
    steerable,
)

ODDITIES = [(), ("unrated",), ("negative", "shift"), ("tie",)]
SCALES = [1.0, 0.7, 0.9]


def secure(tmp_path, grid, branches, mode, **keys):
    security = {"contingencies": "all", "facts": mode}
    return run(tmp_path, grid, facts=devices_on(branches, -0.6, 0.6), security=security, **keys)


def worst_excess_mw(grid, results, step, side):
    """Over every outage, by a power flow of its own for each."""
    time = results.intervals.time[step]
    moves = results.setpoints[(results.setpoints.time <= time) & (side == "facts")]
    setpoints = dict(zip(moves.branch - 1, moves.new, strict=True))
    injection_mw = injections(
        grid, by_row(results.dispatch, "generator", grid=side)[step], SCALES[step]
    )
    excess_mw = []
    for lost in range(len(grid.x)):
        after = setpoints
        if side == "facts" and "contingency_setpoints" in results.tables:
            own = results.contingency_setpoints.query("time == @time and outage == @lost + 1")
            after = setpoints | dict(zip(own.branch - 1, own.setpoint, strict=True))
        matrix, constant = flow_map(grid, after, lost)
        excess = np.abs(matrix @ injection_mw + constant) - EMERGENCY * grid.rating_mw
        excess_mw.append(np.where(grid.rating_mw > 0, excess, 0))
    return np.max(excess_mw, axis=0).clip(0)


@pytest.mark.parametrize("seed", range(5))
def test_every_outage_is_survived_and_more_freedom_never_costs_more(seed, tmp_path):
    grid = random_grid(seed, *ODDITIES[seed % 4], buses=7, branches=12)
    branches, keys = steerable(grid, seed, 3), hourly(tmp_path, SCALES)
    preventive = secure(tmp_path, grid, branches, "preventive", **keys)
    corrective = secure(tmp_path, grid, branches, "corrective", **keys)
    for results, side, step in product((preventive, corrective), ("static", "facts"), range(3)):
        assert worst_excess_mw(grid, results, step, side).max() < 1e-4
    assert preventive.intervals.static_cost[0] == pytest.approx(secure_cost(grid))
    assert (preventive.intervals.saving >= -1e-6).all()
    assert (corrective.intervals.facts_cost <= preventive.intervals.facts_cost + 1e-5).all()
    # The preventive check's bound is the corrective optimum.
    bound, optimum = preventive.milp_checks.bound, corrective.milp_checks.milp_cost
    assert bound.to_numpy() == pytest.approx(optimum.to_numpy())
    has_gap = preventive.milp_checks.milp_cost > bound + 1e-4
    assert ((preventive.milp_checks.status == "bounded") == has_gap).all()


@pytest.mark.parametrize("seed", range(8))
def test_preventive_set_points_are_as_good_as_a_search_over_all(seed, tmp_path):
    grid = random_grid(seed)
    branches = steerable(grid, seed, 2)
    results = secure(tmp_path, grid, branches, "preventive")
    chosen = dict(zip(results.setpoints.branch - 1, results.setpoints.new, strict=True))
    cost = results.intervals.facts_cost[0]
    assert cost == pytest.approx(secure_cost(grid, chosen))
    tried = product(np.linspace(-0.6, 0.6, 7), repeat=2)
    assert cost <= min(secure_cost(grid, dict(zip(branches, r, strict=True))) for r in tried) + 1e-3


@pytest.mark.parametrize("seed", range(4))
def test_no_other_corrective_move_is_cheaper(seed, tmp_path):
    grid = random_grid(seed)
    (branch,) = steerable(grid, seed, 1)
    results = secure(tmp_path, grid, [branch], "corrective", dispatch={"signs": "milp"})
    before = {branch: results.setpoints.new.sum()}
    log, cost = results.contingency_setpoints, results.intervals.facts_cost[0]
    after = {row.outage - 1: {branch: row.setpoint} for row in log.itertuples()}
    assert set(results.contingencies.query("grid == 'facts'").outage) <= set(log.outage)
    assert cost == pytest.approx(secure_cost(grid, before, after))
    for lost, setpoint in product(after, np.linspace(-0.6, 0.6, 5)):
        assert cost <= secure_cost(grid, before, after | {lost: {branch: setpoint}}) + 1e-6


@pytest.mark.parametrize("mode", ["preventive", "corrective"])
def test_without_a_secure_dispatch_the_excess_is_priced(mode, tmp_path):
    grid = random_grid(3, tightness=1.01)
    grid.unit_mw[1:] = 200
    results = secure(tmp_path, grid, steerable(grid, 3, 2), mode, **hourly(tmp_path, SCALES))
    assert secure_cost(grid) == np.inf
    for side in ("static", "facts"):
        excess_mw = worst_excess_mw(grid, results, 0, side)
        logged = results.violations.query("grid == @side and kind == 'contingency'")
        logged = logged[logged.time == results.intervals.time[0]]
        assert logged.mw.sum() == pytest.approx(excess_mw.sum(), abs=1e-4)
        assert logged.penalty.sum() == pytest.approx(1_000 * excess_mw.sum(), abs=0.1)
    assert results.intervals.static_status[0] != "ok"


def test_prices_fit_the_dispatch_when_the_search_stops_early(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "marketsim._methods.facts.FIRST", Effort(steps=4, least_gain=0.05, idle_steps=4)
    )
    for seed in range(4):
        grid = random_grid(seed)
        results = secure(tmp_path, grid, steerable(grid, seed, 3), "preventive")
        margin = by_row(results.prices, "bus", "lmp")[0, grid.unit_bus] - grid.price
        output_mw = by_row(results.dispatch, "generator")[0]
        assert margin @ output_mw == pytest.approx(margin.clip(0) @ grid.unit_mw, abs=1e-4)
