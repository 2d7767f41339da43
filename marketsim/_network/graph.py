"""Islands and bridges."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from marketsim._arrays import Bools, Ints


def islands(buses: int, from_bus: Ints, to_bus: Ints) -> Ints:
    """Each bus's island, numbered from 0."""
    edges = coo_array((np.ones(len(from_bus)), (from_bus, to_bus)), shape=(buses, buses))
    return connected_components(edges, directed=False)[1]


def bridges(buses: int, from_bus: Ints, to_bus: Ints) -> Bools:
    """The edges on no cycle, whose loss splits an island. SciPy has no such search."""
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(buses)]
    for edge, (a, b) in enumerate(zip(from_bus.tolist(), to_bus.tolist(), strict=True)):
        neighbours[a].append((b, edge))
        neighbours[b].append((a, edge))
    is_bridge = np.zeros(len(from_bus), dtype=bool)
    depth = [-1] * buses
    reach = [0] * buses  # the least depth that a bus's subtree reaches by another edge
    for root in range(buses):
        if depth[root] >= 0:
            continue
        depth[root] = 0
        path = [(root, -1, iter(neighbours[root]))]
        while path:
            bus, entered_by, unexplored = path[-1]
            for other, edge in unexplored:
                if depth[other] < 0:
                    depth[other] = reach[other] = len(path)
                    path.append((other, edge, iter(neighbours[other])))
                    break
                if edge != entered_by:
                    reach[bus] = min(reach[bus], depth[other])
            else:
                path.pop()
                if path:
                    parent = path[-1][0]
                    is_bridge[entered_by] = reach[bus] > depth[parent]
                    reach[parent] = min(reach[parent], reach[bus])
    return is_bridge
