"""No load is shed while a running unit could give more, or a store charges."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from marketsim._arrays import Bools, Floats, Ints
from marketsim._audit.findings import MW, Findings, of
from marketsim._audit.stored import steps_of
from marketsim._audit.units import Output, cost_rate
from marketsim._data.inputs import Inputs

_RULE = "shedding"
_TRIAL_MW = 0.01


@dataclass(frozen=True)
class Reach:
    """What tells whether power at a bus can get to the load that is shed."""

    island: Ints
    is_congested: bool  # or it has losses
    lmp: Floats | None


class Shedding:
    def __init__(self, inputs: Inputs, commitment: pd.DataFrame | None, findings: Findings) -> None:
        """`commitment` has this grid's rows of commitment.csv."""
        self._inputs, self._findings = inputs, findings
        self._stop_step = self._stop_unit = np.empty(0, dtype=int)
        if commitment is not None and len(stops := commitment[~commitment["on"]]):
            self._stop_step = steps_of(stops, "commitment", inputs.timeline)
            self._stop_unit = stops["generator"].to_numpy() - 1

    def check(
        self,
        step: int,
        shortage_mw: Floats,
        reach: Reach,
        output: Output,
        ramp_mw: Floats,
        up_reserve_mw: Floats,
        charge_mw: Floats,
    ) -> None:
        inputs, units = self._inputs, self._inputs.case.generators
        price = inputs.scenario.dispatch.penalties.shortage
        helps = self._helps(shortage_mw > MW, reach, price)
        to_stop_mw = units.min_mw + ramp_mw * self._steps_to_stop(step)
        room_mw = np.minimum(output.high_mw, to_stop_mw) - output.mw - up_reserve_mw
        trial_cost = cost_rate(units.costs, output.mw + _TRIAL_MW) - output.running_cost
        is_cheaper = trial_cost < 0.99 * price * _TRIAL_MW
        could = output.running & helps[units.bus] & is_cheaper & (room_mw > _TRIAL_MW)
        could[inputs.constraints.output.indices] = False  # A user's constraint may hold it back.
        charges = helps[inputs.case.stores.bus] & (charge_mw > MW)
        if inputs.lookahead_steps:  # A later interval may then be the reason.
            could, charges = could & np.isinf(ramp_mw), charges[:0]
        require = self._findings.require
        require(_RULE, ~could, of("load is shed, but more could come from generator"))
        require(_RULE, ~charges, of("load is shed during a charge of storage unit"))

    def _helps(self, is_short: Bools, reach: Reach, price: float) -> Bools:
        """The buses at which one more MW is sure to save the price of shortage."""
        helps = is_short if reach.is_congested else np.isin(reach.island, reach.island[is_short])
        return helps if reach.lmp is None else helps | (reach.lmp >= price)

    def _steps_to_stop(self, step: int) -> Floats:
        """The soonest stop that a unit may be coming down for.

        One that was planned for after midnight, or after the run, need not be in the log.
        """
        timeline, end = self._inputs.timeline, step + 1
        while end < timeline.steps and timeline.local(end).date() == timeline.local(step).date():
            end += 1
        stop = np.where(self._inputs.committable, end, np.inf)
        to_come = (self._stop_step > step) & (self._stop_unit < len(stop))
        np.minimum.at(stop, self._stop_unit[to_come], self._stop_step[to_come])
        return stop - step
