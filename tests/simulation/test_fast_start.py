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
