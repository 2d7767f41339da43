"""The devices, and their set-points as the log replays them."""

import numpy as np
import pandas as pd

from marketsim._arrays import Bools, Floats
from marketsim._audit.findings import EXACT, MW, Findings, of
from marketsim._audit.stored import Rows, Unusable
from marketsim._data.devices import Devices
from marketsim._data.inputs import Inputs

_SETPOINT = 1e-7


def checked_devices(inputs: Inputs, table: pd.DataFrame, findings: Findings) -> Devices:
    """Those of devices.csv, which must be the listed ones or fit `facts.place`."""
    rows = Rows.of("devices", table)
    branch = rows.indices("branch", len(inputs.case.branches))
    if len(set(branch)) < len(branch):
        raise Unusable("devices.csv lists a branch twice")
    if place := inputs.scenario.facts.place:
        fewest = 0 if place.rule == "optimal" else place.count
        findings.within("devices", "the number of devices", len(branch), fewest, place.count, 0)
        allowed = inputs.case.branches.in_service[branch] & ~np.isin(branch + 1, place.exclude)
        findings.require("devices", allowed, of("no device may be placed on branch", branch))
        due = Devices.alike(branch, place)
    else:
        due = inputs.devices
    stated = {"branch": due.branch + 1, "kind": due.kind, "min": due.low, "max": due.high}
    for name, values in (stated | {"max_step": due.max_step}).items():
        same = np.array_equal(rows[name], values)
        findings.require("devices", same, f"devices.csv differs from the scenario in `{name}`")
    return due


def effect(devices: Devices, setpoint: Floats) -> tuple[Floats, Floats]:
    """The share by which each device changes its branch's reactance, and the radians it adds."""
    radians = np.where(devices.kind == "phase_shifter", np.radians(setpoint), setpoint)
    is_reactance = devices.kind == "reactance"
    return setpoint * is_reactance, radians * ~is_reactance


class Setpoints:
    def __init__(self, devices: Devices, findings: Findings) -> None:
        self._devices = devices
        self._findings = findings
        self.rows = pd.Index(devices.branch + 1)
        self.now = self.start = np.zeros(len(devices))  # They differ only after a jump at a seam.
        self._moves = np.zeros(len(devices), int)
        self._reversals = np.zeros(len(devices), int)
        self._clear_direction = np.zeros(len(devices))  # 0 after a flow too small to tell

    def advance(self, logged: Rows, device_works: Bools, branch_works: Bools) -> None:
        findings, devices, old = self._findings, self._devices, self.now
        branch = devices.branch
        moved = logged.indices("branch", self.rows)
        start, new = self.start, old.copy()
        self.now = self.start = new
        new[moved] = logged.by("branch", self.rows, "new")[moved]
        self._moves[moved] += 1
        name = of("the set-point on branch", branch)
        old_name = of("the old set-point on branch", branch[moved])
        findings.equal("set-points", old_name, logged["old"], old[moved], EXACT)
        findings.within("set-points", name, new, devices.low, devices.high, _SETPOINT)
        step = np.where(branch_works[branch], devices.max_step, 0)
        low, high = np.where(device_works[branch], [start - step, start + step], 0)
        findings.within("set-points", name, new, low, high, _SETPOINT)

    def check_corrective(self, logged: Rows, device_works: Bools) -> None:
        """After an outage a working device may go anywhere in its range."""
        if len(logged):
            devices, which = self._devices, logged.indices("branch", self.rows)
            low, high = (np.array([devices.low, devices.high]) * device_works[devices.branch])[
                :, which
            ]
            name = of("the post-outage set-point on branch", devices.branch[which])
            self._findings.within("set-points", name, logged["setpoint"], low, high, _SETPOINT)

    def check_flows(self, flow_mw: Floats, moves: Rows, reversals: Rows) -> None:
        findings, branch = self._findings, self._devices.branch
        flow = flow_mw[branch]
        for rule, logged in (("set-points", moves), ("reversals", reversals)):
            which = logged.indices("branch", self.rows)
            name = of(f"flow_mw in {logged.table}.csv for branch", branch[which])
            findings.equal(rule, name, logged["flow_mw"], flow[which])
        logged_reversal = np.isin(np.arange(len(flow)), reversals.indices("branch", self.rows))
        direction = np.sign(flow) * (np.abs(flow) > 100 * MW)
        turn = direction * self._clear_direction
        findings.require(
            "reversals",
            (turn == 0) | (logged_reversal == (turn < 0)),
            of("reversals.csv disagrees with the flow on branch", branch),
        )
        self._clear_direction = direction
        self._reversals += logged_reversal

    def check_counts(self, table: pd.DataFrame) -> None:
        for column, counted in (("moves", self._moves), ("reversals", self._reversals)):
            name = of(f"`{column}` in devices.csv for branch", self._devices.branch)
            self._findings.equal("totals", name, table[column].to_numpy(), counted, 0)
