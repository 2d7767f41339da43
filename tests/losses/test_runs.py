"""Whole runs with losses: other features, resuming, refusals and what is printed."""

import pytest

from marketsim import InputError
from tests.support.random_runs import random_scenario, with_losses, with_range
from tests.support.runs import CASE, assert_same_run, cli, simulate, stop_at, write_scenario
from tests.support.small_market import audited

LOSSES = "network.losses=true"


@pytest.mark.parametrize("seed", [1, 2, 4])
def test_random_features_pass_the_audit_and_zero_range_saves_zero(tmp_path, seed):
    scenario = with_losses(random_scenario(tmp_path, seed), seed)
    assert (audited(tmp_path, scenario).milp_checks.gain >= 0).all()
    if seed % 3 == 1:
        assert not audited(tmp_path, with_range(scenario, 0)).intervals.saving.any()


@pytest.mark.parametrize(
    "changes",
    [
        ["facts.min_gain=1", "events=[{at: 2024-03-01 02:00, branch: 8, out_for: 1h}]"],
        ["commitment.mode=day_ahead", "storage=[{bus: 30, power_mw: 10, energy_mwh: 20}]"],
    ],
)
def test_a_resumed_run_equals_an_unbroken_one(tmp_path, changes):
    path, changes = write_scenario(tmp_path), [LOSSES, *changes]
    stop_at(path, tmp_path / "out", 8, *changes)
    resumed = simulate(path, tmp_path / "out", *changes, resume=True)
    assert_same_run(resumed, simulate(path, tmp_path / "unbroken", *changes))


@pytest.mark.parametrize(
    ("name", "value"),
    [("transport", "true"), ("copper_plate", "true"), ("switching", "{max_open: 1}")],
)
def test_a_lossless_comparison_is_refused_by_name(tmp_path, name, value):
    with pytest.raises(InputError, match=rf"compare\.{name}.* has no losses"):
        simulate(write_scenario(tmp_path), tmp_path / "out", LOSSES, f"compare.{name}={value}")


def test_a_case_without_resistances_gets_a_note_and_the_lossless_costs(tmp_path):
    path = write_scenario(tmp_path, CASE.replace(" 0.002 ", " 0 "))
    lossless, lossy = simulate(path, tmp_path / "a"), simulate(path, tmp_path / "b", LOSSES)
    for results in (lossless, lossy):
        assert any("No branch has a resistance" in note for note in results.summary["notes"])
    assert lossy.summary["saving_total"] == pytest.approx(lossless.summary["saving_total"])
    assert not simulate(write_scenario(tmp_path), tmp_path / "c", LOSSES).summary["notes"]


@pytest.mark.parametrize("losses", [False, True])
def test_only_a_lossless_headline_says_how_to_turn_losses_on(tmp_path, losses):
    options = "--out", tmp_path / "out", "--set", f"network.losses={losses}"
    printed = " ".join(cli("run", write_scenario(tmp_path), *options).stdout.split())
    assert ("network.losses: true" in printed) != losses
    assert ("paid for in the FACTS cost" in printed) == losses
