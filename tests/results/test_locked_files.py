"""On Windows, nothing may change a file that a spreadsheet has open. Mocks play that here."""

import io
import os

import pandas as pd
import pytest

import marketsim
from marketsim import InputError
from marketsim._audit import audit_run
from tests.support.runs import Stop, assert_same_run, cli, contents, simulate, write_scenario

TIME = {"start": "2024-03-01", "duration": "3h", "interval": "5min"}


@pytest.fixture
def is_open(monkeypatch):
    """Add a file's path to this set to open it in the spreadsheet."""
    paths = set()

    def guard(module, name, changed):
        call = getattr(module, name)

        def guarded(*arguments, **options):
            for path in changed(*arguments, **options):
                if str(path) in map(str, paths):
                    raise PermissionError(13, "used by another process", str(path))
            return call(*arguments, **options)

        monkeypatch.setattr(module, name, guarded)

    guard(io, "open", lambda path, mode="r", *_, **__: [path] * bool(set(mode) & set("wa+")))
    guard(os, "replace", lambda *both: both)
    for name in ("unlink", "truncate"):
        guard(os, name, lambda path, *_, **__: [path])
    return paths


@pytest.fixture
def scenario(tmp_path):
    return write_scenario(tmp_path, time=TIME, output={"checkpoint_intervals": 4})


def opening(is_open, folder, first, last=None, stop=None):
    def progress(stage, done, *_):
        if stage == "Simulating" and done == first:
            is_open.update(folder.glob("*.csv"))
        if stage == "Simulating" and done == last:
            is_open.clear()
        if stage == "Simulating" and done == stop:
            raise Stop

    return progress


def test_tables_that_were_open_for_a_while_end_up_whole(tmp_path, scenario, is_open):
    unbroken, out = simulate(scenario, tmp_path / "unbroken"), tmp_path / "out"
    results = simulate(scenario, out, progress=opening(is_open, out, 6, 22))
    assert_same_run(results, unbroken)
    assert len(pd.read_csv(out / "intervals.csv")) == 36
    assert not list(out.glob("*.latest"))


def test_tables_that_stay_open_lose_no_rows_even_if_the_run_is_stopped(tmp_path, scenario, is_open):
    unbroken, out = simulate(scenario, tmp_path / "unbroken"), tmp_path / "out"
    with pytest.raises(Stop):
        simulate(scenario, out, progress=opening(is_open, out, 6, stop=22))
    assert len(marketsim.load_results(out).intervals) == 20
    message = cli("run", scenario, "--out", out, "--resume").output
    assert "intervals.csv.latest" in message
    assert len(pd.read_csv(out / "intervals.csv")) == 4
    assert audit_run(out).passed
    is_open.clear()
    assert_same_run(simulate(scenario, out, resume=True), unbroken)
    assert len(pd.read_csv(out / "intervals.csv")) == 36


def test_a_run_is_not_half_overwritten(tmp_path, scenario, is_open):
    out = simulate(scenario, tmp_path / "out").folder
    before = contents(out)
    is_open.add(out / "setpoints.csv")
    with pytest.raises(InputError, match=r"setpoints\.csv: .*open in another program"):
        simulate(scenario, out, overwrite=True)
    assert contents(out) == before


def test_a_sweep_goes_on_while_its_table_is_open(tmp_path, is_open):
    path, out = write_scenario(tmp_path, sweep={"time.duration": ["1h", "2h"]}), tmp_path / "out"
    is_open.add(out / "sweep.csv")
    result = cli("sweep", path, "--out", out, "--jobs", 1)
    assert (result.exit_code, "sweep.csv.latest" in result.output) == (0, True)
    is_open.clear()
    assert cli("sweep", path, "--out", out, "--jobs", 1).exit_code == 0
    assert pd.read_csv(out / "sweep.csv").status.tolist() == ["done", "done"]
    assert not list(out.glob("*.latest"))
