"""Every combination of a scenario's swept keys, run in parallel."""

import time
from pathlib import Path

from marketsim._errors import InputError, RunError
from marketsim._progress import Progress
from marketsim._results.copies import keep_copies
from marketsim._results.folder import refuse_foreign_files, sole_writer
from marketsim._results.state import check_format, read_json, read_state
from marketsim._results.tables import REPORT, SUMMARY, SWEEP_SUMMARY, SWEEP_TABLE
from marketsim._scenario.scenario import Scenario
from marketsim._sweep.jobs import Job, combinations, local_chain
from marketsim._sweep.remote import remote_chain
from marketsim._sweep.table import Sweep, figures_of
from marketsim._workers import workers
from marketsim._workers.chains import Failure

_SECONDS_BETWEEN_TABLES = 2


def run_sweep(
    scenario: Scenario,
    out: Path,
    go_on: str,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = lambda *_: None,
    report: bool = True,
) -> Sweep:
    """Run what `out` does not hold yet. A combination that fails is recorded, not raised.

    `go_on` tells the user how to finish a sweep that has stopped.
    """
    if not scenario.sweep:
        raise InputError(
            f"{scenario.where('sweep')}: nothing to sweep. List keys and their values, as in "
            "sweep: {facts.place.count: [5, 10]}"
        )
    folder = out.absolute()
    try:
        with sole_writer(folder):
            _check_folder(folder)
            sweep = Sweep(scenario, folder, combinations(scenario, folder))
            _run_missing(sweep, jobs, scheduler, progress)
            keep_copies(scenario, folder)
            if report:
                progress("Writing the report", 0, 0)
                from marketsim._report import write_report  # too slow an import for every worker

                write_report(folder)
    except OSError as error:
        raise RunError(f"{folder}: cannot write: {error.strerror or error}. {go_on}") from error
    except RunError as error:
        raise RunError(f"{str(error).rstrip('.')}. {go_on}") from error
    except KeyboardInterrupt as interrupt:
        interrupt.add_note(go_on)
        raise
    return sweep


def _check_folder(folder: Path) -> None:
    if (folder / SWEEP_SUMMARY).exists():
        check_format(read_json(folder / SWEEP_SUMMARY), folder / SWEEP_SUMMARY)
    elif (folder / SUMMARY).exists():
        raise InputError(f"{folder}: holds a single run. Give the sweep a folder of its own")
    else:
        refuse_foreign_files(folder, [SWEEP_TABLE, REPORT], own=[])


def _run_missing(sweep: Sweep, jobs: int | None, scheduler: str | None, progress: Progress) -> None:
    runs = {one.job.folder: one.job for one in sweep.combinations if isinstance(one.job, Job)}
    missing = [job for job in runs.values() if not _collect(sweep, job)]
    sweep.skipped = len(runs) - len(missing)
    # The table waits for a run that got past its input, so that bad input leaves nothing behind.
    has_good_input = bool(sweep.skipped)
    written = -float("inf")

    def finished(job: Job, failure: Failure | None) -> None:
        nonlocal has_good_input, written
        if failure or not _collect(sweep, job):
            sweep.outcomes[job.folder] = failure or Failure("Its results cannot be read.")
        has_good_input |= not (failure and failure.bad_input)
        if has_good_input and time.monotonic() - written >= _SECONDS_BETWEEN_TABLES:
            sweep.write()
            written = time.monotonic()
        progress("Sweeping", len(sweep.outcomes), len(runs))

    progress("Sweeping", sweep.skipped, len(runs))
    try:
        if missing:
            chain = local_chain if scheduler is None else remote_chain
            with workers(jobs, scheduler, progress) as run_chains:
                run_chains([chain(job, finished) for job in missing])
    finally:
        if has_good_input:
            sweep.write()
    if not has_good_input:
        raise InputError(sweep.failures[0][1].message)


def _collect(sweep: Sweep, job: Job) -> bool:
    """Take the figures of the job's run, if it is finished."""
    try:
        summary, _ = read_state(job.folder)
    except InputError:
        return False
    if summary["complete"]:
        sweep.outcomes[job.folder] = figures_of(summary)
    return bool(summary["complete"])
