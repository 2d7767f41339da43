"""The two steps toward a dispatch with losses: a small QP, and an LP in a box."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csc_array

from marketsim._arrays import Bools, Floats
from marketsim._formulation.losses import NO_SLACK_MW, LossyFlows
from marketsim._formulation.model import GridModel
from marketsim._solver.highs import failure
from marketsim._solver.program import BoundsAndCosts
from marketsim._solver.qp import QuadraticStep
from marketsim._solver.simplex import Solution, Solver

LEAST_PRICE = 2e-6  # $/MWh
_PRICE_SHARE = 1e-5  # of the mean LMP: a side of a box with less than this has no price
_PROXIMAL = 1e-7  # $/h per MW squared. Among equal costs it picks the nearest point.
_INSIDE_MW = 1e-5
_SAME_CURVATURE = 0.05  # The Hessian is kept until the prices change by this share.


@dataclass(frozen=True)
class Point:
    """An estimate of the optimum. Every array but `x` has a row for each period."""

    x: Floats
    flow_mw: Floats
    remainder_mw: Floats  # what the next step supplies beyond the losses' tangents
    lmp: Floats
    remainder_prices: Floats


@dataclass(frozen=True)
class BoxOptimum:
    solution: Solution
    point: Point
    presses: Bools  # the columns whose side of the box has a price
    is_priced: bool  # Its marginal losses are those of its own flows and prices.


class Steps:
    """Each step starts from a point, and takes the marginal losses and marginal costs there."""

    def __init__(self, model: GridModel, solver: Solver) -> None:
        assert isinstance(model.flows, LossyFlows)
        self._flows, self._program, self._solver = model.flows, model.program, solver
        self._market, self._curves = model.market, model.market.curves
        self._quadratic = model.market.columns["output"][:, self._curves.quadratic]
        self._buses = len(model.topology.island)
        self._qp: tuple[QuadraticStep, Bools, Floats] | None = None  # with its columns and LMPs

    def without_tangents(self, bounds: BoundsAndCosts) -> BoundsAndCosts:
        """The steps take quadratic costs as they are."""
        market, curves, bounds = self._market, self._curves, bounds.copy()
        bounds.fix_columns(market.columns["segment"][:, : len(curves.tangents)], 0)
        bounds.deactivate_rows(market.rows["on_curve"][:, : len(curves.quadratic)])
        return bounds

    def quadratic_cost(self, x: Floats) -> float:
        start_mw = self._curves.start_mw[self._curves.quadratic]
        return float((self._curves.curvature * (x[self._quadratic] ** 2 - start_mw**2)).sum())

    def start(self, x: Floats, flow_mw: Floats, lmp: Floats) -> Point:
        """It is needed again whenever the program's rows have changed."""
        flows, self._qp = self._flows, None
        return Point(
            x, flow_mw, flows.remainder_mw(flow_mw), lmp, flows.remainder_prices(flow_mw, lmp)
        )

    def newton(self, box: BoundsAndCosts, point: Point, free: Bools) -> Point | None:
        """The optimum over the free columns, with the curvature of the losses and the costs."""
        is_free, lmp = free & (box.lower < box.upper), point.lmp
        if (
            self._qp is None
            or (self._qp[1] != is_free).any()
            or np.abs(self._qp[2] - lmp).sum() > _SAME_CURVATURE * np.abs(lmp).sum()
        ):
            qp = QuadraticStep(self._program, is_free, self._hessian(is_free, lmp))
            self._qp = qp, is_free, lmp
        found = self._qp[0].propose(self._about(box, point), point.x)
        return found and self._reached(point, *found)

    def in_box(
        self, box: BoundsAndCosts, bounds: BoundsAndCosts, point: Point
    ) -> BoxOptimum | None:
        """The LP's optimum over all columns. `box` is `bounds` with some of them tightened."""
        lp = self._about(box, point)
        if (solution := self._solver.solve(lp)) is None:
            return None
        solution = self._without_slack_prices(lp, solution)
        reached = self._reached(point, solution.x, solution.dual)
        tolerance = np.full(len(solution.x), np.inf)
        for period, lmp in zip(self._flows.periods, reached.lmp, strict=True):
            tolerance[period.columns] = LEAST_PRICE + _PRICE_SHARE * np.abs(lmp).mean()
        presses = (solution.reduced_cost > tolerance) & (box.lower > bounds.lower)
        presses |= (solution.reduced_cost < -tolerance) & (box.upper < bounds.upper)
        change = self._flows.column_costs(reached.remainder_prices - point.remainder_prices)
        return BoxOptimum(solution, reached, presses, bool((np.abs(change) <= tolerance).all()))

    def _without_slack_prices(self, lp: BoundsAndCosts, solution: Solution) -> Solution:
        """On the edge of what is feasible, an unused slack may set the duals.

        Using a little of it moves the rest off that edge, which gives the prices just inside.
        """
        slack = self._flows.slack
        sets_a_price = solution.reduced_cost[slack] < lp.cost[slack] / 2
        if solution.x[slack].max() > NO_SLACK_MW or not sets_a_price.any():
            return solution
        for more_mw in (_INSIDE_MW, 0):
            inside = lp.copy()
            inside.cost[slack] = 0
            inside.fix_columns(slack, solution.x[slack] + more_mw * sets_a_price)
            if found := self._solver.solve(inside):
                return replace(solution, dual=found.dual, reduced_cost=found.reduced_cost)
        raise failure("the prices with losses could not be found", self._program, lp)

    def _about(self, box: BoundsAndCosts, point: Point) -> BoundsAndCosts:
        lp = box.copy()
        self._flows.write(lp, point.remainder_mw)
        lp.cost += self._marginal_cost(point)
        return lp

    def _marginal_cost(self, point: Point) -> Floats:
        """What the program's own costs and rows leave out."""
        cost = self._flows.column_costs(point.remainder_prices)
        cost[self._quadratic] += 2 * self._curves.curvature * point.x[self._quadratic]
        return cost

    def _reached(self, start: Point, x: Floats, dual: Floats) -> Point:
        flows, buses = self._flows, self._buses
        flow_mw, tangent = flows.flows(x, start.remainder_mw), flows.tangent_prices(dual)
        prices = flows.remainder_prices(flow_mw, tangent - start.remainder_prices[:, :buses])
        return Point(x, flow_mw, flows.remainder_mw(flow_mw), tangent - prices[:, :buses], prices)

    def _hessian(self, is_free: Bools, lmp: Floats) -> csc_array:
        """Its upper triangle, by the free columns."""
        diagonal = np.full(len(is_free), _PROXIMAL)
        diagonal[self._quadratic] += 2 * self._curves.curvature
        place, count = np.cumsum(is_free) - 1, is_free.sum()
        entries = [(diagonal[is_free], np.arange(count), np.arange(count))]
        for t, period in enumerate(self._flows.periods):
            if not len(which := np.flatnonzero(is_free[period.columns])):
                continue
            block = period.hessian(which, lmp[t])
            if lmp[t].min() < 0:  # Where losses earn money, the cost may curve downward.
                value, vector = np.linalg.eigh(block)
                block = (vector * np.maximum(value, 0)) @ vector.T
            row, column = np.tri(len(which), dtype=bool).T.nonzero()
            at = place[period.columns[which]]
            entries.append((block[row, column], at[row], at[column]))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        return csc_array((values, (rows, columns)), shape=(count, count))


def mismatch_mw(start: Point, end: Point) -> float:
    """By how much the losses that a step supplies miss those of its flows."""
    return float(np.abs(end.remainder_mw - start.remainder_mw).sum(axis=1).max())
