"""A run: the processes that its scenario calls for, and its checkpoints."""

from collections.abc import Iterator
from typing import cast

from threadpoolctl import ThreadpoolController

from marketsim._data.inputs import Inputs
from marketsim._errors import IntervalError, RunError
from marketsim._merging import merged
from marketsim._simulation.checks import AcCheck
from marketsim._simulation.clock import Activity, Clock, Listener, OfVariant, Phase, Process, Saved
from marketsim._simulation.congestion import Congestion
from marketsim._simulation.day_ahead import DayAhead
from marketsim._simulation.each_device import EachDevice
from marketsim._simulation.events import Events
from marketsim._simulation.headline import Headline
from marketsim._simulation.outcome import ClearedInterval
from marketsim._simulation.packing import pack, unpack
from marketsim._simulation.real_time import RealTime
from marketsim._simulation.recorder import Recorder, Watch
from marketsim._simulation.rights import RightsSettlement
from marketsim._simulation.settlement import Settlement
from marketsim._simulation.state import SimulationState
from marketsim._simulation.tables import Tables
from marketsim._solver.highs import SolverFailure


class Simulation:
    """It keeps its compiled models from one `run` to the next, and nothing else."""

    def __init__(self, inputs: Inputs, recorder: Recorder, watch: Watch = lambda *_: None) -> None:
        self.state = SimulationState(inputs, recorder, watch)
        self.tables = list(map(Tables, self.state.with_variants))
        self._processes = _processes(self.state, self.tables)
        self._without_a_past = self.save()

    def run(self, first_step: int, end_step: int, saved: Saved | None) -> None:
        """Go on from a checkpoint's state, or start without a past."""
        self._run(self._started(first_step, end_step, saved), end_step, ThreadpoolController())

    def intervals(self) -> Iterator[ClearedInterval]:
        """The whole run, which goes on only when the next interval is asked for."""
        clock = self._started(0, self.state.inputs.timeline.steps, None)
        threads = ThreadpoolController()
        for step in clock.steps():
            cleared = clock.next_interval
            self._run(clock, step + 1, threads)
            yield cast(ClearedInterval, cleared.value)

    def _started(self, first_step: int, end_step: int, saved: Saved | None) -> Clock:
        inputs, clock = self.state.inputs, Clock(first_step, end_step)

        def checkpoints() -> Activity:
            every = inputs.scenario.output.checkpoint_intervals
            for done in [*range(every * (first_step // every + 1), end_step, every), end_step]:
                yield clock.until(done - 1, Phase.CLOSE)
                self.checkpoint(done)

        self.restore(saved or self._without_a_past)
        for process in self._processes.values():
            clock.start(process.run(clock))
        clock.start(checkpoints())
        return clock

    def _run(self, clock: Clock, end_step: int, threads: ThreadpoolController) -> None:
        timeline = self.state.inputs.timeline
        try:
            # The dense algebra is too small to gain from threads, and they stall on a busy machine.
            with threads.limit(limits=1, user_api="blas"):
                clock.run(end_step)
        except SolverFailure as failure:
            raise failure.at(timeline.label(clock.step)) from failure
        except IntervalError as error:
            message = f"In the interval at {timeline.label(clock.step)}, {error}"
            raise RunError(message) from error.__cause__

    def checkpoint(self, steps_done: int) -> None:
        summary = merged(*(each.publish_totals() for each in self._processes.values()))
        self.state.recorder.checkpoint(steps_done, saved := self.save(), summary)
        self.restore(saved)

    def save(self) -> Saved:
        return {name: pack(process.save()) for name, process in self._processes.items()}

    def restore(self, saved: Saved) -> None:
        for name, process in self._processes.items():
            process.restore(unpack(saved[name]))


def _processes(simulation: SimulationState, tables: list[Tables]) -> dict[str, Process]:
    """At one time they act in this order, so a variant finds the static grid's plan made."""
    processes = {"real_time": RealTime(simulation), "headline": Headline(simulation.inputs)}
    processes |= _on_one_network(simulation, tables[0])
    for place, variant in enumerate(simulation.variants):
        for name, process in _on_one_network(variant, tables[1 + place]).items():
            own = OfVariant(process, place) if isinstance(process, Listener) else process
            processes[f"{variant.inputs.device_grid.name}/{name}"] = own
    return processes


def _on_one_network(simulation: SimulationState, tables: Tables) -> dict[str, Process]:
    inputs = simulation.inputs
    processes = {
        "events": Events(simulation),
        "tables": tables,
        "congestion": Congestion(simulation),
    }
    if inputs.day_ahead is not None:
        processes["day_ahead"] = DayAhead(simulation)
    if inputs.settles:
        processes["settlement"] = Settlement(simulation)
    if len(inputs.rights):
        processes["rights"] = RightsSettlement(simulation)
    if inputs.scenario.ac_check.every:
        processes["ac_check"] = AcCheck(inputs, simulation.recorder)
    if inputs.scenario.compare.each_device:
        processes["each_device"] = EachDevice(simulation)
    return processes
