"""Quick units run in real time for as long as the day-ahead commitment turns out too small."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from marketsim._arrays import Bools, Ints
from marketsim._errors import ConstraintsBroken
from marketsim._formulation.commitment import whole_periods
from marketsim._formulation.limits import TOLERANCE_MW
from marketsim._sced.dispatch import Dispatch
from marketsim._simulation.grids import SimulatedGrid
from marketsim._simulation.outcome import Outcome
from marketsim._simulation.schedule import CommitmentSchedule
from marketsim._simulation.start_value import best_start, missing_value, passing_penalty
from marketsim._simulation.state import SimulationState

Group = list[SimulatedGrid]  # the grids that share a commitment, and so its fast starts


class FastStart:
    def __init__(self, simulation: SimulationState) -> None:
        self._simulation, inputs = simulation, simulation.inputs
        self._units = units = inputs.case.generators
        longest = inputs.scenario.commitment.fast_start
        assert longest is not None
        self._is_quick = inputs.committable & (units.min_up_hours <= longest.total_seconds() / 3600)
        self._min_down = whole_periods(units.min_down_hours, inputs.timeline.hours)

    def adjusted(self, step: int, dispatch: Callable[[], list[Outcome]]) -> list[Outcome]:
        """The outcomes once needless units have been let go, and needed ones have started."""
        outcomes, groups = dispatch(), self._simulation.commitments
        may_start = self._is_quick & self._simulation.service.generator
        for grids in groups:
            for unit in self._may_release(grids, step).tolist():
                held, period = _commitment(grids, step)
                _follow(grids, held.releasing(unit, period))
                without, hours_held = _if_possible(dispatch), _hours_held(grids, held, unit, step)
                pairs = list(zip(_own(without, grids), _own(outcomes, grids), strict=False))
                if pairs and all(_is_no_worse(*p) or _is_overdue(*p, hours_held) for p in pairs):
                    outcomes = without
                    may_start[unit] &= all(_is_no_worse(*pair) for pair in pairs)
                else:
                    _follow(grids, held)
        # One unit at a time, since each start changes the prices that decide the next.
        while True:
            before = [_commitment(grids, step)[0] for grids in groups]
            if not sum(self._start_one(g, step, _own(outcomes, g), may_start) for g in groups):
                return outcomes
            if started := _if_possible(dispatch):
                outcomes = started
                continue
            for grids, old in zip(groups, before, strict=True):
                may_start &= (_commitment(grids, step)[0].on == old.on).all(axis=0)
                _follow(grids, old)

    def _may_release(self, grids: Group, step: int) -> Ints:
        """The held units whose minimum times and ramp allow the day-ahead plan, dearest first."""
        commitment, period = _commitment(grids, step)
        is_held = commitment.is_held(period)
        if not is_held.any():
            return np.empty(0, dtype=int)
        units, horizon, planned = self._units, self._simulation.horizon, commitment.planned[period:]
        to_stop, ahead = planned.argmin(axis=0), np.arange(len(planned))[:, None]
        must_be_off = (ahead > to_stop) & (ahead < to_stop + self._min_down)
        restarts_too_soon = (planned & must_be_off).any(axis=0)
        hours_on = commitment.history(period)[1] + to_stop * horizon.hours
        outputs = [each.state.generator_mw for each in grids if each.state.generator_mw is not None]
        last_mw = np.max(outputs, axis=0)
        in_reach = last_mw <= units.min_mw + (to_stop + 1) * horizon.ramp_mw + TOLERANCE_MW
        may = is_held & in_reach & ~restarts_too_soon & (hours_on >= units.min_up_hours - 1e-9)
        per_mwh = units.costs.rate(last_mw, may) / np.maximum(last_mw, TOLERANCE_MW)
        return np.flatnonzero(may)[np.argsort(-per_mwh[may], kind="stable")]

    def _start_one(
        self, grids: Group, step: int, dispatches: list[Dispatch], may_start: Bools
    ) -> bool:
        short = [each for each in dispatches if any(missing_value(each))]
        if not short:
            return False
        commitment, period = _commitment(grids, step)
        was_on, hours = commitment.history(period)
        rested = was_on | (hours >= self._units.min_down_hours - 1e-9)
        may_run = may_start & rested & ~commitment.is_held(period)
        start_cost = self._units.costs.start_cost(hours) + self._units.costs.shutdown
        choices = (best_start(each, may_run, was_on, start_cost) for each in short)
        if (unit := next((each for each in choices if each is not None), None)) is None:
            return False
        commitment = commitment.holding(unit, period)
        if not step and not self._simulation.inputs.initial_status.is_given[unit]:
            commitment = _on_from_the_beginning(commitment, unit)
        _follow(grids, commitment)
        return True


def _if_possible(dispatch: Callable[[], list[Outcome]]) -> list[Outcome]:
    """No outcomes, if the start or the stop that is being tried breaks a user's constraint."""
    try:
        return dispatch()
    except ConstraintsBroken:
        return []


def _on_from_the_beginning(commitment: CommitmentSchedule, unit: int) -> CommitmentSchedule:
    """A unit whose initial status is not given may begin the run on, without a start."""
    was_on = commitment.was_on.copy()
    was_on[unit] = True
    return replace(commitment.holding(unit, 0), was_on=was_on)


def _commitment(grids: Group, step: int) -> tuple[CommitmentSchedule, int]:
    """The grids' commitment, and its period at this step."""
    schedule = grids[0].schedule
    assert schedule and schedule.commitment
    return schedule.commitment, step - schedule.first_step


def _follow(grids: Group, commitment: CommitmentSchedule) -> None:
    for each in grids:
        assert each.schedule
        each.schedule = replace(each.schedule, commitment=commitment)


def _own(outcomes: list[Outcome], grids: Group) -> list[Dispatch]:
    own = [each.grid for each in grids]
    return [outcome.dispatch for outcome in outcomes if outcome.grid in own]


def _is_no_worse(new: Dispatch, old: Dispatch) -> bool:
    tolerance = new.problem.tolerance(old.objective)
    return new.is_as_cheap_as(old) and new.penalty <= old.penalty + tolerance


def _is_overdue(new: Dispatch, old: Dispatch, hours_held: float) -> bool:
    """Whether holding the unit on has already wasted more than its stop's shortage would cost."""
    waste = (old.cost - old.penalty) - (new.cost - new.penalty)
    return waste > 0 and passing_penalty(new) < waste * hours_held


def _hours_held(grids: Group, held: CommitmentSchedule, unit: int, step: int) -> float:
    """The hours that a unit has run against the plan, or inf at the end of a whole such day."""
    schedule = grids[0].schedule
    assert schedule
    against_plan = (held.on != held.planned)[: step - schedule.first_step, unit]
    if step + 1 == schedule.end_step and len(against_plan) and against_plan.all():
        return np.inf
    return float(np.logical_and.accumulate(against_plan[::-1]).sum()) * held.period_hours
