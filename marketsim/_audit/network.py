"""One grid's branches: balance, flows and limits, before and after each contingency."""

from dataclasses import replace

import numpy as np
import pandas as pd

from marketsim._arrays import Bools, Floats
from marketsim._audit.contingency import Contingencies
from marketsim._audit.devices import effect
from marketsim._audit.findings import Findings, of
from marketsim._audit.powerflow import PowerFlow, Wires, added_up
from marketsim._audit.stored import Rows, Unusable
from marketsim._data.inputs import Inputs


class Layout:
    """The branches in service, which the grids of one network share."""

    def __init__(self, inputs: Inputs, works: Bools) -> None:
        case = inputs.case
        self.works = works
        self.wires = Wires.of(case, inputs.scenario.network.dc_model)
        self.in_service = case.branches.in_service & works
        self.nominal = PowerFlow(self.wires, self.in_service, np.zeros(len(works)))
        self.contingencies = None
        if len(inputs.contingencies):
            devices = inputs.devices.branch
            self.contingencies = Contingencies(self.nominal, inputs.contingencies, devices)


class Network:
    def __init__(self, inputs: Inputs, findings: Findings) -> None:
        self._inputs = inputs
        self._findings = findings
        self._branches = branches = inputs.case.branches
        self._rating_mw, self._emergency_mw = branches.rating_mw, branches.emergency_rating_mw

    def rerate(self, step: int, logged: Rows | None) -> None:
        """Take up this interval's ratings."""
        branches, series = self._branches, self._inputs.actual
        if not len(rated := series.rated):
            return
        self._rating_mw, self._emergency_mw = self._rating_mw.copy(), self._emergency_mw.copy()
        self._rating_mw[rated] = self._emergency_mw[rated] = series.rating_mw[step]
        had_one = rated[np.isfinite(branches.rating_mw[rated])]
        self._emergency_mw[had_one] *= (
            branches.emergency_rating_mw[had_one] / branches.rating_mw[had_one]
        )
        if logged is not None:
            found = logged.by("branch", pd.Index(rated + 1), "rating_mw", needed=True)
            name = of("the logged rating of branch", rated)
            self._findings.equal("branch limits", name, found, self._rating_mw[rated])

    def power_flow(self, layout: Layout, setpoint: Floats) -> PowerFlow:
        if not setpoint.any():
            return layout.nominal
        devices, count = self._inputs.devices, len(self._branches)
        change, shift = (added_up(e, devices.branch, count) for e in effect(devices, setpoint))
        wires = replace(layout.wires, shift_rad=layout.wires.shift_rad + shift)
        return PowerFlow(wires, layout.in_service, change)

    def flows(self, layout: Layout, grid: PowerFlow, injection_mw: Floats) -> tuple[Floats, Floats]:
        """Each branch's flow, and its overload, which is negative within the limits.

        Every island must balance.
        """
        branches, numbers = self._branches, self._inputs.case.buses.number
        self._findings.equal(
            "balance",
            lambda island: f"the net MW into the island of bus {numbers[grid.first_bus[island]]}",
            grid.imbalance_mw(injection_mw),
            0,
        )
        flow = grid.flows(injection_mw)
        angle = grid.rad_per_mw * flow + grid.wires.shift_rad
        too_wide = np.maximum(angle - branches.max_angle_rad, branches.min_angle_rad - angle)
        nominal = np.abs(layout.nominal.rad_per_mw)
        too_wide_mw = np.full(len(flow), -np.inf)
        np.divide(too_wide, nominal, out=too_wide_mw, where=nominal > 0)
        return flow, np.maximum(np.abs(flow) - self._rating_mw, too_wide_mw)

    def worst_after_outages(
        self, layout: Layout, setpoint: Floats, injection_mw: Floats, binding: Rows, moves: Rows
    ) -> Floats:
        """Each branch's worst overload. `moves` are the set-points after some of the outages."""
        contingencies, limit = layout.contingencies, self._emergency_mw
        if contingencies is None:
            return np.zeros(len(limit))
        devices = self._inputs.devices
        corrected = {
            outage: contingencies.flows(injection_mw, *effect(devices, after), outage)
            for outage, after in self._corrections(contingencies, setpoint, moves).items()
        }
        logged_outage = binding.indices("outage", len(limit))
        logged_branch = binding.indices("branch", len(limit))
        due = np.full(len(binding), np.nan)
        highest = np.zeros(len(limit))
        special = np.zeros(len(limit), dtype=bool)
        special[[*logged_outage, *corrected]] = True
        for outages, flows in contingencies.all_flows(injection_mw, *effect(devices, setpoint)):
            for row in np.flatnonzero(special[outages]):
                flows[row] = corrected.get(outages[row], flows[row])
                its = logged_outage == outages[row]
                due[its] = flows[row, logged_branch[its]]
            np.maximum(highest, np.abs(flows, out=flows).max(axis=0), out=highest)

        limits = limit[logged_branch]
        for column, expected in (
            ("flow_mw", due),
            ("limit_mw", limits),
            ("overload_mw", (np.abs(due) - limits).clip(min=0)),
        ):
            name = of(f"{column} in contingencies.csv for branch", logged_branch)
            self._findings.equal("contingencies", name, binding[column], expected)
        return (highest - limit).clip(min=0)

    def _corrections(
        self, contingencies: Contingencies, setpoint: Floats, moves: Rows
    ) -> dict[int, Floats]:
        devices = self._inputs.devices
        found: dict[int, Floats] = {}
        outage = moves.indices("outage", len(self._branches))
        device = moves.indices("branch", pd.Index(devices.branch + 1))
        if not np.isin(outage, contingencies.outages).all():
            raise Unusable("contingency_setpoints.csv names an outage that is not a contingency")
        for one, which, value in zip(outage, device, moves["setpoint"], strict=True):
            found.setdefault(int(one), setpoint.copy())[which] = value
        return found
