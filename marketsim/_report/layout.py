"""Where the buses stand on a map: at their coordinates, or where a graph layout puts them."""

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array
from scipy.sparse.csgraph import connected_components, dijkstra, laplacian
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from marketsim._arrays import Floats, Ints

_MOST_LAID_OUT = 150  # The layout's time grows with the square of this, or faster.
_ROUNDS, _NEIGHBOURS = 20, 6  # of spreading
_GOLDEN_ANGLE = 2.39996


def positions(given: Floats, ends: Ints) -> Floats:
    """An x and a y for each bus. `given` has NaN for one without, and `ends` a row for each line.

    If only some are given, an island that has none of them stays NaN.
    """
    graph = _graph(ends, len(given))
    island = connected_components(graph, directed=False)[1]
    if (is_given := ~np.isnan(given).any(axis=1)).any():
        found, is_tied = np.full(given.shape, np.nan), np.isin(island, island[is_given])
        found[is_tied] = _among_neighbours(graph[is_tied][:, is_tied], given[is_tied])
        return found
    # Unseen lines tie the other islands to the edge of the largest.
    firsts, largest = np.unique(island, return_index=True)[1], np.bincount(island).argmax()
    hops = dijkstra(graph, indices=firsts[largest], unweighted=True)
    edge, others = np.where(island == largest, hops, -1).argmax(), np.delete(firsts, largest)
    ties = np.column_stack([np.full(len(others), edge), others])
    return _laid_out(_graph(np.vstack([ends, ties]), len(given)))


def _graph(ends: Ints, buses: int) -> csr_array:
    one_way = coo_array((np.ones(len(ends)), tuple(ends.T.astype(np.int32))), shape=(buses, buses))
    return csr_array((one_way + one_way.T) > 0, dtype=float)


def _among_neighbours(graph: csr_array, given: Floats) -> Floats:
    """Each bus without a position is put at the mean of its neighbours'."""
    is_free, found = np.isnan(given).any(axis=1), given.copy()
    if is_free.any():
        pull = graph[is_free][:, ~is_free] @ given[~is_free]
        found[is_free] = splu(csr_array(laplacian(graph))[is_free][:, is_free].tocsc()).solve(pull)
    return found


def _laid_out(graph: csr_array) -> Floats:
    """By Kamada and Kawai's method, with about a unit of area for each bus.

    Of a large grid, only some evenly spread buses are laid out. The others follow the nearest.
    """
    if (buses := graph.shape[0]) < 3:
        return np.column_stack([np.arange(buses), np.zeros(buses)])
    import networkx  # A case with coordinates need not wait for it.

    chosen, hops = _spread_sample(graph)
    between = hops[:, chosen]
    # Classical scaling gives a start from which the method does not tangle the grid.
    centred = np.eye(len(chosen)) - 1 / len(chosen)
    values, vectors = np.linalg.eigh(-centred @ between**2 @ centred / 2)
    start = vectors[:, :-3:-1] * np.sqrt(values[:-3:-1].clip(min=0)) + 0.1 * _spiral(len(chosen))
    distances = {at: dict(enumerate(row)) for at, row in enumerate(between.tolist())}
    nodes = networkx.empty_graph(len(chosen))
    laid_out = networkx.kamada_kawai_layout(nodes, distances, dict(enumerate(start)))
    found = np.array(list(laid_out.values()))[hops.argmin(axis=0)]
    if len(chosen) == buses:
        return _upright(found)
    # Each bus is drawn to its neighbours, and more weakly to where its nearest was put.
    pull = diags_array(np.full(buses, 3 * len(chosen) / buses))
    return _spread_out(_upright(splu((laplacian(graph) + pull).tocsc()).solve(pull @ found)))


def _spread_sample(graph: csr_array) -> tuple[list[int], Floats]:
    """Buses that are each the furthest from those before, and the lines from them to every bus."""
    chosen, hops, nearest = list[int](), [], np.full(graph.shape[0], np.inf)
    while len(chosen) < min(_MOST_LAID_OUT, graph.shape[0]):
        chosen.append(int(nearest.argmax()))
        hops.append(dijkstra(graph, indices=chosen[-1], unweighted=True))
        nearest = np.minimum(nearest, hops[-1])
    return chosen, np.array(hops)


def _upright(points: Floats) -> Floats:
    """Turned to be wider than high, like the page, and scaled."""
    points = points - points.mean(axis=0)
    points = points @ np.linalg.eigh(points.T @ points)[1][:, ::-1]
    points *= np.where(points[0] > 0, -1, 1)  # An eigenvector's sign is arbitrary.
    return points * np.sqrt(len(points) / 9) / points.std(axis=0).max()


def _spread_out(points: Floats) -> Floats:
    """Buses that would hide each other move apart."""
    points = points + 0.1 * _spiral(len(points))
    for _ in range(_ROUNDS):
        distance, near = (each[:, 1:] for each in KDTree(points).query(points, _NEIGHBOURS + 1))
        away = (points[:, None] - points[near]) / distance.clip(min=1e-9)[..., None]
        points = points + 0.3 * (away * (0.75 - distance).clip(min=0)[..., None]).sum(axis=1)
    return points


def _spiral(count: int) -> Floats:
    """Unit vectors in different directions, which separate equal points reproducibly."""
    angle = _GOLDEN_ANGLE * np.arange(count)
    return np.column_stack([np.cos(angle), np.sin(angle)])
