"""A small, awkward grid and its day, for tests of whole runs."""

import math
import os
import signal
import subprocess
import sys
import time
from datetime import datetime, timedelta

import pandas as pd
import pytest
import yaml
from typer.testing import CliRunner

from marketsim._cli import app
from marketsim._run import run_scenario
from marketsim._scenario.scenario import load_scenario

# Gaps in the bus numbers, a shunt, a tap, a phase shift, a spur (row 8), rows out of service, and
# each kind of cost but the quadratic. Generator 2 is slow, and generator 4 costs most.
CASE = """function mpc = grid
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
  10 3   0 0 0 0 1 1 0 230 1 1.1 0.9;
  20 2  40 0 0 0 1 1 0 230 1 1.1 0.9;
  30 1 150 0 2 0 1 1 0 230 1 1.1 0.9;
  40 2 120 0 0 0 1 1 0 230 1 1.1 0.9;
  50 2  60 0 0 0 1 1 0 230 1 1.1 0.9;
  60 1  15 0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
  10 0 0 99 -99 1 100 1 400  0 0 0 0 0 0 0 0   0 0 0 0;
  20 0 0 99 -99 1 100 1 120 20 0 0 0 0 0 0 0.5 0 0 0 0;
  40 0 0 99 -99 1 100 1 200 10 0 0 0 0 0 0 8   0 0 0 0;
  50 0 0 99 -99 1 100 1 200  5 0 0 0 0 0 0 0   0 0 0 0;
  30 0 0 99 -99 1 100 0  50  0 0 0 0 0 0 0 0   0 0 0 0;
];
mpc.branch = [
  10 20 0.002 0.03 0 250 250 300 0    0 1 -360 360;
  10 30 0.002 0.04 0  90  90 150 0    0 1 -360 360;
  20 30 0.002 0.05 0 150 150 200 0    0 1 -360 360;
  30 40 0.002 0.04 0 100 100 130 1.05 0 1 -360 360;
  20 40 0.002 0.08 0 100 100 130 0    1 1 -360 360;
  40 50 0.002 0.05 0 100 100 130 0    0 1 -360 360;
  10 50 0.002 0.09 0  80  80 110 0    0 1 -360 360;
  50 60 0.002 0.02 0  50  50  50 0    0 1 -360 360;
  20 50 0.002 0.02 0  50  50  50 0    0 0 -360 360;
];
mpc.gencost = [
  2   0  0 2 10    0   0    0   0    0;
  2 200 20 2 18   50   0    0   0    0;
  1 100 10 3 10  300 100 3000 200 7000;
  2  30  5 2 55  120   0    0   0    0;
  2   0  0 2  1    0   0    0   0    0;
];
"""
DC_LINE = "mpc.dcline = [\n  10 40 1 0 0 0 0 1 1 -20 20 0 0 0 0 0.5 0.02;\n];\n"
START = datetime(2024, 3, 1)
TIMINGS = ("solve_seconds", "milp_seconds", "seconds")


def write_scenario(folder, case=CASE, days=3, **changes):
    """Twelve half-hours in which the load rises into congestion. Returns the scenario's path."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "grid.m").write_text(case)
    rows = (
        f"{START + timedelta(hours=hour)},{0.75 - 0.3 * math.cos(hour * math.pi / 4):.4f}\n"
        for hour in range(24 * days)
    )
    (folder / "load.csv").write_text("time,load\n" + "".join(rows))
    scenario = {
        "network": {"case": "grid.m"},
        "time": {"start": str(START), "duration": "6h", "interval": "30min"},
        "load": {"profile": "load.csv"},
        "facts": {
            "devices": [{"branch": 2, "range": 0.3, "max_step": 0.2}, {"branch": 6, "range": 0.4}]
        },
        "milp_check": {"every": "2h"},
        "output": {"checkpoint_intervals": 5},
    }
    path = folder / "day.yaml"
    path.write_text(yaml.safe_dump(scenario | changes, sort_keys=False))
    return path


def simulate(path, out, *changes, **options):
    """Without the report, which takes longer than these runs."""
    return run_scenario(load_scenario(path, changes), out, report=False, **options)


class Stop(Exception):
    pass


def stop_at(path, out, step, *changes, **options):
    def progress(phase, done, *_):
        if phase == "Simulating" and done == step:
            raise Stop

    with pytest.raises(Stop):
        simulate(path, out, *changes, progress=progress, **options)


def cli(*arguments):
    """In this process."""
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def start_cli(*arguments, **options):
    """In a process of its own, which heeds Ctrl-C even if the tests run in the background."""
    if os.name != "posix":
        pytest.skip("stopping a process in mid-run takes POSIX signals")
    options.setdefault("preexec_fn", lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    command = [sys.executable, "-m", "marketsim", *map(str, arguments)]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def wait_until(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.01)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_same_run(found, expected):
    """To the last digit, but for how long things took."""
    assert found.tables == expected.tables
    for table in expected.tables:
        frames = (getattr(run, table) for run in (found, expected))
        untimed = (frame.drop(columns=list(TIMINGS), errors="ignore") for frame in frames)
        pd.testing.assert_frame_equal(*untimed, check_exact=True, obj=table)
    for key in expected.summary.keys() - {*TIMINGS, "folder", "scenario"}:
        assert _untimed(found.summary[key]) == _untimed(expected.summary[key]), key


def _untimed(entry):
    if not isinstance(entry, dict):
        return entry
    return {key: _untimed(value) for key, value in entry.items() if key not in TIMINGS}
