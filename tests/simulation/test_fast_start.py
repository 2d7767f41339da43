import numpy as np
import pytest

from tests.support.case_files import line
from tests.support.small_market import EXACT, audited, in_steps, market, output_mw, shed_mwh

BASE = {"max_mw": 100, "cost": 10}
PEAKER = {"min_mw": 10, "max_mw": 100, "cost": 50, "cost_no_load": 50, "startup_cost": 100}


def with_peaker(tmp_path, load_mw, minutes, **peaker):
    """The forecast is 90 MW, so the peaker is not committed."""
    keys = in_steps(tmp_path, load_mw, [90], minutes)
    return audited(tmp_path, market(tmp_path, [BASE, PEAKER | peaker]), **keys, commitment=EXACT)


def test_a_started_unit_ramps_for_as_long_as_it_is_needed(tmp_path):
    results = with_peaker(tmp_path, [90, 160, 160, 160], 5, ramp_mw_per_min=2)
    assert output_mw(results, 2) == pytest.approx([0] * 12 + [20, 30, 40, 50] + [60] * 32)
    shed, energy = (40 + 30 + 20 + 10) / 12, 180 - 100 / 12
    total = 3900 + 50 * energy + 3 * 50 + 100 + 10_000 * shed
    assert results.summary["static_total"] == pytest.approx(total)


@pytest.mark.parametrize("minutes", [2, 5, 15, 60])
@pytest.mark.parametrize(("startup_cost", "starts"), [(20_000, True), (400_000, False)])
def test_a_start_does_not_depend_on_the_intervals_length(tmp_path, minutes, startup_cost, starts):
    """In its first hour the unit gives 22.5 MWh, which are worth $225,000."""
    peaker = {"min_mw": 0, "ramp_mw_per_min": 1, "min_up": "3h", "startup_cost": startup_cost}
    results = with_peaker(tmp_path, [90, 130], minutes, **peaker)
    given_mw = np.minimum(np.arange(minutes, 61, minutes), 30) * starts
    assert shed_mwh(results) == pytest.approx((30 - given_mw).mean())


def test_a_unit_comes_down_and_stops_when_the_need_is_over(tmp_path):
    results = with_peaker(tmp_path, [90, 160, 90], 10, ramp_mw_per_min=2)
    assert output_mw(results, 2)[6:] == pytest.approx([30, 50, 60, 60, 60, 60, 40, 20, 0, 0, 0, 0])


def test_a_unit_that_has_stopped_rests_before_it_starts_again(tmp_path):
    results = with_peaker(tmp_path, [90, 130, 90, 130, 130], 60, min_down="2h")
    assert output_mw(results, 2) == pytest.approx([0, 30, 0, 0, 30])


def test_the_unit_that_can_reach_the_shortage_starts(tmp_path):
    units = [BASE | {"bus": 1, "max_mw": 300}, PEAKER | {"bus": 1, "cost": 20}, PEAKER]
    scenario = market(tmp_path, units, [line(1, 2, rating=100)])
    results = audited(tmp_path, scenario, **in_steps(tmp_path, [90, 130], [90]), commitment=EXACT)
    assert results.intervals.static_cost[1] == pytest.approx(1000 + 1500 + 50 + 100)


def test_a_unit_starts_for_missing_reserve(tmp_path):
    keys = in_steps(tmp_path, [70, 95, 70], [70]) | {"reserves": [{"name": "up", "mw": 20}]}
    results = audited(tmp_path, market(tmp_path, [BASE, PEAKER]), **keys, commitment=EXACT)
    assert results.intervals.static_cost.tolist() == pytest.approx([700, 850 + 650, 700])


@pytest.mark.parametrize("minutes", [2, 5, 15])
def test_a_unit_stops_though_the_others_cannot_take_over_at_once(tmp_path, minutes):
    """At 4 MW/min, closing a gap of 30 MW sheds 1.875 MWh. The unit wastes $6,700/h."""
    base = BASE | {"ramp_mw_per_min": 4}
    peaker = {"min_mw": 30, "max_mw": 100, "cost": 200, "cost_no_load": 1000, "min_up": "1h"}
    keys = in_steps(tmp_path, [90, 105] + [99] * 6, [90], minutes)
    results = audited(tmp_path, market(tmp_path, [base, peaker, peaker]), **keys, commitment=EXACT)
    hours_on = (output_mw(results, 2) + output_mw(results, 3) > 0).sum() * minutes / 60
    assert hours_on == pytest.approx(1 if minutes == 15 else 18_750 / 6_700, abs=0.1)
    gaps_mw = np.maximum(30 - 4 * minutes * np.arange(1, 9), 0)
    assert shed_mwh(results) == pytest.approx(gaps_mw.sum() * minutes / 60)


def test_a_unit_that_wastes_little_stops_after_a_whole_day(tmp_path):
    peaker = {"min_mw": 30, "max_mw": 100, "cost": 10.5, "cost_no_load": 1}
    keys = in_steps(tmp_path, [90, 105] + [99] * 46, [90], 30)
    units = [BASE | {"ramp_mw_per_min": 0.7}, peaker]
    results = audited(tmp_path, market(tmp_path, units), **keys, commitment=EXACT)
    assert output_mw(results, 2)[-3:] == pytest.approx([30, 30, 0])


@pytest.mark.parametrize(("startup_cost", "starts"), [(9_000, True), (10_000, False)])
def test_a_start_must_cost_less_than_the_penalty_it_removes(tmp_path, startup_cost, starts):
    """An hour's shortage of 1 MW costs $10,000, and an hour at the minimum $550."""
    results = with_peaker(tmp_path, [90, 101], 15, startup_cost=startup_cost)
    assert shed_mwh(results) == pytest.approx(0 if starts else 1)
