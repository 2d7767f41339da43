"""The paper's siting problem (23)-(38), linearised, over several snapshots."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from marketsim._arrays import Bools, Floats, Ints
from marketsim._data.devices import Devices
from marketsim._sced.dispatch import Dispatch
from marketsim._sced.lane import Lane
from marketsim._sced.lp.program import Numbers, Program
from marketsim._sced.lp.solver import Solution
from marketsim._sced.problem import Problem, Watchlist
from marketsim._sced.subsets.base import Members, Trial
from marketsim._sced.subsets.proof import add_tangents
from marketsim._sced.subsets.reach import most_flow_mw, most_transfer_mw


def most_device_flow_mw(static: Dispatch, least_setpoint: float) -> Floats:
    """What each branch can carry in this snapshot, wherever devices stand."""
    market, numbers = static.market, static.market.program.numbers.copy()
    market.pose(numbers, static.outlook, static.start, static.tier)
    transfer_mw = most_transfer_mw(market, numbers, static.outlook)
    return most_flow_mw(static.outlook, transfer_mw, not static.tier.hard_periods, least_setpoint)


class _Snapshot:
    """The dispatch problem with a device on every candidate. One that is not built holds back 0."""

    def __init__(self, static: Dispatch, devices: Devices, watchlist: Watchlist) -> None:
        outlook = replace(static.outlook, device_in_service=np.ones(len(devices), dtype=bool))
        self.problem = problem = Problem(static.market, outlook, devices)
        problem.watch(watchlist)
        problem.pose(outlook, replace(static.start, setpoints=np.zeros(len(devices))), static.tier)
        self._lane = Lane(problem.program, static.market)
        self._directions = problem.gates.directions(static.flow_mw[0, devices.branch], 1)
        self._most_mw = most_device_flow_mw(static, devices.low.min())[devices.branch]

    def solve(self, built: Bools | None) -> tuple[Solution, Floats] | None:
        """The optimum and its flows. None for `built` relaxes the count and the directions."""
        problem = self.problem
        while solution := self._lane.solve(self._numbers(built)):
            flow_mw = problem.enforce(solution.x)
            if flow_mw is not None:
                problem.note_binding(solution.dual)
                return solution, flow_mw[0]
        return None

    def source_prices(self, dual: Floats) -> Floats:
        """For every branch, the cost in $/h of holding back one more MW."""
        problem, monitored = self.problem, self.problem.limits.monitored
        branches = problem.topology.network.case.branches
        congestion = problem.flows.pricing(dual)(0)[1]
        price = congestion[branches.to_bus] - congestion[branches.from_bus]
        _, branch, device, side = monitored.keys.T
        np.add.at(price, branch, dual[monitored.rows] * side * (device < 0))
        return price

    def relaxation(self, output_mw: Floats) -> Program:
        program = self.problem.program.copy()
        program.numbers = self._numbers(None)
        add_tangents(program, self.problem.market, output_mw)
        return program

    def link(self, program: Program, first_column: int) -> None:
        """With `built` binary, s the static direction and M the most that the line carries:

        low * M * built <= s * held <= high * M * built,   flow against s <= M * (1 - built)
        """
        gates, built, most_mw = self.problem.gates, program.integers, self._most_mw
        for columns, factor, per_built, limit in (
            (gates.held, self._directions, -gates.high * most_mw, 0),
            (gates.held, -self._directions, gates.low * most_mw, 0),
            (gates.closed(self._directions), np.ones(len(built)), most_mw, most_mw),
        ):
            table = np.column_stack([columns + first_column, built])
            program.add_table(table, np.column_stack([factor, per_built]), -np.inf, limit)

    def _numbers(self, built: Bools | None) -> Numbers:
        if built is None:
            return self.problem.numbers(0 * self._directions)
        numbers, unbuilt = self.problem.numbers(self._directions * built), ~built
        held = self.problem.gates.held[unbuilt]
        numbers.lower[held] = numbers.upper[held] = 0
        return numbers


class SiteModel:
    """Costs are means over the snapshots, in $/h. Members are positions in `devices`."""

    def __init__(self, statics: Sequence[Dispatch], devices: Devices, watchlist: Watchlist) -> None:
        self.branch: Ints = devices.branch
        self._range = devices.low[0], devices.high[0]
        self._snapshots = [_Snapshot(static, devices, watchlist) for static in statics]

    @property
    def watchlist(self) -> Watchlist:
        return Watchlist.union(snapshot.problem.watchlist for snapshot in self._snapshots)

    def bound(self) -> float:
        found = [snapshot.solve(None) for snapshot in self._snapshots]
        return float(np.mean([each[0].bound if each else -np.inf for each in found]))

    def evaluate(self, members: Members) -> Trial | None:
        trial = self.survey(members)
        return trial and replace(trial, promise=trial.promise[self.branch])

    def survey(self, members: Members) -> Trial | None:
        """The trial with a promise for every branch of the grid, candidate or not."""
        built = np.isin(np.arange(len(self.branch)), list(members))
        costs, promises, outputs = [], [], []
        for snapshot in self._snapshots:
            if (found := snapshot.solve(built)) is None:
                return None
            solution, flow_mw = found
            per_setpoint = snapshot.source_prices(solution.dual) * flow_mw
            costs.append(solution.objective)
            promises.append(-np.outer(self._range, per_setpoint).min(axis=0))
            outputs.append(solution.x[snapshot.problem.market.generators.output_columns[0]])
        promise = np.mean(promises, axis=0)
        promise[self.branch[built]] = 0
        return Trial(members, float(np.mean(costs)), promise, np.array(outputs))

    def milp(self, trials: list[Trial]) -> Program:
        output_mw = np.array([trial.output_mw for trial in trials])
        parts = [each.relaxation(output_mw[:, t, None]) for t, each in enumerate(self._snapshots)]
        program = parts[0]
        first_columns = [0, *(program.append(part)[1] for part in parts[1:])]
        program.numbers.cost /= len(parts)
        program.numbers.offset = float(np.mean([part.numbers.offset for part in parts]))
        program.integers = program.add_columns(len(self.branch), 0, 0, 1)
        for snapshot, first_column in zip(self._snapshots, first_columns, strict=True):
            snapshot.link(program, first_column)
        return program
