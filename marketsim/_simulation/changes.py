"""The logs of changes, which a reader replays, and each device's record over the run."""

from dataclasses import dataclass

import numpy as np

from marketsim._arrays import Bools, Floats, Ints
from marketsim._data.inputs import Inputs
from marketsim._formulation.device_rows import NO_FLOW_MW
from marketsim._simulation.clock import Saved
from marketsim._simulation.outcome import ClearedInterval, Outcome
from marketsim._simulation.recorder import Recorder


@dataclass(frozen=True)
class Status:
    """The devices and the units in one interval."""

    setpoints: Floats
    flow_mw: Floats
    on: dict[str, Bools]  # by grid, where there is a commitment

    @staticmethod
    def of(interval: ClearedInterval) -> "Status":
        dispatch = interval.facts.dispatch.with_devices
        flow_mw = interval.facts.dispatch.flow_mw[0, dispatch.devices.branch]
        on = {
            each.grid.name: each.schedule.commitment.on[each.step - each.schedule.first_step]
            for each in interval.detailed
            if each.schedule and each.schedule.commitment
        }
        return Status(dispatch.setpoints[0], flow_mw, on)


@dataclass
class DeviceRecord:
    moves: Ints
    reversals: Ints
    steps_at_end: Ints  # at the lowest set-point, and at the highest
    range_value: Floats  # likewise, in $/h summed over the steps


class Changes:
    def __init__(self, inputs: Inputs, recorder: Recorder) -> None:
        self._devices, self._hours, self._recorder = inputs.devices, inputs.timeline.hours, recorder
        self._ends = np.array([inputs.devices.low, inputs.devices.high])
        moves, reversals = np.zeros((2, len(inputs.devices)), dtype=int)
        at_end, value = np.zeros(self._ends.shape, dtype=int), np.zeros(self._ends.shape)
        self._record = DeviceRecord(moves, reversals, at_end, value)
        self._last = Status(np.zeros(len(moves)), np.zeros(len(moves)), {})

    def log(self, step: int, now: Status) -> dict[str, int]:
        """Log what has changed, and return the counts for intervals.csv."""
        last, branch, row = self._last, self._devices.branch + 1, self._recorder.row
        self.follow(now)
        moved = (last.setpoints != now.setpoints).nonzero()[0]
        reversed_ = (last.flow_mw * self._last.flow_mw < 0).nonzero()[0]
        for d in moved.tolist():
            move = {"old": float(last.setpoints[d]), "new": float(now.setpoints[d])}
            row("setpoints", step, branch=int(branch[d]), **move, flow_mw=float(now.flow_mw[d]))
        for d in reversed_.tolist():
            row("reversals", step, branch=int(branch[d]), flow_mw=float(now.flow_mw[d]))
        for grid, on in now.on.items():
            for unit in np.flatnonzero(on != last.on.get(grid, True)).tolist():
                row("commitment", step, grid=grid, generator=unit + 1, on=bool(on[unit]))
        self._record.moves[moved] += 1
        self._record.reversals[reversed_] += 1
        return {"setpoint_changes": len(moved), "reversals": len(reversed_)}

    def follow(self, now: Status) -> None:
        """Go on from this status. A device keeps its last flow that was not zero."""
        flow_mw = np.where(np.abs(now.flow_mw) > NO_FLOW_MW, now.flow_mw, self._last.flow_mw)
        self._last = Status(now.setpoints, flow_mw, now.on)

    def add_to_record(self, outcome: Outcome) -> None:
        dispatch, branch = outcome.dispatch.with_devices, self._devices.branch
        if len(branch):
            works = dispatch.data.device_in_service[branch]
            self._record.steps_at_end += (dispatch.setpoints[0] == self._ends) & works
            self._record.range_value += dispatch.range_value()

    def publish_totals(self) -> None:
        record = self._record
        hours, value = record.steps_at_end * self._hours, record.range_value * self._hours
        columns = {"moves": record.moves.copy(), "reversals": record.reversals.copy()}
        columns |= {"hours_at_min": hours[0], "hours_at_max": hours[1]}
        columns |= {"value_of_min": value[0], "value_of_max": value[1]}
        self._recorder.whole("devices", columns)

    def save(self) -> Saved:
        return {"last": self._last, "sums": self._record}

    def restore(self, saved: Saved) -> None:
        self._last, self._record = Status(**saved["last"]), DeviceRecord(**saved["sums"])
