"""Joining the parts of a run: their sums add up, and the jump in the state is logged."""

from collections.abc import Callable
from typing import Any

import numpy as np

from marketsim._arrays import Floats
from marketsim._simulation.changes import Status
from marketsim._simulation.clock import Saved
from marketsim._simulation.initial_conditions import hours_that_matter
from marketsim._simulation.packing import pack, unpack
from marketsim._simulation.simulate import Simulation

_SAME = 1e-9


def without_sums(saved: Saved) -> Saved:
    return _with_sums(saved, saved, lambda sums, _: 0 * sums)


def joined(earlier: Saved, later: Saved) -> Saved:
    """The later state, whose sums began at zero, with the earlier sums added."""
    return _with_sums(earlier, later, lambda first, second: first + second)


def _with_sums(earlier: Saved, later: Saved, combine: Callable[[Any, Any], Any]) -> Saved:
    def combined(first: Any, second: Any) -> Any:
        if isinstance(first, dict):
            return {key: combined(first[key], second[key]) for key in first}
        return combine(first, second)

    return later | {
        name: own | {"sums": pack(combined(unpack(earlier[name]["sums"]), unpack(own["sums"])))}
        for name, own in later.items()
        if "sums" in own
    }


def cross_seam(
    simulation: Simulation, step: int, before: Saved, warm: Saved, first: Status
) -> tuple[Saved, dict[str, int]]:
    """Log a seam. Return the state before it with those changes counted, and their counts.

    `warm` is the state that the later part's warm-up reached, and `first` its first interval.
    """
    after, state = _carried(simulation, warm, step), simulation.state
    for (grid, quantity), old in _carried(simulation, before, step).items():
        new = after[grid, quantity]
        for index in np.flatnonzero(~np.isclose(old, new, rtol=0, atol=_SAME)).tolist():
            row = state.inputs.devices.branch[index] if quantity == "setpoint" else index
            jump = {"id": int(row) + 1, "before": float(old[index]), "after": float(new[index])}
            state.recorder.row("seams", step, grid=grid, quantity=quantity, **jump)
    counts = simulation.tables.changes.log(step, first)
    return simulation.save(), counts


def _carried(simulation: Simulation, saved: Saved, step: int) -> dict[tuple[str, str], Floats]:
    """What restricts each grid's next interval. The simulation is left in this state."""
    simulation.restore(saved)
    system, carried = simulation.state.system, {}
    for each in simulation.state.detailed:
        name, state, schedule = each.grid.name, each.state, each.schedule
        assert state.generator_mw is not None
        carried[name, "output_mw"] = state.generator_mw * np.isfinite(system.ramp_mw_per_min)
        carried[name, "energy_mwh"], carried[name, "setpoint"] = state.energy_mwh, state.setpoints
        if schedule and schedule.commitment:
            is_on, hours = schedule.commitment.history(step - schedule.first_step)
            hours = hours_that_matter(system.case.generators, is_on, hours)
            carried[name, "hours_on"] = np.where(is_on, hours, -hours)
    return carried
