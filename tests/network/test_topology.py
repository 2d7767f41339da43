import numpy as np
import pytest

from marketsim._network import graph
from marketsim._network.lodf import Contingencies
from marketsim._network.network import dc_network
from marketsim._network.topology import Topology
from tests.support.grids import random_grid
from tests.support.plain import flow_map, steerable


def awkward(seed, folder):
    grid = random_grid(seed, "negative", "tie", "shift", buses=9, branches=14)
    case = grid.inputs(folder).case
    injection_mw = np.random.default_rng(seed).normal(0, 50, 9)
    injection_mw[0] -= injection_mw.sum()
    return grid, Topology(dc_network(case, "matpower"), case.branches.in_service), injection_mw


def plain_flows(grid, injection_mw, *state):
    matrix, constant = flow_map(grid, *state)
    return matrix @ injection_mw + constant


@pytest.mark.parametrize("seed", range(8))
def test_series_injections_give_the_flows_of_changed_reactances(seed, tmp_path):
    grid, topology, injection_mw = awkward(seed, tmp_path)
    branch, setpoints = np.array(steerable(grid, seed, 3)), np.array([-0.6, 0.2, 0.9])
    expected = plain_flows(grid, injection_mw, dict(zip(branch, setpoints, strict=True)))
    found = topology.flows_with_devices(injection_mw, branch, setpoints * expected[branch])
    assert found == pytest.approx(expected, abs=1e-4)
    assert topology.ptdf_rows(np.arange(14))[0] == pytest.approx(flow_map(grid)[0], abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_screening_finds_each_branchs_worst_outage(seed, tmp_path):
    grid, topology, injection_mw = awkward(seed, tmp_path)
    branch, random = np.array(steerable(grid, seed, 3)), np.random.default_rng(seed)
    contingencies = Contingencies(topology, np.arange(14), branch)
    for scale in (0.3, 1.0, 0.6):  # what it keeps from one call must not hide anything in the next
        setpoints = random.uniform(-0.7, 0.7, 3)
        by_branch = dict(zip(branch, setpoints, strict=True))
        before = plain_flows(grid, scale * injection_mw, by_branch)
        after = np.abs([plain_flows(grid, scale * injection_mw, by_branch, k) for k in range(14)])
        limit_mw = after.max(axis=0) + random.choice([-1, 1], 14) * 0.01
        over, _, flow_mw = contingencies.lodf(setpoints).worst(before, limit_mw)
        assert over.tolist() == np.flatnonzero(after.max(axis=0) > limit_mw).tolist()
        assert np.abs(flow_mw) == pytest.approx(after.max(axis=0)[over], abs=1e-3)


@pytest.mark.parametrize("seed", range(20))
def test_a_bridge_is_an_edge_whose_loss_adds_an_island(seed):
    ends = np.random.default_rng(seed).integers(0, 12, (2, 13))

    def count(kept):
        return graph.islands(12, *ends[:, kept]).max()

    expected = [count(np.arange(13) != edge) > count(slice(None)) for edge in range(13)]
    assert graph.bridges(12, *ends).tolist() == expected
