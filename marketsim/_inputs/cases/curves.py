"""One unit's cost curve, from a polynomial or from points, and all of them as `Costs`."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import isfinite

import numpy as np

from marketsim._arrays import Floats
from marketsim._data.case import Costs

# Points printed to a few digits dent a straight curve. A dent no deeper than this share of the
# curve's largest cost is bridged.
ROUNDING = 1e-5


@dataclass(frozen=True)
class Curve:
    """The terms of `Costs` for one unit. One with a `flaw` must be replaced before it is used."""

    no_load: float = 0.0
    linear: float = 0.0
    quadratic: float = 0.0
    kinks: tuple[tuple[float, float], ...] = ()  # (MW, rise in slope)
    flaw: str = ""  # completes "generator row 3 has ..."
    # What a flawed curve was made from, since it may be sound over a part of its range.
    points: tuple[tuple[float, float], ...] = ()
    terms: tuple[float, ...] = ()

    def scaled(self, factor: float, plus_linear: float = 0.0) -> "Curve":
        """This curve times a factor of at least 0, plus a price per MWh."""
        if factor == 0:
            return Curve(linear=plus_linear)
        return Curve(
            factor * self.no_load,
            factor * self.linear + plus_linear,
            factor * self.quadratic,
            tuple((mw, factor * step) for mw, step in self.kinks),
            self.flaw,
            tuple((mw, factor * cost + plus_linear * mw) for mw, cost in self.points),
        )

    def __add__(self, other: "Curve") -> "Curve":
        """The sum of two curves without a flaw."""
        kinks = Counter(dict(self.kinks))
        kinks.update(dict(other.kinks))
        return Curve(
            self.no_load + other.no_load,
            self.linear + other.linear,
            self.quadratic + other.quadratic,
            tuple(sorted(kinks.items())),
        )

    def between(self, low: float, high: float) -> "Curve":
        """The part of a flawed curve that a unit with these limits can reach."""
        if self.terms and low == high:
            return Curve(no_load=float(np.polyval(self.terms, low)))
        if len(self.points) == 1 and low == high == self.points[0][0]:
            return Curve(no_load=self.points[0][1])
        if len(self.points) < 2:
            return self
        inner = [mw for mw, _ in self.points[1:-1]]
        first, last = bisect_right(inner, low), bisect_left(inner, high)
        return piecewise(self.points[first : max(first, last) + 2])


NO_COST = Curve(flaw="no cost")
_NOT_FINITE = Curve(flaw="a cost that is not a finite number")


def polynomial(coefficients: Sequence[float]) -> Curve:
    """From coefficients with the highest power first."""
    if not all(map(isfinite, coefficients)):
        return _NOT_FINITE
    *higher, quadratic, linear, no_load = 0.0, 0.0, 0.0, *coefficients
    if any(higher):
        degree = max(power for power, term in enumerate(reversed(higher), 3) if term)
        flaw = f"a cost polynomial of degree {degree}, where 2 is the most supported"
        return Curve(flaw=flaw, terms=tuple(coefficients))
    if quadratic < 0:
        flaw = f"a non-convex cost: its quadratic term is {quadratic:g}"
        return Curve(flaw=flaw, terms=tuple(coefficients))
    return Curve(no_load, linear, quadratic)


def piecewise(points: Sequence[tuple[float, float]]) -> Curve:
    """Through points of (MW, $/h), and straight on past the first and the last."""
    if not all(isfinite(mw) and isfinite(cost) for mw, cost in points):
        return _NOT_FINITE
    points = list(dict.fromkeys(points))  # a short curve is often padded by repeating a point
    if len(points) < 2:
        flaw = "a piecewise-linear cost with fewer than two distinct points"
        return Curve(flaw=flaw, points=tuple(points))
    if any(after[0] <= before[0] for before, after in pairwise(points)):
        return Curve(flaw="a piecewise-linear cost whose points do not rise in MW")

    hull = _lower_hull(points)
    if len(hull) < len(points):
        mw, cost = np.transpose(points)
        dent = cost - np.interp(mw, *np.transpose(hull))
        if dent.max() > ROUNDING * np.abs(cost).max():
            slope = np.diff(cost) / np.diff(mw)
            at = int(np.argmin(np.diff(slope)))
            return Curve(
                flaw=f"a non-convex cost: its slope falls from {slope[at]:g} to "
                f"{slope[at + 1]:g} $/MWh at {mw[at + 1]:g} MW",
                points=tuple(points),
            )
    slopes = [_slope(*segment) for segment in pairwise(hull)]
    kinks = tuple((hull[k][0], slopes[k] - slopes[k - 1]) for k in range(1, len(slopes)))
    return Curve(hull[0][1] - slopes[0] * hull[0][0], slopes[0], kinks=kinks)


def stack(
    curves: Sequence[Curve], startup: Floats, startup_hours: Floats, shutdown: Floats
) -> Costs:
    kinks = [(unit, *kink) for unit, curve in enumerate(curves) for kink in curve.kinks]
    unit, mw, step = np.array(kinks, dtype=float).reshape(-1, 3).T.copy()
    return Costs(
        no_load=np.array([curve.no_load for curve in curves], dtype=float),
        linear=np.array([curve.linear for curve in curves], dtype=float),
        quadratic=np.array([curve.quadratic for curve in curves], dtype=float),
        kink_generator=unit.astype(np.int64),
        kink_mw=mw,
        kink_step=step,
        startup=startup,
        startup_hours=startup_hours,
        shutdown=shutdown,
    )


def _slope(one: tuple[float, float], other: tuple[float, float]) -> float:
    return (other[1] - one[1]) / (other[0] - one[0])


def _lower_hull(points: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    hull: list[tuple[float, float]] = []
    for point in points:
        # The margin drops kinks that are only floating-point noise.
        while len(hull) > 1 and _slope(hull[-1], point) <= _slope(hull[-2], hull[-1]) + 1e-9:
            hull.pop()
        hull.append(point)
    return hull
