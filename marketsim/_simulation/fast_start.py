"""Quick units start in real time when the day-ahead commitment turns out too small."""

from dataclasses import replace

import numpy as np

from marketsim._arrays import Bools, Floats, Ints
from marketsim._formulation.commitment import whole_periods
from marketsim._formulation.reserves import reserve_offers
from marketsim._sced.dispatch import Dispatch
from marketsim._simulation.grids import SimulatedGrid
from marketsim._simulation.outcome import Outcome
from marketsim._simulation.schedule import CommitmentSchedule
from marketsim._simulation.state import SimulationState


class FastStart:
    """Grids that share a commitment share these starts too, whichever of them was short."""

    def __init__(self, simulation: SimulationState) -> None:
        self._simulation, horizon = simulation, simulation.horizon
        self._units = units = simulation.inputs.case.generators
        longest = simulation.inputs.scenario.commitment.fast_start
        assert longest is not None
        self._is_quick = units.min_up_hours <= longest.total_seconds() / 3600
        self._min_up = whole_periods(units.min_up_hours, horizon.hours)
        self._min_down = whole_periods(units.min_down_hours, horizon.hours)
        self._first_mw = np.minimum(units.max_mw, units.min_mw + horizon.ramp_mw)
        run_hours = np.maximum(units.min_up_hours, 1)
        running_cost = units.costs.rate(self._first_mw, units.in_service) * run_hours
        self._cost = units.costs.startup + running_cost + units.costs.shutdown

    def start_units(self, outcomes: list[Outcome]) -> bool:
        """Add starts to the grids' schedules, and say whether there were any."""
        of_grid, started = {outcome.grid: outcome for outcome in outcomes}, False
        for grids in self._simulation.commitments:
            own = (of_grid[each.grid] for each in grids)
            started |= self._start(max(own, key=lambda each: _missing_mw(each.dispatch)), grids)
        return started

    def _start(self, neediest: Outcome, grids: list[SimulatedGrid]) -> bool:
        if not _missing_mw(neediest.dispatch):
            return False
        assert neediest.schedule and neediest.schedule.commitment
        commitment = neediest.schedule.commitment
        period = neediest.step - neediest.schedule.first_step
        chosen = self._worth_starting(neediest.dispatch, self._may_start(commitment, period))
        if not len(chosen):
            return False
        on, was_on = commitment.on.copy(), commitment.was_on
        for unit in chosen:
            end = period + self._min_up[unit]
            planned = np.flatnonzero(on[end : end + self._min_down[unit], unit])
            on[period : end + (planned[0] if len(planned) else 0), unit] = True
        if not neediest.step:  # A run may begin from any state for free.
            on[:period] = was_on = on[period]
        commitment = replace(commitment, on=on, was_on=was_on)
        for each in grids:
            assert each.schedule
            each.schedule = replace(each.schedule, commitment=commitment)
        return True

    def _may_start(self, commitment: CommitmentSchedule, period: int) -> Bools:
        was_on, hours = commitment.history(period)
        rested = was_on | (hours >= self._units.min_down_hours - 1e-9)
        return self._is_quick & self._simulation.service.generator & ~commitment.on[period] & rested

    def _worth_starting(self, dispatch: Dispatch, may_start: Bools) -> Ints:
        """The units whose shortest run one hour at these prices would pay for, the best first."""
        product, unit = reserve_offers(dispatch.system)
        is_up = np.array([each.up for each in dispatch.system.reserves], dtype=bool)
        price: Floats = np.nan_to_num(dispatch.prices()[0][self._units.bus])
        np.maximum.at(price, unit, (dispatch.reserve_price[0] * is_up)[product])
        earnings = price * self._first_mw
        units = np.flatnonzero(may_start & (earnings > np.maximum(self._cost, 0)))
        units = units[np.argsort(self._cost[units] / earnings[units], kind="stable")]
        enough = np.searchsorted(np.cumsum(self._first_mw[units]), _missing_mw(dispatch))
        return units[: enough + 1]


def _missing_mw(dispatch: Dispatch) -> float:
    return sum(v.mw for v in dispatch.violations if v.kind not in ("surplus", "contingency"))
