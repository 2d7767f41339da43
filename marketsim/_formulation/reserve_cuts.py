"""Reserves in the commitment, as cuts in place of a variable for every award.

To a set of products, a unit can give its room or its ramp within their longest response time,
whichever is less. Awards exist exactly if every set can so be given what it requires (Hall's
theorem). A minimum cut finds the set that lacks most, and its row enters the LP.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array, csr_array, vstack
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from marketsim._arrays import Bools, Floats
from marketsim._formulation.commitment import Commitment
from marketsim._formulation.generators import Generators
from marketsim._formulation.interval import Instance
from marketsim._formulation.model import GridModel

_TOLERANCE_MW = 1e-5
_WHOLE_CAPACITY = 2**30  # SciPy's maximum flow takes 32-bit integers.


class ReserveCuts:
    """Arrays are by period and unit."""

    def __init__(self, model: GridModel, instance: Instance) -> None:
        market, self._program = model.market, model.program
        system, commitment = market.horizon.system, market.part(Commitment)
        self._units, self._columns = system.case.generators, market.columns
        self._committed, self._required_mw = commitment.committable, instance.data.reserve_mw
        self._lowered_mw = commitment.lowered_mw[:, :, self._committed]
        self._floor_mw, self._ceiling_mw = market.part(Generators).output_range(instance)
        self._is_up = np.array([product.up for product in system.reserves], dtype=bool)
        self._directions = np.unique(self._is_up).tolist()
        self._minutes = np.array([product.response_minutes for product in system.reserves])
        range_mw = np.where(
            self._committed,
            self._units.max_mw - self._units.min_mw,
            (self._ceiling_mw - self._floor_mw).max(axis=0),
        )
        self._response_mw = np.zeros((len(system.reserves), len(range_mw)))
        for mw, product in zip(self._response_mw, system.reserves, strict=True):
            ramp_mw = self._units.ramp_mw_per_min * product.response_minutes
            mw[product.generators] = np.minimum(ramp_mw, range_mw)[product.generators]
        self._range_mw = range_mw

    def add_violated(self, x: Floats) -> bool:
        """Add rows that this solution breaks, and say whether there were any."""
        return self._add([cut for up in self._directions for cut in self._violated(x, up)])

    def add_for_a_milp(self, x: Floats, undecided: Bools) -> None:
        """Add the rows that break if these unit-hours are off, or on without room.

        HiGHS cannot be handed rows as it searches, and would find every one that is missing.
        """
        columns, units, cuts = self._columns, self._units, list[tuple[csr_array, float]]()
        output, x = columns["output"][:, self._committed], x.copy()
        x[columns["start"][undecided]] = x[columns["stop"][undecided]] = 0
        for up in self._directions:
            for on in (0, 1):
                x[columns["on"][undecided]] = on
                end_mw = (units.max_mw if up else units.min_mw)[self._committed]
                x[output] = np.where(undecided, on * end_mw, x[output])
                cuts += self._violated(x, up)
        self._add(cuts)

    def _add(self, cuts: list[tuple[csr_array, float]]) -> bool:
        if cuts:
            rows, least = zip(*cuts, strict=True)
            self._program.add_matrix(vstack(rows, "csr"), least, np.inf)
        return bool(cuts)

    def _violated(self, x: Floats, up: bool) -> Iterator[tuple[csr_array, float]]:
        columns, committed, units = self._columns, self._committed, self._units
        output_mw, on = x[columns["output"]], np.ones(self._floor_mw.shape)
        on[:, committed] = x[columns["on"]]
        # room = sign * (per_on * on - output) - at_start * start - at_stop * the next stop
        sign, lowered_mw = (1, self._lowered_mw) if up else (-1, 0 * self._lowered_mw)
        per_on = self._ceiling_mw if up else self._floor_mw
        per_on = np.where(committed, units.max_mw if up else units.min_mw, per_on)
        switches = np.stack([columns["start"], np.roll(columns["stop"], -1, axis=0)])
        lowered_mw = np.repeat(lowered_mw[:, :, None], len(on), axis=2)
        lowered_mw[:, 1, -1] = 0
        by_ceiling = (lowered_mw * x[switches]).sum(axis=1)
        lowered_mw = np.where(by_ceiling[0] >= by_ceiling[1], *lowered_mw)
        room_mw = sign * (per_on * on - output_mw)
        room_mw[:, committed] -= by_ceiling.max(axis=0)

        products = np.flatnonzero(self._is_up == up)
        products = products[np.argsort(self._minutes[products], kind="stable")]
        shortfall, response_mw = columns["shortfall"][:, products], self._response_mw[products]
        required_mw = self._required_mw[:, products]
        needed_mw = (required_mw - x[shortfall]).clip(0)
        can_give_mw = np.minimum(room_mw[:, None], response_mw * on[:, None]).clip(0)
        lacking = _lacking_most(needed_mw, can_give_mw)
        for t in np.flatnonzero(lacking.any(axis=1)).tolist():
            alone = np.eye(len(products), dtype=bool)[lacking[t]]
            for chosen in np.unique([lacking[t], *alone], axis=0):
                given_mw = can_give_mw[t, chosen].max(axis=0).sum()
                if needed_mw[t, chosen].sum() <= given_mw + _TOLERANCE_MW:
                    continue
                ramp_mw = response_mw[chosen].max(axis=0)
                by_room = (room_mw[t] < ramp_mw * on[t] - 1e-9) | (ramp_mw >= self._range_mw)
                by_on = np.where(by_room, sign * per_on[t], ramp_mw)
                terms = [
                    (np.ones(chosen.sum()), shortfall[t, chosen]),
                    (-sign * by_room, columns["output"][t]),
                    (by_on[committed], columns["on"][t]),
                    (-lowered_mw[:, t] * by_room[committed], switches[:, t]),
                ]
                values, at = (np.concatenate(each, axis=None) for each in zip(*terms, strict=True))
                at, values = at[values != 0], values[values != 0]
                row = csr_array((values, at, [0, len(at)]), (1, self._program.shape[1]))
                yield row, required_mw[t, chosen].sum() - by_on[~committed].sum()


def _lacking_most(needed_mw: Floats, can_give_mw: Floats) -> Bools:
    """For each period, the products on the source's side of a minimum cut.

    `can_give_mw` is by period, product and unit, the quickest product first. A unit has a node for
    each product, and what it gives to the quicker ones passes through that node too.
    """
    if not needed_mw.any():
        return needed_mw > 0
    source, sink, product = 0, 1, 2 + np.arange(needed_mw.size).reshape(needed_mw.shape)
    offer = 2 + needed_mw.size + np.arange(can_give_mw.size).reshape(can_give_mw.shape)
    onward = np.concatenate([offer[:, 1:], np.full_like(offer[:, :1], sink)], axis=1)
    most_mw = 1.01 * needed_mw.sum(axis=1).max()
    edges = [
        (np.full_like(product, source), product, needed_mw),
        (np.broadcast_to(product[..., None], offer.shape), offer, most_mw * (can_give_mw > 0)),
        (offer, onward, np.maximum.accumulate(can_give_mw, axis=1).clip(max=most_mw)),
    ]
    start, end, mw = (np.concatenate(each, axis=None) for each in zip(*edges, strict=True))
    capacity, nodes = (mw * _WHOLE_CAPACITY / most_mw).astype(np.int32), offer.max() + 1
    used = capacity > 0
    graph = coo_array((capacity[used], (start[used], end[used])), (nodes, nodes)).tocsr()
    spare = graph - maximum_flow(graph, source, sink).flow
    return np.isin(product, breadth_first_order(spare > 0, source, return_predecessors=False))
