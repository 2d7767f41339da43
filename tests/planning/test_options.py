"""The shipped `options`: what the terminal and the report say, and what the audit catches."""

import shutil

import plotly.graph_objects as go
import pytest

from marketsim import load_results
from marketsim._audit import audit_run
from marketsim._report.run_page import run_page
from marketsim._results.wording import whole_dollars
from marketsim._sweep.table import figures_of
from tests.support.runs import cli
from tests.support.tampering import add, edit, put

MORE = [
    "time={start: 2025-01-15 16:00, duration: 3h, interval: 1h}",
    "transmission_rights=[{source: 1, sink: 6, mw: 100}]",
    "network.interfaces=[{name: dam, branches: [1, 2], max_mw: 200}]",
    "compare.each_device=true",
    "commitment={mode: day_ahead, lookahead: 0h}",
    "ac_check.every=6h",
    "variants.line={network.new_branches: [{from: 3, to: 6, x_pu: 0.1, rating_mw: 90}]}",
]


@pytest.fixture(scope="module")
def options(tmp_path_factory):
    folder = tmp_path_factory.mktemp("options") / "run"
    printed = cli("run", "options", "--out", folder, *(f"--set={each}" for each in MORE)).output
    return load_results(folder), " ".join(printed.split())


def test_the_terminal_the_report_and_a_sweep_show_every_option(options):
    (results, printed), page = options, run_page(options[0].folder)
    blocks = {getattr(b, "title", ""): b for each in page.sections for b in each.blocks}
    rows = {
        title: [[text for _, (text, _) in row] for row in blocks[title].rows()]
        for title in ("Each grid", "From the net saving", "Congestion rent")
    }
    for at, (name, own) in enumerate(results.summary["variants"].items()):
        figures = results.summary[f"{name}_total"], own["saving_total"], own["net_saving_total"]
        row = [name, *map(whole_dollars, figures)]
        assert own["saving_total"] > 0
        assert " ".join(row) in printed
        assert rows["Each grid"][2 + at][:4] == row
        break_even = own["economics"]["break_even_capital_cost"]
        assert whole_dollars(break_even) in printed
        assert whole_dollars(break_even) in rows["From the net saving"][1 + at]
        assert (
            figures_of(results.summary)[f"{name}_economics_break_even_capital_cost"] == break_even
        )
    assert "scaled up from 3 hours" in printed
    assert {"Interface dam", "10 (3\N{EN DASH}6)"} <= {row[0] for row in rows["Congestion rent"]}
    rent = results.congestion.groupby("grid").rent.sum()
    relief = blocks["Congestion rent that the devices relieved"].figure["data"][0]["x"]
    assert sum(relief) == pytest.approx(rent["static"] - rent["facts"], abs=0.01)
    assert len(go.Figure(blocks["Against the static grid"].figure).data) == 3
    assert audit_run(results.folder).passed


def nested(*path):
    def apply(summary):
        entry = summary
        for key in path[:-1]:
            entry = entry[key]
        entry[path[-1]] = not entry[path[-1]] if entry[path[-1]] is True else entry[path[-1]] + 10
        return summary

    return apply


@pytest.mark.parametrize(
    ("name", "change", "rule"),
    [
        ("variant_setpoints.csv", add("new", -0.001, "grid == 'sssc'"), "flows"),
        ("variant_setpoints.csv", put("new", 11, "grid == 'shifter'"), "set-points"),
        ("variant_devices.csv", add("mvar", 1), "economics"),
        ("dispatch.parquet", add("mw", 1, "grid == 'rebuilt'"), "balance"),
        ("ratings.parquet", add("rating_mw", 1), "branch limits"),
        ("interfaces.parquet", add("mw", 1), "interfaces"),
        ("intervals.csv", add("line_cost", 1), "cost"),
        ("intervals.csv", add("sssc_co2_t", 1), "emissions"),
        ("congestion.csv", add("rent", 5, "grid == 'static' and kind == 'rating'"), "congestion"),
        ("devices.csv", add("lost_without", 1), "economics"),
        ("transmission_rights.csv", add("real_time_payout", 1), "transmission rights"),
        ("summary.json", nested("transmission_rights", "feasible"), "transmission rights"),
        ("summary.json", nested("variants", "line", "net_saving_total"), "net saving"),
        ("summary.json", nested("variants", "sssc", "economics", "net_present_value"), "economics"),
        ("summary.json", nested("economics", "break_even_capital_cost"), "economics"),
    ],
)
def test_tampering_breaks_its_rule(options, tmp_path, name, change, rule):
    folder = shutil.copytree(options[0].folder, tmp_path / "run")
    edit(folder, name, change)
    assert rule in audit_run(folder).broken
