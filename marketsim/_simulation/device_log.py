"""Set-point changes, flow reversals, and each device's record over the run."""

from dataclasses import dataclass

import numpy as np

from marketsim._arrays import Floats, Ints
from marketsim._data.inputs import Inputs
from marketsim._formulation.device_rows import signs_of
from marketsim._simulation.outcome import Outcome
from marketsim._simulation.recorder import Recorder


@dataclass
class DeviceRecord:
    last_sign: Ints  # of the last flow that was not zero
    moves: Ints
    reversals: Ints
    steps_at_end: Ints  # at the lowest set-point, and at the highest
    range_value: Floats  # likewise, in $/h summed over the steps


class DeviceLog:
    def __init__(self, inputs: Inputs, recorder: Recorder) -> None:
        self._devices, self._hours, self._recorder = inputs.devices, inputs.timeline.hours, recorder
        self._ends = np.array([inputs.devices.low, inputs.devices.high])
        sign, moves, reversals = np.zeros((3, len(inputs.devices)), dtype=int)
        at_end, value = np.zeros(self._ends.shape, dtype=int), np.zeros(self._ends.shape)
        self.record = DeviceRecord(sign, moves, reversals, at_end, value)

    def log(self, outcome: Outcome) -> tuple[int, int]:
        """Log the FACTS grid's interval. Return its counts of set-point changes and reversals."""
        dispatch, record, branch = outcome.dispatch.with_devices, self.record, self._devices.branch
        if not len(branch):
            return 0, 0
        old, new = dispatch.state_before.setpoints, dispatch.setpoints[0]
        flow_mw = outcome.dispatch.flow_mw[0, branch]
        sign = signs_of(flow_mw, without_flow=record.last_sign)
        moved, reversed_ = (old != new).nonzero()[0], (sign * record.last_sign < 0).nonzero()[0]
        for d in moved.tolist():
            row = {"old": float(old[d]), "new": float(new[d]), "flow_mw": float(flow_mw[d])}
            self._recorder.row("setpoints", outcome.step, branch=int(branch[d]) + 1, **row)
        for d in reversed_.tolist():
            row = {"flow_mw": float(flow_mw[d])}
            self._recorder.row("reversals", outcome.step, branch=int(branch[d]) + 1, **row)
        record.last_sign = sign
        record.moves[moved] += 1
        record.reversals[reversed_] += 1
        record.steps_at_end += (new == self._ends) & dispatch.data.device_in_service[branch]
        record.range_value += dispatch.range_value()
        return len(moved), len(reversed_)

    def publish_totals(self) -> None:
        record = self.record
        hours, value = record.steps_at_end * self._hours, record.range_value * self._hours
        columns = {"moves": record.moves.copy(), "reversals": record.reversals.copy()}
        columns |= {"hours_at_min": hours[0], "hours_at_max": hours[1]}
        columns |= {"value_of_min": value[0], "value_of_max": value[1]}
        self._recorder.whole("devices", columns)
