"""The recorder and the reader, fed by hand."""

import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import marketsim
from marketsim._inputs.read import read_inputs
from marketsim._results import reader, streams
from marketsim._results.files import guard, unguard
from marketsim._results.writer import RunWriter, first_checkpoint
from marketsim._scenario.scenario import load_scenario
from tests.support.runs import write_scenario

BRANCHES = np.arange(1, 10)


def open_writer(tmp_path, *changes, **keys):
    inputs = read_inputs(load_scenario(write_scenario(tmp_path, **keys), changes))
    (tmp_path / "out").mkdir()
    return RunWriter(tmp_path / "out", inputs, first_checkpoint(inputs, {}, []))


def send(writer, step, **changes):
    row = {
        "load_mw": 1 / 3,
        "static_cost": 100.0,
        "facts_cost": np.float64(80),
        "saving": 10.0,
        "static_penalty": 0.0,
        "facts_penalty": 0.0,
        "static_status": "ok",
        "facts_status": "ok",
        "sign_source": "carried",
        "setpoint_changes": np.int64(1),
        "reversals": 0,
        "solve_seconds": 0.0,
        "static_losses_mw": 1.0,
        "facts_losses_mw": 1.5,
        "extra_losses_cost": 4.0,
    }
    writer.row("intervals", step, **row | changes)
    for grid in ("static", "facts"):
        writer.block("flows", step, grid, branch=BRANCHES, mw=BRANCHES * 0.1 + step)


def test_totals_are_in_dollars_and_warn_of_penalties(tmp_path):
    writer = open_writer(tmp_path, "time.duration=1h", "compare.transport=true")
    send(writer, 0, transport_cost=60.0)
    relaxed = {"static_cost": 130.0, "static_penalty": 30.0, "static_status": "relaxed"}
    send(writer, 1, transport_cost=30.0, saving=25.0, **relaxed)
    for status, better in (("certified", False), ("optimal", True), ("time_limit", False)):
        writer.row("milp_checks", 1, status=status, better=better, adopted=False, seconds=1.0)
    writer.checkpoint(2, {}, {"security": {"gap": np.inf}})
    writer.finish()

    summary = marketsim.load_results(tmp_path / "out").summary
    expected = {
        "complete": True,
        "static_total": 115,
        "facts_total": 80,
        "saving_total": 35,
        "penalty_saving_total": 15,
        "extra_losses_mwh": 0.5,
        "extra_losses_cost": 4,
        "net_saving_total": 31,
        "transport_total": 45,
        "saving_share_of_transport": 0.5,
        "static_relaxed_intervals": 1,
        "facts_relaxed_intervals": 0,
        "setpoint_changes": 2,
        "milp_checks": 3,
        "milp_better": 1,
        "milp_proved": 1,
        "security": {"gap": None},
    }
    assert {key: summary[key] for key in expected} == expected
    for words in ("in 1 of 2 intervals", "$15 (42.9%) of the saving", "time limit"):
        assert words in " ".join(summary["warnings"])


def test_empty_logs_have_their_header_and_others_say_what_they_need(tmp_path):
    open_writer(tmp_path, "security.contingencies=all", "output.tables=[flows]")
    results = marketsim.load_results(tmp_path / "out")
    assert list(pd.read_csv(tmp_path / "out/setpoints.csv")) == list(results.setpoints)
    assert list(results.setpoints) == ["time", "branch", "old", "new", "flow_mw"]
    assert results.contingencies.empty
    assert results.flows.empty
    with pytest.raises(AttributeError, match=r"`prices` in output\.tables"):
        _ = results.prices


def test_a_column_that_is_not_in_the_format_is_not_dropped_in_silence(tmp_path):
    with pytest.raises(KeyError, match="colour"):
        send(open_writer(tmp_path), 0, colour="red")


def test_times_across_a_clock_change_agree_between_csv_and_parquet(tmp_path):
    time = {"start": "2024-10-27 01:00", "duration": "4h", "interval": "1h"}
    writer = open_writer(tmp_path, time=time | {"timezone": "Europe/Warsaw"}, load=None)
    for step in range(4):
        send(writer, step)
    writer.checkpoint(4, {}, {})
    results = marketsim.load_results(tmp_path / "out")
    labels = pd.read_csv(tmp_path / "out/intervals.csv")["time"]
    assert labels[1:3].tolist() == ["2024-10-27T02:00:00+02:00", "2024-10-27T02:00:00+01:00"]
    assert [moment.isoformat() for moment in results.intervals["time"]] == labels.tolist()
    assert len(results.flows.merge(results.intervals, on="time")) == 4 * 2 * 9
    assert results.intervals["load_mw"][0] == 1 / 3


@pytest.mark.parametrize("table", ["flows", "setpoints"])
def test_chunks_hold_whole_intervals_and_stop_at_the_checkpoint(tmp_path, monkeypatch, table):
    monkeypatch.setattr(streams, "_BUFFERED_PARQUET_ROWS", 25)
    monkeypatch.setattr(streams, "_BUFFERED_LOG_ROWS", 2)
    monkeypatch.setattr(reader, "_CSV_CHUNK_ROWS", 4)
    writer = open_writer(tmp_path)
    for step in range(12):
        send(writer, step)
        for branch in (1, 2, 3):
            writer.row("setpoints", step, branch=branch, old=0.0, new=0.1, flow_mw=1.0)
        if step == 6:
            writer.checkpoint(7, {}, {})
    results = marketsim.load_results(tmp_path / "out")
    chunks = list(results.chunks(table))
    assert len(chunks) > 2
    assert sum(chunk["time"].nunique() for chunk in chunks) == 7
    pd.testing.assert_frame_equal(pd.concat(chunks, ignore_index=True), getattr(results, table))
    assert list(next(results.chunks(table, ["branch"]))) == ["branch"]


def test_memory_does_not_grow_between_distant_checkpoints(tmp_path, monkeypatch):
    monkeypatch.setattr(streams, "_BUFFERED_LOG_ROWS", 100)
    monkeypatch.setattr(streams, "_BUFFERED_PARQUET_BLOCKS", 200)
    writer = open_writer(tmp_path, "time.interval=1min", "time.duration=2d")
    held = []
    tracemalloc.start()
    for step in range(2000):
        send(writer, step)
        if step in (450, 1950):
            held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    writer.abandon()
    assert held[1] - held[0] < 50_000  # keeping the rows would take over a megabyte


@pytest.mark.parametrize(
    "name", ["=1+1", "+x", "-x", "@x", " =x", "'=x", "'x", "NA", "007", 'a,"b']
)
def test_names_come_back_as_written_and_are_no_formulas(tmp_path, name):
    network = {"case": "grid.m", "generators": [{"generator": 1, "name": name}]}
    open_writer(tmp_path, network=network)
    cell = pd.read_csv(tmp_path / "out/generators.csv", dtype=str, na_filter=False)["name"][0]
    assert cell.strip()[0] not in "=+-@"
    assert marketsim.load_results(tmp_path / "out").generators["name"][0].strip() == name.strip()
    assert unguard(guard(name)) == name


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (json.dumps({"format_version": 2}), "format_version is 2"),
        ("{}", "no format_version"),
        ("[]", "not written by marketsim"),
        ('{"format_v', "not valid JSON"),
    ],
)
def test_a_summary_of_another_format_is_refused(tmp_path, content, cause):
    (tmp_path / "summary.json").write_text(content)
    with pytest.raises(marketsim.InputError, match=cause):
        marketsim.load_results(tmp_path)
