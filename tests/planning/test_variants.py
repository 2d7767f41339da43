"""Further grids, against the same grids run on their own."""

import json
import re

import pandas as pd
import pytest

from marketsim import InputError
from marketsim._audit import audit_run
from marketsim._inputs.read import read_inputs
from marketsim._report.sweep_page import sweep_page
from marketsim._run import run_scenario
from marketsim._scenario.scenario import load_scenario
from tests.support.case_files import line
from tests.support.plain import hourly, run
from tests.support.random_runs import random_scenario, with_losses, with_options
from tests.support.runs import assert_same_run, cli, simulate, stop_at, write_scenario
from tests.support.small_market import (
    EXACT,
    audited,
    in_steps,
    market,
    output_mw,
    two_lines,
    warned,
)

SHIFTER = {"devices": [{"branch": 2, "shift_deg": 1, "max_step": 0.4}]}
NETWORKS = {
    "line": {"new_branches": [{"from": 10, "to": 40, "x_pu": 0.1, "r_pu": 0.01, "rating_mw": 40}]},
    "unit": {"new_generators": [{"bus": 30, "max_mw": 20, "cost": 15}]},
}
VARIANTS = {"shifter": {"facts": SHIFTER}} | {n: {"network": keys} for n, keys in NETWORKS.items()}
TROUBLE = {
    "events": [{"at": "2024-03-01 02:00", "branch": 3, "out_for": "1h"}],
    "random_outages": {"seed": 3, "generators": {"per_year": 300, "mean_duration": "1h"}},
}


def test_a_variant_costs_what_its_grid_does_alone_and_changes_no_other(tmp_path):
    def intervals(name, **keys):
        path = write_scenario(tmp_path, **TROUBLE, **keys)
        return simulate(path, tmp_path / name).intervals.drop(columns="solve_seconds")

    together, without = intervals("all", variants=VARIANTS), intervals("none")
    pd.testing.assert_frame_equal(together[without.columns], without, check_exact=True)
    alone = intervals("shifter", facts=SHIFTER)
    assert together.shifter_cost.tolist() == pytest.approx(alone.facts_cost.tolist())
    assert together.shifter_extra_losses_cost.tolist() == pytest.approx(
        alone.extra_losses_cost.tolist()
    )
    for name, keys in NETWORKS.items():
        alone = intervals(name, network={"case": "grid.m"} | keys, facts={})
        assert together[f"{name}_cost"].tolist() == pytest.approx(alone.static_cost.tolist())
        assert together[f"{name}_cost"].sum() < together.static_cost.sum() - 1


def test_a_variants_lists_extend_the_scenarios(tmp_path):
    scenario = two_lines(tmp_path, branches=[{"branch": 1, "rating_mw": 20}])
    variants = {"short": {"network.branches": [{"branch": 2, "reactance_scale": 0.5}]}}
    variants["third"] = {"network": {"new_branches": [{"from": 1, "to": 2, "x_pu": 0.05}]}}
    results = audited(tmp_path, scenario, variants=variants)
    savings = {name: own["saving_total"] for name, own in results.summary["variants"].items()}
    assert savings == pytest.approx({"short": 20 * 20, "third": 40 * 20})
    assert results.variant_branches[["grid", "branch"]].to_numpy().tolist() == [["third", 3]]
    assert results.flows.query("grid == 'third'").mw.tolist() == pytest.approx([20, 20, 40])


@pytest.mark.parametrize(("mode", "mw"), [("shared", 20), ("own", 0)])
def test_a_variant_follows_the_commitment_unless_it_has_its_own(tmp_path, mode, mw):
    units = [{"bus": 1, "cost": 10}, {"cost": 30, "min_mw": 20}]
    scenario = market(tmp_path, units, [line(1, 2, rating=60)]) | in_steps(tmp_path, [100, 100])
    variants = {"rebuilt": {"network.branches": [{"branch": 1, "rating_mw": 200}]}}
    results = audited(tmp_path, scenario, variants=variants, commitment=EXACT | {"facts": mode})
    assert output_mw(results, 2, "rebuilt").tolist() == pytest.approx([mw, mw])
    assert results.summary["rebuilt_total"] == pytest.approx(2 * (1000 + 20 * mw))


def test_a_unit_that_runs_higher_on_a_variant_stops_when_its_ramp_allows(tmp_path):
    """The stop is planned at midnight. The variant's weak line has the unit at 90 MW by then."""
    units = [{"bus": 1, "cost": 10}, {"cost": 30, "min_mw": 10, "ramp_mw_per_min": 0.5}]
    scenario = market(tmp_path, units, [line(1, 2, rating=100)])
    scenario |= in_steps(tmp_path, [110] * 24 + [100])
    scenario["time"] |= {"start": "2024-03-01 23:00", "duration": "4h"}
    variants = {"weak": {"network.rating_scale": 0.2}}
    results = audited(tmp_path, scenario, variants=variants, commitment=EXACT)
    assert output_mw(results, 2).tolist() == pytest.approx([10, 0, 0, 0])
    assert output_mw(results, 2, "weak").tolist() == pytest.approx([90, 60, 40, 0])
    assert warned(results, "The weak grid has shortage")


@pytest.mark.parametrize("seed", [2, 4, 37, 43])
def test_random_options_pass_the_audit(tmp_path, seed, in_this_process):
    scenario = random_scenario(tmp_path, seed)
    scenario = with_options(with_losses(scenario, seed) if seed == 4 else scenario, seed)
    scenario["variants"]["same"] = {}
    results = run_scenario(
        load_scenario(scenario), tmp_path / "run", jobs=1 + (seed > 10), report=False
    )
    assert audit_run(results.folder).broken == set()
    assert results.summary["variants"]["same"]["net_saving_total"] == 0


def test_a_run_with_variants_resumes_exactly(tmp_path):
    keys = {
        "commitment": {"mode": "day_ahead", "lookahead": "0h"},
        "compare": {"each_device": True},
    }
    keys["transmission_rights"] = [{"source": 10, "sink": 30, "mw": 50}]
    sited = {"facts.place": {"rule": "utilization", "count": 1, "voltage_pu": 0.01}}
    variants = {"sited": sited, "unit": VARIANTS["unit"]}
    path = write_scenario(tmp_path, variants=variants, **TROUBLE, **keys)
    stop_at(path, tmp_path / "stopped", 8)
    resumed = simulate(path, tmp_path / "stopped", resume=True)
    assert_same_run(resumed, simulate(path, tmp_path / "whole"))
    assert audit_run(resumed.folder).passed


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("a:\n    network.branchs: []", "line 4.*branchs.*branches"),
        ("a:\n    network:\n      rating_scal: 2", "line 5.*rating_scale"),
        ("a:\n    network.case: other.m", "line 4.*keeps the scenario's case"),
        ("a:\n    load.unit: MW", "line 4.*only keys of network and facts"),
        ("a:\n    facts.devices:\n      - {branch: 9, range: 0.1}", "line 5.*tiny.m has"),
        ("a:\n    network.new_branches:\n      - {from: 1, to: 7, x_pu: 1}", "line 5.*bus 7"),
        ("static: {}", "line 3.*reserved"),
        ("Transport: {}", "line 3.*reserved"),
        ("net: {}", "line 3.*reserved"),
        ("new line: {}", "line 3.*letters, digits"),
    ],
)
def test_a_mistake_in_a_variant_is_refused_with_its_line(tmp_path, entry, message):
    two_lines(tmp_path)
    (tmp_path / "day.yaml").write_text(f"network: {{case: tiny.m}}\nvariants:\n  {entry}\n")
    with pytest.raises(InputError, match=f"day.yaml, {message}"):
        read_inputs(load_scenario(tmp_path / "day.yaml"))


def test_a_change_of_model_is_not_passed_off_as_a_saving(tmp_path):
    results = run(tmp_path, two_lines(tmp_path), variants={"a": {"network.dc_model": "reactance"}})
    assert warned(results, "Variant a: It changes network.dc_model")


def test_a_variant_can_turn_the_interfaces_off(tmp_path):
    scenario = two_lines(tmp_path, "mpc.if.map = [1 1; 1 2]; mpc.if.lims = [1 -40 40];")
    summary = audited(tmp_path, scenario, variants={"free": {"network.interfaces": []}}).summary
    assert summary["variants"]["free"]["saving_total"] == pytest.approx(20 * 20)


def test_a_new_line_fails_as_it_would_in_a_scenario_of_its_own(tmp_path):
    new = {"new_branches": [{"from": 1, "to": 2, "x_pu": 0.1}]}
    keys = {"time": {"interval": "1h", "duration": "12h"}}
    keys["random_outages"] = {"branches": {"per_year": 2000, "mean_duration": "2h"}}
    alone = run(tmp_path, two_lines(tmp_path, **new), **keys).events
    found = run(tmp_path, two_lines(tmp_path), variants={"a": {"network": new}}, **keys)
    pd.testing.assert_frame_equal(found.variant_events.drop(columns="grid"), alone)
    assert 3 in alone.row.tolist()


@pytest.mark.parametrize(
    ("unit", "change", "message"),
    [
        ("MW", {"max_mw": 80}, "variants.a.*would undo this max_mw"),
        ("factor", {"name": "gale"}, "variants.a: with its changes, .*no generator named 'wind'"),
    ],
)
def test_a_change_that_a_series_contradicts_is_refused(tmp_path, unit, change, message):
    scenario = two_lines(
        tmp_path, new_generators=[{"bus": 2, "name": "wind", "max_mw": 40, "cost": 0}]
    )
    offer = hourly(tmp_path, [1, 1], "wind", "wind")["load"] | {"unit": unit}
    variants = {"a": {"network.generators": [{"generator": 3, **change}]}}
    with pytest.raises(InputError, match=message):
        run(tmp_path, scenario, availability=[offer], variants=variants)


def test_a_sweep_shows_its_variants(tmp_path, in_this_process):
    keys = {"variants": {"a": {"facts.devices": [{"branch": 1, "voltage_pu": 0.01}]}}}
    keys["sweep"] = {"variants.a.facts.devices.0.voltage_pu": [0.01, 0.02]}
    (tmp_path / "sweep.yaml").write_text(json.dumps(two_lines(tmp_path) | keys))
    printed = cli("sweep", tmp_path / "sweep.yaml", "--out", tmp_path / "out").output
    assert re.search(r"Net, a.*\$200\.00.*\$400\.00", printed, re.DOTALL)
    assert "is $400 an hour, on the variant a, with" in sweep_page(tmp_path / "out").answer
