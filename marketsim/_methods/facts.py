"""The FACTS grid's dispatch, with the sequential LPs that preventive security needs.

There the LODFs depend on the reactances, so the problem is no MILP. At fixed set-points it is an
exact LP, and only the solutions of such LPs are published. Between them, an LP that follows the
LODFs to first order proposes the next set-points, in a trust region that shrinks when it fails.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from marketsim._arrays import Floats, Ints
from marketsim._formulation.contingencies import Corrective, Preventive
from marketsim._formulation.device_kinds import changes_reactance
from marketsim._formulation.device_rows import signs_of
from marketsim._formulation.interval import IntervalData, Linearisation, State
from marketsim._methods.guesses import Known
from marketsim._methods.setpoints import fixed_setpoint_lp
from marketsim._methods.sign_rules import AS_GIVEN, SIGN_RULES, SignRule, apply_rule
from marketsim._sced.dispatch import Dispatch
from marketsim._sced.problem import Problem
from marketsim._sced.sced import Sced

_SHRINK = 0.3


@dataclass(frozen=True)
class Effort:
    steps: int
    least_gain: float  # that is worth a step, as a share of the objective
    idle_steps: int  # that gain less, but move the devices less


# Later intervals start from set-points that were just the best, and go on improving them.
FIRST, LATER = Effort(40, 1e-9, 40), Effort(4, 1e-6, 1)


@dataclass(frozen=True)
class StartingPoint:
    source: str
    setpoints: Floats
    least_objective: float = -np.inf


def has_variable_lodfs(sced: Sced, data: IntervalData) -> bool:
    """Whether reactances change under preventive security."""
    is_preventive = data.contingencies is not None and Preventive in sced.families
    return is_preventive and changes_reactance(sced.devices)


def facts_dispatch(
    sced: Sced, data: IntervalData, state: State, rule: SignRule, known: Known
) -> Dispatch:
    """The dispatch of a grid with devices. Only variable LODFs take more than the rule.

    It searches from the best of the last set-points, the nominal ones and any that are suggested.
    """
    if not has_variable_lodfs(sced, data):
        return sced.dispatch(data, state, lambda problem: apply_rule(problem, rule, known))
    is_first, stage_one = state.signs is None, known.dcopf()
    effort = FIRST if is_first or known.suggested is not None else LATER

    def search(problem: Problem) -> Dispatch | None:
        last, level = problem.ranges.last, problem.instance.level
        starts = [StartingPoint("stage_one" if is_first else "carried", last)]
        if last.any() and stage_one.level <= level:
            objective = stage_one.objective if stage_one.level == level else -np.inf
            starts.append(StartingPoint("stage_one", np.zeros(len(last)), objective))
        if known.suggested is not None:
            starts.append(StartingPoint("milp", known.suggested))
        return _improved(problem, rule, known, starts, effort)

    found = sced.dispatch(data, state, search)
    if (found.setpoints == state.setpoints).all():
        return found
    # The set-points found under soft limits may be the first to allow a harder level.
    reached = [StartingPoint(found.sign_source, found.all_setpoints)]
    levels = [level for level in sced.levels(data) if level < found.level]
    improve = partial(_improved, rule=rule, known=known, starts=reached, effort=effort)
    harder = sced.hard_to_soft(data, state, improve, levels)
    return sced.remember(harder) if harder else found


def at_held_setpoints(problem: Problem, known: Known, source: str) -> Dispatch | None:
    """The dispatch of a problem whose instance holds the set-points."""
    limits = problem.model.limits
    if not any(isinstance(each.family, Corrective) for each in limits):
        return secure_at(problem, problem.ranges.last, source, known.given)
    # After an outage the set-points are free, and need signs.
    found = apply_rule(problem, SIGN_RULES["warm"] if known.given is None else AS_GIVEN, known)
    return found and replace(found, sign_source=source)


def secure_at(
    problem: Problem, setpoints: Floats, source: str, given: Ints | None
) -> Dispatch | None:
    """The cheapest secure dispatch with exactly these set-points, and any signs that are given."""
    kept = None if given is None else np.pad(given, (0, len(problem.devices) - len(given)))
    exact = problem.about(Linearisation(problem.devices.by_period(setpoints)))
    found = exact.within_limits(lambda _: fixed_setpoint_lp(exact, kept))
    if found is None:
        return None
    solution, flow_mw = found
    without_flow = 1 if kept is None else np.where(kept < 0, -1, 1)
    x, signs = solution.x, signs_of(problem.devices.flow_mw(solution.x), without_flow)
    return Dispatch(exact, solution, solution.objective, x, flow_mw, setpoints, signs, 0, source)


def _improved(
    problem: Problem, rule: SignRule, known: Known, starts: list[StartingPoint], effort: Effort
) -> Dispatch | None:
    """The local optimum from the best of the starts, or None if none of them is secure."""
    ranges, best = problem.ranges, None

    def distance(dispatch: Dispatch) -> float:
        return float(np.abs(dispatch.all_setpoints - ranges.last).sum())

    def is_better(found: Dispatch, than: Dispatch) -> bool:
        gain, tolerance = than.objective - found.objective, problem.tolerance(than.objective)
        return gain > tolerance or (gain >= -tolerance and distance(found) < distance(than))

    for start in starts:
        if best is None or start.least_objective < best.objective:
            setpoints = start.setpoints.clip(ranges.low, ranges.high)
            found = secure_at(problem, setpoints, start.source, known.given)
            best = found if found and (best is None or is_better(found, best)) else best
    if best is None:
        return None
    radius, last_move = ranges.high - ranges.low, np.zeros(len(ranges.low))
    idle_steps, is_reactance = 0, problem.devices.per_flow[problem.devices.device] != 0
    for step in range(effort.steps + 1):
        if step:  # The first step has weighed all the guesses.
            rule, known = SIGN_RULES["carry"], replace(known, last_signs=best.all_signs)
        # The other kinds leave the LODFs alone, so they need no trust region.
        about = Linearisation(best.setpoints, best.flow_mw, np.where(is_reactance, radius, np.inf))
        proposal = apply_rule(problem.about(about), rule, known)
        if proposal is None:
            break
        best = replace(best, all_range_values=proposal.all_range_values)
        gain, tolerance = best.objective - proposal.objective, problem.tolerance(best.objective)
        if abs(gain) <= tolerance:  # Its prices then fit our dispatch, and let the devices respond.
            best = replace(best, pricing=proposal.pricing)
        is_slight = gain <= max(tolerance, effort.least_gain * abs(best.objective))
        moves_less = distance(proposal) < distance(best) - 1e-9
        idle_steps += is_slight
        if step == effort.steps or (is_slight and not moves_less) or idle_steps > effort.idle_steps:
            break
        size, move = problem.size, proposal.all_setpoints - best.all_setpoints
        source = (best if step else proposal).sign_source
        found = secure_at(problem, proposal.all_setpoints, source, known.given)
        if found and is_better(found, best):
            radius = np.where(move * last_move < 0, np.abs(move) / 2, radius)  # It zigzags.
            best, last_move = found, move
        elif problem.size == size:  # Otherwise it failed for want of the limits just added.
            radius = np.minimum(radius, _SHRINK * np.abs(move[is_reactance]).max())
    return best
