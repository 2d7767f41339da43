"""Good subsets without a proof: single changes steered by the duals, then small MILPs.

Steps are counted and the draws are seeded, so only a time limit can make two searches differ.
"""

from collections.abc import Iterator
from itertools import combinations, cycle

import numpy as np

from marketsim._arrays import Floats, Ints
from marketsim._solver.mip import solve_mip
from marketsim._studies.subsets.base import Evaluate, Evaluation, Goal, Members, cheaper, noise
from marketsim._studies.subsets.proof import LEAN, StateMilp, counted, indicator, members_of

_FEWEST_TRIES, _MOST_TRIES = 5, 30  # of an addition, before the best so far is taken
_NEWCOMERS, _LEAVERS = 20, 8  # the binaries that a small MILP may change
_MOST_STALLED = 5  # small MILPs in a row, before a descent ends
_PROGRESS = 0.01  # of the distance to the bound
# The starts in turn: the share of the incumbent that is kept, and how many of it are banned.
_STARTS = (1, 0), (0, 2), (1, 1), (0, 1), (0.5, 1)


def every_subset(evaluation: Evaluation, most: int) -> Iterator[Members]:
    """The smaller and the more promising first."""
    order = np.argsort(-evaluation.sensitivity, kind="stable").tolist()
    for size in range(1, min(most, len(order)) + 1):
        yield from map(frozenset, combinations(order, size))


def descend(evaluate: Evaluate, incumbent: Evaluation, bound: float, goal: Goal) -> Evaluation:
    """Add members while that pays, then try the same without each one, until nothing gains."""
    incumbent, before = _grow(evaluate, incumbent, bound, goal), None
    while incumbent is not before:
        before = incumbent
        for member in sorted(incumbent.members):
            if goal.is_over(incumbent.cost, bound):
                return incumbent
            if dropped := evaluate(incumbent.members - {member}):
                incumbent = cheaper(incumbent, _grow(evaluate, dropped, bound, goal))
    return incumbent


def explore(
    milp: StateMilp, evaluate: Evaluate, start: Evaluation, bound: float, goal: Goal, patience: int
) -> Evaluation:
    """Descend by small MILPs from new starts, until `patience` in a row have gained nothing.

    Where several limits bind at once, no single change pays, and good subsets lie far apart.
    """
    if len(start.sensitivity) <= _NEWCOMERS:  # The whole MILP is as small.
        return start
    incumbent, search, idle = start, _SmallMilps(milp, evaluate, bound, goal), 0
    for kept_share, bans in cycle(_STARTS):
        if idle >= patience or goal.is_over(incumbent.cost, bound):
            break
        banned = search.mainstays(incumbent, bans)
        kept = search.shuffled(incumbent)[: round(kept_share * len(incumbent.members))]
        found = search.descend(evaluate(frozenset(kept.tolist()) - banned) or incumbent, banned)
        found = search.merge(incumbent, found)
        idle = idle + 1 if goal.is_met(incumbent.cost, found.cost) else 0
        incumbent = cheaper(incumbent, found)
    return incumbent


def without_idle(evaluate: Evaluate, incumbent: Evaluation) -> Evaluation:
    """Drop members until each one that is left lowers the cost."""
    ceiling, before = incumbent.cost + noise(incumbent.cost), None
    while incumbent is not before:
        before = incumbent
        for member in sorted(incumbent.members, reverse=True):
            evaluation = evaluate(incumbent.members - {member})
            if evaluation and evaluation.cost <= ceiling:
                incumbent = evaluation
                ceiling = min(ceiling, incumbent.cost + noise(incumbent.cost))
    return incumbent


def _grow(evaluate: Evaluate, incumbent: Evaluation, bound: float, goal: Goal) -> Evaluation:
    start = None
    while incumbent is not start and len(incumbent.members) < goal.most:
        start = incumbent
        order = np.argsort(-start.sensitivity, kind="stable")[:_MOST_TRIES]
        promising = order[start.sensitivity[order] > noise(start.cost)].tolist()
        for tries, candidate in enumerate(promising):
            has_tried_enough = tries >= _FEWEST_TRIES and incumbent is not start
            if has_tried_enough or goal.is_over(incumbent.cost, bound):
                break
            incumbent = cheaper(incumbent, evaluate(start.members | {candidate}))
    return incumbent


class _SmallMilps:
    """The MILP with all but a few binaries fixed."""

    def __init__(self, state_milp: StateMilp, evaluate: Evaluate, bound: float, goal: Goal) -> None:
        self._state_milp, self._evaluate = state_milp, evaluate
        self._bound, self._goal = bound, goal
        self._random = np.random.default_rng(0)

    def shuffled(self, evaluation: Evaluation) -> Ints:
        return self._random.permutation(np.array(sorted(evaluation.members), dtype=int))

    def mainstays(self, evaluation: Evaluation, count: int) -> Members:
        """Members drawn by how much they are missed. Unless banned, descents take them again."""
        members = self.shuffled(evaluation)
        without = (self._evaluate(evaluation.members - {member}) for member in members.tolist())
        missed = np.array([each.cost - evaluation.cost if each else np.inf for each in without])
        weight = missed.clip(noise(evaluation.cost), evaluation.cost - self._bound)
        return frozenset(self._draw(members, np.sqrt(weight), count).tolist())

    def descend(self, incumbent: Evaluation, banned: Members) -> Evaluation:
        """Newcomers are drawn from where the duals show something at stake."""
        stalled = 0
        while stalled < _MOST_STALLED and not self._goal.is_over(incumbent.cost, self._bound):
            members = self.shuffled(incumbent)
            others = np.setdiff1d(np.arange(len(incumbent.sensitivity)), [*members, *banned])
            weight = np.sqrt(np.abs(incumbent.sensitivity[others]) + noise(incumbent.cost))
            drawn = self._draw(others, weight, _NEWCOMERS)
            found = self._rechoose(incumbent, np.append(members[:_LEAVERS], drawn))
            is_progress = incumbent.cost - found.cost > _PROGRESS * (incumbent.cost - self._bound)
            incumbent, stalled = found, 0 if is_progress else stalled + 1
        return incumbent

    def merge(self, one: Evaluation, other: Evaluation) -> Evaluation:
        """The best mix of the two, keeping what they share."""
        differing = np.array(sorted(one.members ^ other.members), dtype=int)
        return self._rechoose(cheaper(one, other), differing)

    def _draw(self, items: Ints, weight: Floats, count: int) -> Ints:
        return items[np.argsort(self._random.exponential(size=len(items)) / weight)[:count]]

    def _rechoose(self, start: Evaluation, free: Ints) -> Evaluation:
        goal = self._goal
        if not len(free) or goal.seconds_left <= 0:
            return start
        program = counted(self._state_milp([start]), goal.most)
        bounds, binary = program.bounds, program.integers
        bounds.fix_columns(binary, guess := indicator(program, start.members))
        bounds.lower[binary[free]], bounds.upper[binary[free]] = 0, 1
        x = solve_mip(program, goal.gap, goal.seconds_left / 2, guess, **LEAN).x
        evaluation = None if x is None else self._evaluate(members_of(program, x))
        best = cheaper(start, evaluation)
        return start if best is start else without_idle(self._evaluate, best)
