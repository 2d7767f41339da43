"""Single intervals, dispatched on their own, on which to judge where devices go."""

from dataclasses import replace

import numpy as np

from marketsim._arrays import Ints
from marketsim._data.inputs import Inputs
from marketsim._sced.blocks.base import Horizon
from marketsim._sced.dispatch import Dispatch
from marketsim._sced.dispatcher import Dispatcher
from marketsim._sced.market import Markets
from marketsim._sced.system import Outlook
from marketsim._simulation.conditions import Conditions


class Snapshots:
    """The intact grid without contingencies or ramps. Storage has no energy to give."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self._conditions = Conditions(replace(inputs, contingencies=np.empty(0, dtype=int)))
        self._static = Dispatcher(Markets(Horizon(self._conditions.system, 1, 1.0)))
        self._state = replace(
            self._conditions.first_state(), energy_mwh=np.zeros(len(inputs.case.stores))
        )

    def of_step(self, step: int) -> Dispatch:
        return self._static.static(self._outlook(step), self._state)

    def of_case(self) -> Dispatch:
        """The case as it stands: its own load, every unit's full range, no reserves."""
        case, outlook = self._inputs.case, self._outlook(0)
        floor_mw = outlook.floor_mw.copy()
        floor_mw[:, self._inputs.actual.variable] = 0
        outlook = replace(
            outlook,
            load_mw=(case.buses.load_mw + case.buses.shunt_mw)[None],
            floor_mw=floor_mw,
            ceiling_mw=case.generators.max_mw * outlook.running,
            reserve_mw=0 * outlook.reserve_mw,
        )
        return self._static.static(outlook, self._conditions.first_state())

    def _outlook(self, step: int) -> Outlook:
        inputs, conditions = self._inputs, self._conditions
        outlook = conditions.outlook([(inputs.actual, step)], conditions.all_in_service())
        if not inputs.commits:
            return outlook
        may_stop = ~inputs.case.generators.must_run
        may_stop[inputs.actual.variable] = False
        return replace(outlook, floor_mw=outlook.floor_mw.clip(max=np.where(may_stop, 0, np.inf)))


def typical_steps(inputs: Inputs, count: int) -> Ints:
    """The middle interval of each of `count` equal shares of the run, sorted by net load."""
    series, steps = inputs.actual, inputs.timeline.steps
    net_mw = series.load[:steps] @ series.load_share.sum(axis=0)
    net_mw = net_mw - series.available_mw[:steps].sum(axis=1)
    count = min(count, steps)
    middles = (2 * np.arange(count) + 1) * steps // (2 * count)
    return np.sort(np.argsort(net_mw, kind="stable")[middles])
