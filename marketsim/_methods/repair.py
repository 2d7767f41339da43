"""Repairing a guess: a flow that its sign pins at zero is reversed, if the duals say that pays."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import count

import numpy as np

from marketsim._arrays import Bools
from marketsim._formulation.device_rows import NO_FLOW_MW, signs_of
from marketsim._methods.guesses import Candidate, Guess, cheaper, to_beat
from marketsim._sced.problem import ZERO_PRICE, Problem
from marketsim._sced.warm_starts import WarmStart
from marketsim._solver.simplex import Solution

_MOST_IDLE_FLIPS = 3  # in a row, as degenerate duals can show a gain that is not there
_MOST_FLIPS_BEHIND = 12  # from a guess that is still dearer than another


def best_repaired(problem: Problem, guesses: Iterable[Guess]) -> Candidate | None:
    """The best that flips reach from these guesses and from the LP relaxation's signs."""
    devices, best, tried = problem.devices, None, set[bytes]()
    for guess in guesses:
        best = cheaper(problem, best, repaired(problem, guess, best, tried))
        if best and not _sign_has_a_price(problem, best).any():
            return best  # Its duals solve the LP relaxation too, so it is the MILP's optimum.
    relaxed = lp_relaxation(problem, cutoff=to_beat(problem, best))
    if relaxed is None:
        return best
    signs = signs_of(devices.flow_mw(relaxed.x), best.guess.signs if best else 1)
    if best:  # A post-outage flow without a hard rating is arbitrary there, so keep its sign.
        is_loose = np.isinf(problem.ranges.rating_mw) & devices.post_outage
        signs = np.where(is_loose, best.guess.signs, signs)
    guess = Guess(signs, "bound", WarmStart.LP_RELAXATION_SIGNS)
    return cheaper(problem, best, repaired(problem, guess, best, tried))


def lp_relaxation(problem: Problem, cutoff: float = np.inf) -> Solution | None:
    """With no sign fixed, the LP's cost is a lower bound on the MILP's."""
    no_signs = np.zeros(len(problem.devices), dtype=int)
    return problem.solve(problem.bounds(no_signs), WarmStart.LP_RELAXATION, cutoff)


def repaired(
    problem: Problem, guess: Guess, incumbent: Candidate | None, tried: set[bytes]
) -> Candidate | None:
    """Flip signs while that pays. Each LP's optimum is feasible in the next one."""
    best, idle, target = None, 0, to_beat(problem, incumbent)
    # A guess is abandoned at twice the best cost, which is quicker than proving it infeasible.
    hopeless, flipped_source = target + max(abs(target), 1.0), f"{guess.source}+flip"
    for flips in count():
        is_behind = best is None or best.objective >= target
        if idle > _MOST_IDLE_FLIPS or (is_behind and flips > _MOST_FLIPS_BEHIND):
            break
        if guess.signs.tobytes() in tried:
            break
        tried.add(guess.signs.tobytes())
        solution = problem.solve(problem.bounds(guess.signs), guess.warm_start, hopeless)
        if (found := Candidate.of(guess, solution)) is None:
            break
        best = cheaper(problem, best, found)
        idle = 0 if best is found else idle + 1
        flip = _worth_flipping(problem, found)
        if not flip.any():
            break
        guess = replace(guess, signs=np.where(flip, -1, 1) * guess.signs, source=flipped_source)
    return best


def pinned_at_zero(problem: Problem, candidate: Candidate) -> Bools:
    """The devices without flow whose sign has a price."""
    has_no_flow = np.abs(problem.devices.flow_mw(candidate.x)) <= NO_FLOW_MW
    return has_no_flow & _sign_has_a_price(problem, candidate)


def _sign_has_a_price(problem: Problem, candidate: Candidate) -> Bools:
    closed = problem.devices.closed_half(candidate.guess.signs)
    return candidate.solution.reduced_cost[closed] < -ZERO_PRICE


def _worth_flipping(problem: Problem, candidate: Candidate) -> Bools:
    """The devices without flow where, by the duals, some set-point makes a reversed flow pay."""
    pinned = pinned_at_zero(problem, candidate)
    if not pinned.any():
        return pinned
    devices, ranges, solution = problem.devices, problem.ranges, candidate.solution
    leaving_a_limit = (ranges.high - ranges.low) * np.minimum(*devices.range_prices(solution.dual))
    cost = solution.reduced_cost[devices.closed_half(candidate.guess.signs)] + leaving_a_limit
    return pinned & (cost < -ZERO_PRICE)
