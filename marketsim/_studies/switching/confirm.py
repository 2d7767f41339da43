"""The ordinary dispatch of a grid with lines open. Nothing else is ever published."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from marketsim._arrays import Ints
from marketsim._errors import ConstraintsBroken, InputError
from marketsim._methods.two_stage import dcopf
from marketsim._network import graph
from marketsim._network.lodf import Contingencies, SecuredTopology
from marketsim._network.topology import Topology
from marketsim._sced.dispatch import Dispatch
from marketsim._sced.sced import Markets, Sced


class Confirmer:
    def __init__(self, markets: Markets) -> None:
        # A SCED keeps its model for as long as it is given the same topology object.
        self._sced, self._grid = Sced(markets), lru_cache(maxsize=2)(_opened)

    def switched(self, closed: Dispatch, opened: Ints) -> Dispatch | None:
        """The same interval with these lines open, or None if they may not be open together."""
        if not len(opened):
            return closed
        if (grid := self._grid(closed.data.topology, closed.data.contingencies, *opened)) is None:
            return None
        data = replace(closed.data, topology=grid[0], contingencies=grid[1])
        try:
            return dcopf(self._sced, data, closed.state_before)
        except ConstraintsBroken:
            return None


def keeping_whole(topology: Topology, opened: Ints) -> Ints:
    """These lines, less those that must close again so that no island splits.

    A part that is cut off balances alone. One line back to it carries nothing, so it is free.
    """
    from_bus, to_bus = topology.from_bus, topology.to_bus
    while True:
        closed = topology.conducts.copy()
        closed[opened] = False
        island = graph.islands(len(topology.island), from_bus[closed], to_bus[closed])
        splits = island[from_bus[opened]] != island[to_bus[opened]]
        if not splits.any():
            return opened
        opened = np.delete(opened, splits.argmax())


def _opened(base: Topology, outages: Contingencies | None, *opened: int) -> SecuredTopology | None:
    in_service = base.in_service.copy()
    in_service[list(opened)] = False
    try:
        topology = Topology(base.network, in_service)
    except InputError:  # Reactances of opposite sign now cancel.
        return None
    if topology.islands > base.islands:
        return None
    listed = np.setdiff1d(outages.branch if outages else opened, opened).astype(int)
    if not len(listed):
        return topology, None
    # Outages that split the grid go unchecked, so making one would pass for a saving.
    if topology.is_bridge[listed].any():
        return None
    return topology, Contingencies(topology, listed, listed[:0])
