from itertools import combinations

import numpy as np
import pytest

from marketsim._formulation.branches import Angles
from marketsim._formulation.interval import Instance
from marketsim._methods.two_stage import dcopf
from marketsim._network.graph import bridges, islands
from marketsim._run import run_scenario
from marketsim._sced.sced import Markets, Sced
from marketsim._scenario.scenario import load_scenario
from marketsim._studies.subsets import search
from marketsim._studies.switching import switcher
from marketsim._studies.switching.confirm import keeping_whole
from marketsim._studies.switching.model import SwitchingModel
from tests.support.grids import random_grid
from tests.support.intervals import Interval
from tests.support.runs import assert_same_run, simulate, write_scenario

NONE = np.empty(0, dtype=int)
ODD_GRIDS = [
    (0, []),
    (1, ["unrated"]),
    (6, ["negative", "unrated"]),
    (3, ["tie"]),
    (4, ["shift", "unrated"]),
    (5, ["angles"]),
]


class Study(Interval):
    def switch(self, most, last_open=NONE, seconds=60):
        chooser = switcher.Switcher(self.markets, most, 1e-7, seconds)
        return chooser.switch(dcopf(Sced(self.markets), self.data, self.state), last_open)

    def closed_ends(self, opened):
        return len(self.grid.load_mw), *np.delete(self.grid.ends, list(opened), axis=0).T

    def whole_choices(self, most):
        every = (c for n in range(most + 1) for c in combinations(range(len(self.grid.x)), n))
        return [opened for opened in every if not islands(*self.closed_ends(opened)).any()]

    def as_outage(self, opened):
        """The ordinary dispatch with these lines out of service: its relaxation level and cost."""
        found = dcopf(Sced(self.markets), self.without(opened), self.state)
        return found.level, found.cost


@pytest.fixture
def milp_alone(monkeypatch):
    monkeypatch.setattr(switcher, "MOST_ENUMERATED", 0)
    monkeypatch.setattr(switcher._Interval, "_search", lambda _: None)


@pytest.mark.parametrize(("seed", "oddities"), ODD_GRIDS)
def test_the_milp_finds_what_enumeration_finds(seed, oddities, tmp_path, milp_alone):
    study = Study(random_grid(seed, *oddities, buses=5, branches=8), tmp_path)
    costs = {opened: study.grid.dispatch(opened=opened)[0] for opened in study.whole_choices(3)}
    assert min(costs.values()) < costs[()] - 1
    for most in (2, 3):
        found, least = study.switch(most), min(c for k, c in costs.items() if len(k) <= most)
        assert found.status in ("optimal", "certified")
        assert found.dispatch.cost == pytest.approx(least, rel=1e-6)
        assert found.bound == pytest.approx(least, rel=1e-6)
        assert costs[tuple(found.open)] == pytest.approx(least, rel=1e-6)
        assert all(costs[fewer] > least + 1e-4 for fewer in costs if set(fewer) < set(found.open))


@pytest.mark.parametrize(
    ("seed", "oddities", "tightness"),
    [(0, ["quadratic"], 1), (6, [], 1.1), (4, [], 3)],
)
@pytest.mark.parametrize("enumerates", [False, True])
def test_curves_and_soft_limits(seed, oddities, tightness, enumerates, tmp_path, request):
    if not enumerates:
        request.getfixturevalue("milp_alone")
    grid = random_grid(seed, *oddities, buses=5, branches=8, tightness=tightness)
    study = Study(grid, tmp_path)
    level, least = min(map(study.as_outage, study.whole_choices(2)))
    found = study.switch(2)
    assert found.dispatch.level == level
    assert found.dispatch.cost == pytest.approx(least, rel=1e-6)
    assert found.status in ("optimal", "certified")


def test_open_lines_can_make_hard_limits_feasible(tmp_path, milp_alone):
    grid = random_grid(0, buses=3, branches=3, tightness=1.01)
    grid.load_mw[:], grid.x[:], grid.rating_mw[:] = (0, 0, 100), 0.1, (200, 200, 10)
    grid.unit_mw[0] = 200
    study = Study(grid, tmp_path)
    assert study.as_outage(())[0].is_all_soft
    found = study.switch(2)
    assert (found.open.tolist(), found.dispatch.status) == ([2], "ok")
    assert found.dispatch.cost == pytest.approx(1000)


@pytest.mark.parametrize(("seed", "oddities"), ODD_GRIDS)
@pytest.mark.parametrize("most", [1, 2, 5])
def test_no_open_line_exceeds_its_big_m(seed, oddities, most, tmp_path):
    """In the cheapest dispatch of some topologies that keep the grid whole."""
    study = Study(random_grid(seed, *oddities), tmp_path)
    lines = np.arange(len(study.grid.x))
    sced = Sced(Markets(study.horizon, branches=Angles), families=())
    hard = Instance(study.data, study.state, sced.levels(study.data)[0])
    model = SwitchingModel(sced.problem(hard), lines)
    big_m, checked = model.big_m(most), 0
    assert big_m.is_proved
    choices = study.whole_choices(most)
    for at in np.random.default_rng(seed).permutation(len(choices))[:8]:
        opened, grid = list(choices[at]), study.grid
        flow_mw = grid.dispatch(opened=opened)[1]
        if flow_mw is None:
            continue
        incidence = np.eye(6)[grid.ends[:, 0]] - np.eye(6)[grid.ends[:, 1]]
        shift, closed = np.radians(grid.shift_degrees), np.setdiff1d(lines, opened)
        angle = np.linalg.lstsq(incidence[closed], (grid.x * flow_mw / 100 + shift)[closed])[0]
        series_mw = 100 * (incidence @ angle - shift) / np.where(grid.x, grid.x, 1)
        assert (np.abs(series_mw) <= big_m.series_mw + 1e-6)[opened].all()
        assert (np.abs(flow_mw) <= big_m.flow_mw + 1e-6).all()
        checked += 1
    assert checked


def test_storage_counts_toward_the_bound_of_unrated_lines(tmp_path, milp_alone):
    storage = [{"bus": 3, "power_mw": 15, "energy_mwh": 100}]
    study = Study(random_grid(1, "unrated", buses=5, branches=8), tmp_path, storage=storage)
    found, least = study.switch(2), min(map(study.as_outage, study.whole_choices(2)))[1]
    assert (found.status, found.dispatch.cost) == ("optimal", pytest.approx(least))


def test_without_a_valid_big_m_nothing_is_claimed(tmp_path, milp_alone):
    study = Study(random_grid(0, "unbounded", buses=5, branches=8), tmp_path)
    least = min(study.grid.dispatch(opened=opened)[0] for opened in study.whole_choices(2))
    found = study.switch(2)
    assert found.status == "bounded"
    assert found.bound < least <= found.dispatch.cost + 1e-6


def test_small_milps_get_past_single_changes(tmp_path, monkeypatch):
    monkeypatch.setattr(search, "_NEWCOMERS", 6)
    monkeypatch.setattr(switcher, "descend", lambda _, best, *__: best)
    monkeypatch.setattr(switcher, "prove", lambda *given: given[2:4])
    study = Study(random_grid(3, buses=7, branches=13), tmp_path)
    found = study.switch(4)
    assert study.grid.dispatch(opened=found.open)[0] == pytest.approx(found.dispatch.cost)
    assert found.dispatch.cost < min(study.grid.dispatch(opened=[k])[0] for k in range(13)) - 1


@pytest.mark.parametrize("seed", [0, 4])
def test_under_contingencies_no_outage_escapes_by_splitting_the_grid(seed, tmp_path, monkeypatch):
    study = Study(
        random_grid(seed, buses=5, branches=9), tmp_path, security={"contingencies": "all"}
    )
    allowed = [k for k in study.whole_choices(2) if not bridges(*study.closed_ends(k)).any()]
    _, least = min(map(study.as_outage, allowed))
    found = study.switch(2)
    assert (found.status, found.dispatch.cost) == ("optimal", pytest.approx(least))
    assert tuple(found.open) in allowed
    monkeypatch.setattr(switcher, "MOST_ENUMERATED", 0)
    searched = study.switch(2)
    assert tuple(searched.open) in allowed
    assert searched.status == "bounded"
    assert searched.bound < least <= searched.dispatch.cost + 1e-6
    assert searched.dispatch.cost < study.as_outage(())[1] - 1


def test_a_part_that_is_cut_off_is_joined_again(tmp_path):
    study = Study(random_grid(0, buses=4, branches=4), tmp_path)
    assert len(keeping_whole(study.data.topology, np.arange(3))) == 1


def test_out_of_time_it_keeps_the_last_lines_and_claims_no_proof(tmp_path):
    study = Study(random_grid(0), tmp_path)
    best = study.switch(2)
    hurried = study.switch(2, best.open, seconds=0)
    assert (hurried.status, hurried.open.tolist()) == ("time_limit", best.open.tolist())
    assert hurried.bound < best.bound - 1


def test_an_uncongested_grid_closes_its_lines_without_a_search(tmp_path):
    found = Study(random_grid(0, tightness=0.1), tmp_path).switch(3, np.array([7]))
    assert (found.status, len(found.open), found.bound) == (
        "certified",
        0,
        found.dispatch.objective,
    )


@pytest.mark.parametrize("dispatch", [{}, {"lookahead": "1h"}])
def test_a_day_with_events_resumes_to_the_same_result(dispatch, tmp_path):
    events = [
        {"at": "2024-03-01 02:00", "branch": 3, "out_for": "1h"},
        {"at": "2024-03-01 04:00", "branch": 8, "out_for": "1h"},
    ]
    compare = {"transport": True, "switching": {"max_open": 2}}
    path = write_scenario(tmp_path, events=events, compare=compare, dispatch=dispatch)
    whole = simulate(path, tmp_path / "whole")
    assert whole.switching["cost"].equals(whole.intervals["switching_cost"])
    assert (whole.switching["open"] != "").any()
    assert set(whole.switching["status"]) <= {"optimal", "certified"}

    def stop(_, done, *__):
        if done == 8:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulate(path, tmp_path / "broken", progress=stop)
    assert_same_run(simulate(path, tmp_path / "broken", resume=True), whole)


def test_each_interval_lies_between_transport_and_static_without_ramps(tmp_path):
    compare = {"transport": True, "copper_plate": True, "switching": {"max_open": 1}}
    path = write_scenario(tmp_path, compare=compare, dispatch={"ramps": False})
    costs = simulate(path, tmp_path / "out").intervals
    names = "copper_plate", "transport", "switching", "static"
    steps = np.diff([costs[f"{name}_cost"] for name in names], axis=0)
    assert steps.min() > -1e-6
    assert steps[-1].max() > 1


def test_with_no_line_to_open_it_follows_the_static_ramp_path(tmp_path):
    path = write_scenario(tmp_path, compare={"switching": {"max_open": 0}})
    costs = simulate(path, tmp_path / "out").intervals
    assert costs["switching_cost"].tolist() == pytest.approx(costs["static_cost"].tolist())


def test_the_best_single_line_of_the_blumsack_case(reference, tmp_path):
    network = {"case": str(reference / "case118Blumsack.m"), "dc_model": "reactance"}
    scenario = load_scenario({"network": network, "compare": {"switching": {"max_open": 1}}})
    row = run_scenario(scenario, tmp_path / "out", report=False).switching.iloc[0]
    assert (row["open"], row["status"], round(row["cost"], 2)) == ("152", "optimal", 1946.90)
