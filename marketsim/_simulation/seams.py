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
from marketsim._simulation.state import SimulationState

_SAME = 1e-9


def without_sums(saved: Saved) -> Saved:
    return _with_sums(saved, saved, lambda sums, _: 0 * sums)


def joined(earlier: Saved, later: Saved) -> Saved:
    """The later state, whose sums began at zero, with the earlier sums added."""
    return _with_sums(earlier, later, lambda first, second: first + second)


def _with_sums(earlier: Saved, later: Saved, combine: Callable[[Any, Any], Any]) -> Saved:
    def combined(first: Any, second: Any) -> Any:
        if isinstance(first, dict):  # A limit may have bound in only one of them.
            shared = {key: combined(first[key], second[key]) for key in first if key in second}
            return first | second | shared
        return combine(first, second)

    return later | {
        name: own | {"sums": pack(combined(unpack(earlier[name]["sums"]), unpack(own["sums"])))}
        for name, own in later.items()
        if "sums" in own
    }


def cross_seam(
    simulation: Simulation, step: int, before: Saved, warm: Saved, first: list[Status]
) -> tuple[Saved, dict[str, int]]:
    """Log a seam. Return the state before it with those changes counted, and their counts.

    `warm` is the state that the later part's warm-up reached. `first` is its first interval, on the
    scenario's own network and then on each variant.
    """
    states = simulation.state.with_variants
    simulation.restore(warm)
    afters = [_carried(state, step) for state in states]
    simulation.restore(before)
    for state, after in zip(states, afters, strict=True):
        for (grid, quantity), old in _carried(state, step).items():
            new = after[grid, quantity]
            for index in np.flatnonzero(~np.isclose(old, new, rtol=0, atol=_SAME)).tolist():
                row = state.inputs.devices.branch[index] if quantity == "setpoint" else index
                jump = {"id": int(row) + 1, "before": float(old[index]), "after": float(new[index])}
                state.recorder.row("seams", step, grid=grid, quantity=quantity, **jump)
    counts = [own.changes.log(step, now) for own, now in zip(simulation.tables, first, strict=True)]
    return simulation.save(), counts[0]


def _carried(simulation: SimulationState, step: int) -> dict[tuple[str, str], Floats]:
    """What restricts each grid's next interval."""
    system, carried = simulation.system, {}
    for each in simulation.detailed:
        name, state, schedule = each.grid.name, each.state, each.schedule
        assert state.generator_mw is not None
        carried[name, "output_mw"] = state.generator_mw * np.isfinite(system.ramp_mw_per_min)
        carried[name, "energy_mwh"], carried[name, "setpoint"] = state.energy_mwh, state.setpoints
        if schedule and schedule.commitment:
            is_on, hours = schedule.commitment.history(step - schedule.first_step)
            hours = hours_that_matter(system.case.generators, is_on, hours)
            carried[name, "hours_on"] = np.where(is_on, hours, -hours)
    return carried
