"""The FACTS grid under a user's own sign rule or controller."""

import reprlib
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np
import pandas as pd

from marketsim._arrays import Bools, Floats, Ints
from marketsim._data.grids import Grid
from marketsim._data.user_code import Now, Rule
from marketsim._errors import IntervalError, RunError
from marketsim._formulation.device_kinds import reactance_per_setpoint
from marketsim._formulation.device_rows import signs_of
from marketsim._formulation.interval import IntervalData, State
from marketsim._methods.facts import at_held_setpoints, facts_dispatch
from marketsim._methods.guesses import Known
from marketsim._methods.min_gain import held_unless_it_pays
from marketsim._methods.sign_rules import AS_GIVEN, SIGN_RULES
from marketsim._methods.ties import with_static_output
from marketsim._sced.dispatch import Dispatch
from marketsim._sced.problem import Problem
from marketsim._sced.sced import Sced
from marketsim._simulation.clock import Saved
from marketsim._simulation.grids import FactsGrid, Shared
from marketsim._simulation.outcome import Outcome

_ROUNDING = 1e-9  # of a set-point


class _UserGrid(FactsGrid, ABC):
    keyword: str  # under which the function was given

    def __init__(self, grid: Grid, shared: Shared, function: Rule) -> None:
        super().__init__(grid, shared)
        self._function, self._devices = function, self.sced.devices
        self._last: Saved = {}

    def dispatch(self, data: IntervalData, static: Outcome | None) -> Dispatch:
        assert static
        if len(self._devices):
            branch = self._devices.branch
            works = data.device_in_service[branch] & data.topology.in_service[branch]
            # The function may change the arrays that it is given, so the check gets new ones.
            self._take(self._answer(self._now(data, static)), self._now(data, static), works)
        return super().dispatch(data, static)

    @abstractmethod
    def _take(self, answer: Floats, now: Now, works: Bools) -> None:
        """Check the answer, and keep it for this interval. Only working devices heed it."""

    def _now(self, data: IntervalData, static: Outcome) -> Now:
        devices, last = self._devices, self.state.setpoints
        static_mw = static.dispatch.flow_mw[0, devices.branch]
        reach = np.where(data.topology.in_service[devices.branch], devices.max_step, 0)
        in_service = data.device_in_service[devices.branch]
        return Now(
            time=self.shared.intervals.inputs.timeline.local(static.step),
            load_mw=float(data.load_mw[0].sum()),
            branches=devices.branch + 1,
            setpoints=last.copy(),
            directions=self._last.get("directions", signs_of(static_mw, 1)).copy(),
            flow_mw=self._last.get("flow_mw", static_mw).copy(),
            static_flow_mw=static_mw,
            lowest=np.where(in_service, np.maximum(devices.low, last - reach), 0),
            highest=np.where(in_service, np.minimum(devices.high, last + reach), 0),
        )

    def _answer(self, now: Now) -> Floats:
        try:
            returned = self._function(now)
        except Exception as error:
            raise IntervalError(f"{self.keyword} raised {type(error).__name__}: {error}") from error
        rows = self._devices.branch + 1
        if isinstance(returned, pd.Series) and set(returned.index) == set(rows):
            returned = returned.loc[rows]
        try:
            answer = np.asarray(returned)
            is_numbers = answer.dtype.kind in "iuf"
        except (TypeError, ValueError):
            is_numbers = False
        if not is_numbers or answer.shape != rows.shape:
            what = f"the shape {answer.shape}" if is_numbers else reprlib.repr(returned)
            raise IntervalError(
                f"{self.keyword} returned {what}, but must return one number for each device: "
                f"the shape {rows.shape}"
            )
        return answer.astype(float)

    def _refuse(self, is_wrong: Bools, answer: Floats, expected: list[str]) -> None:
        for device in np.flatnonzero(is_wrong):
            raise IntervalError(
                f"{self.keyword} returned {answer[device]:.10g} for the device on branch "
                f"{self._devices.branch[device] + 1}, but {expected[device]}"
            )

    def advance(self, outcome: Outcome) -> None:
        super().advance(outcome)
        flow_mw = outcome.dispatch.flow_mw[0, self._devices.branch]
        signs = outcome.dispatch.with_devices.signs[0]
        before = np.where(signs == 0, self._last.get("directions", 1), signs)
        self._last = {"flow_mw": flow_mw, "directions": signs_of(flow_mw, before)}

    def save(self) -> Saved:
        return super().save() | {"last": self._last}

    def restore(self, saved: Saved) -> None:
        super().restore(saved)
        self._last = saved["last"]


class GivenSignsGrid(_UserGrid):
    """The LP takes the user's directions, and nothing repairs them."""

    keyword = "signs"

    def _take(self, answer: Floats, now: Now, works: Bools) -> None:
        self._refuse(
            works & (np.abs(answer) != 1), answer, ["a direction is +1 or -1"] * len(answer)
        )
        has_direction = works & (reactance_per_setpoint(self._devices) != 0)
        self._given: Ints = np.where(has_direction, answer, 0).astype(int)

    def optimum(self, sced: Sced, data: IntervalData, state: State, known: Known) -> Dispatch:
        """Directions are impossible if they break a limit that other directions would keep."""
        cause = None
        try:
            found = facts_dispatch(sced, data, state, AS_GIVEN, replace(known, given=self._given))
        except RunError as error:
            found, cause = None, error
        is_a_starting_point = sced is not self.sced
        if found and (is_a_starting_point or found.level == sced.levels(data)[0]):
            return replace(found, sign_source="user")
        free = facts_dispatch(sced.fresh(sced.families), data, state, SIGN_RULES["warm"], known)
        if found and found.level <= free.level:
            return replace(found, sign_source="user")
        if is_a_starting_point:
            return free
        raise IntervalError(
            f"signs returned {reprlib.repr(self._given.tolist())}, but no dispatch was found that "
            "has these directions and keeps the limits"
        ) from cause

    def unless_held(self, found: Dispatch) -> Dispatch:
        return held_unless_it_pays(self.sced, found, self.min_gain, self._given)

    def with_ties(self, found: Dispatch, static: Outcome) -> Dispatch:
        static_signs = signs_of(static.dispatch.flow_mw[0, self._devices.branch], 0)
        is_against = (static_signs * self._given < 0).any()
        return found if is_against else super().with_ties(found, static)


class ControlledGrid(_UserGrid):
    """The user sets the devices, and the market clears around them."""

    keyword = "controller"

    def __init__(self, grid: Grid, shared: Shared, function: Rule) -> None:
        super().__init__(grid, shared, function)
        self.min_gain = 0.0  # It would overrule the controller, and blunt its MILP check.

    def _take(self, answer: Floats, now: Now, works: Bools) -> None:
        is_within = (answer >= now.lowest - _ROUNDING) & (answer <= now.highest + _ROUNDING)
        ends = zip(now.lowest, now.highest, strict=True)
        expected = [f"its set-point must be from {low:g} to {high:g}" for low, high in ends]
        self._refuse(works & ~is_within, answer, expected)
        self._setpoints = np.where(works, answer, now.setpoints).clip(now.lowest, now.highest) + 0.0

    def optimum(self, sced: Sced, data: IntervalData, state: State, known: Known) -> Dispatch:
        def solve(problem: Problem) -> Dispatch | None:
            held = replace(problem, instance=replace(problem.instance, held_at=self._setpoints))
            return at_held_setpoints(held, known, "controller")

        return sced.dispatch(data, state, solve)

    def with_ties(self, found: Dispatch, static: Outcome) -> Dispatch:
        """The static grid's dispatch has nominal set-points, so it stands only for those."""
        if not found.all_setpoints.any():
            return super().with_ties(found, static)
        return with_static_output(found, static.dispatch) if self.carries_state else found
