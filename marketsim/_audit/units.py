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


def cost_rate(costs: Costs, mw: Floats) -> Floats:
    rate = costs.no_load + costs.linear * mw + costs.quadratic * mw**2
    beyond = np.clip(mw[costs.kink_generator] - costs.kink_mw, 0, None)
    np.add.at(rate, costs.kink_generator, beyond * costs.kink_step)
    return rate


class Units:
    def __init__(self, inputs: Inputs, findings: Findings) -> None:
        self._inputs = inputs
        self._findings = findings
        self._units = units = inputs.case.generators
        self._variable = np.isin(np.arange(len(units)), inputs.actual.variable)
        ramp = units.ramp_mw_per_min * 60 * inputs.timeline.hours
        self.ramp_mw = np.where(self._variable | (not inputs.scenario.dispatch.ramps), np.inf, ramp)
        self.on = units.in_service.copy()
        self._switched_at = np.full(len(units), -np.inf)  # the state before the run is not known
        self._last: Output | None = None
        self.sums = {name: np.zeros(len(units)) for name in ("energy_mwh", "curtailed_mwh", "cost")}

    def advance(self, step: int, works: Bools, dispatch: Rows, commitment: Rows) -> Output:
        findings, units, last = self._findings, self._units, self._last
        was_on = self.on
        self._follow(step, commitment, works)
        running = self.on & works & units.in_service
        mw = dispatch.by("generator", len(units), "mw", needed=units.in_service)

        series = self._inputs.actual
        least, most = units.min_mw.copy(), units.max_mw.copy()
        most[series.variable] = series.available_mw[step]
        least[series.variable] = series.available_mw[step] * series.must_take
        least, most = least * running, most * running

        low, high, switching = least, most, np.zeros(len(units))
        limits = (least, most)
        if last is not None:
            ramp = np.where(running, self.ramp_mw, np.inf)
            starts, stops = self.on & ~was_on, was_on & ~self.on  # paid for even during an outage
            # A unit that is back from an outage comes as near to its range as its ramp allows.
            low = np.where(starts, least, np.clip(least, last.mw - ramp, last.mw + ramp))
            high = np.clip(most, last.mw - ramp, last.mw + ramp)
            high = np.where(starts, np.minimum(most, least + ramp), high)
            limits = (np.minimum(least, low), np.maximum(most, high))
            switching = starts * units.costs.startup + stops * units.costs.shutdown
            findings.within("ramps", of("the output of generator"), mw, low, high)
            if (stopped := np.flatnonzero(stops & works & last.running)).size:
                highest = (units.min_mw + self.ramp_mw)[stopped]
                name = of("the last output before the stop of generator", stopped)
                findings.within("ramps", name, last.mw[stopped], -np.inf, highest)
        findings.within("generator limits", of("the output of generator"), mw, *limits)

        curtailed = (most - mw) * self._variable
        cost = cost_rate(units.costs, mw) * running
        hours = self._inputs.timeline.hours
        self.sums["energy_mwh"] += mw * hours
        self.sums["curtailed_mwh"] += curtailed * hours
        self.sums["cost"] += cost * hours + switching
        self._last = Output(mw, running, least, most, low, high, cost, switching, curtailed)
        return self._last

    def _follow(self, step: int, logged: Rows, works: Bools) -> None:
        if not len(logged):
            return
        findings, units = self._findings, self._units
        which = logged.indices("generator", len(units))
        on = logged.by("generator", len(units), "on")[which] > 0
        if step:
            name = of("commitment.csv repeats the state of generator", which)
            findings.require("commitment", on != self.on[which], name)
            hours = (step - self._switched_at[which]) * self._inputs.timeline.hours
            min_up = units.min_up_hours * works  # an outage may end a run early
            least = np.where(on, units.min_down_hours[which], min_up[which])
            name = of("the time in hours since the last switch of generator", which)
            findings.within("commitment", name, hours, least, np.inf, 1e-9)
            self._switched_at[which] = step
        stays_on = (units.must_run | self._variable) & units.in_service & works
        allowed = np.where(on, units.in_service[which], ~stays_on[which])
        findings.require("commitment", allowed, of("no such switch is open to generator", which))
        self.on = self.on.copy()
        self.on[which] = on
