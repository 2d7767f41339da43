"""Branches, generators and devices going out and coming back."""

from collections import Counter

import numpy as np

from marketsim._data.inputs import Outage
from marketsim._simulation.clock import Activity, Clock, Phase, Process
from marketsim._simulation.world import World


class Events(Process):
    """Starts a process for each outage in its time. An element is out while any holds it."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._intact = world.conditions.all_in_service()
        self._holding: Counter[tuple[str, int]] = Counter()

    def run(self, clock: Clock) -> Activity:
        for outage in sorted(self._world.inputs.outages, key=lambda each: each.first_step):
            if outage.end_step < clock.first_step or outage.end_step <= outage.first_step:
                continue
            yield clock.until(max(outage.first_step, clock.first_step), Phase.GO_OUT)
            self._change(outage, 1, clock.step, log=outage.first_step >= clock.first_step)
            clock.start(self._come_back(clock, outage))

    def _come_back(self, clock: Clock, outage: Outage) -> Activity:
        yield clock.until(outage.end_step, Phase.COME_BACK)
        self._change(outage, -1, clock.step, log=True)

    def _change(self, outage: Outage, by: int, step: int, log: bool) -> None:
        world, kind, key = self._world, outage.kind, (outage.kind, outage.index)
        was_back = not self._holding[key]
        self._holding[key] += by
        is_back = not self._holding[key]
        at = np.flatnonzero(world.inputs.devices.branch == key[1]) if kind == "device" else key[1]
        getattr(world.service, kind)[at] = getattr(self._intact, kind)[at] & is_back
        if log and is_back != was_back:
            world.recorder.row("events", step, kind=kind, row=outage.index + 1, in_service=is_back)
