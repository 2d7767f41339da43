"""The paper's MILP (15)-(22), with one binary choice of sign for each device, by branch and bound.

A node only changes bounds of the persistent LP, so it takes a few pivots. Branching on the two
halves of a flow needs no big-M, which makes it valid for unrated branches and for soft limits.
"""

import heapq
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from marketsim._arrays import Ints
from marketsim._formulation.device_rows import SAME_SERIES_MW, signs_of
from marketsim._methods.guesses import Candidate, Guess
from marketsim._methods.two_stage import fixed_sign_lp
from marketsim._sced.dispatch import Dispatch
from marketsim._sced.problem import ZERO_PRICE, Problem
from marketsim._sced.warm_starts import WarmStart
from marketsim._solver.deadline import OutOfTime


@dataclass(frozen=True)
class Search:
    best: Dispatch | None  # None: nothing is below the objective to beat
    bound: float  # No dispatch is cheaper by more than the problem's tolerance.
    finished: bool
    branched: bool


def milp_guess(signs: Ints) -> Guess:
    return Guess(signs, "milp", WarmStart.BRANCH_AND_BOUND)


def branch_and_bound(
    problem: Problem, to_beat: float, most_nodes: float = np.inf, given: Ints | None = None
) -> Search:
    """Dive toward each node's own flow directions, then go on from the lowest bound.

    The first signs may be given. At the caller's time limit it returns what it has.
    """
    devices, best, nodes, branched = problem.devices, None, 0, False
    at_work = np.inf  # the bound of the node that is being solved
    root = np.zeros(0, dtype=int) if given is None else given
    # Each open node is its bound, its place among equal bounds, and its signs.
    waiting: list[tuple[float, int, Ints]] = []
    diving: list[tuple[float, int, Ints]] = [(-np.inf, 0, root)]

    def next_leaf(violating: Candidate | None) -> Candidate | None:
        """The next solution that real set-points can give, or None if the search ends."""
        nonlocal nodes, branched, at_work
        if violating:
            diving.append((violating.solution.lower_bound, 0, violating.guess.signs))
        while (diving or waiting) and nodes < most_nodes:
            at_work, _, signs = diving.pop() if diving else heapq.heappop(waiting)
            nodes, guess = nodes + 1, milp_guess(np.pad(signs, (0, len(devices) - len(signs))))
            cutoff = to_beat - problem.tolerance(to_beat) if np.isfinite(to_beat) else np.inf
            if at_work >= cutoff:
                continue
            if (node := fixed_sign_lp(problem, guess, cutoff)) is None:
                continue
            if (children := _children(problem, node)) is None:
                return node
            diving.append((node.solution.lower_bound, 0, children[0]))
            heapq.heappush(waiting, (node.solution.lower_bound, -nodes, children[1]))
            branched = True
        at_work = np.inf
        return None

    with suppress(OutOfTime):
        while found := problem.within_limits(next_leaf):
            leaf, flow_mw = found
            signs = signs_of(devices.flow_mw(leaf.x), np.where(leaf.guess.signs < 0, -1, 1))
            to_beat, setpoints = leaf.objective, problem.setpoints(leaf.x)
            best = Dispatch(problem, leaf.solution, to_beat, leaf.x, flow_mw, setpoints, signs)
    bound = min([at_work, *(bound for bound, _, _ in waiting + diving)])
    return Search(best, min(to_beat, bound), bound == np.inf, branched)


def _children(problem: Problem, node: Candidate) -> tuple[Ints, Ints] | None:
    """Both signs for the device that gains most from breaking its law, the likelier one first."""
    devices, signs = problem.devices, node.guess.signs
    excess_mw = devices.out_of_range(node.x, problem.ranges)
    breaks_its_law = (signs == 0) & (excess_mw > SAME_SERIES_MW)
    if not breaks_its_law.any():
        return None
    gain = excess_mw * (ZERO_PRICE + np.maximum(*devices.range_prices(node.solution.dual)))
    device = np.argmax(np.where(breaks_its_law, gain, -1))
    near, far = signs.copy(), signs.copy()
    near[device] = 1 if devices.flow_mw(node.x)[device] >= 0 else -1
    far[device] = -near[device]
    return near, far
