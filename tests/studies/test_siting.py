from itertools import combinations

import numpy as np
import pytest

from marketsim._audit import audit_run
from marketsim._data.devices import Devices
from marketsim._run import run_scenario
from marketsim._studies import siting
from marketsim._studies.site_model import SiteModel
from marketsim._studies.snapshots import Snapshots, typical_steps
from tests.support.grids import random_grid
from tests.support.runs import simulate, write_scenario
from tests.support.small_inputs import profile_text, with_load, write

RANGE = -0.4, 0.25
SCALES = 0.7, 1.0


def keys(folder, count=2, **place):
    place = {"rule": "optimal", "count": count, "range": list(RANGE), "gap": 1e-7} | place
    return {
        "time": {"duration": "2h", "interval": "1h"},
        "load": {"profile": str(write(folder, profile_text(SCALES)))},
        "facts": {"place": place},
    }


def sited(grid, folder, **place):
    inputs = grid.inputs(folder, **keys(folder, **place))
    return siting.site(inputs, inputs.scenario.facts.place)


def plain_costs(grid, choices):
    """The mean cost over both loads, with each device's flow held to its static direction."""
    costs = dict.fromkeys(choices, 0.0)
    for scale in SCALES:
        directions = np.where(grid.dispatch(scale)[1] < -1e-6, -1, 1)
        for chosen in choices:
            devices = {k: (directions[k], *RANGE) for k in chosen}
            costs[chosen] += grid.dispatch(scale, devices=devices)[0] / len(SCALES)
    return costs


def subsets(branches, most):
    return [chosen for size in range(most + 1) for chosen in combinations(branches, size)]


def model_of(grid, folder, branch):
    inputs = grid.inputs(folder, **keys(folder))
    snapshots = Snapshots(inputs)
    statics = [snapshots.of_step(step) for step in range(2)]
    return SiteModel(
        snapshots.markets, statics, Devices.alike(branch, inputs.scenario.facts.place), {}
    )


@pytest.fixture
def milp_alone(monkeypatch):
    monkeypatch.setattr(siting, "descend", lambda _, best, *__: best)


@pytest.mark.parametrize(
    ("seed", "oddities"),
    [
        (0, []),
        (1, ["unrated"]),
        (6, ["negative", "unrated"]),
        (7, ["shift", "unrated"]),
        (4, ["angles"]),
    ],
)
def test_the_milp_finds_what_enumeration_finds(seed, oddities, tmp_path, milp_alone):
    grid = random_grid(seed, *oddities, buses=5, branches=8)
    costs, found = plain_costs(grid, subsets(range(8), 2)), sited(grid, tmp_path)
    least = min(costs.values())
    assert least < costs[()] - 1
    assert (found.status, found.candidates, len(found.snapshots)) == ("optimal", 8, 2)
    assert found.static_cost == pytest.approx(costs[()])
    assert [found.cost, found.bound, costs[tuple(found.branch)]] == pytest.approx([least] * 3)


@pytest.mark.parametrize(("oddities", "tightness"), [(["quadratic"], 1), ([], 3)])
def test_curves_and_soft_limits(oddities, tightness, tmp_path, milp_alone):
    grid = random_grid(1, *oddities, buses=5, branches=8, tightness=tightness)
    model = model_of(grid, tmp_path, np.arange(8))
    least = min(model.evaluate(frozenset(chosen)).cost for chosen in subsets(range(8), 2))
    found = sited(grid, tmp_path)
    assert found.status == "optimal"
    assert found.cost == pytest.approx(least)
    assert found.cost < found.static_cost - 1


def test_only_devices_that_lower_the_cost_are_listed(tmp_path):
    grid = random_grid(0)
    found = sited(grid, tmp_path, count=10)
    fewer = list(combinations(found.branch, len(found.branch) - 1))
    assert len(found.branch) < 10
    assert min(plain_costs(grid, fewer).values()) > found.cost + 1e-5


def test_an_uncongested_grid_gets_no_device(tmp_path):
    found = sited(random_grid(0, tightness=0.1), tmp_path)
    assert (len(found.branch), found.status, found.gap) == (0, "optimal", 0)


def test_excluded_lines_get_none(tmp_path):
    first = sited(random_grid(0), tmp_path).branch
    second = sited(random_grid(0), tmp_path, exclude=(first + 1).tolist())
    assert second.eligible == 10 - len(first)
    assert not set(first) & set(second.branch)


def test_a_screened_answer_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(siting, "MOST_UNSCREENED", 0)
    monkeypatch.setattr(siting, "SPARE_CANDIDATES", 3)
    grid = random_grid(4, "angles")
    found, costs = sited(grid, tmp_path), plain_costs(grid, subsets(range(10), 2))
    assert (found.status, found.candidates, found.eligible) == ("screened", 5, 10)
    assert found.cost == pytest.approx(costs[tuple(found.branch)])
    assert costs[()] - found.cost > 0.9 * (costs[()] - min(costs.values())) > 0


def test_a_line_without_a_flow_bound_is_screened_out(tmp_path):
    found = sited(random_grid(1, "unbounded"), tmp_path)
    assert (found.status, found.candidates, found.eligible) == ("screened", 9, 10)


def test_out_of_time_it_claims_no_proof(tmp_path):
    found = sited(random_grid(0), tmp_path, time_limit="0.000001s")
    assert found.status == "time_limit"
    assert found.bound <= sited(random_grid(0), tmp_path).cost < found.cost


def test_screening_scores_are_the_slopes_of_the_cost(tmp_path):
    grid, step = random_grid(0), 1e-4
    sensitivity = model_of(grid, tmp_path, np.arange(1)).survey(frozenset()).sensitivity
    slopes = np.zeros(10)
    for scale in SCALES:
        cost, flow_mw = grid.dispatch(scale)
        for k in range(10):
            device = {k: (np.sign(flow_mw[k]), *(step * np.array(RANGE)))}
            slopes[k] += (cost - grid.dispatch(scale, devices=device)[0]) / step / len(SCALES)
    assert sensitivity == pytest.approx(slopes, rel=1e-2, abs=1e-2)


def test_snapshots_stand_for_equal_shares_of_the_load(tmp_path):
    loads = [0.5, 0.9, 0.1, 0.7, 0.3, 0.6]
    inputs = with_load(tmp_path, profile_text(loads), {"duration": "6h", "interval": "1h"})
    assert [loads[step] for step in typical_steps(inputs, 2)] == [0.7, 0.3]
    assert typical_steps(inputs, 50).tolist() == list(range(6))


def test_a_run_dispatches_the_sited_devices_at_the_stated_cost(tmp_path):
    scenario = random_grid(0).scenario(tmp_path, **keys(tmp_path), dispatch={"signs": "two_stage"})
    run = run_scenario(scenario, tmp_path / "out", report=False)
    assert run.intervals["facts_cost"].mean() == pytest.approx(run.summary["placement"]["cost"])
    assert audit_run(tmp_path / "out").passed


def test_a_whole_market_can_be_sited(tmp_path):
    path = write_scenario(
        tmp_path,
        facts={"place": {"rule": "optimal", "count": 2, "range": 0.3, "max_step": 0.1}},
        commitment={"mode": "day_ahead"},
        storage=[{"bus": 30, "power_mw": 10, "energy_mwh": 20}],
        reserves=[{"name": "spin", "mw": 10}],
        security={"contingencies": [1]},
    )
    run = simulate(path, tmp_path / "out")
    assert set(run.devices["max_step"]) == {0.1}
    assert any("without the contingencies" in note for note in run.summary["notes"])
    assert audit_run(tmp_path / "out").passed
