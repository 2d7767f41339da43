"""Pages of runs that the simulator made, in the shapes that leave a section with little to show."""

import plotly.graph_objects as go
import pytest

from marketsim._report import write_report
from marketsim._report.formats import dollars
from marketsim._report.run_page import run_page
from marketsim._results.wording import whole_dollars
from tests.support.runs import cli, simulate, write_scenario

SHAPES = {
    "one interval": ["time.duration=30min", "compare.transport=true"],
    "no devices": ["facts.devices=[]", "compare.transport=true"],
    "no tables": ["output.tables=[]", "milp_check.every=never", "settlement=true"],
    "sited": ["facts={devices: [], place: {rule: optimal, count: 1, range: 0.3, snapshots: 2}}"],
    "overloaded": ["network.rating_scale=0.2"],
    "losses": ["network.losses=true", "facts.min_gain=5", "settlement=true", "ac_check.every=2h"],
    "everything": [
        "time.duration=3h",
        "time.timezone=Europe/Warsaw",
        "compare={transport: true, copper_plate: true, switching: {max_open: 1}}",
        "security={contingencies: all, facts: corrective}",
        "events=[{at: 2024-03-01 01:00, branch: 8, out_for: 1h}]",
        "ac_check.every=2h",
        "commitment.mode=day_ahead",
        "reserves=[{name: spin, mw: 10}]",
        "storage=[{bus: 30, power_mw: 10, energy_mwh: 20}]",
    ],
}


def section(page, anchor):
    return next((own for own in page.sections if own.anchor == anchor), None)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_run_has_a_page_that_agrees_with_its_summary(tmp_path, shape):
    results = simulate(write_scenario(tmp_path), tmp_path / "run", *SHAPES[shape])
    summary, page = results.summary, run_page(results.folder)
    shown = {figure.key: figure.value for figure in page.figures}
    for key in ("static_total", "facts_total", "saving_total"):
        assert shown[key] == whole_dollars(summary[key])
    assert page.warnings == summary["warnings"]
    for block in (block for own in page.sections for block in own.blocks):
        if block.kind == "chart":
            assert go.Figure(block.figure).data

    if shape == "sited":
        assert dollars(summary["placement"]["cost"]) in section(page, "devices").blocks[0].text
    if shape == "overloaded":
        assert "overload" in page.warnings[0]
    if penalties := summary["static_penalty_total"] + summary["facts_penalty_total"]:
        totals = section(page, "violations").blocks[1]
        assert sum(totals.columns[-1].values) == pytest.approx(penalties)
    if "settlement" in summary:
        # What the parties gain together is the cost that is no longer incurred.
        charts = [own for own in section(page, "settlement").blocks if own.kind == "chart"]
        gains = charts[0].figure["data"][0]["x"]
        costs = [summary["settlement"][grid]["generator_cost"] for grid in ("static", "facts")]
        assert sum(gains) == pytest.approx(costs[0]["total"] - costs[1]["total"], abs=0.05)
    assert write_report(results.folder).stat().st_size < 6e6


def test_the_value_shown_for_more_range_is_what_more_range_saves(tmp_path):
    def run(high):
        devices = f"facts.devices=[{{branch: 2, range: [-0.1, {high}]}}]"
        return simulate(
            write_scenario(tmp_path), tmp_path / str(high), devices, "dispatch.ramps=no"
        )

    narrow, wider = run(0.1), run(0.1001)  # a hundredth of a point
    columns = section(run_page(narrow.folder), "devices").blocks[-2].columns
    (shown,) = next(own.values for own in columns if own.heading == "Value of 1 point higher")
    assert shown > 1
    gained = wider.summary["saving_total"] - narrow.summary["saving_total"]
    assert shown == pytest.approx(100 * gained, rel=1e-3)


@pytest.mark.parametrize(("stop_at", "stored"), [(2, 0), (8, 5)])
def test_an_unfinished_run_says_how_much_its_page_covers(tmp_path, stop_at, stored):
    def interrupt(_, done, *rest):
        if done == stop_at:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulate(write_scenario(tmp_path), tmp_path / "run", progress=interrupt)
    assert cli("report", tmp_path / "run").exit_code == 0
    html = (tmp_path / "run" / "report.html").read_text("utf-8")
    assert f"covers only the first {stored} of its 12 intervals" in html


def test_the_page_needs_nothing_but_the_stored_files(tmp_path):
    results = simulate(write_scenario(tmp_path / "input"), tmp_path / "run")
    before = write_report(results.folder).read_bytes()
    (tmp_path / "input").rename(tmp_path / "gone")
    assert write_report(results.folder.rename(tmp_path / "moved")).read_bytes() == before
