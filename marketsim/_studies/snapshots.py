"""Single intervals, dispatched on their own, on which to judge where devices go."""

from dataclasses import replace

import numpy as np

from marketsim._arrays import Ints
from marketsim._data.devices import NO_DEVICES
from marketsim._data.inputs import Inputs
from marketsim._formulation.interval import Horizon, IntervalData
from marketsim._formulation.interval_builder import IntervalBuilder, Service
from marketsim._methods.two_stage import dcopf
from marketsim._sced.dispatch import Dispatch
from marketsim._sced.sced import Markets, Sced


class Snapshots:
    """The intact grid without contingencies or ramps. Storage has no energy to give."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self._intervals = IntervalBuilder(replace(inputs, contingencies=np.empty(0, dtype=int)))
        self.markets = Markets(Horizon(self._intervals.system, 1, 1.0))
        self._sced = Sced(self.markets)
        first = self._intervals.first_state(NO_DEVICES)
        self._state = replace(first, generator_mw=None, energy_mwh=0 * first.energy_mwh)

    def of_step(self, step: int) -> Dispatch:
        return dcopf(self._sced, self._data(step), self._state)

    def of_case(self) -> Dispatch:
        """The case as it stands: its own load and ratings, every unit's full range, no reserves."""
        case, data = self._inputs.case, self._data(0)
        floor_mw = data.floor_mw.copy()
        floor_mw[:, self._inputs.actual.variable] = 0
        data = replace(
            data,
            load_mw=(case.buses.load_mw + case.buses.shunt_mw)[None],
            ratings=self._intervals.case_ratings(1),
            floor_mw=floor_mw,
            ceiling_mw=case.generators.max_mw * data.running,
            reserve_mw=0 * data.reserve_mw,
        )
        return dcopf(self._sced, data, self._state)

    def _data(self, step: int) -> IntervalData:
        inputs = self._inputs
        data = self._intervals.of_rows([(inputs.actual, step)], Service.intact(inputs.case))
        if not inputs.commits:
            return data
        may_stop = inputs.case.generators.may_stop(inputs.actual.variable)
        return replace(data, floor_mw=data.floor_mw.clip(max=np.where(may_stop, 0, np.inf)))


def typical_steps(inputs: Inputs, count: int) -> Ints:
    """The middle interval of each of `count` equal shares of the run, sorted by net load.

    A rating that is a share below its mean counts as that share of the mean load on top.
    """
    series, steps = inputs.actual, inputs.timeline.steps
    load_mw, rating_mw = series.total_load_mw(steps), series.rating_mw[:steps]
    net_mw = load_mw - series.available_mw[:steps].sum(axis=1)
    if len(series.rated):
        net_mw += load_mw.mean() * (1 - rating_mw / rating_mw.mean(axis=0)).max(axis=1)
    count = min(count, steps)
    middles = (2 * np.arange(count) + 1) * steps // (2 * count)
    return np.sort(np.argsort(net_mw, kind="stable")[middles])
