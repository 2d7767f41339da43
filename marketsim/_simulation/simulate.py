"""A run: the processes that its scenario calls for, and its checkpoints."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from marketsim._data.inputs import Inputs
from marketsim._inputs.outages import random_outages
from marketsim._sced.lp.highs import SolverFailure
from marketsim._simulation.checks import AcCheck, MilpCheck
from marketsim._simulation.clock import Activity, Clock, Phase, Process, Saved
from marketsim._simulation.comparisons import comparisons
from marketsim._simulation.day_ahead import CommitmentLog, DayAhead
from marketsim._simulation.device_log import DeviceLog
from marketsim._simulation.events import Events
from marketsim._simulation.fast_start import FastStart
from marketsim._simulation.publisher import Publisher
from marketsim._simulation.real_time import RealTime
from marketsim._simulation.recorder import Recorder
from marketsim._simulation.settlement import Settlement
from marketsim._simulation.world import World


def simulate(
    inputs: Inputs,
    recorder: Recorder,
    resume: tuple[int, Saved] | None = None,
    on_step: Callable[[int], None] | None = None,
) -> None:
    """`resume` is a checkpoint's count of steps done and its state."""
    inputs = replace(inputs, outages=inputs.outages + random_outages(inputs, inputs.devices))
    world = World(inputs, recorder)
    processes = _processes(world)
    if len(inputs.contingencies):
        world.summary["security"] = _security(world)
    clock = Clock(inputs.timeline, resume[0] if resume else 0)

    def restore(state: Saved) -> None:
        for name, process in processes.items():
            process.restore(state[name])

    def close_steps() -> Activity:
        every, last = inputs.scenario.output.checkpoint_intervals, inputs.timeline.steps
        for step in clock.steps():
            yield clock.until(step, Phase.CLOSE)
            if (step + 1) % every == 0 or step + 1 == last:
                state = {name: process.save() for name, process in processes.items()}
                recorder.checkpoint(step + 1, state, world.summary)
                restore(state)
            if on_step:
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


def _processes(world: World) -> dict[str, Process]:
    inputs, real_time = world.inputs, RealTime(world)
    processes: dict[str, Process] = {
        "events": Events(world),
        "real_time": real_time,
        "devices": DeviceLog(world),
        "publisher": Publisher(world),
        **comparisons(world),
    }
    if inputs.scenario.milp_check.every:
        processes["milp_check"] = MilpCheck(world, real_time)
    if inputs.scenario.ac_check.every:
        processes["ac_check"] = AcCheck(world)
    if inputs.day_ahead is not None:
        processes["day_ahead"] = DayAhead(world)
    if inputs.commits:
        processes["commitment"] = CommitmentLog(world)
    if inputs.commits and inputs.scenario.commitment.fast_start:
        processes["fast_start"] = FastStart(world, real_time)
    if inputs.settles:
        processes["settlement"] = Settlement(world)
    return processes


def _security(world: World) -> dict[str, object]:
    inputs = world.inputs
    topology, outages = world.conditions.grid(inputs.case.branches.in_service)
    listed = np.unique(inputs.contingencies)
    return {
        "mode": inputs.scenario.security.facts,
        "contingencies": len(outages.branch) if outages else 0,
        "left_out": (listed[topology.is_bridge[listed]] + 1).tolist(),
    }
