"""A day on Blumsack's 118-bus case, which no package carries."""

import numpy as np
import pandas as pd
import pytest

from marketsim._audit import audit_run
from tests.support.runs import simulate

ROUNDING = 1e-4  # the expected files have four decimals


def day(reference, tmp_path, *changes):
    results = simulate(reference / "day118.yaml", tmp_path / "run", *changes)
    return results, pd.read_csv(reference / "day118_expected.csv")


def close(expected):
    return pytest.approx(expected.to_numpy(), rel=1e-6)


def test_warm_is_as_good_as_the_milp(reference, tmp_path):
    results, expected = day(reference, tmp_path, "compare.transport=true")
    found, checks = results.intervals, results.milp_checks
    assert found.static_cost.to_numpy() == close(expected.static_cost)
    assert found.transport_cost.to_numpy() == close(expected.transport_cost)
    assert (found.facts_cost <= expected.two_stage_cost + ROUNDING).all()
    excess = ((found.facts_cost - expected.milp_cost) / expected.milp_cost).dropna()
    assert excess.min() > -1e-6
    assert (excess < 1e-6).mean() >= 0.99
    assert checks.milp_cost.to_numpy() == close(expected.milp_cost[::12])
    assert set(checks.status) == {"optimal", "certified"}
    assert audit_run(tmp_path / "run").passed


def test_two_stages_match_and_the_check_finds_what_they_miss(reference, tmp_path):
    results, expected = day(reference, tmp_path, "dispatch.signs=two_stage", "output.tables=[]")
    checks = results.milp_checks
    assert results.intervals.facts_cost.to_numpy() == close(expected.two_stage_cost)
    assert checks.milp_cost.to_numpy() == close(expected.milp_cost[::12])
    missed = (expected.two_stage_cost - expected.milp_cost)[::12].to_numpy() > 20 * ROUNDING
    assert missed.any()
    assert checks.better[missed].all()
    assert checks.flipped[checks.better].str.len().gt(0).all()


def test_milp_signs_match(reference, tmp_path):
    load = pd.read_csv(reference / "load_day.csv")[::12]
    load.to_csv(tmp_path / "load.csv", index=False)
    changes = "time.interval=1h", f"load.profile={tmp_path / 'load.csv'}"
    results, expected = day(reference, tmp_path, "dispatch.signs=milp", *changes)
    assert results.intervals.facts_cost.to_numpy() == close(expected.milp_cost[::12])
    assert not results.milp_checks.better.any()


def test_carried_directions_lock_in_and_adopting_a_check_frees_them(reference, tmp_path):
    changes = "dispatch.signs=carry", "output.tables=[]"
    locked, expected = day(reference, tmp_path / "a", *changes, "milp_check.every=never")
    freed, _ = day(reference, tmp_path / "b", *changes, "milp_check.adopt=true")
    assert (locked.intervals.facts_cost > expected.milp_cost * (1 + 1e-4)).sum() > 50
    assert freed.intervals.facts_cost[::12].to_numpy() == close(expected.milp_cost[::12])
    assert (freed.intervals.sign_source == "milp").sum() == freed.milp_checks.adopted.sum() > 0


def test_a_time_limit_is_no_proof(reference, tmp_path, monkeypatch):
    seconds = iter(range(0, 10**9, 20))
    monkeypatch.setattr("marketsim._solver.deadline.monotonic", lambda: next(seconds))
    results, expected = day(reference, tmp_path, "output.tables=[]")
    checks = results.milp_checks
    assert set(checks.status) == {"certified", "time_limit"}
    assert results.summary["milp_proved"] == (checks.status == "certified").sum()
    bound = checks.bound.fillna(-np.inf)
    assert (bound.to_numpy() <= expected.milp_cost[::12] + ROUNDING).all()
    assert (bound < checks.lp_cost)[checks.status == "time_limit"].all()


@pytest.mark.parametrize(("scale", "cost"), [(0.5, 481.3559), (0.7, 758.4333), (0.9, None)])
def test_secure_static_costs(reference, tmp_path, scale, cost):
    (tmp_path / "load.csv").write_text(
        f"time,load\n2020-01-01 00:00,{scale}\n2020-01-01 00:05,{scale}\n"
    )
    case = {"case": str(reference / "case118Blumsack.m"), "dc_model": "reactance"}
    scenario = {"network": case, "load": {"profile": str(tmp_path / "load.csv")}}
    results = simulate(scenario, tmp_path / "run", "security.contingencies=all")
    row = results.intervals.iloc[0]
    bridges = [12, 15, 20, 22, 26, 30, 48, 116, 124, 146, 149, 183, 184]
    assert results.summary["security"]["left_out"] == bridges
    if cost:
        assert (row.static_cost, row.static_status) == (pytest.approx(cost, abs=ROUNDING), "ok")
    else:
        assert row.static_status == "insecure"
        assert row.static_penalty > 0
    assert audit_run(tmp_path / "run").passed
