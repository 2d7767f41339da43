import subprocess
import sys

import pandas as pd
import pytest

import marketsim
from marketsim import InputError
from marketsim._audit import audit_run
from tests.support.plain import by_row
from tests.support.runs import contents, simulate, write_scenario
from tests.support.small_market import cost_of_sending, two_lines


def test_stepping_gives_the_numbers_of_a_stored_run_and_stores_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = write_scenario(tmp_path, variants={"weak": {"network.rating_scale": 0.9}})
    before = contents(tmp_path)
    steps = []
    for interval in marketsim.simulate(path):
        steps.append((interval, interval.facts.output_mw.copy()))
        interval.facts.output_mw[:] = 0  # The next interval's ramps must not start from this.
    assert contents(tmp_path) == before
    results, found = simulate(path, tmp_path / "run"), [each for each, _ in steps]
    rows = [
        (e.time, e.load_mw, e.static.cost, e.facts.cost, e.saving, e.variants["weak"].cost)
        for e in found
    ]
    columns = ["time", "load_mw", "static_cost", "facts_cost", "saving", "weak_cost"]
    assert rows == list(results.intervals[columns].itertuples(index=False))
    assert [mw.tolist() for _, mw in steps] == by_row(results.dispatch, "generator").tolist()
    assert [e.facts.flow_mw.tolist() for e in found] == by_row(results.flows, "branch").tolist()
    assert [e.facts.lmp.tolist() for e in found] == by_row(results.prices, "bus", "lmp").tolist()


def test_an_interval_is_solved_only_when_it_is_asked_for_but_bad_input_is_refused_at_once():
    asked = []
    intervals = marketsim.simulate(
        "tutorial", signs=lambda now: asked.append(now) or now.directions
    )
    assert not asked
    assert next(intervals).facts.setpoints.index.tolist() == [6, 7]
    assert len(asked) == 1
    with pytest.raises(InputError, match="Did you mean tutorial"):
        marketsim.simulate("tutorail")


def test_a_sweep_of_tables_in_memory(tmp_path, in_this_process):
    times = pd.date_range("2024-03-01", periods=2, freq="h")
    case = marketsim.load_case(two_lines(tmp_path)["network"]["case"])
    loads = [pd.Series(share, times) for share in (0.5, 1.0)]
    scenario = {"network": {"case": case}, "time": {"duration": "1h", "interval": "1h"}}
    scenario["sweep"] = {"load.profile": loads, "network.rating_scale": [1, -1]}
    with pytest.warns(UserWarning, match="2 of 4 combinations failed"):
        table = marketsim.sweep(scenario, tmp_path / "out")
    assert table["load.profile"].tolist() == ["load.profile[0]"] * 2 + ["load.profile[1]"] * 2
    assert table["status"].tolist() == ["done", "failed"] * 2
    assert table["static_total"].dropna().tolist() == pytest.approx([500, cost_of_sending(60)])
    assert audit_run(tmp_path / "out" / table["folder"][2]).passed
    with pytest.warns(UserWarning):
        pd.testing.assert_frame_equal(marketsim.sweep(scenario, tmp_path / "out"), table)
    assert len(in_this_process) == 2


def test_a_script_may_sweep_without_guarding_itself(tmp_path):
    scenario = two_lines(tmp_path) | {"sweep": {"network.rating_scale": [1, 0.5]}}
    script = (
        f"import marketsim\nprint(*marketsim.sweep({scenario!r}, jobs=1)['static_total'].round())"
    )
    (tmp_path / "study.py").write_text(script)
    done = subprocess.run(
        [sys.executable, "study.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == ("1800.0 2400.0\n", "")


def test_results_never_show_the_tables_or_charts_of_a_run_that_replaced_theirs(tmp_path):
    first = simulate(two_lines(tmp_path), tmp_path / "run")
    kept, opened = first.intervals, marketsim.load_results(tmp_path / "run")
    with pytest.raises(InputError, match="Use overwrite=True"):
        marketsim.run(two_lines(tmp_path), tmp_path / "run")
    simulate(two_lines(tmp_path, rating_scale=0.5), tmp_path / "run", overwrite=True)
    assert first.intervals is kept
    with pytest.raises(InputError, match="holds another run"):
        first.prices  # noqa: B018
    with pytest.raises(InputError, match="holds another run"):
        opened.figure("map")


def test_a_single_run_says_that_it_leaves_the_sweep_aside(tmp_path):
    with pytest.warns(UserWarning, match="Use marketsim.sweep"):
        marketsim.simulate(two_lines(tmp_path) | {"sweep": {"co2_price": [1, 2]}})
