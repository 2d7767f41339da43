import gc
import json
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import pytest

from marketsim import _workers
from tests.support.runs import wait_until


@pytest.fixture(scope="session")
def reference():
    """The folder of outside data and independently computed answers."""
    folder = os.environ.get("MARKETSIM_REFERENCE")
    if not folder:
        pytest.skip("MARKETSIM_REFERENCE does not name the folder of reference data")
    return Path(folder).resolve()


@pytest.fixture(autouse=True, scope="session")
def no_waiting_for_the_disk():
    """Syncing guards against a power cut, and costs the tests a quarter of a minute."""
    with patch("os.fsync", lambda _: None):
        yield


@pytest.fixture(autouse=True, scope="session")
def no_scanning_of_the_libraries():
    """Every full garbage collection would go through all that has been imported."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers on loopback."""
    pytest.importorskip("distributed")
    processes = []

    def start(role, *arguments):
        command = [sys.executable, "-m", "dask", role, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", *arguments]
        environment = os.environ | {"TMPDIR": str(tmp_path)}
        processes.append(subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL))

    def address():
        with suppress(OSError, ValueError):
            return json.loads((tmp_path / "scheduler.json").read_text())["address"]

    try:
        start("scheduler", "--port", "0", "--scheduler-file", tmp_path / "scheduler.json")
        wait_until(address, processes[0])
        for _ in range(2):
            start("worker", address(), "--no-nanny", "--nthreads", "1")
        yield address(), processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture
def in_this_process(monkeypatch):
    """The last part runs first, so that all of it has to wait. Returns the tasks that ran."""
    ran = []

    def run(_, chains, __):
        for chain in reversed(chains):
            while chain.tasks:
                ran.append(task := chain.tasks[0])
                chain.advance(task(chain.passed_on))
        return []

    monkeypatch.setattr(_workers, "run_in_pool", run)
    return ran
