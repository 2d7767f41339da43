"""The simultaneous feasibility test: could the grid carry all transmission rights at once?"""

import numpy as np

from marketsim._data.inputs import Rights
from marketsim._formulation.limits import TOLERANCE_MW
from marketsim._formulation.ratings import Ratings, flow_limits_mw
from marketsim._network.lodf import Contingencies
from marketsim._network.topology import Topology


def broken_limit(
    rights: Rights, topology: Topology, contingencies: Contingencies | None, ratings: Ratings
) -> str | None:
    """The limit that the rights' own flows break by most, if any. DC lines carry none of them."""
    case = topology.network.case
    injection_mw = np.zeros(len(case.buses))
    np.add.at(injection_mw, rights.source, rights.mw)
    np.subtract.at(injection_mw, rights.sink, rights.mw)
    if (across_mw := np.abs(np.bincount(topology.island, injection_mw)).max()) > TOLERANCE_MW:
        return f"{across_mw:,.6g} MW would have to pass between islands"
    flow_mw = topology.flows(injection_mw)
    forward_mw, backward_mw = flow_limits_mw(topology, ratings)[:, 0]
    beyond_mw = np.maximum(flow_mw - forward_mw, -flow_mw - backward_mw)
    broken = [(beyond_mw.max(), f"branch {beyond_mw.argmax() + 1}")] if len(flow_mw) else []
    interfaces = case.interfaces
    total_mw = interfaces.direction @ flow_mw
    beyond_mw = np.maximum(total_mw - interfaces.max_mw, interfaces.min_mw - total_mw)
    broken += zip(beyond_mw, (f"interface {name}" for name in interfaces.name), strict=True)
    if contingencies:
        limit_mw = ratings.emergency_mw[0]
        for branch, lost, mw in zip(*contingencies.nominal.worst(flow_mw, limit_mw), strict=True):
            what = f"branch {branch + 1}, after the loss of {contingencies.branch[lost] + 1},"
            broken.append((abs(mw) - limit_mw[branch], what))
    mw, what = max(broken, default=(0.0, ""))
    return f"{what} would be {mw:,.6g} MW beyond its limit" if mw > TOLERANCE_MW else None
