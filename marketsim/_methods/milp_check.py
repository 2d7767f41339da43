"""The MILP check: is there a better answer to the problem that a dispatch solved?"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from marketsim._arrays import Ints
from marketsim._formulation.device_rows import NO_FLOW_MW
from marketsim._formulation.interval import Instance
from marketsim._formulation.model import CORRECTIVE
from marketsim._methods.facts import facts_dispatch, has_variable_lodfs
from marketsim._methods.guesses import Known
from marketsim._methods.milp import branch_and_bound
from marketsim._methods.min_gain import moves, pays
from marketsim._methods.sign_rules import SIGN_RULES, apply_rule
from marketsim._sced.dispatch import Dispatch
from marketsim._sced.sced import Sced
from marketsim._solver.deadline import OutOfTime, seconds_left, time_limit

_SEARCH_SHARE = 0.9  # of the time. The rest is for confirming what the search has found.


@dataclass(frozen=True)
class Verdict:
    status: str
    bound: float  # on the objective, or -inf if there was no time for one
    better: Dispatch | None = None


def milp_check(
    sced: Sced,
    dispatch: Dispatch,
    dcopf: Callable[[], Dispatch],
    seconds: float,
    min_gain: float,
) -> Verdict:
    """It works on models of its own, so that a check, timed out or not, leaves the run as it was.

    It keeps the dispatch's relaxation level, so whatever it finds is cheaper.
    Preventive security with variable reactances is no MILP. Its bound is that of corrective
    security, which can only cost less, and its search starts again from the corrective set-points.
    With losses, the bound is that of their convex relaxation.
    """
    if not len(sced.devices):
        return Verdict("certified", dispatch.objective)
    instance = Instance(dispatch.data, dispatch.state_before, dispatch.level)
    with time_limit(seconds):
        with time_limit(_SEARCH_SHARE * seconds):
            families = CORRECTIVE if has_variable_lodfs(sced, dispatch.data) else sced.families
            problem = sced.fresh(families, sced.markets.convex).problem(instance)
            search = branch_and_bound(problem, dispatch.objective)
        status, bound = "optimal" if search.finished else "time_limit", search.bound
        if search.best is None:
            is_certified = search.finished and not search.branched
            return Verdict("certified" if is_certified else status, bound)
        try:
            found = _confirmed(sced, dispatch, search.best, dcopf)
        except OutOfTime:
            return Verdict("time_limit", bound)
    is_relaxed = dispatch.problem.has_losses or has_variable_lodfs(sced, dispatch.data)
    if is_relaxed and search.finished and found.objective > bound + 2 * problem.tolerance(bound):
        status = "bounded"
    if dispatch.is_as_cheap_as(found):
        return Verdict(status, bound)
    if not moves(dispatch) and moves(found) and not pays(found, dispatch, min_gain):
        return Verdict("held" if status == "optimal" else status, bound)
    return Verdict(status, min(bound, found.objective), replace(found, sign_source="milp"))


def flipped_branches(before: Dispatch, after: Dispatch) -> Ints:
    """The device branches whose flow runs against the sign that the LP was given."""
    branch = before.devices.branch
    against = before.signs * after.flow_mw[:, branch] < -NO_FLOW_MW
    return np.sort(branch[against.any(axis=0)])


def _confirmed(
    sced: Sced, dispatch: Dispatch, best: Dispatch, dcopf: Callable[[], Dispatch]
) -> Dispatch:
    """The search's answer as a dispatch of the run's own problem, with the least movement."""
    data, state = dispatch.data, dispatch.state_before
    if has_variable_lodfs(sced, data):
        known = Known(dcopf, state.signs, suggested=best.setpoints.ravel())
        data = data.as_soft_as(dispatch.level)
        return facts_dispatch(sced.fresh(sced.families), data, state, SIGN_RULES["warm"], known)
    if dispatch.problem.has_losses:
        with time_limit(_SEARCH_SHARE * seconds_left()):
            exact = sced.fresh(sced.families).problem(best.problem.instance)
            if (with_losses := branch_and_bound(exact, dispatch.objective).best) is None:
                return dispatch
        best = with_losses
    found = apply_rule(best.problem, SIGN_RULES["carry"], Known(lambda: best, best.all_signs))
    if found is None:
        raise best.problem.failure("the MILP's answer could not be confirmed")
    return found
