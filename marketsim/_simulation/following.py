"""A grid that follows another's commitment, as far as its own units' ramps and past allow.

It has no say in that commitment, so adding such a grid changes no other grid's results.
"""

from dataclasses import replace

import numpy as np

from marketsim._arrays import Bools
from marketsim._formulation.commitment import whole_periods
from marketsim._formulation.limits import TOLERANCE_MW
from marketsim._simulation.grids import SimulatedGrid
from marketsim._simulation.schedule import CommitmentSchedule, DayAheadSchedule


def next_day(grid: SimulatedGrid, leader: DayAheadSchedule) -> DayAheadSchedule:
    """The leader's schedule for this grid's units, from where their last day left them."""
    if leader.commitment is None:
        return leader
    commitment, last = _for_own_units(grid, leader.commitment), grid.schedule
    if last and last.commitment:
        was_on, hours = last.commitment.history(last.end_step - last.first_step)
        commitment = replace(commitment, was_on=was_on, hours_in_status=hours)
    return replace(leader, commitment=commitment)


def follow(grid: SimulatedGrid, leader: DayAheadSchedule | None, step: int, works: Bools) -> None:
    """Bring the grid's schedule up to date with the leader's. `works` is by generator."""
    if leader and (grid.schedule is None or grid.schedule.first_step != leader.first_step):
        grid.schedule = next_day(grid, leader)
    if not (leader and leader.commitment and grid.schedule and grid.schedule.commitment):
        return
    lead, own = _for_own_units(grid, leader.commitment), grid.schedule.commitment
    period = step - leader.first_step
    if not step:  # A fast start in the first interval may change how the run begins.
        own = lead
    on = np.concatenate([own.on[:period], lead.on[period:]])
    if step and (own.before(period) != on[period]).any():
        on[period] ^= _cannot_switch(grid, own, lead, period) & works
    if not (step and np.array_equal(on, own.on)):
        grid.schedule = replace(grid.schedule, commitment=replace(own, on=on))


def _cannot_switch(
    grid: SimulatedGrid, own: CommitmentSchedule, lead: CommitmentSchedule, period: int
) -> Bools:
    """A stop that was planned at midnight, or by the release of a fast start, comes unannounced.

    So it may be late, and that can delay the next start, and that the next stop.
    """
    horizon, last_mw = grid.shared.markets.horizon, grid.state.generator_mw
    units, (was_on, hours) = horizon.system.case.generators, own.history(period)
    cannot = hours < np.where(was_on, units.min_up_hours, units.min_down_hours) - 1e-9
    if last_mw is not None:
        cannot |= was_on & (last_mw > units.min_mw + horizon.ramp_mw + TOLERANCE_MW)
    for unit in np.flatnonzero(was_on & ~lead.before(period)):  # It may have no time to rest.
        min_down = whole_periods(units.min_down_hours[unit], horizon.hours)
        cannot[unit] |= lead.on[period : period + min_down, unit].any()
    return cannot & (was_on != lead.on[period])


def _for_own_units(grid: SimulatedGrid, lead: CommitmentSchedule) -> CommitmentSchedule:
    """A variant may have further units, and others that it cannot switch. Those are always on."""
    inputs = grid.shared.intervals.inputs
    if inputs.changes is None or inputs.changes.has_static_units:
        return lead
    followed = np.flatnonzero(committable := inputs.committable)
    on, planned = np.ones((2, len(lead.on), len(committable)), dtype=bool)
    was_on, hours = np.ones_like(committable), np.full(len(committable), np.inf)
    on[:, followed], planned[:, followed] = lead.on[:, followed], lead.planned[:, followed]
    was_on[followed], hours[followed] = lead.was_on[followed], lead.hours_in_status[followed]
    return CommitmentSchedule(on, planned, lead.period_hours, was_on, hours)
