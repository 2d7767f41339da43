import json
import pickle
import shlex
import shutil
import signal
import subprocess
from contextlib import suppress
from unittest.mock import Mock

import numpy as np
import pandas as pd
import psutil
import pytest

import marketsim
from marketsim._audit import audit_run
from marketsim._inputs.read import read_inputs
from marketsim._results.tables import WAITING
from marketsim._run import pace
from marketsim._scenario.scenario import load_scenario
from marketsim._simulation.recorder import Work
from marketsim._simulation.simulate import Simulation
from marketsim._solver.highs import SolverFailure, new_highs
from marketsim._split import plan, stretches
from tests.support.random_runs import random_scenario
from tests.support.runs import (
    Stop,
    assert_same_run,
    cli,
    simulate,
    start_cli,
    stop_at,
    wait_until,
    write_scenario,
)
from tests.support.small_market import EXACT, market
from tests.support.tampering import add, edit

FREE = {"devices": [{"branch": 2, "range": 0.3}, {"branch": 6, "range": 0.4}]}
LONG = {"time": {"start": "2024-03-01", "duration": "2h", "interval": "1min"}}
LONG |= {"output": {"checkpoint_intervals": 10}, "milp_check": {"every": "never"}}


def broken(results):
    return audit_run(results.folder).broken


def test_without_state_the_parts_add_up_to_the_unbroken_run(tmp_path, in_this_process):
    outage = {"at": "2024-03-01 02:00", "branch": 8, "out_for": "3h"}
    path = write_scenario(tmp_path, facts=FREE, dispatch={"ramps": False}, events=[outage])
    whole, split = simulate(path, tmp_path / "whole"), simulate(path, tmp_path / "split", jobs=3)
    times = [(seam["warm_up_from"][11:16], seam["time"][11:16]) for seam in split.summary["seams"]]
    assert times == [("01:30", "02:30"), ("03:00", "04:00")]
    costs = ["time", "static_cost", "facts_cost", "saving"]
    pd.testing.assert_frame_equal(split.intervals[costs], whole.intervals[costs], atol=1e-7)
    for table in ("events", "dispatch"):
        pd.testing.assert_frame_equal(getattr(split, table), getattr(whole, table), atol=1e-7)
    assert split.milp_checks.time.tolist() == whole.milp_checks.time.tolist()
    assert split.summary["saving_total"] == pytest.approx(whole.summary["saving_total"])
    assert whole.summary["saving_total"] > 1
    assert not broken(split)
    assert not (split.folder / WAITING).exists()


@pytest.fixture
def jumping(tmp_path, in_this_process):
    """Unit 1 is dear, and must stay on for 80 hours. The warm-up does not know that."""
    units = [{"min_mw": 40, "cost": 50, "min_up": "81h", "ramp_mw_per_min": 5}, {"cost": 10}]
    (status := tmp_path / "status.csv").write_text("gen 1\n1\n40\n")
    time = {"start": "2024-03-01", "duration": "4d", "interval": "1h"}
    keys = {"time": time, "commitment": EXACT | {"initial_status": str(status)}}
    return simulate(market(tmp_path, units) | keys, tmp_path / "run", jobs=2)


def test_a_jump_at_a_seam_is_listed_and_logged(jumping):
    assert jumping.summary["seams"] == [
        {"time": "2024-03-03T00:00:00", "warm_up_from": "2024-03-02T00:00:00"}
    ]
    jumps = jumping.seams.query("grid == 'static'")[["quantity", "id", "before", "after"]]
    assert jumps.to_numpy().tolist() == [["output_mw", 1, 40, 0], ["hours_on", 1, 49, -np.inf]]
    stops = jumping.commitment.query("grid == 'static'")
    assert (stops.time.tolist(), stops.on.tolist()) == ([pd.Timestamp("2024-03-03")], [False])
    total = 48 * (40 * 50 + 60 * 10) + 48 * 100 * 10
    assert jumping.summary["static_total"] == pytest.approx(total)
    assert jumping.settlement.query("grid == 'static'").cost.sum() == pytest.approx(total)
    assert not broken(jumping)
    assert any("seams.csv" in warning for warning in jumping.summary["warnings"])


@pytest.mark.parametrize(
    ("name", "change", "rule"),
    [
        ("seams.csv", lambda table: table[:0], "commitment"),
        ("seams.csv", add("before", 1), "seams"),
        ("summary.json", lambda summary: summary | {"seams": []}, "seams"),
    ],
)
def test_the_audit_accepts_only_the_jumps_that_are_listed(jumping, name, change, rule):
    edit(jumping.folder, name, change)
    assert rule in broken(jumping)


@pytest.mark.parametrize("seed", [13, 74, 116])
def test_random_features_pass_the_audit_across_rough_seams(
    seed, tmp_path, in_this_process, monkeypatch
):
    monkeypatch.setattr(plan, "_warm_up_steps", lambda _: 1)
    scenario = random_scenario(tmp_path, seed)
    if seed % 2:
        scenario["time"] |= {"start": "2024-03-01 22:00", "duration": "28h"}
    results = simulate(scenario | {"compare": {}}, tmp_path / "run", jobs=3)
    assert len(results.seams)
    assert not broken(results)


@pytest.mark.parametrize("stop_after", [1, 3, 4])
def test_a_stopped_run_keeps_its_seams_and_its_finished_stretches(
    stop_after, tmp_path, in_this_process
):
    path = write_scenario(tmp_path, facts=FREE, output={"checkpoint_intervals": 2})
    unbroken, count = simulate(path, tmp_path / "unbroken", jobs=2), len(in_this_process)
    in_this_process.clear()

    def progress(*_):
        if len(in_this_process) == stop_after:
            raise Stop

    with pytest.raises(Stop):
        simulate(path, tmp_path / "run", jobs=2, progress=progress)
    assert_same_run(simulate(path, tmp_path / "run", resume=True), unbroken)
    assert len(in_this_process) == count


def test_the_rest_of_a_run_can_be_split(tmp_path, in_this_process):
    path = write_scenario(tmp_path, facts=FREE, dispatch={"ramps": False})
    stop_at(path, tmp_path / "run", 6)
    results = simulate(path, tmp_path / "run", resume=True, jobs=2)
    assert [seam["time"] for seam in results.summary["seams"]] == ["2024-03-01T04:30:00"]
    assert not broken(results)


def test_one_market_day_is_not_split(tmp_path):
    path = write_scenario(tmp_path, commitment={"mode": "day_ahead"})
    result = cli("run", path, "--out", tmp_path / "run", "--jobs", 2, "--quiet")
    assert (result.exit_code, "--jobs has no effect" in result.stderr) == (0, True)
    assert "seams" not in marketsim.load_results(tmp_path / "run").summary


@pytest.mark.parametrize(
    ("error", "words"),
    [(MemoryError(), "Out of memory"), (SolverFailure("odd", new_highs()), "failed_model.mps")],
)
@pytest.mark.parametrize("jobs", [1, 2])
def test_a_failure_gets_a_message(error, words, jobs, tmp_path, in_this_process, monkeypatch):
    monkeypatch.setattr(Simulation, "run", Mock(side_effect=error))
    result = cli("run", write_scenario(tmp_path), "--out", tmp_path / "run", "--jobs", jobs)
    assert (result.exit_code, words in result.stderr) == (1, True)
    assert result.stderr.endswith("--resume\n")
    assert (tmp_path / "run" / "failed_model.mps").exists() == isinstance(error, SolverFailure)


def test_the_inputs_travel_without_paths(tmp_path):
    inputs = read_inputs(load_scenario(write_scenario(tmp_path)))
    assert b"pathlib" in pickle.dumps(inputs)
    assert b"pathlib" not in stretches.portable(inputs)


def test_the_estimate_counts_the_commitments_that_are_left(tmp_path, monkeypatch):
    time = {"start": "2024-03-01", "duration": "3d", "interval": "1h"}
    path = write_scenario(tmp_path, days=4, time=time, commitment={"mode": "day_ahead"})
    monkeypatch.setattr(pace, "monotonic", iter([0, 0, 100, 101]).__next__)
    watch = pace.Pace(read_inputs(load_scenario(path)), 0, progress := Mock())
    for step, work in [(0, Work.COMMITMENT), (0, Work.DISPATCH), (1, Work.DISPATCH)]:
        watch(step, work)
    first, _, last = (call.args for call in progress.call_args_list)
    assert first == ("Simulating", 0, 72, "the commitment at 2024-03-01 00:00", None)
    assert last[-1] == 2 * 100 + 71


@pytest.mark.parametrize(
    ("left", "seconds"), [([90, 20], 540), ([100, 50], 180), ([100, 100], None)]
)
def test_the_slowest_part_sets_the_estimate_of_a_split_run(left, seconds):
    assert plan.seconds_to_go(np.array([100, 100]), np.array(left), 60) == seconds


def stretches_done(out):
    with suppress(OSError, ValueError):
        joined = json.loads((out / "summary.json").read_text())["intervals"] // 10
        return joined + len(list(out.glob(f"{WAITING}/*/stretch.json")))
    return 0


def test_a_killed_process_and_ctrl_c_lose_nothing(tmp_path, in_this_process):
    longer = LONG | {"time": LONG["time"] | {"duration": "6h"}}  # so that Ctrl-C comes in time
    path, out = write_scenario(tmp_path / "my study", **longer), tmp_path / "it's here"
    changes = "name=a b"
    run = start_cli("run", path, "--out", out, "--set", changes, "--jobs", 2, "--overwrite")
    wait_until(lambda: stretches_done(out) >= 2, run)
    server = max(psutil.Process(run.pid).children(), key=lambda each: len(each.children()))
    server.children()[0].kill()
    wait_until(lambda: stretches_done(out) >= 8, run)
    run.send_signal(signal.SIGINT)
    hint = run.communicate(timeout=60)[1].splitlines()[-1]
    assert (run.returncode, marketsim.load_results(out).summary["complete"]) == (1, False)
    subprocess.run(shlex.split(hint), check=True, capture_output=True)
    results = marketsim.load_results(out)
    assert_same_run(results, simulate(path, tmp_path / "unbroken", changes, jobs=2))
    assert "joined from 2 parts" in (out / "report.html").read_text()


def test_a_cluster_needs_no_files_and_outlives_a_worker(tmp_path, cluster, in_this_process):
    address, processes = cluster
    path, out = write_scenario(tmp_path / "client", **LONG), tmp_path / "out"
    unbroken = simulate(path, tmp_path / "unbroken", jobs=2)
    run = start_cli("run", path, "--out", out, "--jobs", 2, "--scheduler", address, "--quiet")
    try:
        wait_until((out / "checkpoint.json").exists, run)
        shutil.rmtree(path.parent)
        wait_until(lambda: stretches_done(out) >= 4, run)
        processes[0].kill()
        assert (run.communicate(timeout=120)[1], run.returncode) == ("", 0)
    finally:
        run.kill()
    assert_same_run(marketsim.load_results(out), unbroken)
