"""Series, DataFrames and cases in place of paths."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import marketsim
from marketsim import InputError, Scenario, load_case
from marketsim._audit import audit_run
from marketsim._inputs.read import read_inputs
from marketsim._scenario import in_memory
from tests.api.test_case_tables import assert_same
from tests.support.runs import assert_same_run, simulate, stop_at, write_scenario
from tests.support.small_market import two_lines

HOURS = pd.date_range("2024-03-01", periods=48, freq="h")
LOAD = pd.Series(np.linspace(0.5, 1, 48), HOURS)


def read(tmp_path, **keys):
    network = two_lines(tmp_path)["network"] | keys.pop("network", {})
    return read_inputs(Scenario(network=network, **{"time": {"duration": "3h"}} | keys))


def test_every_kind_of_table_means_what_its_file_does(tmp_path):
    def keys(given):
        units = pd.DataFrame({"generator": [2], "min_up": pd.Timedelta("2h"), "must_run": True})
        units["cost_points"] = (
            "0:0 50:900 200:9000" if given is saved else [[(0, 0), (50, 900), (200, 9000)]]
        )
        units["min_up"] = "2h" if given is saved else units["min_up"]
        ratings = pd.Series([25.0], pd.Index([1], name="branch"), name="rating_mw")
        return {
            "network": {
                "generators": given(units.set_index("generator")),
                "branches": given(ratings),
                "ratings": {"profile": given(pd.DataFrame({2: LOAD}))},
                "coordinates": given(
                    pd.DataFrame({"x": [0, 1], "y": 2}, pd.Index([1, 2], name="bus"))
                ),
            },
            "load": {"profile": given(LOAD), "day_ahead": given(0.9 * LOAD)},
            "availability": [{"profile": given(LOAD.rename("gen 1")), "unit": "factor"}],
            "reserves": [{"name": "spin", "mw": given(10 * LOAD)}],
            "dispatch": {"forecast": given(LOAD[::-1]), "lookahead": "1h"},
            "settlement": True,
        }

    def saved(table):
        table.to_csv(
            path := tmp_path / f"{len(list(tmp_path.iterdir()))}.csv",
            index_label=table.index.name or "time",
        )
        return path

    found, due = read(tmp_path, **keys(lambda table: table)), read(tmp_path, **keys(saved))
    assert_same(found.case, due.case)
    for version in ("actual", "forecast", "day_ahead"):
        assert_same(getattr(found, version), getattr(due, version))


@pytest.mark.parametrize(
    "profile",
    [
        LOAD.tz_localize("Europe/Warsaw"),
        LOAD.tz_localize("Europe/Warsaw").tz_convert("UTC"),
        LOAD.to_period("h"),
        LOAD.astype(object),
        LOAD.astype("Float64"),
        LOAD.astype("Sparse[float]"),
        LOAD.set_axis(HOURS.astype("timestamp[s][pyarrow]")),
        LOAD.set_axis(HOURS.as_unit("s")),
        LOAD.set_axis(HOURS.astype(str)),
        pd.DataFrame({"when": HOURS, "load": LOAD.to_numpy()}).iloc[::-1],
    ],
)
def test_times_come_from_any_index_or_from_a_column(tmp_path, profile):
    time = {"start": "2024-03-01 02:00", "timezone": "Europe/Warsaw", "interval": "1h"}
    found = read(tmp_path, load={"profile": profile}, time=time)
    assert found.actual.total_load_mw(1) == pytest.approx([100 * LOAD.iloc[2]])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {"load": {"profile": LOAD.reset_index(drop=True)}},
            "^load.profile: .* times as its index",
        ),
        ({"load": {"profile": LOAD.iloc[:0]}}, "^load.profile: has no rows"),
        (
            {"load": {"profile": LOAD.mask(HOURS.hour == 1, np.inf)}},
            "^load.profile, row 2, .* finite",
        ),
        (
            {"load": {"profile": pd.concat([LOAD, LOAD[:1] / 2])}},
            "^load.profile, row 49, .* duplicate",
        ),
        (
            {"load": {"profile": pd.DataFrame({("a", "b"): LOAD})}},
            "load.profile: has several rows of",
        ),
        (
            {"network": {"branches": pd.DataFrame({"branch": [1], "rate": 5})}},
            "Did you mean rating_mw",
        ),
        ({"network": {"case": LOAD}}, "network.case: expected a path or the tables of load_case"),
        ({"sweep": {"load.profile": LOAD}}, "expected a list of tables"),
        ({"load": {"profile": [1, 2]}}, "a Series or a DataFrame with times"),
        ({"storage": LOAD.to_frame()}, "storage: takes no DataFrame"),
    ],
)
def test_bad_input_is_named_by_its_key(tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, **keys)


def test_a_series_is_still_a_list_where_no_path_is_due(tmp_path):
    keys = {
        "security": {"contingencies": pd.Series([2])},
        "sweep": {"load.profile": pd.Series(["a", "b"])},
    }
    scenario = Scenario(**two_lines(tmp_path), **keys)
    assert scenario.security.contingencies == [2]
    assert [Path(each).name for each in scenario.sweep["load.profile"]] == ["a", "b"]


def test_a_run_keeps_copies_from_which_it_resumes_and_is_audited(tmp_path):
    path, out = write_scenario(tmp_path / "files"), tmp_path / "run"
    case, load = load_case(path.with_name("grid.m")), pd.read_csv(path.with_name("load.csv"))
    case.branches.loc[2, "rating_mw"] = 80
    scenario = Scenario.from_file(path).changed({"network.case": case, "load.profile": load})
    case.branches.loc[2, "rating_mw"] = 1  # The scenario has its own copy.
    whole = simulate(scenario, tmp_path / "whole")
    stop_at(scenario, out, 7)
    shutil.rmtree(path.parent)
    shutil.rmtree(in_memory._scratch_folder())

    out = out.rename(tmp_path / "elsewhere")
    resumed = simulate(marketsim.load_results(out).summary["scenario"], out, resume=True)
    assert_same_run(resumed, whole)
    assert resumed.branches["rating_mw"][1] == 80
    moved = out.rename(tmp_path / "moved")
    assert audit_run(moved).passed

    (mine := moved / "inputs" / "mine.csv").write_text("kept")
    (copy,) = (moved / "inputs").glob("grid-edited-*.json")
    simulate({"network": {"case": copy}}, moved, overwrite=True)
    assert set((moved / "inputs").iterdir()) == {mine, copy}
