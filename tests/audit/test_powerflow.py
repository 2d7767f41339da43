"""The audit's own power flow, against dense algebra and one re-solve per outage."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from marketsim._audit.contingency import Contingencies
from marketsim._audit.powerflow import PowerFlow, Wires


def random_grid(seed):
    """Connected, with parallel branches, spurs, shifts, a negative reactance and a tie."""
    rng = np.random.default_rng(seed)
    buses = 12
    ends = [(bus, rng.integers(bus)) for bus in range(1, buses)]
    ends += [rng.choice(buses, 2, replace=False) for _ in range(6)]
    start, end = np.array(ends).T
    reactance = rng.uniform(1e-4, 1e-3, len(start))
    reactance[rng.choice(len(start), 2, replace=False)] = -2e-5, 0
    shift = rng.uniform(-0.05, 0.05, len(start)) * (rng.random(len(start)) < 0.3)
    injection = rng.normal(0, 50, buses)
    return Wires(buses, start, end, reactance, shift), injection - injection.mean(), rng


def dense_flows(wires, closed, setpoint, injection):
    """Both of Kirchhoff's laws in one matrix. None if the grid is split."""
    rows = np.flatnonzero(closed)
    incidence = np.eye(wires.buses)[wires.from_bus[rows]] - np.eye(wires.buses)[wires.to_bus[rows]]
    if np.linalg.matrix_rank(incidence) < wires.buses - 1:
        return None
    reactance = np.diag((wires.rad_per_mw * (1 + setpoint))[rows])
    free = incidence[:, 1:]
    matrix = np.block([[-reactance, free], [free.T, np.zeros((wires.buses - 1,) * 2)]])
    flow = np.zeros(len(closed))
    flow[rows] = np.linalg.solve(matrix, [*wires.shift_rad[rows], *injection[1:]])[: len(rows)]
    return flow


@pytest.mark.parametrize("seed", range(12))
def test_flows_before_and_after_every_outage(seed):
    wires, injection, rng = random_grid(seed)
    rows = np.arange(len(wires.from_bus))
    closed = np.ones(len(rows), dtype=bool)
    devices = rng.choice(rows, 4, replace=False)
    setpoint = np.zeros(len(rows))
    setpoint[devices] = rng.uniform(-0.7, 0.7, 4)
    expected = dense_flows(wires, closed, setpoint, injection)
    assert PowerFlow(wires, closed, setpoint).flows(injection) == pytest.approx(expected, abs=1e-7)

    contingencies = Contingencies(PowerFlow(wires, closed, 0 * setpoint), rows, devices)
    shift = rng.uniform(-0.02, 0.02, 4)
    wires = replace(wires, shift_rad=wires.shift_rad + np.bincount(devices, shift, len(rows)))
    blocks = contingencies.all_flows(injection, setpoint[devices], shift)
    found = {outage: flow for block in blocks for outage, flow in zip(*block, strict=True)}
    for outage in rows:
        expected = dense_flows(wires, rows != outage, setpoint, injection)
        assert (outage in found) == (expected is not None)
        if expected is not None:
            assert found[outage] == pytest.approx(expected, abs=1e-6)
            alone = contingencies.flows(injection, setpoint[devices], shift, outage)
            assert alone == pytest.approx(expected, abs=1e-6)


def test_the_audit_imports_nothing_of_the_optimiser():
    code = "import sys, marketsim._audit; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    optimiser = [f"marketsim._{name}" for name in ("grid", "sced", "simulation", "studies")]
    assert "marketsim._audit.powerflow" in loaded.stdout.split()
    assert not {*optimiser, "pyomo", "highspy"} & set(loaded.stdout.split())
