"""A trust region with a width of its own for each column."""

import numpy as np

from marketsim._arrays import Floats, Ints
from marketsim._solver.program import BoundsAndCosts

_GROWTH = 1.5
_NO_MOVE_MW = 1e-9


class MoveLimits:
    """How far a column may go in one step: less if it zigzags, and more if it keeps going."""

    def __init__(self, columns: Ints, mw: float) -> None:
        self._columns, self._mw = columns, np.full(len(columns), mw)
        self._last_move = np.zeros(len(columns))

    def box(self, bounds: BoundsAndCosts, x: Floats, mw: float | None = None) -> BoundsAndCosts:
        """The bounds, cut down to the limits around `x`, or to this many MW around it."""
        box, at, reach = bounds.copy(), self._columns, self._mw if mw is None else mw
        box.lower[at] = np.maximum(box.lower[at], x[at] - reach)
        box.upper[at] = np.minimum(box.upper[at], x[at] + reach)
        return box

    def widen(self) -> None:
        self._mw *= 10

    def note(self, move: Floats, noise_mw: float) -> None:
        """A zigzag does not count if it is noise, or far smaller than the largest move."""
        move, last = move[self._columns], self._last_move
        size = np.abs(move)
        self._mw[(move * last > 0) & (size > 0.9 * self._mw)] *= _GROWTH
        zigzags = (move * last < -(last**2) / 2) & (size > max(noise_mw, size.max() / 10))
        self._mw[zigzags] = size[zigzags] / 2
        self._last_move = np.where(size > _NO_MOVE_MW, move, last)
