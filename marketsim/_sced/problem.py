"""One grid's dispatch problem on one topology: the market, its devices and its monitored limits."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from marketsim._arrays import Floats, Ints
from marketsim._data.devices import Devices
from marketsim._sced.lane import QUADRATIC_TOLERANCE, Lane
from marketsim._sced.lp.highs import SolverFailure, failure
from marketsim._sced.lp.program import Numbers
from marketsim._sced.lp.solver import Solution, Solver
from marketsim._sced.market import Market
from marketsim._sced.network.flows import Flows
from marketsim._sced.network.gates import INTACT, Gates
from marketsim._sced.network.limits import Limits
from marketsim._sced.network.monitored import RowBroken
from marketsim._sced.network.security import Corrective, Preventive, Security
from marketsim._sced.system import Outlook, State, Tier

_LINEAR_TOLERANCE = 1e-9  # of the objective
_STRETCH = 150  # iterations for each period


def _no_keys() -> Ints:
    return np.empty((0, 4), dtype=int)


@dataclass(frozen=True)
class Watchlist:
    """The keys of limits to start with."""

    limits: Ints = field(default_factory=_no_keys)
    contingencies: Ints = field(default_factory=_no_keys)

    @staticmethod
    def union(watchlists: Iterable["Watchlist"]) -> "Watchlist":
        every = [Watchlist(), *watchlists]
        return Watchlist(
            np.unique(np.vstack([w.limits for w in every]), axis=0),
            np.unique(np.vstack([w.contingencies for w in every]), axis=0),
        )


class Problem:
    """Until `enforce` finds nothing to add, a solution is only a lower bound."""

    def __init__(
        self, market: Market, outlook: Outlook, devices: Devices, corrective: bool = False
    ) -> None:
        periods, penalties = market.horizon.periods, market.horizon.system.penalties
        self.market, self.devices, self.topology = market, devices, outlook.topology
        self.program = program = market.program.copy()
        self.gates = gates = Gates(program, len(devices), periods)
        held = gates.held.reshape(periods, len(devices))
        self.flows = Flows(program, market, self.topology, devices.branch, held)
        through = self.flows.columns(gates.period, devices.branch[gates.device])
        program.add_table(
            np.column_stack([gates.forward, gates.backward, through]), [1, -1, -1], 0, 0
        )
        self.limits = Limits(
            program, self.flows, self.topology, devices.branch, held, penalties.overload
        )
        self.security: Security | None = None
        if outlook.outages:
            self.security = (Corrective if corrective and len(devices) else Preventive)(
                program, self.flows, gates, outlook.outages, periods, penalties.contingency
            )
        self.failed_tiers: set[Tier] = set()  # infeasible when last tried, so likely to be again
        self._lanes: dict[tuple[str, Tier], Lane] = {}
        self._tie_breakers: dict[Tier, Solver] = {}
        self.is_quadratic = market.generators.tangent_columns.size > 0
        self._tolerance = 3 * QUADRATIC_TOLERANCE if self.is_quadratic else _LINEAR_TOLERANCE

    def pose(self, outlook: Outlook, state: State, tier: Tier) -> None:
        self.outlook, self.state, self.tier = outlook, state, tier
        self.market.pose(self.program.numbers, outlook, state, tier)
        self._pose_network()
        self._pose_gates()

    def tolerance(self, objective: float) -> float:
        """The least difference in the objective that counts."""
        return self._tolerance * max(abs(objective), 1.0)

    def numbers(self, directions: Ints | None) -> Numbers:
        numbers = self.program.numbers.copy()
        if directions is not None:
            self.gates.direct(numbers, directions)
        return numbers

    def solve(
        self,
        lane: str,
        directions: Ints | None,
        cutoff: float = np.inf,
        rough_above: float = np.inf,
    ) -> Solution | None:
        return self._lane(lane).solve(self.numbers(directions), cutoff, rough_above)

    def solve_held(self, directions: Ints | None = None, cutoff: float = np.inf) -> Solution | None:
        """The optimum with every set-point at the gates' centre."""
        numbers = self.numbers(directions)
        self.gates.hold(numbers)
        return self._lane("held").solve(numbers, cutoff)

    def break_tie(self, numbers: Numbers) -> Solution | None:
        if self.tier not in self._tie_breakers:
            self._tie_breakers[self.tier] = self._new_solver()
        return self._tie_breakers[self.tier].solve(numbers)

    def enforce(self, x: Floats) -> Floats | None:
        """The flows, if they keep every limit. Otherwise None, and the worst limits are added."""
        flow_mw, gates = self.flows.of(x, self.outlook), len(self.gates)
        try:
            added = self.limits.enforce(x, flow_mw) or (
                self.security is not None and self.security.enforce(x, flow_mw)
            )
        except RowBroken as error:
            raise self.failure(str(error)) from None
        if not added:
            return flow_mw
        self._pose_network()
        if len(self.gates) > gates:
            self._pose_gates()
        return None

    def failure(self, cause: str) -> SolverFailure:
        return failure(cause, self.program, self.program.numbers)

    def watch(self, watchlist: Watchlist) -> None:
        """Add these limits, as far as this topology has them. Pose the problem afterwards."""
        limits, contingencies = watchlist.limits, watchlist.contingencies
        conducts = self.topology.conducts
        self.limits.add(self.limits.monitored.unknown(limits[conducts[limits[:, 1]]]))
        if self.security:
            applies = np.isin(contingencies[:, 2], self.security.outages.branch)
            applies &= conducts[contingencies[:, 1]]
            self.security.add(self.security.monitored.unknown(contingencies[applies]))

    def note_binding(self, dual: Floats) -> bool:
        is_first = self.limits.monitored.note_binding(dual)
        return bool(self.security and self.security.monitored.note_binding(dual)) or is_first

    @property
    def watchlist(self) -> Watchlist:
        contingencies = self.security.monitored.worth_keeping if self.security else _no_keys()
        return Watchlist(self.limits.monitored.worth_keeping, contingencies)

    def _lane(self, name: str) -> Lane:
        key = name, self.tier
        if key not in self._lanes:
            self._lanes[key] = Lane(self.program, self.market, self._new_solver())
        return self._lanes[key]

    def _new_solver(self) -> Solver:
        stretch = _STRETCH * self.market.horizon.periods
        return Solver(self.program, parkable=self.market.program.shape[1], stretch=stretch)

    def _pose_network(self) -> None:
        self.flows.pose(self.outlook)
        self.limits.monitored.pose(self.tier)
        if self.security:
            self.security.monitored.pose(self.tier)

    def _pose_gates(self) -> None:
        gates, devices = self.gates, self.devices
        if not len(gates):
            return
        device, is_intact = gates.device, gates.outage == INTACT
        works = self.outlook.device_in_service[device]
        last = self.state.setpoints[device] * works
        reach = np.where(is_intact, devices.max_step[device] * (gates.period + 1), np.inf)
        gates.set_range(
            np.maximum(devices.low[device], last - reach) * works,
            np.minimum(devices.high[device], last + reach) * works,
        )
        gates.set_centre(last)
        branches, branch = self.topology.network.case.branches, devices.branch[device]
        intact = np.where(self.tier.is_soft(gates.period), np.inf, branches.rating_mw[branch])
        after = np.where(
            self.tier.is_soft(gates.period, post_outage=True),
            np.inf,
            branches.emergency_rating_mw[branch],
        )
        gates.span_mw = np.where(is_intact, intact, after)
