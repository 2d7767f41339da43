"""The examples of docs/architecture.md, against plain LPs that share no code with ours."""

import re
from pathlib import Path

import pytest

import marketsim
from marketsim._audit import audit_run
from marketsim._data import grids
from marketsim._formulation.model import PREVENTIVE
from marketsim._methods.two_stage import dcopf
from marketsim._sced.sced import Sced
from marketsim._simulation.methods import METHODS
from tests.support.angle_lp import angle_lp
from tests.support.grids import random_grid
from tests.support.intervals import Interval
from tests.support.plain import hourly, run
from tests.support.runs import write_scenario
from tests.support.tampering import add, edit

EXAMPLES = {}
for block in re.findall(
    r"```python\n(.*?)```", (Path(__file__).parents[2] / "docs/architecture.md").read_text(), re.S
):
    exec(block, EXAMPLES)


NOMOGRAM = [({0: 1, 1: 0.5}, -30, 30)]


@pytest.mark.parametrize("seed", [0, 1, 3])  # Their cheapest dispatches break the limit.
def test_a_further_limit_is_kept_and_priced(tmp_path, seed):
    grid, families = random_grid(seed), [*PREVENTIVE, EXAMPLES["Nomogram"]]
    interval, expected = Interval(grid, tmp_path), angle_lp(grid, interfaces=NOMOGRAM)
    found = dcopf(Sced(interval.markets, families=families), interval.data, interval.state)
    assert found.cost == pytest.approx(expected)
    assert expected > angle_lp(grid) + 1
    assert "nomogram" in [limit.kind for limit in found.priced_limits]
    for bus, lmp in enumerate(found.prices()[0]):
        grid.load_mw[bus] += 1e-3
        more = angle_lp(grid, interfaces=NOMOGRAM) - expected
        assert lmp == pytest.approx(more / 1e-3, abs=1e-3)
        grid.load_mw[bus] -= 1e-3


def test_switching_relieves_such_a_limit_where_it_cannot_try_every_choice(tmp_path):
    grid = random_grid(0, branches=12)
    grid.rating_mw[:] = 1000
    PREVENTIVE.append(EXAMPLES["Nomogram"])
    try:
        results = run(tmp_path, grid, compare={"switching": {"max_open": 3}})
    finally:
        PREVENTIVE.pop()
    static, row = results.intervals["static_cost"][0], results.switching.iloc[0]
    assert static == pytest.approx(angle_lp(grid, interfaces=NOMOGRAM))
    opened = [int(branch) - 1 for branch in str(row["open"]).split()]
    assert row["cost"] == pytest.approx(angle_lp(grid, interfaces=NOMOGRAM, opened=opened))
    assert row["bound"] <= row["cost"] < static - 1


@pytest.fixture
def derated(monkeypatch):
    monkeypatch.setattr(grids, "GRIDS", [*grids.GRIDS, grids.Grid("derated", "Derated")])
    monkeypatch.setitem(METHODS, "derated", EXAMPLES["Derated"])


@pytest.mark.usefixtures("derated")
def test_a_further_grid_has_the_cost_of_its_own_network(tmp_path):
    grid, scales = random_grid(1), [0.6, 1.0, 0.8]
    scenario = grid.scenario(tmp_path, compare={"transport": True}, **hourly(tmp_path, scales))
    results = marketsim.run(scenario, tmp_path / "run")
    static = [grid.dispatch(scale)[0] for scale in scales]
    grid.rating_mw *= 0.9
    expected = [grid.dispatch(scale)[0] for scale in scales]
    assert results.intervals["derated_cost"].tolist() == pytest.approx(expected)
    assert results.intervals["static_cost"].tolist() == pytest.approx(static)
    assert results.summary["derated_total"] == pytest.approx(sum(expected))
    assert sum(expected) > sum(static) + 1


@pytest.mark.usefixtures("derated")
def test_a_further_grid_reaches_the_tables_the_audit_and_the_report(tmp_path):
    keys = {"commitment": {"mode": "day_ahead"}, "ac_check": {"every": "2h"}}
    keys["reserves"] = [{"name": "spin", "mw": 10}]
    keys["storage"] = [{"bus": 30, "power_mw": 10, "energy_mwh": 20}]
    results = marketsim.run(write_scenario(tmp_path, **keys), tmp_path / "run")
    for table in ("dispatch", "flows", "prices", "storage", "reserves", "settlement", "ac_checks"):
        assert set(getattr(results, table)["grid"]) == {"static", "facts", "derated"}, table
    assert "Derated" in (tmp_path / "run/report.html").read_text()
    assert audit_run(tmp_path / "run").broken == {"congestion"}
    intervals = results.intervals.assign(derated_cost=results.intervals["derated_cost"] + 1)
    intervals.to_csv(tmp_path / "run/intervals.csv", index=False)
    assert "cost" in audit_run(tmp_path / "run").broken
    edit(tmp_path / "run", "intervals.csv", add("derated_losses_mw", 1))
    assert "net saving" in audit_run(tmp_path / "run").broken
