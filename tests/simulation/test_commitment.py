from itertools import groupby, product
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

from marketsim._audit import audit_run
from marketsim._simulation import clearing
from marketsim._solver import deadline
from tests.support.case_files import line
from tests.support.plain import by_row, devices_on, hourly, run
from tests.support.small_market import EXACT, audited, evening, market, warned


def allowed(on, up, down):
    spells = [(status, len(list(hours))) for status, hours in groupby(on)]
    return all(hours >= (up if status else down) for status, hours in spells[1:-1])


@pytest.mark.parametrize("seed", range(8))
def test_the_commitment_is_the_cheapest_of_all(seed, tmp_path):
    random = np.random.default_rng(seed)
    load = random.uniform(0.3, 1.6, 6).round(2)
    low, high, price = np.array([20, 25, 0]), np.array([70, 60, 200]), np.array([10, 20, 70])
    idle, start, up, down = *random.integers(100, 900, (2, 2)), *random.integers(1, 4, (2, 2))

    def cost(on):
        on = np.column_stack([*on, np.ones(6)])
        left, total = 100 * load - on @ low, on @ (low * price) + on[:, :2] @ idle
        if (left < 0).any():
            return np.inf
        for unit in range(3):
            given = np.minimum(left, on[:, unit] * (high - low)[unit])
            left, total = left - given, total + given * price[unit]
        return total.sum() + (np.diff(on[:, :2], axis=0) > 0).sum(axis=0) @ start

    schedules = [
        [on for on in product((0, 1), repeat=6) if allowed(on, up[g], down[g])] for g in (0, 1)
    ]
    units = [
        {"min_mw": int(low[g]), "max_mw": int(high[g]), "cost": int(price[g])} for g in range(3)
    ]
    for g in (0, 1):
        units[g] |= {"cost_no_load": int(idle[g]), "startup_cost": int(start[g])}
        units[g] |= {"min_up": f"{up[g]}h", "min_down": f"{down[g]}h"}
    results = run(
        tmp_path, market(tmp_path, units), **evening(tmp_path, load.tolist()), commitment=EXACT
    )
    best = min(map(cost, product(*schedules)))
    assert results.day_ahead.total[0] == pytest.approx(best)
    assert results.summary["static_total"] == pytest.approx(best)


def cost_with_awards(on, units, products, load_mw):
    """An LP with an output for each unit, and an award for each product and unit."""
    low, high, price, idle, ramp = (
        np.array([unit[key] for unit in units])
        for key in ("min_mw", "max_mw", "cost", "cost_no_load", "ramp_mw_per_min")
    )
    eye, minutes = np.eye(len(units)), np.array([int(p["response"][:-3]) for p in products])
    is_up = np.array([p["direction"] == "up" for p in products])

    def rows(per_output, chosen):
        return np.hstack([per_output * eye, np.kron(chosen, eye), np.zeros((len(eye), len(is_up)))])

    limits = [(rows(1, is_up), high * on), (rows(-1, ~is_up), -low * on)]
    limits += [
        (rows(0, (is_up == up) & (minutes <= due)), ramp * due)
        for up, due in zip(is_up, minutes, strict=True)
    ]
    sums = np.kron(np.eye(1 + len(is_up)), np.ones(len(eye)))
    offers = [g + 1 in p["generators"] for p in products for g in range(len(eye))]
    found = linprog(
        [*price, *[0] * len(offers), *(p["shortfall_price"] for p in products)],
        *map(np.concatenate, zip(*limits, strict=True)),
        np.hstack([sums, np.eye(len(sums))[:, 1:]]),
        [load_mw, *(p["mw"] for p in products)],
        [(0, None if may else 0) for may in [True] * len(eye) + offers + [True] * len(is_up)],
    )
    return found.fun + idle @ on if found.success else np.inf


@pytest.mark.parametrize("seed", range(10))
def test_reserve_cuts_cost_what_awards_would(seed, tmp_path):
    random = np.random.default_rng(seed)
    ranges = {"min_mw": (5, 20), "max_mw": (40, 80), "cost": (10, 60), "cost_no_load": (50, 500)}
    ranges |= {"ramp_mw_per_min": (1, 4)}
    units = [{key: int(random.integers(*span)) for key, span in ranges.items()} for _ in range(5)]
    products = [
        {
            "name": f"product {number}",
            "direction": "up" if random.random() < 0.7 else "down",
            "response": f"{random.choice([5, 10, 20])}min",
            "mw": int(random.integers(10, 45)),
            "generators": (random.permutation(5)[: random.integers(2, 6)] + 1).tolist(),
            "shortfall_price": int(random.integers(20, 300)),
        }
        for number in range(4)
    ]
    keys = evening(tmp_path, [1.0]) | {"dispatch": {"ramps": False}, "reserves": products}
    results = run(tmp_path, market(tmp_path, units), **keys, commitment=EXACT)
    choices = map(np.array, product((0, 1), repeat=5))
    best = min(cost_with_awards(on, units, products, 100) for on in choices)
    assert results.day_ahead.total[0] == pytest.approx(best)


@pytest.mark.parametrize("gap", [0.02, 0.001, 1e-6])
def test_the_stated_gap_covers_the_error_of_quadratic_costs(gap, tmp_path):
    curvatures, idle = np.array([0.3, 0.5, 0.9]), np.array([300, 420, 380])
    units = [
        {"max_mw": 100, "cost": 10, "cost_quadratic": a, "cost_no_load": c}
        for a, c in zip(curvatures.tolist(), idle.tolist(), strict=True)
    ]
    keys = evening(tmp_path, [1.0]) | {"commitment": EXACT | {"gap": gap}}
    results = run(tmp_path, market(tmp_path, units), **keys)
    # At equal marginal costs, the running units share the load in the ratio of 1 / curvature.
    choices = np.array(list(product((0, 1), repeat=3)))[1:]
    best = (1000 + 100**2 / (choices @ (1 / curvatures)) + choices @ idle).min()
    day = results.day_ahead.iloc[0]
    assert day.total * (1 - day.gap) <= best + 1e-6
    assert best - 1e-6 <= results.summary["static_total"] <= day.total + 1e-6
    assert day.status == ("bounded" if gap == 1e-6 else "optimal")
    assert (day.gap > gap) == (gap == 1e-6) == bool(warned(results, "could not be proved"))


@pytest.mark.parametrize("calls", [1, 2, 3])
def test_the_time_may_run_out_while_losses_are_estimated(calls, tmp_path, monkeypatch):
    now, left, dcopf = [0], [calls], clearing.dcopf

    def slow(*arguments):
        left[0] -= 1
        now[0] += 1000 * (left[0] == 0)
        return dcopf(*arguments)

    for module in (clearing, deadline):
        monkeypatch.setattr(module, "monotonic", lambda: now[0])
    monkeypatch.setattr(clearing, "dcopf", slow)
    units = [{"bus": 1, "cost": 10}, {"min_mw": 20, "cost": 30, "cost_no_load": 300}]
    scenario = market(tmp_path, units, [line(1, 2, rating=400, r=0.01)])
    scenario["network"]["losses"] = True
    results = audited(tmp_path, scenario, **evening(tmp_path, [0.5]), commitment=EXACT)
    # The first DC-OPF estimates the losses, and the second checks the commitment.
    day = results.day_ahead.iloc[0]
    assert (day.status, day.gap == np.inf) == ("time_limit" if calls < 3 else "optimal", calls == 1)


def test_both_stages_share_one_time_limit(tmp_path, monkeypatch):
    """The first stage takes all of the time, so the FACTS grid keeps its answer."""
    now, commit = [0], clearing.commit

    def slow(*arguments):
        found = commit(*arguments)
        now[0] += 300
        return found

    units = [{"bus": 1, "cost": 10}, {"min_mw": 20, "cost": 30, "cost_no_load": 300}]
    scenario = market(tmp_path, units, [line(1, 2, rating=40), line(1, 2, rating=100)])
    keys = evening(tmp_path, [1.0]) | {"facts": devices_on([0])}
    monkeypatch.setattr(clearing, "commit", slow)
    monkeypatch.setattr(clearing, "monotonic", lambda: now[0])
    monkeypatch.setattr(clearing.Clearing, "_twin", lambda _, grid: grid)
    results = audited(tmp_path, scenario, **keys, commitment=EXACT | {"facts": "own"})
    assert results.day_ahead.status.tolist() == ["optimal", "time_limit"]
    assert results.day_ahead.total.tolist() == pytest.approx([1700, 1700])
    assert warned(results, "time limit")


def test_a_minimum_up_time_carries_over_midnight(tmp_path):
    units = [{"max_mw": 100, "cost": 10}, {"min_mw": 20, "cost": 50, "min_up": "4h"}]
    keys = hourly(tmp_path, [0.5] * 23 + [1.5] + [0.5] * 24)
    keys["time"] |= {"start": "2024-03-01 21:00", "duration": "8h"}
    results = run(tmp_path, market(tmp_path, units), **keys, commitment=EXACT | {"lookahead": "3h"})
    running = (by_row(results.dispatch, "generator")[:, 1] > 0).tolist()
    # To be on from the start has no minimum time, and so is cheaper than a start at 23:00.
    assert running == [True] * 3 + [False] * 5
    keys["time"] |= {"start": "2024-03-01 12:00", "duration": "17h"}
    results = run(tmp_path, market(tmp_path, units), **keys, commitment=EXACT)
    assert (by_row(results.dispatch, "generator")[-7:, 1] > 0).tolist() == [False] + [True] * 4 + [
        False
    ] * 2


def test_a_slow_unit_starts_and_stops_within_its_ramp(tmp_path):
    units = [
        {"max_mw": 150, "cost": 40},
        {"min_mw": 60, "max_mw": 200, "cost": 10, "ramp_mw_per_min": 1},
    ]
    keys = evening(tmp_path, [0.4, 0.4, 1.4, 1.4, 1.4, 1.4, 0.4, 0.4])
    keys["time"]["interval"] = "10min"
    keys["load"]["day_ahead"] = keys["load"]["profile"]
    results = run(tmp_path, market(tmp_path, units), **keys, commitment=EXACT)
    mw = by_row(results.dispatch, "generator")[:, 1]
    on = mw[mw > 0]
    assert (on[0], on[-1], on.max()) == pytest.approx((70, min(on[-1], 70), 140))
    assert np.abs(np.diff(on)).max() == pytest.approx(10)


@pytest.mark.parametrize(("fast_start", "short"), [("3h", []), ("1h", [30]), ("never", [30])])
def test_a_quick_unit_covers_a_forecast_error_for_its_minimum_time(fast_start, short, tmp_path):
    units = [
        {"max_mw": 100, "cost": 10},
        {"min_mw": 10, "max_mw": 50, "cost": 80, "min_up": "2h", "startup_cost": 500},
        {"min_mw": 10, "max_mw": 50, "cost": 90, "min_up": "2h", "startup_cost": 500},
    ]
    forecast = hourly(tmp_path, [0.9] * 24, "forecast")["load"]["profile"]
    keys = evening(tmp_path, [0.9, 1.3, 0.9, 0.9])
    keys["load"]["day_ahead"] = forecast
    results = run(
        tmp_path, market(tmp_path, units), **keys, commitment=EXACT | {"fast_start": fast_start}
    )
    assert results.violations.query("grid == 'static'").mw.tolist() == pytest.approx(short)
    if not short:
        assert by_row(results.dispatch, "generator")[:, 1:].T.tolist() == [[0, 30, 10, 0], [0] * 4]
        assert results.intervals.static_cost[1] == pytest.approx(1000 + 2400 + 500)


@pytest.mark.parametrize(("mode", "cost"), [("shared", 800 + 600 + 300), ("own", 1000)])
def test_the_facts_grid_may_commit_with_its_devices(mode, cost, tmp_path):
    units = [{"bus": 1, "cost": 10}, {"min_mw": 20, "cost": 30, "cost_no_load": 300}]
    scenario = market(tmp_path, units, [line(1, 2, rating=40), line(1, 2, rating=100)])
    keys = evening(tmp_path, [1.0, 1.0]) | {"facts": devices_on([0])}
    results = run(tmp_path, scenario, **keys, commitment=EXACT | {"facts": mode})
    assert results.intervals.static_cost.tolist() == pytest.approx([1700, 1700])
    assert results.intervals.facts_cost.tolist() == pytest.approx([cost, cost])


@pytest.mark.parametrize(
    ("out_for", "min_up", "mw"),
    [
        ("2h", "8h", [0, 30, 60, 90]),
        ("1h", "8h", [30, 60, 90, 100]),
        ("1h", "1h", [30, 60, 90, 100]),
    ],
)
def test_a_slow_unit_trips_just_before_midnight(out_for, min_up, mw, tmp_path):
    slow = {"min_mw": 60, "cost": 10, "ramp_mw_per_min": 0.5, "min_up": min_up, "min_down": "3h"}
    keys = hourly(tmp_path, [0.3] * 21 + [1] * 27)
    keys["time"] |= {"start": "2024-03-01 20:00", "duration": "8h"}
    keys["events"] = [{"at": "2024-03-01 23:00", "generator": 2, "out_for": out_for}]
    results = run(tmp_path, market(tmp_path, [{"cost": 50}, slow]), **keys, commitment=EXACT)
    assert by_row(results.dispatch, "generator")[:, 1] == pytest.approx([0, 90, 100, 0, *mw])
    assert audit_run(Path(results.summary["folder"])).passed
