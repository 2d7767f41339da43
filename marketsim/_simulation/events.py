"""Branches, generators and devices going out and coming back."""

from collections import Counter
from dataclasses import replace

from marketsim._data.inputs import Outage
from marketsim._simulation.clock import Activity, Clock, Phase, Process
from marketsim._simulation.state import SimulationState


class Events(Process):
    """Starts a process for each outage in its time. An element is out while any is under way."""

    def __init__(self, simulation: SimulationState) -> None:
        self._simulation = simulation
        self._intact = simulation.service
        self._under_way: Counter[tuple[str, int]] = Counter()

    def run(self, clock: Clock) -> Activity:
        self._simulation.service, self._under_way = self._intact, Counter()
        for outage in sorted(self._simulation.inputs.outages, key=lambda each: each.first_step):
            if outage.end_step < clock.first_step or outage.end_step <= outage.first_step:
                continue
            yield clock.until(max(outage.first_step, clock.first_step), Phase.GO_OUT)
            self._change(outage, 1, clock.step, log=outage.first_step >= clock.first_step)
            clock.start(self._come_back(clock, outage))

    def _come_back(self, clock: Clock, outage: Outage) -> Activity:
        yield clock.until(outage.end_step, Phase.COME_BACK)
        self._change(outage, -1, clock.step, log=True)

    def _change(self, outage: Outage, by: int, step: int, log: bool) -> None:
        simulation, kind, key = self._simulation, outage.kind, (outage.kind, outage.index)
        was_back = not self._under_way[key]
        self._under_way[key] += by
        is_back = not self._under_way[key]
        in_service = getattr(simulation.service, kind).copy()
        in_service[outage.index] = getattr(self._intact, kind)[outage.index] & is_back
        simulation.service = replace(simulation.service, **{kind: in_service})
        if log and is_back != was_back:
            row = outage.index + 1
            simulation.recorder.row("events", step, kind=kind, row=row, in_service=is_back)
