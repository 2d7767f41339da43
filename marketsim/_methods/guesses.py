"""Guesses at the signs of the devices' flows, and what they are made from."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from marketsim._arrays import Floats, Ints
from marketsim._sced.dispatch import Dispatch
from marketsim._sced.problem import Problem
from marketsim._sced.warm_starts import WarmStart
from marketsim._solver.simplex import Solution


@dataclass(frozen=True)
class Known:
    """What a sign rule may go by."""

    dcopf: Callable[[], Dispatch]  # Stage one is solved only if a rule asks for it, and only once.
    last_signs: Ints | None = None
    preventive: Dispatch | None = None  # A corrective dispatch must be as good as this one.
    suggested: Floats | None = None  # set-points, from which a preventive search starts too
    given: Ints | None = None  # a user's signs for the first period, which every answer keeps

    def keeping_given(self, signs: Ints) -> Ints:
        return signs if self.given is None else np.append(self.given, signs[len(self.given) :])


@dataclass(frozen=True)
class Guess:
    signs: Ints
    source: str  # as `sign_source` in intervals.csv names it
    warm_start: WarmStart


@dataclass(frozen=True)
class Candidate:
    """The optimum with a guess's signs. No power flow has confirmed it yet."""

    guess: Guess
    solution: Solution
    x: Floats  # the solution's point, or one as cheap that moves the devices less
    objective: float

    @staticmethod
    def of(guess: Guess, solution: Solution | None) -> "Candidate | None":
        return Candidate(guess, solution, solution.x, solution.objective) if solution else None


def to_beat(problem: Problem, incumbent: Candidate | None) -> float:
    """The objective below which another candidate counts as cheaper."""
    return incumbent.objective - problem.tolerance(incumbent.objective) if incumbent else np.inf


def cheaper(problem: Problem, one: Candidate | None, other: Candidate | None) -> Candidate | None:
    """The first of the two, unless the other is cheaper."""
    return other if other and other.objective < to_beat(problem, one) else one
