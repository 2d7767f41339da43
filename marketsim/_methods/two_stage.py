"""The two-stage LP of Sahraei-Ardakani and Hedman, and the other rules that guess its signs.

Numbers in brackets are the paper's equations. A device makes its branch's susceptance a variable,
so the flow (7) is a product of two variables. Once the flow's sign is known, (7) and (8) are the
linear (9) or (10). Choosing every sign is the MILP (15)-(22). Guessing them leaves an LP.
Our signs are +1 and -1 for its z of 1 and 0, and its least B is our B / (1 + highest set-point).
"""

from collections.abc import Iterator

import numpy as np

from marketsim._arrays import Ints
from marketsim._formulation.contingencies import Corrective
from marketsim._formulation.device_rows import signs_of
from marketsim._formulation.interval import IntervalData, State
from marketsim._methods.guesses import Candidate, Guess, Known
from marketsim._methods.repair import best_repaired
from marketsim._sced.dispatch import Dispatch
from marketsim._sced.problem import Problem
from marketsim._sced.sced import Sced
from marketsim._sced.warm_starts import WarmStart


def dcopf(
    sced: Sced, data: IntervalData, state: State, warm_start: WarmStart = WarmStart.DCOPF
) -> Dispatch:
    """Stage one: the DC-OPF (1)-(5), on a grid without devices."""

    def solve(problem: Problem) -> Dispatch | None:
        found = problem.within_limits(lambda _: problem.solve(problem.bounds(), warm_start))
        return Dispatch.of(problem, *found) if found else None

    return sced.dispatch(data, state, solve)


def flow_signs(problem: Problem, dispatch: Dispatch) -> Ints:
    """The paper's z0: the sign of the flow on each device's branch in a dispatch."""
    flow_mw = dispatch.flow_mw[:, problem.devices.devices.branch].ravel()
    for limits in problem.model.limits:
        if isinstance(limits.family, Corrective):
            after_mw = limits.family.unmoved_device_flows(dispatch.flow_mw, dispatch.setpoints)
            flow_mw = np.append(flow_mw, after_mw)
    return signs_of(flow_mw, without_flow=1)


def fixed_sign_lp(problem: Problem, guess: Guess, cutoff: float = np.inf) -> Candidate | None:
    """Stage two: the LP (1)-(3), (5), (6) and (15)-(22), with every z fixed by the guess."""
    return Candidate.of(guess, problem.solve(problem.bounds(guess.signs), guess.warm_start, cutoff))


def two_stage(problem: Problem, known: Known) -> Candidate | None:
    """The paper's method (its Fig. 1): solve the DC-OPF, take its signs, and solve the LP."""
    signs = flow_signs(problem, known.dcopf())
    return fixed_sign_lp(problem, Guess(signs, "stage_one", WarmStart.TWO_STAGE))


def carry(problem: Problem, known: Known) -> Candidate | None:
    """Keep the last interval's signs for as long as they are feasible."""
    guess = carried_guess(problem, known)
    return (guess and fixed_sign_lp(problem, guess)) or two_stage(problem, known)


def warm(problem: Problem, known: Known) -> Candidate | None:
    """Try each guess in turn, flip the signs that the duals object to, and keep the cheapest."""

    def guesses() -> Iterator[Guess | None]:
        yield carried_guess(problem, known)
        yield Guess(flow_signs(problem, known.dcopf()), "stage_one", WarmStart.TWO_STAGE)
        yield preventive_guess(problem, known)

    return best_repaired(problem, filter(None, guesses()))


def as_given(problem: Problem, known: Known) -> Candidate | None:
    """A user's signs. The look-ahead and the states after an outage take stage one's."""
    signs = known.keeping_given(flow_signs(problem, known.dcopf()))
    return fixed_sign_lp(problem, Guess(signs, "user", WarmStart.CARRIED_SIGNS))


def carried_guess(problem: Problem, known: Known) -> Guess | None:
    """Post-outage copies of the devices that are new since then take stage one's signs."""
    if known.last_signs is None:
        return None
    signs = np.append(known.last_signs, problem.warm_starts.signs[len(known.last_signs) :])
    if len(signs) < len(problem.devices):
        signs = np.append(signs, flow_signs(problem, known.dcopf())[len(signs) :])
    return Guess(signs, "carried", WarmStart.CARRIED_SIGNS)


def preventive_guess(problem: Problem, known: Known) -> Guess | None:
    if known.preventive is None:
        return None
    signs = known.keeping_given(flow_signs(problem, known.preventive))
    return Guess(signs, "preventive", WarmStart.PREVENTIVE_SIGNS)
