"""A run: the processes that its scenario calls for, and its checkpoints."""

from dataclasses import replace

from threadpoolctl import threadpool_limits

from marketsim._data.inputs import Inputs
from marketsim._inputs.outages import random_outages
from marketsim._simulation.checks import AcCheck
from marketsim._simulation.clock import Activity, Clock, Phase, Process, Saved
from marketsim._simulation.day_ahead import DayAhead
from marketsim._simulation.events import Events
from marketsim._simulation.headline import Headline
from marketsim._simulation.packing import pack, unpack
from marketsim._simulation.real_time import RealTime
from marketsim._simulation.recorder import Recorder, Watch
from marketsim._simulation.settlement import Settlement
from marketsim._simulation.state import SimulationState
from marketsim._simulation.tables import Tables
from marketsim._solver.highs import SolverFailure


class Simulation:
    """It keeps its compiled models from one `run` to the next, and nothing else."""

    def __init__(self, inputs: Inputs, recorder: Recorder, watch: Watch = lambda *_: None) -> None:
        inputs = replace(inputs, outages=inputs.outages + random_outages(inputs, inputs.devices))
        self.state = SimulationState(inputs, recorder, watch)
        self.tables = Tables(self.state)
        self._processes = _processes(self.state, self.tables)
        self._without_a_past = self.save()

    def run(self, first_step: int, end_step: int, saved: Saved | None) -> None:
        """Go on from a checkpoint's state, or start without a past."""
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
        try:
            # The dense algebra is too small to gain from threads, and they stall on a busy machine.
            with threadpool_limits(1, user_api="blas"):
                clock.run()
        except SolverFailure as failure:
            raise failure.at(inputs.timeline.label(clock.step)) from failure

    def checkpoint(self, steps_done: int) -> None:
        processes = self._processes.values()
        summary = {key: value for each in processes for key, value in each.publish_totals().items()}
        self.state.recorder.checkpoint(steps_done, saved := self.save(), summary)
        self.restore(saved)

    def save(self) -> Saved:
        return {name: pack(process.save()) for name, process in self._processes.items()}

    def restore(self, saved: Saved) -> None:
        for name, process in self._processes.items():
            process.restore(unpack(saved[name]))


def _processes(simulation: SimulationState, tables: Tables) -> dict[str, Process]:
    inputs = simulation.inputs
    processes = {
        "events": Events(simulation),
        "real_time": RealTime(simulation),
        "tables": tables,
        "headline": Headline(inputs),
    }
    if inputs.day_ahead is not None:
        processes["day_ahead"] = DayAhead(simulation)
    if inputs.settles:
        processes["settlement"] = Settlement(simulation)
    if inputs.scenario.ac_check.every:
        processes["ac_check"] = AcCheck(inputs, simulation.recorder)
    return processes
