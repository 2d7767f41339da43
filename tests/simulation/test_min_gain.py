"""`facts.min_gain` on a lossless grid. Above 80 MW the device is worth $20 for each MW."""

import pytest

from tests.support.case_files import line
from tests.support.plain import devices_on
from tests.support.small_market import audited, in_steps, market, warned

UNITS = [{"bus": 1, "cost": 10}, {"cost": 30}]


def held(tmp_path, load_mw, min_gain, minutes=60, **keys):
    lines = [line(1, 2, rating=40), line(1, 2, rating=100)]
    scenario = market(tmp_path, UNITS, lines) | in_steps(tmp_path, load_mw, minutes=minutes)
    return audited(tmp_path, scenario, facts=devices_on([0]) | {"min_gain": min_gain}, **keys)


@pytest.mark.parametrize("minutes", [60, 30])
def test_the_gain_is_a_rate_and_counts_from_the_held_setpoints(tmp_path, minutes):
    results = held(tmp_path, [84, 86, 90, 92], 100, minutes=minutes)
    saved = results.intervals.eval("static_cost - facts_cost")[:: 60 // minutes]
    assert saved.tolist() == pytest.approx([0, 120, 120, 240])
    assert results.setpoints.new.tolist() == pytest.approx([46 / 40 - 1, 52 / 40 - 1])


def test_a_check_neither_faults_nor_undoes_a_hold(tmp_path):
    results = held(tmp_path, [84], 100, milp_check={"adopt": True})
    check = results.milp_checks.iloc[0]
    assert (check.status, check.better, check.adopted) == ("held", False, False)
    assert (check.lp_cost, check.bound) == pytest.approx((920, 840))
    assert results.setpoints.empty
    assert warned(results, "no move gained facts.min_gain, $100 an hour")


def test_a_move_that_gains_nothing_is_made_if_holding_would_break_a_limit(tmp_path):
    """Held at -0.4 without line 3, the device would draw 55 MW of the 88 to line 1."""
    lines = [line(1, 2, rating=mw) for mw in (50, 45, 30)]
    scenario = market(tmp_path, UNITS, lines) | in_steps(tmp_path, [150, 88])
    out = {"at": "2024-03-01 01:00", "out_for": "1h"}
    scenario["events"] = [out | {"branch": 3}, out | {"generator": 2}]
    results = audited(tmp_path, scenario, facts=devices_on([0]) | {"min_gain": 100})
    assert results.setpoints.new.tolist() == pytest.approx([-0.4, 38 / 50 - 1])
    assert results.intervals.saving.tolist() == pytest.approx([400, 0])
