"""Stopping a run in every way, and finishing it."""

import os
import shutil
import signal
from contextlib import suppress

import pandas as pd
import pytest

import marketsim
from marketsim import InputError, RunError, _run
from tests.support.runs import (
    assert_same_run,
    cli,
    contents,
    simulate,
    start_cli,
    stop_at,
    wait_until,
    write_scenario,
)
from tests.support.small_market import EXACT, in_steps, market

TRIP = [{"at": "2024-03-01 02:00", "branch": 3, "out_for": "2h"}]


def stored_intervals(folder):
    with suppress(InputError):
        return marketsim.load_results(folder).summary["intervals"]
    return 0


def test_real_processes_stopped_in_turn_end_like_an_unbroken_run(tmp_path):
    resource = pytest.importorskip("resource", reason="Windows has no limit on a file's size")
    time = {"start": "2024-03-01", "duration": "1d", "interval": "5min"}
    path, out = (
        write_scenario(tmp_path, time=time, events=TRIP, output={"checkpoint_intervals": 20}),
        tmp_path / "out",
    )
    unbroken = simulate(path, tmp_path / "unbroken")
    arguments = ("run", path, "--out", out, "--resume", "--quiet")

    def limit_file_size():  # a write then fails halfway, as on a full disk
        resource.setrlimit(resource.RLIMIT_FSIZE, (12_000, 12_000))

    full = start_cli(*arguments, preexec_fn=limit_file_size)
    message = full.communicate()[1]
    assert full.returncode == 1
    assert "cannot write" in message and "--resume" in message and "Traceback" not in message
    assert len(pd.read_csv(out / "intervals.csv")) == stored_intervals(out) > 0

    for stop, status in ((signal.SIGKILL, -signal.SIGKILL), (signal.SIGINT, 1)):
        before = stored_intervals(out)
        process = start_cli(*arguments)
        wait_until(lambda: stored_intervals(out) > before, process)  # noqa: B023
        process.send_signal(signal.SIGSTOP)
        for flag in ("resume", "overwrite"):
            with pytest.raises(InputError, match="another marketsim process is writing"):
                simulate(path, out, **{flag: True})
        process.send_signal(stop)
        process.send_signal(signal.SIGCONT)
        message = process.communicate()[1]
        assert process.returncode == status
        assert "Traceback" not in message
        results = marketsim.load_results(out)
        assert results.summary["complete"] is False
        assert results.flows["time"].nunique() == len(results.intervals) == stored_intervals(out)
    assert "--resume" in message

    assert_same_run(simulate(path, out, resume=True), unbroken)
    assert len(pd.read_parquet(out / "dispatch.parquet")) == len(unbroken.dispatch)


def test_a_crash_at_any_write_leaves_a_run_that_opens_and_resumes(tmp_path, monkeypatch):
    path, out = write_scenario(tmp_path), tmp_path / "out"
    changes = ("time.duration=2h", "output={tables: [flows], checkpoint_intervals: 2}")
    simulate(path, out, "time.duration=3h")
    crashes, sync = [], os.fsync

    def copy_folder(descriptor):
        crashes.append(shutil.copytree(out, tmp_path / f"crash-{len(crashes)}"))
        sync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", copy_folder)
        unbroken = simulate(path, out, *changes, overwrite=True)

    assert len(crashes) > 20
    for folder in crashes:
        results = marketsim.load_results(folder)
        done = results.summary["intervals"]
        assert len(results.intervals) == results.flows["time"].nunique() == done
        old = results.summary["planned_intervals"] == 6  # the overwriting had barely begun
        assert_same_run(simulate(path, folder, *changes, resume=not old, overwrite=old), unbroken)


def test_placed_devices_are_kept_and_not_placed_again(tmp_path, monkeypatch):
    place = {"place": {"rule": "utilization", "count": 2, "range": 0.3}}
    path = write_scenario(
        tmp_path, facts=place, random_outages={"devices": {"per_year": 2000, "mean_duration": "1h"}}
    )
    unbroken = simulate(path, tmp_path / "unbroken")
    stop_at(path, tmp_path / "out", 8)
    monkeypatch.setattr(_run.start, "with_placed_devices", None)
    assert_same_run(simulate(path, tmp_path / "out", resume=True), unbroken)
    assert len(unbroken.events)


def test_changed_input_is_refused_and_moved_input_is_not(tmp_path):
    path, out = write_scenario(tmp_path / "here"), tmp_path / "out"
    stop_at(path, out, 8)
    before = contents(out)
    with pytest.raises(
        InputError, match=r"facts\.devices\[1\]\.max_step was not set and is now 0\.1"
    ):
        simulate(path, out, "facts.devices[1].max_step=0.1", resume=True)
    moved = shutil.copytree(tmp_path / "here", tmp_path / "there")
    with (tmp_path / "here/load.csv").open("a") as file:
        file.write("2024-03-04 00:00:00,1\n")
    with pytest.raises(InputError, match=r"the file of load\.profile has changed"):
        simulate(path, out, resume=True)
    assert contents(out) == before
    assert simulate(moved / "day.yaml", out, resume=True).summary["complete"]
    finished = contents(out)
    simulate(moved / "day.yaml", out, resume=True)
    assert contents(out) == finished


@pytest.mark.parametrize("lost", ["intervals.csv", "flows.parquet/part-000000005.parquet"])
def test_a_run_that_has_lost_rows_is_not_resumed(tmp_path, lost):
    path, out = write_scenario(tmp_path), tmp_path / "out"
    stop_at(path, out, 11)
    if lost.endswith(".csv"):
        os.truncate(out / lost, 300)
    else:
        (out / lost).unlink()
    with pytest.raises(InputError, match="has lost rows"):
        simulate(path, out, resume=True)


def test_overwrite_removes_only_the_runs_own_files(tmp_path):
    path, out = write_scenario(tmp_path), tmp_path / "out"
    simulate(path, out, "security.contingencies=all")
    mine = [out / "notes.txt", out / "events.csv", out / "flows.parquet/mine.txt"]
    for file in mine:
        file.write_text("mine")
    before = contents(out)
    with pytest.raises(InputError, match="holds a run already"):
        simulate(path, out)
    with pytest.raises(InputError, match=r"holds events\.csv"):
        simulate(path, out, f"events={TRIP}", overwrite=True)
    with pytest.raises(InputError, match="branch"):
        simulate(path, out, "facts.devices[0].branch=99", overwrite=True)
    assert contents(out) == before

    simulate(path, out, "output.tables=[]", overwrite=True)
    assert [file.read_text() for file in mine] == ["mine"] * 3
    assert not [*out.glob("*/part-*"), *out.glob("contingencies.csv"), *out.glob("prices*")]


@pytest.mark.parametrize("name", ["branches.csv", "summary.json", "report.html"])
def test_a_users_file_with_the_name_of_a_table_is_never_replaced(tmp_path, name):
    path = write_scenario(tmp_path)
    (tmp_path / name).write_text('{"mine": 1}')
    result = cli("run", path, "--out", tmp_path, "--overwrite")
    assert result.exit_code == 2
    assert name in result.stderr
    assert (tmp_path / name).read_text() == '{"mine": 1}'


def test_a_solver_failure_leaves_the_model_and_a_run_to_resume(tmp_path, monkeypatch):
    import highspy

    path, out = write_scenario(tmp_path), tmp_path / "out"
    unbroken = simulate(path, tmp_path / "unbroken")

    with monkeypatch.context() as patch:

        def break_solver(phase, done, *_):
            if done == 7:
                error = highspy.HighsModelStatus.kSolveError
                patch.setattr(highspy.Highs, "getModelStatus", lambda _: error)

        with pytest.raises(RunError, match=r"2024-03-01T03:30.*failed_model\.mps.*stored is kept"):
            simulate(path, out, progress=break_solver)

    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(out / "failed_model.mps")) == highspy.HighsStatus.kOk
    assert highs.getNumCol() > 0
    assert stored_intervals(out) == 5
    assert_same_run(simulate(path, out, resume=True), unbroken)
    assert not (out / "failed_model.mps").exists()


def test_an_unfinished_run_of_another_release_is_not_resumed(tmp_path, monkeypatch):
    path, out, versions = write_scenario(tmp_path), tmp_path / "out", _run.start.versions()
    stop_at(path, out, 8)
    before = contents(out)
    monkeypatch.setattr(_run.start, "versions", lambda: versions | {"marketsim": "9.0.0"})
    with pytest.raises(InputError, match=rf"was {versions['marketsim']} and is now 9\.0\.0"):
        simulate(path, out, resume=True)
    assert contents(out) == before


def test_a_fast_start_goes_on_after_a_resume(tmp_path):
    peaker = {"min_mw": 10, "cost": 50, "ramp_mw_per_min": 1, "startup_cost": 99, "min_down": "1h"}
    scenario = market(tmp_path, [{"max_mw": 100, "cost": 10}, peaker])
    scenario |= in_steps(tmp_path, [90, 150, 90, 150], [90], 20) | {"commitment": EXACT}
    scenario |= {"output": {"checkpoint_intervals": 1}}
    unbroken = simulate(scenario, tmp_path / "unbroken")
    assert unbroken.commitment.query("generator == 2 and grid == 'static'").on.sum() == 2
    for step in (5, 8):
        stop_at(scenario, tmp_path / f"out{step}", step)
        assert_same_run(simulate(scenario, tmp_path / f"out{step}", resume=True), unbroken)
