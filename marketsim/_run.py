"""One run, from a scenario to a folder of results."""

import shutil
import tempfile
import weakref
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from marketsim._data.inputs import Inputs
from marketsim._errors import InputError, RunError
from marketsim._inputs.plausibility import input_warnings
from marketsim._inputs.read import read_inputs
from marketsim._results.contents import planned_columns
from marketsim._results.folder import (
    check_intact,
    clear_run,
    refuse_foreign_files,
    run_files,
    sole_writer,
)
from marketsim._results.provenance import differences, versions
from marketsim._results.reader import Results
from marketsim._results.state import read_state
from marketsim._results.tables import FAILED_MODEL, REPORT, SUMMARY
from marketsim._results.writer import RunWriter, first_checkpoint, stored_devices
from marketsim._scenario.keys import Origin
from marketsim._scenario.scenario import Scenario, load_scenario
from marketsim._simulation.simulate import simulate
from marketsim._solver.highs import SolverFailure
from marketsim._studies.prepare import place_devices, validate

Progress = Callable[[str, int, int], None]  # what is going on, how much is done, out of how much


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
        if not isinstance(
            error, RunError | KeyboardInterrupt
        ):  # whose message points to the folder
            shutil.rmtree(folder, ignore_errors=True)
        raise
    weakref.finalize(results, shutil.rmtree, folder, ignore_errors=True)
    return results


def checked_inputs(scenario: Scenario) -> Inputs:
    """Read and check all input. Nothing is solved or written."""
    inputs = read_inputs(scenario)
    notes = (*inputs.notes, *validate(inputs))
    return replace(inputs, notes=notes, warnings=input_warnings(inputs))


def run_scenario(
    scenario: Scenario,
    out: Path,
    *,
    resume: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
    warn: Callable[[str], None] = lambda _: None,
    report: bool = True,
) -> Results:
    """Simulate into the folder `out`, which is left alone unless all input is good.

    `warn` gets the warnings about the input before anything is solved.
    """
    if resume and overwrite:
        raise InputError("--resume and --overwrite exclude each other")
    progress = progress or (lambda *_: None)
    progress("Reading input", 0, 0)
    inputs = checked_inputs(scenario)
    for warning in inputs.warnings:
        warn(warning)
    folder = Path(out)
    try:
        with sole_writer(folder):
            if start := _starting_point(folder, inputs, resume, overwrite, progress):
                _simulate(folder, inputs, start, progress)
            if report and (start or not (folder / REPORT).exists()):
                progress("Writing the report", 0, 0)
                _write_report(folder)
    except OSError as error:
        cause = f"{folder}: cannot write: {error.strerror or error}"
        raise RunError(f"{cause}. {how_to_go_on(folder)}") from error
    except KeyboardInterrupt as interrupt:
        interrupt.add_note(how_to_go_on(folder))
        raise
    return Results(folder)


def _write_report(folder: Path) -> None:
    from marketsim._report import write_report  # a sweep's workers never need the plotting library

    write_report(folder)


def _starting_point(
    folder: Path, inputs: Inputs, resume: bool, overwrite: bool, progress: Progress
) -> dict[str, Any] | None:
    """The checkpoint to go on from, or None if the folder holds the finished run."""
    summary, checkpoint = read_state(folder) if (folder / SUMMARY).exists() else (None, None)
    if summary and not (resume or overwrite):
        raise InputError(
            f"{folder}: holds a run already. Use --overwrite to replace it"
            + ("" if summary["complete"] else ", or --resume to finish it")
        )
    if summary and resume:
        _refuse_changes(folder, summary, inputs)
        if summary["complete"]:
            return None
        if checkpoint:
            check_intact(folder, checkpoint, inputs.scenario.output.checkpoint_intervals)
            for stale in (FAILED_MODEL, REPORT):
                (folder / stale).unlink(missing_ok=True)
            return checkpoint
    own = run_files(summary["tables"]) if summary else []
    refuse_foreign_files(folder, run_files(planned_columns(inputs)), own)
    progress("Placing devices", 0, 0)
    devices, placement = place_devices(inputs)
    if summary:
        clear_run(folder, summary)
    return first_checkpoint(replace(inputs, devices=devices), placement, list(inputs.notes))


def _refuse_changes(folder: Path, summary: dict[str, Any], inputs: Inputs) -> None:
    # Read as a scenario, the stored one gains the defaults of keys that came after it.
    stored = Scenario(Origin(label=str(folder / SUMMARY)), **summary["scenario"] | {"sweep": {}})
    changes = differences(
        summary | {"scenario": stored.resolved()}, inputs.scenario.resolved(), inputs.file_hashes
    )
    before, now = summary["versions"]["marketsim"], versions()["marketsim"]
    if before != now and not summary["complete"]:
        changes.append(f"marketsim was {before} and is now {now}")
    if changes:
        raise InputError(
            f"{folder}: cannot resume, because the input has changed: {'; '.join(changes[:5])}. "
            "Undo that, or start again with --overwrite"
        )


def _simulate(folder: Path, inputs: Inputs, start: dict[str, Any], progress: Progress) -> None:
    inputs = replace(inputs, devices=stored_devices(start))
    steps, done = inputs.timeline.steps, start["steps_done"]
    writer = RunWriter(folder, inputs, start)
    try:
        progress("Simulating", done, steps)
        if done < steps:
            resume = (done, start["state"]) if done else None
            simulate(inputs, writer, resume, lambda step: progress("Simulating", step + 1, steps))
        writer.finish()
    except SolverFailure as failure:
        writer.abandon()
        failure.write_model(folder / FAILED_MODEL)
        raise RunError(
            f"{str(failure).rstrip('.')}. The model is in {folder / FAILED_MODEL}. "
            + how_to_go_on(folder)
        ) from failure
    except BaseException:
        writer.abandon()
        raise


def how_to_go_on(folder: Path) -> str:
    if (folder / SUMMARY).exists():
        return f"What was stored is kept: go on with --out {folder} --resume"
    return "Nothing was stored"
