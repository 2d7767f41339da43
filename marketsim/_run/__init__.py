"""One run, from a scenario to a folder of results."""

import shutil
import tempfile
import warnings
import weakref
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from marketsim._data.inputs import Inputs
from marketsim._errors import InputError, RunError
from marketsim._inputs.plausibility import input_warnings, variant_warnings
from marketsim._inputs.read import read_inputs
from marketsim._progress import Progress
from marketsim._results.folder import csv_tables, sole_writer
from marketsim._results.locked import still_open
from marketsim._results.reader import Results
from marketsim._results.tables import REPORT
from marketsim._results.writer import RunWriter, stored_devices
from marketsim._run.advice import Advice, advising
from marketsim._run.pace import Pace
from marketsim._run.start import starting_point
from marketsim._scenario.scenario import Scenario, load_scenario
from marketsim._simulation.simulate import Simulation
from marketsim._split import SplitRun
from marketsim._split.plan import TOO_SHORT
from marketsim._studies.prepare import validate
from marketsim._workers import workers


def run(
    scenario: str | Path | dict[str, Any] | Scenario,
    out: str | Path | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
) -> Results:
    """Simulate a scenario, given as a YAML file's path, a dict or a `Scenario`.

    The results go to the folder `out`. Without it they go to a temporary folder, which lasts as
    long as the returned `Results`. A folder that holds a run needs `resume` or `overwrite`.
    Raises `InputError` for bad input and `RunError` if the run stops.
    """
    loaded = load_scenario(scenario)
    if out is not None:
        return run_scenario(loaded, Path(out), resume=resume, overwrite=overwrite)
    if resume:
        raise InputError("resume needs out, the folder of the run to finish")
    folder = Path(tempfile.mkdtemp(prefix="marketsim-"))
    try:
        results = run_scenario(loaded, folder)
    except BaseException as error:
        if not isinstance(error, RunError | KeyboardInterrupt):  # These point to the folder.
            shutil.rmtree(folder, ignore_errors=True)
        raise
    weakref.finalize(results, shutil.rmtree, folder, ignore_errors=True)
    return results


def checked_inputs(scenario: Scenario) -> Inputs:
    """Read and check all input. Nothing is solved or written."""
    inputs = read_inputs(scenario)
    notes, doubts = [*inputs.notes, *validate(inputs)], list(input_warnings(inputs))
    known = {*notes, *doubts}
    for each in inputs.variants:
        name = each.device_grid.name
        try:
            own_notes = *each.notes, *validate(each)
        except InputError as error:
            raise InputError(f"{scenario.where('variants', name)}: {error}") from None
        own_doubts = *input_warnings(each), *variant_warnings(inputs, each)
        for found, own in ((notes, own_notes), (doubts, own_doubts)):
            found += (f"Variant {name}: {text}" for text in own if text not in known)
    return replace(inputs, notes=tuple(notes), warnings=tuple(doubts))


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
) -> Results:
    """Simulate into the folder `out`, which is left alone unless all input is good.

    `warn` gets the warnings about the input before anything is solved.
    """
    if resume and overwrite:
        raise InputError("--resume and --overwrite exclude each other")
    folder, advice = Path(out), advice or Advice(Path(out))
    advice.is_ours = resume
    progress("Reading input", 0, 0)
    inputs = checked_inputs(scenario)
    if warn:
        for warning in inputs.warnings:
            warn(warning)
    with advising(advice), workers(jobs, scheduler, progress) as run_chains, sole_writer(folder):
        if start := starting_point(folder, inputs, resume, overwrite, jobs, progress):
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
        for table in csv_tables(folder, Results(folder).tables):
            for warning in still_open(table, "run again with --resume"):
                (warn or warnings.warn)(warning)
        if report and (start or not (folder / REPORT).exists()):
            progress("Writing the report", 0, 0)
            _write_report(folder)
    return Results(folder)


def _write_report(folder: Path) -> None:
    from marketsim._report import write_report  # a sweep's workers never need the plotting library

    write_report(folder)


def _simulate(inputs: Inputs, writer: RunWriter, start: dict[str, Any], progress: Progress) -> None:
    done, steps = start["steps_done"], inputs.timeline.steps
    if done < steps:
        Simulation(inputs, writer, Pace(inputs, done, progress)).run(done, steps, start["state"])
    progress("Simulating", steps, steps)
