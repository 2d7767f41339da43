"""What the units' past imposes on a day's commitment, and the schedule that follows from both."""

import numpy as np

from marketsim._arrays import Bools, Floats
from marketsim._data.case import Generators
from marketsim._data.inputs import Inputs
from marketsim._formulation.interval import InitialConditions, System
from marketsim._simulation.days import Day, out_for_long
from marketsim._simulation.grids import SimulatedGrid
from marketsim._simulation.schedule import CommitmentSchedule


def initial_conditions(
    inputs: Inputs,
    system: System,
    step: int,
    day: Day,
    in_service: Bools,
    grids: list[SimulatedGrid],
) -> InitialConditions:
    """For grids that share a commitment. `in_service` has a row for each hour."""
    units, interval_hours = inputs.case.generators, inputs.timeline.hours
    late_hours = (step - day.first_step) * interval_hours  # if the run starts within an hour
    was_on, hours, is_free = _history(inputs, grids[0], step, late_hours)
    # A unit stays committed through a short outage, as it does within a day. A long one stops it.
    goes_on = (was_on | is_free) & ~out_for_long(inputs, step)
    first_period = np.where(goes_on, (~in_service).sum(axis=0), 0)

    hours_on = np.where(in_service[0], _hours_to_ramp_down(system, grids) - interval_hours, 0)
    hours_on = np.fmax(hours_on + late_hours, units.min_up_hours - hours)
    hours_off = units.min_down_hours - np.where(was_on, -late_hours, hours)
    # A start in an hour that has begun would cut the minimum up time short.
    hours_on, hours_off = np.maximum([hours_on, hours_off], late_hours) * ~is_free
    hour = np.arange(len(in_service))[:, None] + 1e-9
    must_be_on, rested = goes_on & (hour < hours_on), goes_on | (hour >= hours_off)
    return InitialConditions(was_on, hours, is_free, first_period, must_be_on, in_service & rested)


def of_one_hour(initial: InitialConditions, hour: int) -> InitialConditions:
    """For units that switch at no cost, the past only says whether they must or may be on."""
    nobody, one = np.zeros_like(initial.was_on), slice(hour, hour + 1)
    free = nobody, np.full(len(nobody), np.inf), ~nobody, 0 * initial.first_period
    return InitialConditions(*free, initial.must_be_on[one], initial.may_be_on[one])


def commitment_schedule(
    initial: InitialConditions, committable: Bools, chosen: Bools, per_hour: int, late_steps: int
) -> CommitmentSchedule:
    """`chosen` is by hour and committable unit. The schedule has `per_hour` periods in each."""
    on = np.ones((len(chosen) + 1, len(committable)), dtype=bool)
    on[:-1, committable] = chosen
    at_first = np.take_along_axis(on, initial.first_period.clip(max=len(chosen))[None], axis=0)[0]
    was_on = np.where(initial.is_free, at_first, initial.was_on)
    on = np.repeat(on[:-1], per_hour, axis=0)
    is_early = np.arange(len(on))[:, None] < np.maximum(initial.first_period * per_hour, late_steps)
    on = np.where(is_early, was_on, on)
    return CommitmentSchedule(on, on, 1 / per_hour, was_on, initial.hours_in_status)


def _history(
    inputs: Inputs, grid: SimulatedGrid, step: int, late_hours: float
) -> tuple[Bools, Floats, Bools]:
    """Each unit's status and its hours in that at the top of the hour, and whether it is free."""
    if (schedule := grid.schedule) and schedule.commitment:
        was_on, hours = schedule.commitment.history(schedule.end_step - schedule.first_step)
        return (
            was_on,
            hours_that_matter(inputs.case.generators, was_on, hours),
            np.zeros_like(was_on),
        )
    given = inputs.initial_status
    is_given = given.is_given & (step == 0)  # A warm-up that begins later knows nothing.
    hours = np.where(is_given, np.abs(given.hours) - late_hours, np.inf)
    return is_given & (given.hours > 0), hours, ~is_given


def hours_that_matter(units: Generators, is_on: Bools, hours: Floats) -> Floats:
    """A time in one status is infinite once it restricts nothing, so that such pasts are equal."""
    stages = np.nan_to_num(units.costs.startup_hours, posinf=0)
    enough_off = np.maximum(units.min_down_hours, stages.max(axis=0))
    return np.where(hours < np.where(is_on, units.min_up_hours, enough_off), hours, np.inf)


def _hours_to_ramp_down(system: System, grids: list[SimulatedGrid]) -> Floats:
    """How long each unit needs to reach its minimum on all grids. NaN where that is not known."""
    min_mw = system.case.generators.min_mw
    outputs = [each.state.generator_mw for each in grids if each.state.generator_mw is not None]
    return (np.max(outputs or [min_mw], axis=0) - min_mw - 1e-6) / (system.ramp_mw_per_min * 60)
