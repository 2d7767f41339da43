"""A user's sign rule and controller, against LPs over bus angles."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import marketsim
from marketsim import InputError, RunError
from marketsim._audit import audit_run
from marketsim._data.user_code import UserCode
from tests.support.angle_lp import angle_lp, listed
from tests.support.grids import random_grid
from tests.support.plain import devices_on, run, secure_cost, steerable
from tests.support.random_runs import random_scenario, user_code, with_losses, with_options
from tests.support.runs import assert_same_run, cli, contents, simulate, write_scenario
from tests.support.small_market import cost_of_sending, in_steps, two_lines

NEVER = {"every": "never"}


def static_signs(now):
    return np.where(now.static_flow_mw >= 0, 1, -1)


def first(scenario, **code):
    return next(marketsim.simulate(scenario, **code))


@pytest.mark.parametrize("seed", range(3))
def test_every_choice_of_signs_costs_what_its_lp_does_or_is_refused(tmp_path, seed):
    grid = random_grid(seed)
    branches = steerable(grid, seed, 2)
    scenario = grid.scenario(tmp_path, facts=devices_on(branches), milp_check=NEVER)
    for signs in product((1, -1), repeat=2):
        cost, _ = grid.dispatch(
            devices={k: (s, -0.5, 0.5) for k, s in zip(branches, signs, strict=True)}
        )
        if np.isinf(cost):
            with pytest.raises(
                RunError, match=r"2020-01-01T00:00:00, signs returned .* no dispatch"
            ):
                first(scenario, signs=lambda _, own=signs: own)
        else:
            assert first(scenario, signs=lambda _, own=signs: own).facts.cost == pytest.approx(cost)


def test_the_milp_check_scores_a_bad_rule(tmp_path):
    """Held against the cheap power, the two lines carry nothing. Free, they carry 75 MW."""
    scenario = two_lines(tmp_path) | {"facts": devices_on([0])}
    results = run(tmp_path, scenario, UserCode(signs=lambda _: [-1]))
    (check,) = results.milp_checks.itertuples()
    assert (check.lp_cost, check.milp_cost) == pytest.approx(
        (cost_of_sending(0), cost_of_sending(75))
    )
    assert (check.better, check.flipped, check.adopted) == (True, "1", False)
    assert results.summary["saving_total"] == pytest.approx(
        cost_of_sending(60) - cost_of_sending(0)
    )
    assert results.summary["user_code"] == {"signs": "<lambda>"}
    assert results.intervals["sign_source"].tolist() == ["user"]
    assert audit_run(results.folder).passed


@pytest.mark.parametrize(
    "keys",
    [
        {"dispatch": {"lookahead": "2h"}},
        {"security": {"contingencies": [2]}},
        {"security": {"contingencies": [2], "facts": "corrective"}},
        {"facts": devices_on([0]) | {"min_gain": 1e6}},
    ],
    ids=["look-ahead", "preventive", "corrective", "min_gain"],
)
def test_given_signs_hold_whatever_else_is_on(tmp_path, keys):
    found = first(two_lines(tmp_path) | {"facts": devices_on([0])} | keys, signs=lambda _: [-1])
    assert found.facts.cost == pytest.approx(cost_of_sending(0))
    assert found.static.flow_mw[1] > 20


@pytest.mark.parametrize("seed", range(3))
def test_a_controllers_setpoints_cost_what_the_changed_grid_does(tmp_path, seed):
    grid = random_grid(seed, tightness=0.7)
    kinds = ("range", 0.5), ("shift_deg", 3), ("voltage_pu", 0.03)
    devices = [(k, key, -r, r) for k, (key, r) in zip(steerable(grid, seed, 3), kinds, strict=True)]
    chosen = np.random.default_rng(seed).uniform(-0.5, 0.5, 3) * [r for _, r in kinds]
    found = first(grid.scenario(tmp_path, facts=listed(devices)), controller=lambda _: chosen)
    fixed = [(k, key, at, at) for (k, key, _, _), at in zip(devices, chosen, strict=True)]
    assert found.facts.cost == pytest.approx(angle_lp(grid, fixed))
    assert found.facts.setpoints.tolist() == chosen.tolist()

    secure = {
        "facts": listed(devices[:1]),
        "security": {"contingencies": "all"},
        "milp_check": NEVER,
    }
    found = first(grid.scenario(tmp_path, **secure), controller=lambda _: chosen[:1])
    assert found.facts.cost == pytest.approx(secure_cost(grid, {devices[0][0]: chosen[0]}))


def test_a_harmful_controller_is_published_as_it_is(tmp_path):
    """With half the reactance, the first line takes two thirds, and is full at 45 MW."""
    scenario = two_lines(tmp_path) | {"facts": devices_on([0]) | {"min_gain": 1e4}}
    results = run(tmp_path, scenario, UserCode(controller=lambda now: now.lowest))
    assert results.summary["facts_total"] == pytest.approx(cost_of_sending(45))
    assert results.milp_checks["milp_cost"].item() == pytest.approx(cost_of_sending(75))
    assert audit_run(results.folder).passed


def test_an_idle_controller_saves_exactly_nothing_despite_ramps(tmp_path):
    code = UserCode(controller=lambda now: 0 * now.setpoints)
    results = simulate(write_scenario(tmp_path), tmp_path / "run", code=code)
    assert results.summary["saving_total"] == 0
    assert results.summary["milp_better"] > 0


def test_what_a_rule_is_told(tmp_path):
    told = []

    def controller(now):
        told.append({name: np.copy(value).tolist() for name, value in vars(now).items()})
        now.setpoints[:] = now.static_flow_mw[:] = 99  # This must reach nothing.
        return pd.Series(now.highest, now.branches)

    scenario = two_lines(tmp_path) | in_steps(tmp_path, [100, 40, 100, 100])
    scenario["facts"] = devices_on([0], max_step=0.2)
    scenario["events"] = [{"at": "2024-03-01 03:00", "device": 1}]
    found = list(marketsim.simulate(scenario, controller=controller))
    assert [each.facts.setpoints[1] for each in found] == pytest.approx([0.2, 0.4, 0.5, 0])
    now = pd.DataFrame(told).map(lambda cell: cell[0] if isinstance(cell, list) else cell)
    assert now["time"].tolist() == pd.date_range("2024-03-01", periods=4, freq="h").tolist()
    due = {
        "load_mw": [100, 40, 100, 100],
        "branches": [1] * 4,
        "setpoints": [0, 0.2, 0.4, 0.5],
        "directions": [1] * 4,
        "flow_mw": [30, 30, 40 / 2.4, 30],
        "static_flow_mw": [30, 20, 30, 30],
        "lowest": [-0.2, 0, 0.2, 0],
        "highest": [0.2, 0.4, 0.5, 0],
    }
    for name, values in due.items():
        assert now[name].tolist() == pytest.approx(values), name


@pytest.mark.parametrize(
    ("keyword", "answer", "words"),
    [
        ("signs", [1], r"the shape \(1,\), but .* \(2,\)"),
        ("signs", 1, r"the shape \(\)"),
        ("signs", None, "returned None"),
        ("signs", [True, False], "one number for each device"),
        ("signs", [1, [1, 1]], "one number for each device"),
        ("signs", [1, 0], "returned 0 for the device on branch 6, but a direction is"),
        ("controller", [0, 0.41], "branch 6, but its set-point must be from -0.4 to 0.4"),
        ("controller", [0.3, 0], "branch 2, but its set-point must be from -0.2 to 0.2"),
        ("controller", [np.nan, 0], "returned nan"),
    ],
)
def test_a_wrong_answer_names_the_interval(tmp_path, keyword, answer, words):
    with pytest.raises(RunError, match=f"2024-03-01T00:00:00, {keyword} .*{words}"):
        first(write_scenario(tmp_path), **{keyword: lambda _: answer})


def test_a_run_that_a_rule_stopped_goes_on_with_the_mended_one(tmp_path):
    path, out = write_scenario(tmp_path), tmp_path / "run"

    def mended(now):
        return np.clip(now.flow_mw / 500, now.lowest, now.highest)

    def broken(now):
        return mended(now) if now.time.hour < 4 else 1 / 0

    with pytest.raises(
        RunError, match=r"T04:00:00, controller raised ZeroDiv.* resume=True"
    ) as stop:
        marketsim.run(path, out, controller=broken)
    assert isinstance(stop.value.__cause__, ZeroDivisionError)
    assert len(marketsim.load_results(out).intervals) == 5

    before = contents(out)
    assert "made with controller=" in cli("run", path, "--out", out, "--resume").output
    with pytest.raises(InputError, match="without signs="):
        marketsim.run(path, out, resume=True, signs=static_signs)
    assert contents(out) == before

    resumed = marketsim.run(path, out, resume=True, controller=mended)
    note = resumed.summary["notes"].pop()
    assert note == "Before 2024-03-01T02:30:00, controller was the function broken."
    assert_same_run(resumed, simulate(path, tmp_path / "whole", code=UserCode(controller=mended)))
    assert "own controller (mended)" in (out / "report.html").read_text("utf-8")
    with pytest.warns(UserWarning, match="finished run, so your function was not called"):
        marketsim.run(path, out, resume=True, controller=broken)


@pytest.mark.parametrize(
    ("changes", "code", "words"),
    [
        ({}, {"signs": "warm"}, "expected a function.* dispatch.signs"),
        ({}, {"signs": len, "controller": len}, "not both"),
        ({"facts": {}}, {"controller": len}, "has no device"),
        ({"compare": {"each_device": True}}, {"signs": len}, "against the built-in rule"),
    ],
)
def test_a_rule_that_cannot_apply_is_refused_before_the_run(tmp_path, changes, code, words):
    with pytest.raises(InputError, match=words):
        marketsim.run(write_scenario(tmp_path, **changes), tmp_path / "run", **code)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("seed", [1, 4, 7, 8])
def test_random_features_with_a_users_code_pass_the_audit(tmp_path, seed):
    scenario = random_scenario(tmp_path, seed)
    if seed == 4:
        scenario = with_losses(scenario, seed)
    if seed == 7:
        scenario = with_options(scenario, seed)
    findings = audit_run(run(tmp_path, scenario, user_code(seed)).folder)
    assert findings.passed, {name: findings.rules[name].examples for name in findings.broken}
