from itertools import groupby, product
from pathlib import Path

import numpy as np
import pytest

from marketsim._audit import audit_run
from tests.support.case_files import line
from tests.support.plain import by_row, devices_on, hourly, run
from tests.support.small_market import EXACT, evening, market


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
