"""A run: the processes that its scenario calls for, and its checkpoints."""

from collections.abc import Callable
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
from marketsim._simulation.recorder import Recorder
from marketsim._simulation.settlement import Settlement
from marketsim._simulation.state import SimulationState
from marketsim._simulation.tables import Tables
from marketsim._solver.highs import SolverFailure

Checkpoint = tuple[int, Saved]  # the count of steps done, and the state of each process


def simulate(
    inputs: Inputs, recorder: Recorder, resume: Checkpoint | None, on_step: Callable[[int], None]
) -> None:
    inputs = replace(inputs, outages=inputs.outages + random_outages(inputs, inputs.devices))
    processes = _processes(SimulationState(inputs, recorder))
    clock = Clock(inputs.timeline, resume[0] if resume else 0)

    def restore(state: Saved) -> None:
        for name, process in processes.items():
            process.restore(unpack(state[name]))

    def checkpoint(steps_done: int) -> None:
        summary = {k: v for each in processes.values() for k, v in each.publish_totals().items()}
        state = {name: pack(process.save()) for name, process in processes.items()}
        recorder.checkpoint(steps_done, state, summary)
        restore(state)

    def close_steps() -> Activity:
        every, last = inputs.scenario.output.checkpoint_intervals, inputs.timeline.steps
        for step in clock.steps():
            yield clock.until(step, Phase.CLOSE)
            if (step + 1) % every == 0 or step + 1 == last:
                checkpoint(step + 1)
            on_step(step)

    if resume:
        restore(resume[1])
    for process in processes.values():
        clock.start(process.run(clock))
    clock.start(close_steps())
    try:
        # The dense algebra is too small to gain from threads, and they stall on a busy machine.
        with threadpool_limits(1, user_api="blas"):
            clock.run()
    except SolverFailure as failure:
        raise failure.at(inputs.timeline.label(clock.step)) from failure


def _processes(simulation: SimulationState) -> dict[str, Process]:
    inputs = simulation.inputs
    processes = {
        "events": Events(simulation),
        "real_time": RealTime(simulation),
        "tables": Tables(simulation),
        "headline": Headline(inputs),
    }
    if inputs.day_ahead is not None:
        processes["day_ahead"] = DayAhead(simulation)
    if inputs.settles:
        processes["settlement"] = Settlement(simulation)
    if inputs.scenario.ac_check.every:
        processes["ac_check"] = AcCheck(inputs, simulation.recorder)
    return processes
