"""The angle form with lines that may open: no flow, and any series injection."""

from dataclasses import dataclass

import numpy as np

from marketsim._arrays import Floats, Ints
from marketsim._formulation.branches import FLOW_PARTS
from marketsim._sced.problem import Problem
from marketsim._sced.warm_starts import WarmStart
from marketsim._solver.program import BoundsAndCosts, Program, Term
from marketsim._studies.subsets.base import Evaluation, Members
from marketsim._studies.subsets.big_m import most_flow_mw, most_transfer_mw
from marketsim._studies.subsets.proof import add_tangents
from marketsim._studies.switching.detours import longest_detours


@dataclass(frozen=True)
class BigM:
    """Each candidate's greatest flow when closed, and its greatest series injection when open."""

    flow_mw: Floats
    series_mw: Floats
    is_proved: bool  # If not, a MILP can propose lines with these, but its bound is worthless.


class SwitchingModel:
    """It knows nothing of contingencies, and lets lines cut off a part that balances alone."""

    def __init__(self, problem: Problem, lines: Ints) -> None:
        """The problem is in angle form, and `lines` are the candidates."""
        self._problem, self._lines, self._closed = problem, lines, problem.bounds()
        self._topology, self._market = problem.model.topology, problem.model.market
        self._flows = np.array([self._market.columns[name][:, lines] for name in FLOW_PARTS])
        self._series = self._market.columns["series"][:, lines]
        network = self._topology.network
        susceptance = np.abs(network.susceptance_mw[lines])
        self._per_radian = np.where(np.isinf(susceptance), network.case.base_mva, susceptance)

    def bound(self) -> float:
        """The objective if the candidates obeyed no voltage law; inf without a dispatch."""
        solution = self._problem.solve(self._open_or_closed(), WarmStart.LP_RELAXATION)
        return solution.lower_bound if solution else np.inf

    def evaluate(self, members: Members) -> Evaluation | None:
        bounds, opened = self._closed.copy(), list(members)
        bounds.fix_columns(self._flows[..., opened], 0)
        series = self._series[:, opened]
        bounds.lower[series], bounds.upper[series] = -np.inf, np.inf
        solution = self._problem.solve(bounds, WarmStart.DCOPF)
        if solution is None:
            return None
        flow_mw = self._problem.power_flow(solution.x)[:, self._lines]
        sensitivity = -(solution.reduced_cost[self._series] * flow_mw).sum(axis=0)
        output_mw = solution.x[self._market.columns["output"]]
        return Evaluation(members, solution.objective, sensitivity, output_mw)

    def tight_big_m(self) -> BigM:
        """Small values make small MILPs quick. They cut off some choices, so they only propose."""
        single = self.big_m(1)
        # A short detour, such as a parallel line, may well be open too.
        typical_rad = np.quantile(single.series_mw / self._per_radian, 0.75)
        series_mw = np.maximum(single.series_mw, typical_rad * self._per_radian)
        return BigM(single.flow_mw, series_mw, is_proved=False)

    def big_m(self, most_open: int) -> BigM:
        network, lines, flow_mw = self._topology.network, self._lines, most_flow_mw(self._problem)
        is_proved = bool(np.isfinite(flow_mw[lines]).all())
        flow_mw[np.isinf(flow_mw)] = most_transfer_mw(self._problem)
        shift = np.abs(network.shift_rad)
        span = shift.copy()
        span[lines] += flow_mw[lines] / np.abs(network.susceptance_mw[lines])
        detour = longest_detours(self._topology, span, lines, most_open)
        return BigM(flow_mw[lines], self._per_radian * (detour + shift[lines]), is_proved)

    def milp(self, big_m: BigM, evaluations: list[Evaluation]) -> Program:
        """With `open` binary:  |F| <= flow_mw * (1 - open),  |u| <= series_mw * open."""
        program = self._problem.model.program.copy(self._open_or_closed())
        program.integers = is_open = program.add_columns(len(self._lines), 0, 0, 1)

        def add(columns: Ints, side: int, per_open: Floats, limit: Floats | float) -> None:
            opens, per_open, limit = np.broadcast_arrays(is_open, per_open, limit, columns)[:3]
            terms: list[Term] = [(side, columns.ravel()), (per_open.ravel(), opens.ravel())]
            program.add_rows(terms, upper=limit.ravel())

        for side, end in ((1, self._closed.upper), (-1, self._closed.lower)):
            add(self._series, side, -big_m.series_mw, 0)
            most_mw = np.minimum(side * end[self._flows], big_m.flow_mw)
            used = most_mw.any(axis=(1, 2))
            add(self._flows[used], side, most_mw[used], most_mw[used])
        add_tangents(program, self._market, np.array([each.output_mw for each in evaluations]))
        return program

    def _open_or_closed(self) -> BoundsAndCosts:
        bounds, rated = self._closed.copy(), self._flows[0]
        bounds.lower[rated] = bounds.lower[rated].clip(max=0)
        bounds.upper[rated] = bounds.upper[rated].clip(min=0)
        bounds.lower[self._series], bounds.upper[self._series] = -np.inf, np.inf
        return bounds
