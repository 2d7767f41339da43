"""Optimal siting: screen the candidates, search among them, and bound what is left to gain."""

import time
from dataclasses import dataclass

import numpy as np

from marketsim._arrays import Floats, Ints
from marketsim._data.devices import Devices
from marketsim._data.inputs import Inputs
from marketsim._errors import RunError
from marketsim._formulation.monitored import MonitoredKeys
from marketsim._sced.dispatch import Dispatch
from marketsim._sced.sced import Markets
from marketsim._scenario.schema import Place
from marketsim._solver.mip import relative_gap
from marketsim._studies.placement import candidates
from marketsim._studies.site_model import SiteModel
from marketsim._studies.snapshots import Snapshots, typical_steps
from marketsim._studies.subsets.base import Evaluation, Goal, cheaper, noise
from marketsim._studies.subsets.big_m import most_flow_mw
from marketsim._studies.subsets.proof import prove
from marketsim._studies.subsets.search import descend, explore, without_idle

MOST_UNSCREENED = 200  # candidates
SPARE_CANDIDATES = 60  # that a screening keeps beyond the count of devices
_SCREENING_SHARE, _SEARCH_SHARE = 0.4, 0.5  # of the time that is left
_PATIENCE = 2


@dataclass(frozen=True)
class Siting:
    """All but `branch` goes into the summary. Costs are means over the snapshots, in $/h."""

    branch: Ints
    status: str  # optimal, screened, bounded or time_limit
    gap: float  # as a share of the cost
    gap_share_of_saving: float | None  # None: the devices save nothing
    cost: float
    bound: float  # for the candidates alone, each with the direction of its static flow
    static_cost: float
    candidates: int
    eligible: int  # the branches on which a device could steer
    snapshots: list[str]
    seconds: float


def site(inputs: Inputs, place: Place) -> Siting:
    began = time.monotonic()
    goal = Goal(place.count, place.gap, began + place.time_limit.total_seconds())
    steps, snapshots = typical_steps(inputs, place.snapshots), Snapshots(inputs)
    statics = [snapshots.of_step(step) for step in steps.tolist()]
    topology = statics[0].data.topology
    eligible = candidates(inputs, topology.network, place)
    eligible = eligible[~topology.is_bridge[eligible]]
    branch = eligible
    if place.range:  # The MILP has no valid form for a reactance whose flow nothing bounds.
        most_mw = np.max([most_flow_mw(each.problem, place.range[0]) for each in statics], axis=0)
        branch = eligible[np.isfinite(most_mw[eligible])]

    cost = bound = static_cost = float(np.mean([static.objective for static in statics]))
    chosen = branch[:0]
    if place.count and len(branch):
        screen = _Screen(snapshots.markets, statics, place, branch)
        model, incumbent = screen.run(goal.sooner(_SCREENING_SHARE))
        incumbent, bound = _solve(model, incumbent, goal)
        branch, chosen, cost = model.branch, model.branch[sorted(incumbent.members)], incumbent.cost
    if goal.is_met(cost, bound):
        status = "optimal" if len(branch) == len(eligible) else "screened"
    else:
        status = "bounded" if goal.seconds_left > 0 else "time_limit"
    return Siting(
        chosen,
        status,
        relative_gap(cost, bound),
        max(cost - bound, 0) / (static_cost - cost) if static_cost - cost > noise(cost) else None,
        cost,
        bound,
        static_cost,
        candidates=len(branch),
        eligible=len(eligible),
        snapshots=[inputs.timeline.label(step) for step in steps.tolist()],
        seconds=time.monotonic() - began,
    )


def _solve(model: SiteModel, incumbent: Evaluation, goal: Goal) -> tuple[Evaluation, float]:
    bound, search = model.bound(), goal.sooner(_SEARCH_SHARE)
    incumbent = descend(model.evaluate, incumbent, bound, search)
    incumbent = explore(model.milp, model.evaluate, incumbent, bound, search, _PATIENCE)
    proved, bound = prove(model.milp, model.evaluate, incumbent, bound, goal)
    incumbent = without_idle(model.evaluate, proved or incumbent)
    return incumbent, min(bound, incumbent.cost)


class _Screen:
    """Keeps the lines that the duals favour, and looks again once devices move the congestion."""

    def __init__(
        self, markets: Markets, statics: list[Dispatch], place: Place, branch: Ints
    ) -> None:
        self._statics, self._place, self._branch = statics, place, branch
        self._markets = markets
        self._limits: MonitoredKeys = {}

    def run(self, goal: Goal) -> tuple[SiteModel, Evaluation]:
        """A model of the candidates, and the best choice among them so far."""
        chosen, size = self._branch[:0], goal.most + SPARE_CANDIDATES
        if len(self._branch) <= max(MOST_UNSCREENED, size):
            return self._model(self._branch, chosen)
        model, incumbent = self._model(self._branch[:1], chosen)
        # Each line's greatest share of the sensitivity in any round.
        ever = np.zeros(len(self._branch))
        while True:
            sensitivity = self._sensitivity(model, incumbent)
            ever = np.maximum(ever, sensitivity / (sensitivity.sum() or 1))
            model, start = self._model(self._favourites(sensitivity, chosen, size), chosen)
            incumbent = descend(model.evaluate, start, -np.inf, goal)
            chosen = model.branch[sorted(incumbent.members)]
            if cheaper(start, incumbent) is start or goal.seconds_left <= 0:
                self._limits = model.binding_limits
                return self._model(self._favourites(ever, chosen, size), chosen)

    def _sensitivity(self, model: SiteModel, incumbent: Evaluation) -> Floats:
        sensitivity = _confirmed(model.survey(incumbent.members)).sensitivity[self._branch]
        self._limits = model.binding_limits
        return sensitivity

    def _favourites(self, score: Floats, chosen: Ints, size: int) -> Ints:
        score = np.where(np.isin(self._branch, chosen), np.inf, score)
        return np.sort(self._branch[np.argsort(-score, kind="stable")[:size]])

    def _model(self, branch: Ints, chosen: Ints) -> tuple[SiteModel, Evaluation]:
        devices = Devices.alike(branch, self._place).without_max_step()
        model = SiteModel(self._markets, self._statics, devices, self._limits)
        return model, _confirmed(model.evaluate(frozenset(branch.searchsorted(chosen).tolist())))


def _confirmed(evaluation: Evaluation | None) -> Evaluation:
    if evaluation is None:
        raise RunError("The solver failed while siting: it lost a dispatch that it had found")
    return evaluation
