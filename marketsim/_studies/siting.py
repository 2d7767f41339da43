"""Optimal siting: screen the candidates, search among them, and bound what is left to gain."""

import time
from dataclasses import dataclass, replace

import numpy as np

from marketsim._arrays import Floats, Ints
from marketsim._data.devices import Devices
from marketsim._data.inputs import Inputs
from marketsim._errors import RunError
from marketsim._sced.dispatch import Dispatch
from marketsim._sced.lp.mip import relative_gap
from marketsim._sced.problem import Watchlist
from marketsim._sced.subsets.base import Goal, Trial, cheaper
from marketsim._sced.subsets.proof import prove
from marketsim._sced.subsets.search import descend, explore, without_idle
from marketsim._scenario.schema import Place
from marketsim._studies.placement import candidates, devices_on
from marketsim._studies.site_model import SiteModel, most_device_flow_mw
from marketsim._studies.snapshots import Snapshots, typical_steps

MOST_UNSCREENED = 200  # candidates
SPARE_CANDIDATES = 60  # that a screening keeps beyond the count of devices
_SCREENING_SHARE, _SEARCH_SHARE = 0.4, 0.5  # of the time that is left
_PATIENCE = 2


@dataclass(frozen=True)
class Siting:
    """All but `branch` goes into the summary. Costs are means over the snapshots, in $/h."""

    branch: Ints
    status: str  # optimal, screened, bounded or time_limit
    gap: float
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
    topology = statics[0].outlook.topology
    eligible = candidates(inputs, topology.network, place)
    eligible = eligible[~topology.is_bridge[eligible]]
    # The MILP has no valid form for a line whose flow nothing bounds.
    most_mw = np.max([most_device_flow_mw(static, place.range[0]) for static in statics], axis=0)
    branch = eligible[np.isfinite(most_mw[eligible])]

    cost = bound = static_cost = float(np.mean([static.objective for static in statics]))
    chosen = branch[:0]
    if place.count and len(branch):
        model, best = _Screen(statics, place, branch).run(goal.sooner(_SCREENING_SHARE))
        best, bound = _solve(model, best, goal)
        branch, chosen, cost = model.branch, model.branch[sorted(best.members)], best.cost
    if goal.is_met(cost, bound):
        status = "optimal" if len(branch) == len(eligible) else "screened"
    else:
        status = "bounded" if goal.seconds_left > 0 else "time_limit"
    return Siting(
        chosen,
        status,
        relative_gap(cost, bound),
        cost,
        bound,
        static_cost,
        candidates=len(branch),
        eligible=len(eligible),
        snapshots=[inputs.timeline.label(step) for step in steps.tolist()],
        seconds=time.monotonic() - began,
    )


def _solve(model: SiteModel, best: Trial, goal: Goal) -> tuple[Trial, float]:
    bound, search = model.bound(), goal.sooner(_SEARCH_SHARE)
    best = descend(model.evaluate, best, bound, search)
    best = explore(model.milp, model.evaluate, best, bound, search, _PATIENCE)
    proved, bound = prove(model.milp, model.evaluate, best, bound, goal)
    best = without_idle(model.evaluate, proved or best)
    return best, min(bound, best.cost)


class _Screen:
    """Keeps the lines that the duals favour, and looks again once devices move the congestion."""

    def __init__(self, statics: list[Dispatch], place: Place, branch: Ints) -> None:
        self._statics, self._place, self._branch = statics, place, branch
        self._watchlist = Watchlist()

    def run(self, goal: Goal) -> tuple[SiteModel, Trial]:
        """A model of the candidates, and the best choice among them so far."""
        chosen, size = self._branch[:0], goal.most + SPARE_CANDIDATES
        if len(self._branch) <= max(MOST_UNSCREENED, size):
            return self._model(self._branch, chosen)
        model, best = self._model(self._branch[:1], chosen)
        ever = np.zeros(len(self._branch))  # each line's greatest share of the promise in any round
        while True:
            promise = self._promise(model, best)
            ever = np.maximum(ever, promise / (promise.sum() or 1))
            model, start = self._model(self._favourites(promise, chosen, size), chosen)
            best = descend(model.evaluate, start, -np.inf, goal)
            chosen = model.branch[sorted(best.members)]
            if not cheaper(start, best) or goal.seconds_left <= 0:
                self._watchlist = model.watchlist
                return self._model(self._favourites(ever, chosen, size), chosen)

    def _promise(self, model: SiteModel, best: Trial) -> Floats:
        promise = _confirmed(model.survey(best.members)).promise[self._branch]
        self._watchlist = model.watchlist
        return promise

    def _favourites(self, score: Floats, chosen: Ints, size: int) -> Ints:
        score = np.where(np.isin(self._branch, chosen), np.inf, score)
        return np.sort(self._branch[np.argsort(-score, kind="stable")[:size]])

    def _model(self, branch: Ints, chosen: Ints) -> tuple[SiteModel, Trial]:
        devices: Devices = devices_on(branch, self._place)
        devices = replace(devices, max_step=np.full(len(branch), np.inf))
        limits = self._watchlist.limits  # those that name a device belong to other candidates
        model = SiteModel(self._statics, devices, Watchlist(limits[limits[:, 2] < 0]))
        return model, _confirmed(model.evaluate(frozenset(branch.searchsorted(chosen).tolist())))


def _confirmed(trial: Trial | None) -> Trial:
    if trial is None:
        raise RunError("The solver failed while siting: it lost a dispatch that it had found")
    return trial
