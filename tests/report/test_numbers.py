"""What the page says, against figures worked out by hand from the same tables."""

import json
import re
import tracemalloc

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest

from marketsim import InputError, Results
from marketsim._report import formats, write_report
from marketsim._report.clock import MOST_POINTS, Clock
from marketsim._report.run_page import run_page
from marketsim._report.sections.devices import furthest_setpoints
from marketsim._report.stored import StoredRun, tally
from marketsim._report.style import plotly_figure
from marketsim._report.sweep_page import sweep_page
from tests.support.report_folders import every, write_everything, write_run, write_sweep

YEAR = 105_120


def blocks(page, anchor):
    (section,) = (section for section in page.sections if section.anchor == anchor)
    return section.blocks


def table(page, anchor, title):
    (found,) = (b for b in blocks(page, anchor) if b.kind == "table" and b.title == title)
    return {column.heading: list(column.values) for column in found.columns}


def traces(page, anchor, title):
    (found,) = (b for b in blocks(page, anchor) if b.kind == "chart" and b.title == title)
    return {trace.get("name"): trace for trace in found.figure["data"]}


def notes(page, anchor):
    return " ".join(block.text for block in blocks(page, anchor) if block.kind == "note")


def test_congestion_counts_both_directions_and_skips_unrated_lines(tmp_path):
    static = [[100, 10, 900], [-100, 50, 900], [100, 10, 900], [99, 10, 900]]
    facts = [[50, -50, 900], [50, 25, 900], [50, 25, 900], [50, 50, 900]]
    flows = every(4, "branch", [1, 2, 3], mw=np.stack([static, facts], axis=1))
    page = run_page(write_run(tmp_path, flows=flows))
    hours = traces(page, "congestion", "Time at the limit")
    assert hours["Static"]["x"] == pytest.approx([3 / 12, 1 / 12], abs=1e-4)
    assert hours["FACTS"]["x"] == pytest.approx([0, 2 / 12], abs=1e-4)
    lines = table(page, "congestion", "Mean loading of the most congested lines")
    assert lines["Device"] == ["yes", ""]
    assert lines["FACTS"] == pytest.approx([0.5, 0.75])


def test_price_spread_passes_over_buses_without_a_price(tmp_path):
    lmp = np.array([[[10, 40, np.nan], [20, 25, np.nan]], [[-5, 5, np.nan], [3, 3, np.nan]]])
    page = run_page(write_run(tmp_path, 2, prices=every(2, "bus", [30, 10, 20], lmp=lmp)))
    spread = traces(page, "prices", "Price spread")
    assert (spread["Static"]["y"], spread["FACTS"]["y"]) == ([30, 10], [5, 0])
    assert table(page, "prices", "Nodal prices")["Static"] == [12.5, -5, 40, 20, 30]


def test_a_unit_that_moves_both_ways_is_not_netted_away(tmp_path):
    mw = np.array([[[60, 60, 5], [72, 48, 5]], [[60, 60, 5], [48, 72, 5]]])
    page = run_page(write_run(tmp_path, 2, dispatch=every(2, "generator", [1, 2, 3], mw=mw)))
    moved = traces(page, "generators", "Output that moved most")
    assert (moved["More with FACTS"]["x"], moved["Less with FACTS"]["x"]) == ([1, 1], [-1, -1])
    assert table(page, "generators", "Energy on each grid")["FACTS (MWh)"] == [10, 10]


def test_devices_are_ranked_by_the_value_of_one_more_point_of_range(tmp_path):
    devices = {
        "branch": [1, 3],
        "kind": "reactance",
        "min": -0.5,
        "max": 0.2,
        "hours_at_min": [0.25, 0],
    }
    devices |= {"hours_at_max": 0, "value_of_min": [100, 0], "value_of_max": [0, 700]}
    shown = table(
        run_page(write_run(tmp_path, devices=devices)), "devices", "What more range would be worth"
    )
    assert [label.split()[0] for label in shown["Branch"]] == ["3", "1"]
    assert (shown["Value of 1 point lower"], shown["Value of 1 point higher"]) == ([0, 1], [7, 0])
    assert shown["Time at lower limit"] == pytest.approx([0, 0.75])


@pytest.mark.parametrize("seed", range(3))
def test_the_set_point_map_equals_a_replay_of_the_log(tmp_path, seed):
    random = np.random.default_rng(seed)
    held, path, log = np.zeros(2), [], []
    for step in range(50):
        for device in np.flatnonzero(random.random(2) < 0.3):
            held[device] = random.uniform(-0.5, 0.5)
            log.append({"step": step, "branch": [1, 3][device], "new": held[device]})
        path.append(held.copy())
    run = StoredRun(Results(write_run(tmp_path, 50, setpoints=log)))
    for size in (1, 3, 12):
        expected = [
            [max(own[first : first + size], key=abs) for first in range(0, 50, size)]
            for own in np.transpose(path)
        ]
        assert furthest_setpoints(run, size).tolist() == expected


def test_a_tally_over_chunks_equals_one_over_all():
    random = np.random.default_rng(0)
    rows = pd.DataFrame({"key": random.choice([1, 2, np.nan], 60), "mw": random.normal(size=60)})
    columns = {how: ("mw", how) for how in ("size", "sum", "min", "max")}
    chunks = (rows[first : first + 7] for first in range(0, 60, 7))
    expected = rows.groupby("key", dropna=False).agg(**columns).reset_index()
    pd.testing.assert_frame_equal(tally(chunks, ["key"], **columns), expected)


def test_violations_are_totalled_and_placed(tmp_path):
    log = {"step": [0, 1, 1], "grid": ["static", "static", "facts"], "mw": [12, 24, 6]}
    log |= {"kind": ["shortage", "shortage", "overload"], "penalty": [1200, 2400, 60]}
    log |= {"bus": pd.array([20, 20, None], "Int64"), "branch": pd.array([None, None, 2], "Int64")}
    page = run_page(write_run(tmp_path, violations=log))
    totals = table(page, "violations", "Totals")
    assert (totals["MWh"], totals["Penalty"]) == ([3, 0.5], [300, 5])
    places = table(page, "violations", "The costliest places")
    assert places["Where"] == ["Bus 20", f"Branch 2 (20{formats.DASH}30)"]
    assert places["Worst (MW)"] == [24, 6]


def test_an_outage_that_never_ends_lasts_to_the_end_of_the_run(tmp_path):
    log = {"step": [1, 2, 3], "kind": ["branch", "device", "branch"], "row": 1}
    folder = write_run(tmp_path, 6, events=log | {"in_service": [False, False, True]})
    outages = table(run_page(folder), "events", "Outages")
    assert outages["Back at"] == ["2020-01-01 00:15", None]
    assert outages["Saving meanwhile"] == [20, 40]


def test_ac_figures_compare_only_checks_in_which_both_grids_converged(tmp_path):
    log = {"step": [0, 0, 2, 2], "grid": ["static", "facts"] * 2, "losses_mw": [3, 4, 90, None]}
    folder = write_run(tmp_path, ac_checks=log | {"converged": [True, True, True, False]})
    page = run_page(folder)
    shown = table(page, "ac-check", "Side by side")
    assert (shown["Static"][:2], shown["FACTS"][:2]) == (["2 of 2", "3.0"], ["1 of 2", "4.0"])
    assert traces(page, "ac-check", "Losses")["FACTS"]["y"] == [4, None]
    assert "losses were 1.0 MW higher" in notes(page, "ac-check")


def test_a_time_limit_is_not_counted_as_a_proof(tmp_path):
    checks = {"step": range(4), "status": ["certified", "optimal", "time_limit", "time_limit"]}
    checks |= {"better": [False, False, False, True], "gain": [0, 0, 0, 5], "lp_cost": 100}
    checks["milp_cost"] = [100, 100, 100, 95]
    counts = {"milp_checks": 4, "milp_proved": 2, "milp_better": 1}
    page = run_page(write_run(tmp_path, milp_checks=checks, summary=counts))
    (figure,) = (figure for figure in page.figures if figure.key == "milp_proved")
    assert (figure.value, figure.detail) == ("2 of 4", "checks; 1 found better, 1 undecided")
    assert table(page, "directions", "What the checks found")["Checks"] == [1, 1, 1, 1]


def test_switching_and_siting_claim_only_what_was_proved(tmp_path):
    log = {"step": range(4), "status": ["certified", "optimal", "bounded", "time_limit"]}
    log |= {"gap": [0, 0, 0.01, 0.03], "open": ["", "2", "2 3", "2"]}
    placement = {"rule": "optimal", "status": "screened", "gap": 0, "seconds": 1}
    summary = {"switching_total": 380, "placement": placement | {"candidates": 2, "eligible": 3}}
    summary["scenario"] = {
        "network": {"case": "three.m"},
        "compare": {"switching": {"max_open": 2}},
    }
    intervals = {"switching_cost": 1140}
    page = run_page(write_run(tmp_path, switching=log, intervals=intervals, summary=summary))
    assert "in 2 of 4 intervals. The widest gap left was 3.00%." in notes(page, "bounds")
    assert table(page, "bounds", "Lines that switching opened most")["Intervals open"] == [3, 1]
    assert "2 of 3 lines that passed screening" in notes(page, "devices")


def test_every_section_of_a_full_run_is_valid_plotly_with_titled_axes(tmp_path):
    page = run_page(write_everything(tmp_path, 24, "Alder"))
    assert len(page.sections) == 19
    gains = traces(page, "settlement", "Gain from FACTS, by party")["Gain from FACTS, by party"]
    assert gains["x"] == [10, -4, 1, 0]
    assert len({chart.name for chart in page.charts}) == len(page.charts)
    for chart in page.charts:
        layout = plotly_figure(chart.title, chart.figure).layout
        if chart.name.startswith("map"):
            continue
        assert layout.xaxis.title.text
        assert layout.yaxis.title.text or layout.yaxis.ticktext


def test_a_table_that_was_not_stored_says_how_to_store_it(tmp_path):
    page = run_page(write_run(tmp_path))
    for anchor, name in (("congestion", "flows"), ("prices", "prices"), ("generators", "dispatch")):
        assert f"`{name}` in output.tables" in notes(page, anchor)
    assert "milp_check.every" in notes(page, "directions")


def test_a_loss_is_called_a_loss(tmp_path):
    page = run_page(write_run(tmp_path, intervals={"facts_cost": 1230.0}))
    assert page.answer == "The FACTS grid cost $10 more than the static grid in 20 min."


@pytest.mark.parametrize(("start", "steps"), [("2020-10-25", 300), ("2020-03-29", 276)])
def test_a_clock_change_neither_folds_nor_tears_the_time_axis(tmp_path, start, steps):
    moves = {"step": [steps - 1], "branch": [1], "new": [0.25]}
    folder = write_run(tmp_path, steps, start=start, zone="Europe/Warsaw", setpoints=moves)
    run = StoredRun(Results(folder))
    assert run.clock.axis_title == f"Time (UTC+0{2 if steps == 300 else 1}:00)"
    assert run.clock.label(steps - 1) == f"{start} 23:55+0{1 if steps == 300 else 2}:00"
    assert traces(run_page(folder), "devices", "Set-points")[None]["z"][0][-2:] == [0, 25]


def test_any_run_folds_to_few_points():
    for hours in (1 / 3600, 1 / 12, 7 / 60, 1, 24):
        for steps in (1, 2016, 2101, 8760, YEAR, 10_000_000):
            size = Clock(pd.Timestamp(0), hours, steps).fold()
            assert steps / size <= MOST_POINTS
            assert size == 1 or steps > MOST_POINTS


def test_a_long_run_is_small_and_keeps_its_extremes(tmp_path):
    folder = write_everything(tmp_path, 105 * 288, "Alder")
    html = write_report(folder).read_text("utf-8")
    assert len(html.encode()) < 8e6
    figures = json.loads(re.search(r'id="charts".*?>(.*?)</script>', html)[1])
    named = {t.get("name"): t.get("y") for figure in figures for t in figure["data"]}
    intervals = pd.read_csv(folder / "intervals.csv")
    assert len(named["Load"]) == 105
    assert max(named["Load, highest"]) == pytest.approx(intervals["load_mw"].max(), abs=1e-4)
    assert min(named["Load, lowest"]) == pytest.approx(intervals["load_mw"].min(), abs=1e-4)
    assert named["Saving so far"][-1] == pytest.approx(intervals["saving"].sum(), abs=1e-3)


def test_a_large_table_is_never_held_whole(tmp_path):
    rows = np.arange(1, 501)
    branches = {"branch": rows, "from_bus": 10, "to_bus": 20, "in_service": True, "rating_mw": 10.0}
    flows = every(2000, "branch", rows, mw=10.0)
    folder = write_run(tmp_path, 2000, branches=branches, flows=flows)
    tracemalloc.start()
    page = run_page(folder)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert traces(page, "congestion", "Time at the limit")["Static"]["x"][0] == 166.6667
    assert peak_bytes < flows["mw"].nbytes


def test_a_folder_without_a_run_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no run"):
        write_report(tmp_path)
    assert not list(tmp_path.iterdir())


def test_numbers_round_without_a_negative_zero_or_a_lost_share():
    assert formats.dollars(-0.001) == "$0.00"
    assert formats.dollars(-1234.567) == f"{formats.MINUS}$1,234.57"
    assert formats.fine_percent(3.2e-5) == "0.0032%"
    hours = (1 / 12, 1.5, 25, 168, 1 / 120)
    assert list(map(formats.duration, hours)) == ["5 min", "90 min", "25 h", "7 days", "30 s"]


def test_a_sweep_draws_one_line_per_value_of_its_second_key(tmp_path):
    keys = {"range": [0.1, 0.5], "count": [20, 5, 10]}
    rows = [
        {"range": reach, "count": count, "saving_total": reach * count, "status": "done"}
        for reach in keys["range"]
        for count in keys["count"]
    ]
    rows[2] |= {"status": "failed", "error": "no such case", "saving_total": None}
    rows[4] |= {"status": "pending", "saving_total": None}
    page = sweep_page(write_sweep(tmp_path, keys, rows))
    lines = traces(page, "saving", "Saving against count")
    assert {name: (line["x"], line["y"]) for name, line in lines.items()} == {
        "0.1": ([5, 20], [0.5, 2]),
        "0.5": ([10, 20], [5, 10]),
    }
    assert page.answer == "The largest saving is $10 in 24 h, with range = 0.5, count = 20."
    assert table(page, "failures", "Causes")["Error"] == ["no such case"]
    assert [warning.split()[-1] for warning in page.warnings] == ["run.", "failed."]


def test_a_sweep_of_snapshots_is_shown_in_dollars_an_hour(tmp_path):
    rows = {"count": [1, 2], "saving_total": [1, 2], "intervals": 1, "interval_hours": 1 / 12}
    page = sweep_page(write_sweep(tmp_path, {"count": [1, 2]}, rows))
    assert page.answer == "The largest saving is $24 an hour, with count = 2."
    assert traces(page, "saving", "Saving against count")["Saving"]["y"] == [12, 24]


def test_a_third_swept_key_picks_the_chart(tmp_path):
    keys = {"adopt": [False, True], "rule": ["capacity", "utilization", "optimal"], "count": [1, 2]}
    rows = pd.MultiIndex.from_product(keys.values(), names=keys).to_frame(index=False)
    page = sweep_page(write_sweep(tmp_path, keys, rows.assign(saving_total=range(12))))
    assert traces(page, "saving", "Saving, with adopt = true")["utilization"]["y"] == [8, 9]
    for chart in blocks(page, "saving"):
        assert go.Figure(chart.figure).layout.xaxis.title.text == "count"


def test_a_sweep_in_which_nothing_finished_still_has_a_page(tmp_path):
    rows = {"count": [1], "status": "pending", "saving_total": np.nan}
    html = write_report(write_sweep(tmp_path, {"count": [1]}, rows)).read_text("utf-8")
    assert "No combination has finished." in html
