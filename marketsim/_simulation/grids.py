"""How each grid is dispatched, and what it carries from one interval to the next."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from marketsim._arrays import Ints
from marketsim._data.devices import Devices
from marketsim._data.grids import Grid
from marketsim._formulation.interval import IntervalData, State
from marketsim._formulation.interval_builder import IntervalBuilder
from marketsim._formulation.model import CORRECTIVE, PREVENTIVE
from marketsim._methods.facts import facts_dispatch, has_variable_lodfs
from marketsim._methods.guesses import Known
from marketsim._methods.min_gain import held_unless_it_pays
from marketsim._methods.sign_rules import SIGN_RULES
from marketsim._methods.ties import static_if_cheaper, static_if_idle, with_static_output
from marketsim._methods.two_stage import dcopf
from marketsim._sced.dispatch import Dispatch
from marketsim._sced.sced import Markets, Sced
from marketsim._sced.warm_starts import WarmStart
from marketsim._simulation.clock import Saved
from marketsim._simulation.outcome import Outcome
from marketsim._simulation.recorder import Recorder
from marketsim._simulation.schedule import DayAheadSchedule
from marketsim._solver.mip import relative_gap
from marketsim._studies.switching.switcher import Switcher

_SAME_STATE = 1e-9  # MW or MWh


@dataclass(frozen=True)
class Shared:
    """What the grids of a run have in common."""

    intervals: IntervalBuilder
    markets: Markets  # for the real-time horizon
    static: Sced  # It also solves the FACTS grid's stage one.
    recorder: Recorder


class SimulatedGrid:
    """A grid that is dispatched by the DC-OPF of its SCED, along its own ramp-limited path."""

    def __init__(self, grid: Grid, shared: Shared, sced: Sced) -> None:
        self.grid, self.shared, self.sced = grid, shared, sced
        self.state = shared.intervals.first_state(sced.devices)
        self.schedule: DayAheadSchedule | None = None
        system = shared.intervals.system
        has_ramp = np.isfinite(system.ramp_mw_per_min) & system.case.generators.in_service
        self._ramped = np.flatnonzero(has_ramp)
        self.carries_state = bool(len(self._ramped) or len(system.case.stores))

    def outcome(self, step: int, common: IntervalData, static: Outcome | None) -> Outcome:
        """`static` is the static grid's outcome, for every grid but that one.

        After a fast start this is called again, so only `advance` may move the grid's state on.
        """
        schedule, system = self.schedule, self.shared.intervals.system
        data = schedule.applied(common, system, step) if schedule else common
        if static:  # Where the static grid pays a penalty, every other grid may too.
            data = data.as_soft_as(static.dispatch.level)
        return Outcome(self.grid, step, self.dispatch(data, static), schedule)

    def dispatch(self, data: IntervalData, static: Outcome | None) -> Dispatch:
        return dcopf(self.sced, data, self.state)

    def starts_like(self, state: State) -> bool:
        """Whether this grid's ramps and stores start where they do in another grid's state."""
        if not self.carries_state or self.state.generator_mw is None or state.generator_mw is None:
            return True
        apart_mw = (self.state.generator_mw - state.generator_mw)[self._ramped]
        apart = np.append(apart_mw, self.state.energy_mwh - state.energy_mwh)
        return not (np.abs(apart) > _SAME_STATE).any()

    def has_problem_of(self, static: Dispatch, data: IntervalData) -> bool:
        """Whether nothing but the network sets this grid's interval apart from the static one's."""
        return data.has_schedule_of(static.data) and self.starts_like(static.state_before)

    def advance(self, outcome: Outcome) -> None:
        self.state = outcome.dispatch.next_state()

    def save(self) -> Saved:
        return {"state": self.state, "schedule": self.schedule, "limits": self.sced.binding_limits}

    def restore(self, saved: Saved) -> None:
        self.state = State(**saved["state"])
        self.schedule = saved["schedule"] and DayAheadSchedule.unpacked(saved["schedule"])
        self.sced.reset(saved["limits"])


class FactsGrid(SimulatedGrid):
    def __init__(self, grid: Grid, shared: Shared, devices: Devices | None = None) -> None:
        inputs = shared.intervals.inputs
        devices = inputs.devices if devices is None else devices
        families = CORRECTIVE if inputs.scenario.security.facts == "corrective" else PREVENTIVE
        super().__init__(grid, shared, Sced(shared.markets, devices, families))
        self._rule = SIGN_RULES[inputs.scenario.dispatch.signs]
        self.min_gain = inputs.scenario.facts.min_gain
        # Corrective security starts from the preventive answer, so that it never costs more.
        self._preventive = SimulatedGrid(grid, shared, Sced(shared.markets, devices))
        self._next_preventive_state = self.state

    def dispatch(self, data: IntervalData, static: Outcome | None) -> Dispatch:
        assert static
        if not len(self.sced.devices):
            return self.stage_one(data, static, self.shared.static)()
        self.shared.static.share_limits(self.sced)
        stage_one, preventive = self.stage_one(data, static, self.shared.static), None
        if self.sced.families is CORRECTIVE and has_variable_lodfs(self._preventive.sced, data):
            own, sced = self._preventive.state, self._preventive.sced
            start = replace(self.state, setpoints=own.setpoints, signs=own.signs)
            preventive = self.optimum(sced, data, start, Known(stage_one, own.signs))
            self._next_preventive_state = preventive.next_state()
        found = self.optimum(
            self.sced, data, self.state, Known(stage_one, self.state.signs, preventive)
        )
        found = self.unless_held(found)
        return (
            self.with_ties(found, static) if self.has_problem_of(static.dispatch, data) else found
        )

    def optimum(self, sced: Sced, data: IntervalData, state: State, known: Known) -> Dispatch:
        return facts_dispatch(sced, data, state, self._rule, known)

    def unless_held(self, found: Dispatch) -> Dispatch:
        return held_unless_it_pays(self.sced, found, self.min_gain)

    def with_ties(self, found: Dispatch, static: Outcome) -> Dispatch:
        """Where the devices gain nothing, the grid does as the static one."""
        steps_left = self.shared.intervals.inputs.timeline.steps - static.step
        found = static_if_idle(found, static.dispatch, steps_left)
        if not found.own and found.problem.has_losses and self._rule.may_reverse:
            found = static_if_cheaper(found, static.dispatch, self.min_gain)
        if found.own or not self.carries_state:
            return found
        return with_static_output(found, static.dispatch)

    def stage_one(self, data: IntervalData, static: Outcome, sced: Sced) -> Callable[[], Dispatch]:
        """The DC-OPF from this grid's own state. Often it is the static grid's dispatch."""
        if self.has_problem_of(static.dispatch, data):
            return lambda: static.dispatch
        return cache(partial(dcopf, sced, data, self.state, WarmStart.TWO_STAGE))

    def advance(self, outcome: Outcome) -> None:
        super().advance(outcome)
        self._preventive.state = self._next_preventive_state

    def save(self) -> Saved:
        return super().save() | {"preventive": self._preventive.save()}

    def restore(self, saved: Saved) -> None:
        super().restore(saved)
        self._preventive.restore(saved["preventive"])
        self._next_preventive_state = self._preventive.state


class IndependentFactsGrid(FactsGrid):
    """A further grid with devices. It has its own stage one, so the static grid is undisturbed."""

    def __init__(self, grid: Grid, shared: Shared, devices: Devices | None = None) -> None:
        super().__init__(grid, replace(shared, static=Sced(shared.markets)), devices)

    def save(self) -> Saved:
        return super().save() | {"stage_one": self.shared.static.binding_limits}

    def restore(self, saved: Saved) -> None:
        super().restore(saved)
        self.shared.static.reset(saved["stage_one"])


class NetworkVariantGrid(IndependentFactsGrid):
    """A variant with a network of its own, on which the static grid's dispatch may not hold."""

    def has_problem_of(self, static: Dispatch, data: IntervalData) -> bool:
        return False

    def dispatch(self, data: IntervalData, static: Outcome | None) -> Dispatch:
        found, changes = super().dispatch(data, static), self.shared.intervals.inputs.changes
        assert static and changes
        may_tie = self.carries_state and changes.has_static_units
        if may_tie and super().has_problem_of(static.dispatch, data):
            return with_static_output(found, static.dispatch)
        return found


class FreerGrid(SimulatedGrid):
    """A grid that can do all that the static grid can. Where it gains nothing, it does just so."""

    def dispatch(self, data: IntervalData, static: Outcome | None) -> Dispatch:
        assert static
        found = super().dispatch(data, static)
        if self.has_problem_of(static.dispatch, data) and static.dispatch.is_as_cheap_as(found):
            return static.dispatch
        return found


class SwitchingGrid(SimulatedGrid):
    """It opens lines, and starts each interval from those that were open in the last."""

    def __init__(self, grid: Grid, shared: Shared) -> None:
        super().__init__(grid, shared, Sced(shared.markets))
        settings = shared.intervals.inputs.scenario.compare.switching
        assert settings
        seconds = settings.time_limit.total_seconds()
        self._switcher = Switcher(shared.markets, settings.max_open, settings.gap, seconds)
        self._open: Ints = np.empty(0, dtype=int)

    def dispatch(self, data: IntervalData, static: Outcome | None) -> Dispatch:
        assert static
        began = time.perf_counter()
        found = self._switcher.switch(dcopf(self.sced, data, self.state), self._open)
        self._open, dispatch = found.open, found.dispatch
        if not len(found.open) and self.has_problem_of(static.dispatch, data):
            dispatch = static.dispatch
        cost = replace(static, dispatch=dispatch).cost
        self.shared.recorder.row(
            "switching",
            static.step,
            cost=cost,
            penalty=dispatch.penalty,
            bound=cost - (dispatch.objective - found.bound),
            gap=relative_gap(dispatch.objective, found.bound),
            status=found.status,
            open=" ".join(map(str, found.open + 1)),
            seconds=time.perf_counter() - began,
        )
        return dispatch

    def save(self) -> Saved:
        return super().save() | {"open": self._open, "limits": {}}

    def restore(self, saved: Saved) -> None:
        super().restore(saved)
        self._open = saved["open"]
        self._switcher.reset()
