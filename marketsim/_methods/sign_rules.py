"""From a sign rule's candidate to a dispatch that keeps every limit and moves the devices least."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from marketsim._arrays import Ints
from marketsim._formulation.device_rows import signs_of
from marketsim._methods.guesses import Candidate, Guess, Known, to_beat
from marketsim._methods.milp import branch_and_bound, milp_guess
from marketsim._methods.repair import lp_relaxation, pinned_at_zero, repaired
from marketsim._methods.setpoints import fixed_setpoint_lp, least_movement
from marketsim._methods.two_stage import (
    as_given,
    carry,
    fixed_sign_lp,
    preventive_guess,
    two_stage,
    warm,
)
from marketsim._sced.dispatch import Dispatch
from marketsim._sced.problem import Problem
from marketsim._sced.warm_starts import WarmStart

_SLIGHT_MW = 0.1


@dataclass(frozen=True)
class SignRule:
    solve: Callable[[Problem, Known], Candidate | None]
    repairs: bool = False  # It weighs all guesses, the preventive one included, and flips signs.
    may_reverse: bool = True  # A flow may leave its sign where that costs nothing.
    # If it finds nothing feasible, the MILP tries. A node limit keeps runs reproducible.
    rescue_nodes: float = 5_000


def milp(problem: Problem, known: Known) -> Candidate | None:
    """The best signs of all, with those of `warm` as the first incumbent."""
    incumbent = warm(problem, known)
    return incumbent and _best_signs(problem, incumbent, np.inf)


SIGN_RULES = {
    "two_stage": SignRule(two_stage),
    "carry": SignRule(carry, may_reverse=False),
    "warm": SignRule(warm, repairs=True),
    "milp": SignRule(milp, repairs=True, rescue_nodes=np.inf),
}
AS_GIVEN = SignRule(as_given, may_reverse=False)


def apply_rule(problem: Problem, rule: SignRule, known: Known) -> Dispatch | None:
    """The dispatch, or None if none was found within the hard limits."""

    def solve(_: Candidate | None) -> Candidate | None:
        best = _candidate(problem, rule, known)
        return _moving_least(problem, rule, best) if best else None

    found = problem.within_limits(solve)
    if found is None:
        return None
    (best, flow_mw), devices = found, problem.devices
    guess, pricing, x = best.guess, best.solution, best.x
    signs = signs_of(devices.flow_mw(x), guess.signs) if rule.may_reverse else guess.signs
    by_device = problem.setpoints(x), signs, devices.range_value(pricing.dual, x)
    return Dispatch(problem, pricing, best.objective, x, flow_mw, *by_device, guess.source)


def _candidate(problem: Problem, rule: SignRule, known: Known) -> Candidate | None:
    level, infeasible, size = problem.instance.level, problem.warm_starts.infeasible, problem.size
    if level in infeasible and lp_relaxation(problem) is None:
        return None
    infeasible.discard(level)
    best = rule.solve(problem, known)
    if not rule.repairs and (guess := preventive_guess(problem, known)):
        found = filter(None, (best, fixed_sign_lp(problem, guess)))
        best = min(found, key=lambda each: each.objective, default=None)
    if best is None:
        if lp_relaxation(problem) is None:
            infeasible.add(level)
            return None
        best = _best_signs(problem, None, rule.rescue_nodes, known.given)
    # Branch and bound adds limits, which the guesses have not met.
    return best if problem.size == size else _candidate(problem, rule, known)


def _best_signs(
    problem: Problem, incumbent: Candidate | None, nodes: float, given: Ints | None = None
) -> Candidate | None:
    size = problem.size
    found = branch_and_bound(problem, incumbent.objective if incumbent else np.inf, nodes, given)
    if found.best and problem.size == size:
        return fixed_sign_lp(problem, milp_guess(found.best.all_signs))
    return incumbent and replace(incumbent, guess=milp_guess(incumbent.guess.signs))


def _moving_least(problem: Problem, rule: SignRule, best: Candidate) -> Candidate:
    """Set-points stay unless moving them lowers the cost."""
    moved = best
    if not problem.has_losses:  # With losses, the solver itself lets a move lose a tie.
        moved = replace(best, x=least_movement(problem, best, rule.may_reverse))
    # A point within the tolerance of a curved cost, or a flow that passes through zero, may be as
    # cheap with no move at all.
    is_curved = _is_slight(problem, best) if problem.has_losses else problem.is_quadratic
    about = problem.instance.linearisation
    is_curved &= about is None or about.flow_mw is None  # A mere proposal will be tested anyway.
    if not is_curved and not pinned_at_zero(problem, best).any():
        return moved
    if (problem.setpoints(moved.x) == problem.ranges.last).all():
        return moved
    signs, as_cheap = best.guess.signs, best.objective + problem.tolerance(best.objective)
    unmoved = fixed_setpoint_lp(problem, None if rule.may_reverse else signs, as_cheap)
    if unmoved is None or unmoved.objective > as_cheap:
        return moved
    if unmoved.objective >= to_beat(problem, best):
        return replace(best, x=unmoved.x, objective=unmoved.objective)
    if rule.repairs:  # It is cheaper, so its signs are a better guess.
        signs = signs_of(problem.devices.flow_mw(unmoved.x), signs)
        better = repaired(problem, Guess(signs, "carried", WarmStart.CARRIED_SIGNS), None, set())
        if better and better.objective < to_beat(problem, best):
            return _moving_least(problem, rule, better)
    return moved


def _is_slight(problem: Problem, best: Candidate) -> bool:
    return bool(problem.devices.moved_mw(best.x).max() < _SLIGHT_MW)
