"""How far apart the angles at the ends of an open line can be: the source of its big-M.

The grid stays whole, so a path of closed branches joins the two ends, and each branch on it spans
no more than its own greatest angle.
"""

import heapq
from contextlib import suppress

import numpy as np

from marketsim._arrays import Floats, Ints
from marketsim._network import graph
from marketsim._network.topology import Topology

_MOST_SEARCHES = 20_000  # of a shortest path, over all lines
_DEEPEST = 4  # with more lines open, the searches would never suffice


class _OutOfSearches(Exception):
    pass


def longest_detours(topology: Topology, span: Floats, lines: Ints, most_open: int) -> Floats:
    """For each line, a bound on the shortest other path between its ends, with `span` as lengths.

    It holds for every choice of at most `most_open` lines, this one included, that splits nothing.
    """
    longest = _longest_paths(topology, span)[lines]
    if most_open > _DEEPEST:
        return longest
    paths = _Paths(topology, span)
    for position, line in enumerate(lines.tolist()):
        paths.searches_left = max(_MOST_SEARCHES // len(lines), 1)
        with suppress(_OutOfSearches):
            longest[position] = paths.worst(line, {line}, most_open - 1)
    return longest


def _longest_paths(topology: Topology, span: Floats) -> Floats:
    """A detour stays within its mesh, and has fewer branches than that has buses."""
    meshed = np.flatnonzero(topology.conducts & ~topology.is_bridge)
    mesh = graph.islands(len(topology.island), topology.from_bus[meshed], topology.to_bus[meshed])
    buses, of_branch = np.bincount(mesh), mesh[topology.from_bus]
    longest = np.zeros(len(buses))
    for each in np.flatnonzero(buses > 1):
        longest[each] = np.sort(span[meshed[of_branch[meshed] == each]])[1 - buses[each] :].sum()
    return longest[of_branch]


class _Paths:
    def __init__(self, topology: Topology, span: Floats) -> None:
        self._ends = np.column_stack([topology.from_bus, topology.to_bus]).tolist()
        self._neighbours: list[list[tuple[int, int, float]]] = [[] for _ in topology.island]
        for branch in np.flatnonzero(topology.conducts & ~topology.is_bridge).tolist():
            a, b = self._ends[branch]
            self._neighbours[a].append((b, branch, float(span[branch])))
            self._neighbours[b].append((a, branch, float(span[branch])))
        self.searches_left = 0

    def worst(self, line: int, opened: set[int], more: int) -> float:
        """Opening `more` lines leaves the shortest path whole, or opens one of its branches."""
        length, path = self._shortest(line, opened)
        others = (self.worst(line, opened | {branch}, more - 1) for branch in path if more)
        return max([length, *others])

    def _shortest(self, line: int, opened: set[int]) -> tuple[float, tuple[int, ...]]:
        """Dijkstra's search, which ends near the line; SciPy's would cover the whole grid."""
        if not self.searches_left:
            raise _OutOfSearches
        self.searches_left -= 1
        start, end = self._ends[line]
        frontier: list[tuple[float, int, tuple[int, ...]]] = [(0.0, start, ())]
        reached = set()
        while frontier:
            length, bus, path = heapq.heappop(frontier)
            if bus == end:
                return length, path
            if bus not in reached:
                reached.add(bus)
                for other, branch, span in self._neighbours[bus]:
                    if other not in reached and branch not in opened:
                        heapq.heappush(frontier, (length + span, other, (*path, branch)))
        return 0.0, ()  # These lines split the grid, so they are never open together.
