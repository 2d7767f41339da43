import logging
import os
import pickle
import shutil
import signal
import sys
import time
from collections import deque
from contextlib import suppress
from functools import partial

import dask
import pandas as pd
import psutil
import pytest

import marketsim
from marketsim._audit import audit_run
from marketsim._results.sweeps import read_sweep
from marketsim._scenario.scenario import load_scenario
from marketsim._sweep.jobs import Job, combinations, local_chain
from marketsim._sweep.remote import remote_chain
from marketsim._workers import workers
from marketsim._workers.chains import Chain
from marketsim._workers.local import pool_size
from tests.support.runs import (
    assert_same_run,
    cli,
    contents,
    simulate,
    start_cli,
    wait_until,
    write_scenario,
)

RANGE = "facts.devices[0].range"


def test_a_local_sweep_records_failures_and_a_rerun_does_only_what_is_new(tmp_path):
    swept = {RANGE: [0.1, [-0.3, 0.2], 1.5], "facts.devices[1].branch": [6, 99]}
    path, out = write_scenario(tmp_path, sweep=swept), tmp_path / "out"
    result = cli("sweep", path, "--out", out, "--jobs", 2)
    assert result.exit_code == 1
    assert "4 of 6 failed" in result.stderr
    info, table = read_sweep(out)
    assert (info["complete"], info["finished"], info["failed"]) == (True, 2, 4)
    assert table["status"].tolist() == ["done", "failed"] * 2 + ["failed"] * 2
    assert table[RANGE][2] == "[-0.3, 0.2]"
    assert "99" in table["error"][1] and "range" in table["error"][4]
    alone = simulate(path, tmp_path / "alone", "sweep={}", f"{RANGE}=[-0.3, 0.2]")
    assert table["saving_total"][2] == alone.summary["saving_total"] > table["saving_total"][0]
    assert_same_run(marketsim.load_results(out / table["folder"][2]), alone)
    assert (out / "report.html").exists()

    before = contents(out / "runs")
    result = cli("sweep", path, "--out", out, "--set", f"sweep={{'{RANGE}': [0.2, 0.1]}}")
    assert result.exit_code == 0
    assert "2 combinations, 1 finished before" in result.stdout
    assert before.items() < contents(out / "runs").items()
    assert read_sweep(out)[1]["folder"][1] == table["folder"][0]


def test_a_runs_folder_follows_the_content_of_its_input_and_not_its_place(tmp_path):
    def folders(path, *changes):
        found = combinations(load_scenario(path, changes), tmp_path / "out")
        return {combination.job.folder for combination in found}

    path = write_scenario(tmp_path / "here", sweep={RANGE: [0.1, 0.2], "name": ["../a", "/b"]})
    first = folders(path)
    assert len(first) == 4
    assert {folder.parent for folder in first} == {tmp_path / "out/runs"}
    assert folders(shutil.copytree(path.parent, tmp_path / "there") / path.name) == first
    assert not folders(path, "dispatch.ramps=false") & first
    (path.parent / "load.csv").write_text("time,load\n2024-03-01,1\n2024-03-02,1\n")
    assert not folders(path) & first


@pytest.mark.parametrize(("swept", "cause"), [({}, "nothing to sweep"), ({RANGE: [1.5]}, "range")])
def test_bad_input_leaves_nothing_behind(tmp_path, swept, cause):
    result = cli("sweep", write_scenario(tmp_path, sweep=swept), "--out", tmp_path / "out")
    assert result.exit_code == 2
    assert cause in result.stderr
    assert not (tmp_path / "out").exists()


class Deadly:
    """Ends the process that unpacks it, as running out of memory would."""

    def __reduce__(self):
        return os._exit, (1,)


def test_a_job_that_kills_its_process_fails_alone(tmp_path):
    good = Job(load_scenario(write_scenario(tmp_path)), tmp_path / "good")
    outcomes = {}
    jobs = [Job(Deadly(), tmp_path / "bad"), good]

    def finished(job, failure):
        outcomes[job.folder.name] = failure

    with workers(2, None, print) as run_chains:
        run_chains([local_chain(job, finished) for job in jobs])
    assert outcomes["good"] is None
    assert "died" in outcomes["bad"].message


def test_a_pool_keeps_to_the_limit_of_windows(monkeypatch):
    assert pool_size(100, 80) == 80
    monkeypatch.setattr(sys, "platform", "win32")
    assert (pool_size(100, 80), pool_size(8, 80)) == (61, 8)


def test_a_task_for_a_cluster_holds_no_path(tmp_path):
    job = Job(load_scenario(write_scenario(tmp_path)), tmp_path / "out")
    chain = remote_chain(job, print)
    assert b"pathlib" in pickle.dumps(job)
    assert b"pathlib" not in pickle.dumps([chain.tasks, [load() for load in chain.needs.values()]])


def test_no_process_outlives_a_killed_sweep(tmp_path):
    days = {"start": "2024-03-01", "duration": "2d", "interval": "1min"}
    path, out = write_scenario(tmp_path, time=days, sweep={RANGE: [0.1]}), tmp_path / "out"
    sweep = start_cli("sweep", path, "--out", out)
    wait_until(lambda: list(out.glob("runs/*/checkpoint.json")), sweep)
    assert "another marketsim process" in cli("sweep", path, "--out", out).stderr
    sweep.kill()
    sweep.communicate(timeout=60)  # its processes share these pipes, which close with the last
    (run,) = out.glob("runs/*")
    assert marketsim.load_results(run).summary["complete"] is False


def is_running_a_job(worker):
    with suppress(psutil.Error):
        files = psutil.Process(worker.pid).open_files()
        return any(file.path.endswith(".marketsim.lock") for file in files)


def test_a_cluster_needs_no_shared_files_and_outlives_a_worker(tmp_path, cluster):
    address, processes = cluster
    swept = {"facts.devices[1].branch": [6, 99], RANGE: [0.1, 0.2, 0.3, 0.4]}
    path, out = write_scenario(tmp_path / "client", sweep=swept), tmp_path / "out"
    for worker in processes:
        worker.send_signal(signal.SIGSTOP)
    sweep = start_cli("sweep", path, "--out", out, "--scheduler", address, "--quiet")
    try:
        from distributed import Client

        # Once all is handed in, the client's files go, so that no worker can have read them.
        with Client(address) as client:
            count = lambda dask_scheduler: len(dask_scheduler.tasks)  # noqa: E731
            wait_until(lambda: client.run_on_scheduler(count) >= 10, sweep)
        hidden = path.parent.rename(tmp_path / "hidden")
        processes[0].send_signal(signal.SIGCONT)
        wait_until(lambda: is_running_a_job(processes[0]), sweep)
        processes[0].kill()
        processes[1].send_signal(signal.SIGCONT)
        message = sweep.communicate(timeout=120)[1]
    finally:
        sweep.kill()
    hidden.rename(path.parent)

    assert "4 of 8 failed" in message
    table = pd.read_csv(out / "sweep.csv")
    assert table["status"].tolist() == ["done"] * 4 + ["failed"] * 4
    assert "input-" not in table["error"][4]
    alone = simulate(path, tmp_path / "alone", "sweep={}", f"{RANGE}=0.4")
    returned = marketsim.load_results(out / table["folder"][3])
    assert_same_run(returned, alone)
    assert returned.summary["scenario"] == alone.summary["scenario"]
    assert audit_run(returned.folder).passed


def test_a_task_that_kills_a_clusters_only_worker_fails_alone():
    distributed = pytest.importorskip("distributed")
    outcomes = {}

    def chain(name, task):
        note = partial(outcomes.__setitem__, name)
        return Chain(deque([task]), note, note, needs={"shared": lambda: 7})

    chains = [chain(n, lambda _, shared: (None, time.sleep(0.1) or shared)) for n in range(3)]
    chains.insert(1, chain("bad", lambda *_: os._exit(1)))
    options = {"threads_per_worker": 1, "dashboard_address": None, "silence_logs": logging.CRITICAL}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(n_workers=1, host="127.0.0.1", **options) as own,
        workers(None, own.scheduler_address, print) as run_chains,
    ):
        run_chains(chains)
    assert "died" in outcomes.pop("bad").message
    assert outcomes == {0: 7, 1: 7, 2: 7}


def test_a_wrong_scheduler_address_is_bad_input(tmp_path):
    pytest.importorskip("distributed")
    path = write_scenario(tmp_path, sweep={RANGE: [0.1]})
    result = cli("sweep", path, "--out", tmp_path / "out", "--scheduler", "tpc://127.0.0.1:1")
    assert result.exit_code == 2
    assert "is not an address" in result.stderr
