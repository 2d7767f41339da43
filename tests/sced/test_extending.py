"""The examples of docs/architecture.md, against plain LPs that share no code with ours."""

import re
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

import marketsim
from marketsim._audit import audit_run
from marketsim._data import grids
from marketsim._data.devices import Devices
from marketsim._formulation.device_kinds import DEVICE_KINDS
from marketsim._formulation.model import CORRECTIVE, PREVENTIVE
from marketsim._methods.facts import facts_dispatch
from marketsim._methods.guesses import Known
from marketsim._methods.milp_check import milp_check
from marketsim._methods.sign_rules import SIGN_RULES
from marketsim._methods.two_stage import dcopf
from marketsim._sced.sced import Sced
from marketsim._simulation.grids import METHODS
from tests.support.grids import random_grid
from tests.support.intervals import Interval
from tests.support.plain import EMERGENCY, devices_on, flow_map, hourly, injections, run
from tests.support.runs import write_scenario

EXAMPLES = {}
for block in re.findall(
    r"```python\n(.*?)```", (Path(__file__).parents[2] / "docs/architecture.md").read_text(), re.S
):
    exec(block, EXAMPLES)


@pytest.fixture
def shifter(monkeypatch):
    monkeypatch.setitem(DEVICE_KINDS, "shifter", EXAMPLES["PhaseShifter"]())


def devices_of(*rows, max_step=np.inf):
    """Each row is a branch, a kind, and the lowest and highest set-point."""
    return Devices(*map(np.array, zip(*rows, strict=True)), np.full(len(rows), max_step))


def with_devices(interval, devices, rule="milp", families=PREVENTIVE):
    without = Sced(interval.markets, families=PREVENTIVE if families is CORRECTIVE else families)
    static = dcopf(without, interval.data, interval.state)
    sced, state = Sced(interval.markets, devices, families), interval.builder.first_state(devices)
    found = facts_dispatch(sced, interval.data, state, SIGN_RULES[rule], Known(lambda: static))
    return found, milp_check(sced, found, lambda: static, seconds=60)


def plain_cost(grid, shifts=(), setpoints=None, outages=(), corrective=False, interface=None):
    """An LP over outputs and shifts on dense power flows. `shifts`: (branch, low, high)."""
    states, units, count = [None, *outages], len(grid.price), len(shifts)
    copies = len(states) if corrective else 1
    rows, limits = [], []
    for at, lost in enumerate(states):
        if (found := flow_map(grid, setpoints, lost)) is None:
            continue
        flow = np.zeros((len(grid.x), units + copies * count))
        flow[:, :units], constant = found[0][:, grid.unit_bus], found[1] - found[0] @ grid.load_mw
        for column, (k, _, _) in enumerate(shifts, start=units + at * count * corrective):
            grid.shift_degrees[k] += 1
            flow[:, column] = flow_map(grid, setpoints, lost)[1] - found[1]
            grid.shift_degrees[k] -= 1
        rating = grid.rating_mw * (1 if lost is None else EMERGENCY)
        if interface and lost is None:
            flow = np.vstack([flow, flow[:2].sum(axis=0)])
            constant, rating = np.append(constant, constant[:2].sum()), np.append(rating, interface)
        rows += [flow, -flow]
        limits += [rating - constant, rating + constant]
    cost = np.pad(grid.price, (0, copies * count))
    balance = [np.arange(len(cost)) < units], [grid.load_mw.sum()]
    bounds = [(0, mw) for mw in grid.unit_mw] + [(low, high) for _, low, high in shifts] * copies
    found = linprog(cost, np.vstack(rows), np.concatenate(limits), *balance, bounds)
    assert found.status in (0, 2)
    return found.fun if found.status == 0 else np.inf


def best_reactances(grid, branch, low, high, **options):
    """The cheapest on a fine scan of one device's range."""
    scan = np.linspace(low, high, 61)
    return min(plain_cost(grid, setpoints={branch: r}, **options) for r in scan)


@pytest.mark.usefixtures("shifter")
@pytest.mark.parametrize(("seed", "oddity"), list(product(range(3), ["shift", "negative"])))
def test_phase_shifters_find_the_cheapest_shifts(tmp_path, seed, oddity):
    grid = random_grid(seed, oddity)
    shifts = [(int(np.argmin(grid.x)), -1.0, 2.0), (int(np.argmax(grid.x)), -3.0, 0.5)]
    devices = devices_of(*((k, "shifter", low, high) for k, low, high in shifts))
    found, verdict = with_devices(Interval(grid, tmp_path), devices, "two_stage")
    assert found.cost == pytest.approx(plain_cost(grid, shifts))
    assert found.cost < plain_cost(grid) - 1
    assert (verdict.status, verdict.better) == ("certified", None)
    grid.shift_degrees[devices.branch] += found.setpoints[0]
    matrix, constant = flow_map(grid)
    flow_mw = matrix @ injections(grid, found.generator_mw[0]) + constant
    assert found.flow_mw[0] == pytest.approx(flow_mw, abs=1e-5)


@pytest.mark.usefixtures("shifter")
@pytest.mark.parametrize(("seed", "corrective"), list(product(range(3), [False, True])))
def test_phase_shifters_under_n_minus_1(tmp_path, seed, corrective):
    grid, shifts = random_grid(seed), [(0, -2.0, 3.0), (7, -3.0, 1.0)]
    interval = Interval(grid, tmp_path, security={"contingencies": "all"}, facts=devices_on([0, 7]))
    devices = devices_of(*((k, "shifter", low, high) for k, low, high in shifts))
    found, _ = with_devices(interval, devices, "warm", CORRECTIVE if corrective else PREVENTIVE)
    expected = plain_cost(grid, shifts, outages=range(len(grid.x)), corrective=corrective)
    assert (found.status, found.cost) == ("ok", pytest.approx(expected))


@pytest.mark.usefixtures("shifter")
@pytest.mark.parametrize("seed", range(3))
def test_kinds_mix_on_one_grid(tmp_path, seed):
    grid = random_grid(seed)
    devices = devices_of((0, "shifter", -1.0, 1.0), (5, "reactance", -0.4, 0.4))
    found, _ = with_devices(Interval(grid, tmp_path), devices)
    shifts = [(0, -1.0, 1.0)]
    assert found.cost <= best_reactances(grid, 5, -0.4, 0.4, shifts=shifts) + 1e-6
    assert found.cost == pytest.approx(plain_cost(grid, shifts, {5: found.setpoints[0, 1]}))


@pytest.mark.usefixtures("shifter")
def test_a_phase_shifter_keeps_its_step_and_stays_put_without_congestion(tmp_path):
    grid, devices = random_grid(0), devices_of((0, "shifter", -5.0, 5.0), max_step=0.25)
    found, _ = with_devices(Interval(grid, tmp_path), devices)
    assert abs(found.setpoints[0, 0]) == 0.25
    assert found.cost == pytest.approx(plain_cost(grid, [(0, -0.25, 0.25)]))
    grid.rating_mw[:] = 1000
    assert with_devices(Interval(grid, tmp_path), devices)[0].setpoints[0, 0] == 0


@pytest.mark.usefixtures("shifter")
def test_a_phase_shifter_on_an_open_branch_keeps_its_set_point_to_no_effect(tmp_path):
    grid, devices = random_grid(0), devices_of((0, "shifter", -5.0, 5.0))
    interval = Interval(grid, tmp_path)
    data, state = interval.without([0]), replace(interval.state, setpoints=np.array([4.0]))
    static = dcopf(Sced(interval.markets), data, interval.state)
    sced, known = Sced(interval.markets, devices), Known(lambda: static)
    found = facts_dispatch(sced, data, state, SIGN_RULES["warm"], known)
    cost, flow_mw = grid.dispatch(opened=[0])
    assert (found.cost, found.setpoints[0, 0]) == (pytest.approx(cost), 4)
    assert found.flow_mw[0] == pytest.approx(flow_mw, abs=1e-6)


@pytest.mark.parametrize("seed", [0, 1, 3])  # Their cheapest dispatches break the interface.
def test_an_interface_is_kept_and_priced(tmp_path, seed):
    grid, families = random_grid(seed), [*PREVENTIVE, EXAMPLES["Interface"]]
    interval, expected = Interval(grid, tmp_path), plain_cost(grid, interface=40)
    found = dcopf(Sced(interval.markets, families=families), interval.data, interval.state)
    assert found.cost == pytest.approx(expected)
    assert expected > plain_cost(grid) + 1
    steered, _ = with_devices(interval, devices_of((0, "reactance", -0.5, 0.5)), "milp", families)
    assert steered.cost <= best_reactances(grid, 0, -0.5, 0.5, interface=40) + 1e-6
    assert abs(steered.flow_mw[0, :2].sum()) <= 40 + 1e-6
    for bus, lmp in enumerate(found.prices()[0]):
        grid.load_mw[bus] += 1e-3
        assert lmp == pytest.approx((plain_cost(grid, interface=40) - expected) / 1e-3, abs=1e-3)
        grid.load_mw[bus] -= 1e-3


def test_switching_relieves_an_interface_where_it_cannot_try_every_choice(tmp_path):
    grid = random_grid(0, branches=12)
    grid.rating_mw[:] = 1000
    PREVENTIVE.append(EXAMPLES["Interface"])
    try:
        results = run(tmp_path, grid, compare={"switching": {"max_open": 3}})
    finally:
        PREVENTIVE.pop()
    static, row = results.intervals["static_cost"][0], results.switching.iloc[0]
    assert static == pytest.approx(plain_cost(grid, interface=40))
    grid.x[[int(branch) - 1 for branch in str(row["open"]).split()]] = np.inf
    assert row["cost"] == pytest.approx(plain_cost(grid, interface=40))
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
    assert audit_run(tmp_path / "run").passed
    intervals = results.intervals.assign(derated_cost=results.intervals["derated_cost"] + 1)
    intervals.to_csv(tmp_path / "run/intervals.csv", index=False)
    assert not audit_run(tmp_path / "run").passed
