"""A comparison follows the static grid's commitment, but its units keep their own ramps."""

from dataclasses import replace

import numpy as np

from marketsim._formulation.commitment import whole_periods
from marketsim._formulation.interval import Horizon
from marketsim._formulation.limits import TOLERANCE_MW
from marketsim._simulation.grids import SimulatedGrid
from marketsim._simulation.schedule import DayAheadSchedule


def with_late_stops(
    schedule: DayAheadSchedule, grid: SimulatedGrid, horizon: Horizon, step: int
) -> DayAheadSchedule:
    """The static grid's schedule, with the units still on that this grid cannot stop yet.

    A stop that was planned at midnight, or by the release of a fast start, came without warning.
    """
    commitment, was_on, last_mw = schedule.commitment, grid.committed, grid.state.generator_mw
    if commitment is None or was_on is None or last_mw is None:
        return schedule
    units, period = horizon.system.case.generators, step - schedule.first_step
    stays = last_mw > units.min_mw + horizon.ramp_mw + TOLERANCE_MW
    is_late = was_on & ~commitment.before(period)
    for unit in np.flatnonzero(is_late):  # It may be too late to rest before its next start.
        min_down = whole_periods(units.min_down_hours[unit], horizon.hours)
        stays[unit] |= commitment.on[period : period + min_down, unit].any()
    stays &= was_on & ~commitment.on[period]
    if not (stays | is_late).any():
        return schedule
    return replace(
        schedule, commitment=commitment.with_status(period, was_on, commitment.on[period] | stays)
    )
