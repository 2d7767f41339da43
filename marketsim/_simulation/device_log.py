"""Set-point changes, flow reversals, and each device's record over the run."""

import numpy as np

from marketsim._data.inputs import Inputs
from marketsim._sced.network.gates import NO_FLOW_MW
from marketsim._simulation.clock import Activity, Clock, Phase, Process, Saved
from marketsim._simulation.packing import pack, unpack
from marketsim._simulation.recorder import Column
from marketsim._simulation.world import World

Record = dict[str, np.ndarray]


class DeviceLog(Process):
    def __init__(self, world: World) -> None:
        self._world, self._devices = world, world.inputs.devices
        self._ends = np.array([self._devices.low, self._devices.high])
        self._record = _empty_record(len(self._devices))

    def run(self, clock: Clock) -> Activity:
        for step in clock.steps():
            yield clock.until(step, Phase.COMPARE)
            self._log(step)

    def _log(self, step: int) -> None:
        world, record, branch = self._world, self._record, self._devices.branch
        dispatch, recorder = world.facts.dispatch, world.recorder
        if not len(branch):
            world.interval.update(setpoint_changes=0, reversals=0)
            return
        old, new, flow_mw = (
            dispatch.start.setpoints,
            dispatch.setpoints[0],
            dispatch.flow_mw[0, branch],
        )
        direction = np.sign(flow_mw) * (np.abs(flow_mw) > NO_FLOW_MW)
        moved = (old != new).nonzero()[0].tolist()
        reversed_ = (direction * record["direction"] < 0).nonzero()[0].tolist()
        for d in moved:
            recorder.row(
                "setpoints",
                step,
                branch=int(branch[d]) + 1,
                old=float(old[d]),
                new=float(new[d]),
                flow_mw=float(flow_mw[d]),
            )
        for d in reversed_:
            recorder.row("reversals", step, branch=int(branch[d]) + 1, flow_mw=float(flow_mw[d]))
        world.interval.update(setpoint_changes=len(moved), reversals=len(reversed_))
        record["direction"] = np.where(direction, direction, record["direction"])
        record["moves"][moved] += 1
        record["reversals"][reversed_] += 1
        record["steps_at_end"] += (new == self._ends) & dispatch.outlook.device_in_service
        record["value"] += dispatch.range_value

    def save(self) -> Saved:
        self._world.recorder.whole("devices", device_table(self._world.inputs, self._record))
        return pack(self._record)

    def restore(self, saved: Saved) -> None:
        self._record = unpack(saved)


def device_table(inputs: Inputs, record: Record | None = None) -> dict[str, Column]:
    """devices.csv; without a record, as it stands before the first interval."""
    devices, number, branches = inputs.devices, inputs.case.buses.number, inputs.case.branches
    record = record or _empty_record(len(devices))
    at_end, value = (record[name] * inputs.timeline.hours for name in ("steps_at_end", "value"))
    return {
        "branch": devices.branch + 1,
        "from_bus": number[branches.from_bus[devices.branch]],
        "to_bus": number[branches.to_bus[devices.branch]],
        "min": devices.low,
        "max": devices.high,
        "max_step": devices.max_step,
        "moves": record["moves"].copy(),
        "reversals": record["reversals"].copy(),
        "hours_at_min": at_end[0],
        "hours_at_max": at_end[1],
        "value_of_min": value[0],
        "value_of_max": value[1],
    }


def _empty_record(devices: int) -> Record:
    return {
        "direction": np.zeros(devices),  # of the last flow that was not zero
        "moves": np.zeros(devices, dtype=int),
        "reversals": np.zeros(devices, dtype=int),
        "steps_at_end": np.zeros((2, devices), dtype=int),
        "value": np.zeros((2, devices)),
    }
