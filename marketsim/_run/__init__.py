"""One run, from a scenario to a folder of results."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from marketsim._data.inputs import Inputs
from marketsim._data.user_code import NO_USER_CODE, UserCode
from marketsim._errors import InputError
from marketsim._progress import Progress
from marketsim._results.copies import keep_copies, with_kept_copies
from marketsim._results.folder import csv_tables, sole_writer
from marketsim._results.locked import still_open
from marketsim._results.reader import RunTables
from marketsim._results.tables import REPORT
from marketsim._results.writer import RunWriter, stored_devices
from marketsim._run.advice import Advice, advising
from marketsim._run.inputs import checked_inputs
from marketsim._run.pace import Pace
from marketsim._run.start import starting_point
from marketsim._scenario.scenario import Scenario
from marketsim._simulation.simulate import Simulation
from marketsim._split import SplitRun
from marketsim._split.plan import TOO_SHORT
from marketsim._workers import workers


def run_scenario(
    scenario: Scenario,
    out: Path,
    *,
    resume: bool = False,
    overwrite: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    advice: Advice | None = None,
    progress: Progress = lambda *_: None,
    warn: Callable[[str], None] | None = None,
    report: bool = True,
    code: UserCode = NO_USER_CODE,
) -> RunTables:
    """Simulate into the folder `out`, which is left alone unless all input is good.

    `warn` gets the warnings about the input before anything is solved.
    """
    if resume and overwrite:
        raise InputError("resume and overwrite exclude each other")
    folder, advice = Path(out), advice or Advice(Path(out))
    advice.is_ours = resume
    progress("Reading input", 0, 0)
    scenario = with_kept_copies(scenario, folder)
    inputs = checked_inputs(scenario, code)
    if warn:
        for warning in inputs.warnings:
            warn(warning)
    with advising(advice), workers(jobs, scheduler, progress) as run_chains, sole_writer(folder):
        if start := starting_point(folder, inputs, resume, overwrite, jobs, progress):
            keep_copies(scenario, folder)
            inputs = inputs.with_devices(stored_devices(start))
            if warn and jobs > 1 and not start["seams"]:
                warn(TOO_SHORT)
            with RunWriter(folder, inputs, start) as writer:
                advice.is_ours = True
                if start["seams"] or scheduler is not None:
                    split = SplitRun(folder, inputs, writer, start, progress)
                    run_chains(split.chains(is_remote=scheduler is not None))
                    split.join()
                else:
                    _simulate(inputs, writer, start, progress)
        elif code.signs is not None or code.controller is not None:
            warnings.warn(
                f"{folder} holds a finished run, so your function was not called.", stacklevel=3
            )
        for table in csv_tables(folder, RunTables(folder).tables):
            for warning in still_open(table, "run again with --resume"):
                (warn or warnings.warn)(warning)
        if report and (start or not (folder / REPORT).exists()):
            progress("Writing the report", 0, 0)
            _write_report(folder)
    return RunTables(folder)


def _write_report(folder: Path) -> None:
    from marketsim._report import write_report  # a sweep's workers never need the plotting library

    write_report(folder)


def _simulate(inputs: Inputs, writer: RunWriter, start: dict[str, Any], progress: Progress) -> None:
    done, steps = start["steps_done"], inputs.timeline.steps
    if done < steps:
        Simulation(inputs, writer, Pace(inputs, done, progress)).run(done, steps, start["state"])
    progress("Simulating", steps, steps)
