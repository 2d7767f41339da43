"""One grid's generators: commitment, limits, ramps and cost."""

from dataclasses import dataclass

import numpy as np

from marketsim._arrays import Bools, Floats
from marketsim._audit.findings import Findings, of
from marketsim._audit.stored import Rows
from marketsim._data.case import Costs
from marketsim._data.inputs import Inputs


@dataclass(frozen=True)
class Output:
    """What the units did in one interval, and what they could have done."""

    mw: Floats
    running: Bools
    min_mw: Floats  # these two by capacity and availability
    max_mw: Floats
    low_mw: Floats  # these two by the ramps as well
    high_mw: Floats
    running_cost: Floats  # $/h
    start_stop_cost: Floats  # $, for starting or stopping
    curtailed_mw: Floats
    co2_t: Floats


def cost_rate(costs: Costs, mw: Floats) -> Floats:
    rate = costs.no_load + costs.linear * mw + costs.quadratic * mw**2
    beyond = np.clip(mw[costs.kink_generator] - costs.kink_mw, 0, None)
    np.add.at(rate, costs.kink_generator, beyond * costs.kink_step)
    return rate


def _start_cost(costs: Costs, unit: int, hours_off: float) -> float:
    """That of the coldest stage which this time off has reached."""
    stages = zip(costs.startup_hours[:, unit], costs.startup[:, unit], strict=True)
    return [cost for after, cost in stages if after < np.inf and after <= hours_off + 1e-9][-1]


class Units:
    def __init__(self, inputs: Inputs, findings: Findings) -> None:
        self._inputs = inputs
        self._findings = findings
        self._units = units = inputs.case.generators
        self._variable = np.isin(np.arange(len(units)), inputs.actual.variable)
        ramp = units.ramp_mw_per_min * 60 * inputs.timeline.hours
        self.ramp_mw = np.where(self._variable | (not inputs.scenario.dispatch.ramps), np.inf, ramp)
        self.on = self._start = units.in_service.copy()  # They differ only after a jump at a seam.
        given, hours = inputs.initial_status, inputs.timeline.hours
        self._given, self._was_off = given.is_given, given.hours < 0
        self._switched_at = np.where(given.is_given, -np.abs(given.hours) / hours, -np.inf)
        self.last_mw, self._was_running = given.mw, given.hours > 0
        self.was_ever_out = np.zeros(len(units), dtype=bool)
        self.sums = {name: np.zeros(len(units)) for name in ("energy_mwh", "curtailed_mwh", "cost")}

    def hours_on(self, step: int) -> Floats:
        """For how long each unit has been on or, if negative, off."""
        return (step - self._switched_at) * self._inputs.timeline.hours * np.where(self.on, 1, -1)

    def jump_to(self, step: int, hours_on: Floats) -> None:
        self._start = hours_on > 0
        self._switched_at = step - np.abs(hours_on) / self._inputs.timeline.hours
        self._was_running = self._was_running & self._start

    def advance(self, step: int, works: Bools, dispatch: Rows, commitment: Rows) -> Output:
        findings, units = self._findings, self._units
        hours_in_status = (step - self._switched_at) * self._inputs.timeline.hours
        starts, stops = self._follow(step, commitment, works, hours_in_status)
        self.was_ever_out |= ~works
        running = self.on & works & units.in_service
        mw = dispatch.by("generator", len(units), "mw", needed=units.in_service)

        series = self._inputs.actual
        least, most = units.min_mw.copy(), units.max_mw.copy()
        most[series.variable] = series.available_mw[step]
        least[series.variable] = series.available_mw[step] * series.must_take
        least, most = least * running, most * running

        # An output before the run that is not given sets no limit.
        last_mw = np.nan_to_num(self.last_mw)
        ramp = np.where(running & ~np.isnan(self.last_mw), self.ramp_mw, np.inf)
        # A unit that is back from an outage comes as near to its range as its ramp allows.
        low = np.where(starts, least, np.clip(least, last_mw - ramp, last_mw + ramp))
        high = np.clip(most, last_mw - ramp, last_mw + ramp)
        high = np.where(starts, np.minimum(most, least + ramp), high)
        limits = (np.minimum(least, low), np.maximum(most, high))
        findings.within("ramps", of("the output of generator"), mw, low, high)
        if (
            stopped := np.flatnonzero(stops & works & self._was_running & ~np.isnan(self.last_mw))
        ).size:
            highest = (units.min_mw + self.ramp_mw)[stopped]
            name = of("the last output before the stop of generator", stopped)
            findings.within("ramps", name, last_mw[stopped], -np.inf, highest)
        switching = stops * units.costs.shutdown  # These are paid even during an outage.
        hours = self._inputs.timeline.hours
        co2_t = cost_rate(units.co2_t_per_h, mw) * running * hours
        for unit in np.flatnonzero(starts).tolist():
            co2_t[unit] += _start_cost(units.co2_t_per_h, unit, hours_in_status[unit])
            switching[unit] = _start_cost(units.costs, unit, hours_in_status[unit])
        findings.within("generator limits", of("the output of generator"), mw, *limits)

        curtailed = (most - mw) * self._variable
        cost = cost_rate(units.costs, mw) * running
        self.sums["energy_mwh"] += mw * hours
        self.sums["curtailed_mwh"] += curtailed * hours
        self.sums["cost"] += cost * hours + switching
        self.last_mw, self._was_running = mw, running
        return Output(mw, running, least, most, low, high, cost, switching, curtailed, co2_t)

    def _follow(self, step: int, logged: Rows, works: Bools, hours: Floats) -> tuple[Bools, Bools]:
        """Apply the log's switches, and return the starts and the stops."""
        findings, units, last_logged, was_on = self._findings, self._units, self.on, self._start
        if step and not len(logged) and was_on is last_logged:
            return np.zeros_like(was_on), np.zeros_like(was_on)
        which = logged.indices("generator", len(units))
        on = logged.by("generator", len(units), "on")[which] > 0
        stays_on = (units.must_run | self._variable) & units.in_service & works
        allowed = np.where(on, units.in_service[which], ~stays_on[which])
        self.on = self._start = last_logged.copy()
        self.on[which] = on
        if step:
            name = of("commitment.csv repeats the state of generator", which)
            findings.require("commitment", on != last_logged[which], name)
        else:  # The log lists the units that are off. Only a given status makes that a switch.
            was_on = np.where(self._given, ~self._was_off, self.on)
        if len(switched := np.flatnonzero(self.on != was_on)):
            min_up = units.min_up_hours * works  # an outage may end a run early
            least = np.where(self.on, units.min_down_hours, min_up)[switched]
            name = of("the time in hours since the last switch of generator", switched)
            findings.within("commitment", name, hours[switched], least, np.inf, 1e-9)
            self._switched_at[switched] = step
        if len(which):
            findings.require(
                "commitment", allowed, of("no such switch is open to generator", which)
            )
        return self.on & ~was_on, was_on & ~self.on
