"""The paper's siting problem (23)-(38), linearised, over several snapshots."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from marketsim._arrays import Bools, Floats, Ints
from marketsim._data.devices import Devices
from marketsim._formulation.device_kinds import DEVICE_KINDS, reactance_per_setpoint
from marketsim._formulation.interfaces import InterfaceLimits
from marketsim._formulation.limits import BranchLimits
from marketsim._formulation.losses import LossyFlows
from marketsim._formulation.monitored import MonitoredKeys, merged
from marketsim._methods.two_stage import flow_signs
from marketsim._sced.dispatch import Dispatch
from marketsim._sced.problem import Problem
from marketsim._sced.sced import Markets, Sced
from marketsim._sced.warm_starts import WarmStart
from marketsim._solver.program import BoundsAndCosts, Program
from marketsim._studies.subsets.base import Evaluation, Members
from marketsim._studies.subsets.big_m import most_flow_mw
from marketsim._studies.subsets.proof import add_tangents


class _Snapshot:
    """The SCED with a device on every candidate. One that is not built has no series injection."""

    def __init__(self, sced: Sced, static: Dispatch) -> None:
        devices, instance = sced.devices, static.problem.instance
        state = replace(instance.state, setpoints=np.zeros(len(devices)))
        self.sced, self.problem = sced, sced.problem(replace(instance, state=state))
        self._signs = flow_signs(self.problem, static)
        least_change = (devices.low * reactance_per_setpoint(devices)).min()
        self._most_mw = most_flow_mw(static.problem, least_change)[devices.branch]
        self._loss_tangent = cache(self._flows_and_prices)
        self._convex, self._bounding = sced, self.problem  # They give the lower bounds.
        if self.problem.has_losses:
            self._convex = sced.fresh(sced.families, sced.markets.convex)
            self._bounding = self._convex.problem(self.problem.instance)

    def solve(self, built: Bools | None) -> Dispatch | None:
        """None for `built` relaxes the count, the signs and the losses."""
        sced, problem = (
            (self._convex, self._bounding) if built is None else (self.sced, self.problem)
        )
        found = problem.within_limits(
            lambda _: problem.solve(self._bounds(problem, built), WarmStart.SITING)
        )
        return found and sced.remember(Dispatch.of(problem, *found))

    def series_prices(self, dispatch: Dispatch) -> Floats:
        """For every branch, the cost in $/h of one more MW of series injection."""
        model, dual, flow_mw = self.problem.model, dispatch.dual, dispatch.flow_mw[0]
        network, lmp = model.topology.network, self._lmp(dispatch)
        price = lmp[model.topology.to_bus] - lmp[model.topology.from_bus]
        if network.has_losses:
            price -= 2 * network.loss_per_mw2 * flow_mw * network.loss_prices(lmp)
        for limits in model.limits:
            if isinstance(limits.family, BranchLimits):
                _, branch, device, side = limits.keys.T
                np.add.at(price, branch, dual[limits.rows] * side * (device < 0))
            elif isinstance(limits.family, InterfaceLimits):
                _, interface, _, side = limits.keys.T
                price += (dual[limits.rows] * side) @ limits.family.direction[interface]
        if len(own := model.user_rows.constraints):
            price -= model.user_rows.shadow_prices(dual) @ own.flow
        return price

    def relaxation(self, output_mw: Floats, built: list[Bools]) -> Program:
        """It is exact for these choices of sites, whose dispatches have these outputs."""
        model, tangents = self._bounding.model, []
        if self.problem.has_losses:
            tangents = [self._loss_tangent(each.tobytes()) for each in built]
            self.sced.share_limits(self._convex)
        program = model.program.copy(self._bounds(self._bounding, None))
        add_tangents(program, model.market, output_mw)
        if isinstance(model.flows, LossyFlows):
            model.flows.write(program.bounds, 0 * model.flows.flow_mw)
            for flow_mw, lmp in tangents:
                model.flows.add_tangent(program, model.market, flow_mw, lmp)
        return program

    def _flows_and_prices(self, built: bytes) -> tuple[Floats, Floats]:
        found = self.solve(np.frombuffer(built, dtype=bool))
        assert found
        return found.flow_mw, self._lmp(found)[None]

    def _lmp(self, dispatch: Dispatch) -> Floats:
        """Without the cap that published prices have."""
        flows, no_change = self.problem.model.flows, np.zeros(len(self._signs))
        return flows.prices(dispatch.dual, 0, dispatch.flow_mw[0], no_change).lmp

    def add_built_rows(self, program: Program, first_column: int) -> None:
        """With `built` binary, s the static flow's sign and M the most that the line carries:

        low * M * built <= s * u <= high * M * built,   flow against s <= M * (1 - built)

        Where u is a constant times the set-point, s is that constant's sign and M its size, and
        the flow is free.
        """
        devices, ranges = self._bounding.devices, self._bounding.ranges
        built, signs, most_mw = program.integers, self._signs, self._most_mw
        if devices.at_no_flow.any():
            signs, most_mw = np.where(devices.at_no_flow > 0, 1, -1), np.abs(devices.at_no_flow)
        series, against = devices.series + first_column, devices.closed_half(signs) + first_column
        program.add_rows([(signs, series), (-ranges.high * most_mw, built)], upper=0)
        program.add_rows([(-signs, series), (ranges.low * most_mw, built)], upper=0)
        if devices.per_flow.any():
            program.add_rows([(1, against), (most_mw, built)], upper=most_mw)

    def _bounds(self, problem: Problem, built: Bools | None) -> BoundsAndCosts:
        if built is None:
            return problem.bounds(0 * self._signs)
        bounds = problem.bounds(self._signs * built)
        bounds.fix_columns(problem.devices.series[~built], 0)
        return bounds


class SiteModel:
    """Costs are means over the snapshots, in $/h. Members are positions in `devices`."""

    def __init__(
        self, markets: Markets, statics: Sequence[Dispatch], devices: Devices, limits: MonitoredKeys
    ) -> None:
        self.branch: Ints = devices.branch
        self._kind, self._range = DEVICE_KINDS[devices.kind[0]], (devices.low[0], devices.high[0])
        self._snapshots = [
            _Snapshot(Sced(markets, devices).reset(limits), static) for static in statics
        ]

    @property
    def binding_limits(self) -> MonitoredKeys:
        """Those that hold whatever the candidates are: none that names a device."""
        limits = merged(snapshot.sced.binding_limits for snapshot in self._snapshots)
        keys = limits[BranchLimits.name]
        return {**limits, BranchLimits.name: keys[keys[:, 2] < 0]}

    def bound(self) -> float:
        found = [snapshot.solve(None) for snapshot in self._snapshots]
        return float(np.mean([each.pricing.lower_bound if each else -np.inf for each in found]))

    def evaluate(self, members: Members) -> Evaluation | None:
        found = self.survey(members)
        return found and replace(found, sensitivity=found.sensitivity[self.branch])

    def survey(self, members: Members) -> Evaluation | None:
        """The evaluation with a sensitivity for every branch of the grid, candidate or not."""
        built = self._built(members)
        costs, savings, outputs = [], [], []
        for snapshot in self._snapshots:
            if (found := snapshot.solve(built)) is None:
                return None
            susceptance = np.nan_to_num(found.system.network.susceptance_mw, posinf=0)
            mw = self._kind.mw_per_setpoint(found.flow_mw[0], susceptance)
            costs.append(found.objective)
            cost_per_setpoint = snapshot.series_prices(found) * mw
            savings.append(-np.outer(self._range, cost_per_setpoint).min(axis=0))
            outputs.append(found.generator_mw[0])
        sensitivity = np.mean(savings, axis=0)
        sensitivity[self.branch[built]] = 0
        return Evaluation(members, float(np.mean(costs)), sensitivity, np.array(outputs))

    def milp(self, evaluations: list[Evaluation]) -> Program:
        output_mw = np.array([each.output_mw for each in evaluations])
        built = [self._built(each.members) for each in evaluations]
        parts = [
            each.relaxation(output_mw[:, t, None], built) for t, each in enumerate(self._snapshots)
        ]
        program = parts[0]
        first_columns = [0, *(program.append(part).column for part in parts[1:])]
        program.bounds.cost /= len(parts)
        program.bounds.offset = float(np.mean([part.bounds.offset for part in parts]))
        program.integers = program.add_columns(len(self.branch), 0, 0, 1)
        for snapshot, first_column in zip(self._snapshots, first_columns, strict=True):
            snapshot.add_built_rows(program, first_column)
        return program

    def _built(self, members: Members) -> Bools:
        return np.isin(np.arange(len(self.branch)), list(members))
