"""Whether a folder may be used, and where the run in it goes on."""

from pathlib import Path
from typing import Any

from marketsim._data.inputs import Inputs
from marketsim._errors import InputError
from marketsim._progress import Progress
from marketsim._results.contents import planned_columns
from marketsim._results.copies import drop_copies
from marketsim._results.folder import (
    check_intact,
    clear_run,
    drop_waiting,
    refuse_foreign_files,
    run_files,
)
from marketsim._results.provenance import changed_user_code, differences, versions
from marketsim._results.state import read_state
from marketsim._results.tables import FAILED_MODEL, REPORT, SUMMARY
from marketsim._results.writer import first_checkpoint
from marketsim._scenario.keys import Origin
from marketsim._scenario.scenario import Scenario
from marketsim._split.plan import with_seams
from marketsim._studies.prepare import with_placed_devices


def starting_point(
    folder: Path, inputs: Inputs, resume: bool, overwrite: bool, jobs: int, progress: Progress
) -> dict[str, Any] | None:
    """The checkpoint to go on from, or None if the folder holds the finished run."""
    summary, checkpoint = read_state(folder) if (folder / SUMMARY).exists() else (None, None)
    if summary and not (resume or overwrite):
        raise InputError(
            f"{folder}: holds a run already. Use --overwrite to replace it"
            + ("" if summary["complete"] else ", or --resume to finish it")
        )
    needed = run_files(planned_columns(inputs, is_split=jobs > 1))
    own = run_files(summary["tables"]) if summary else []
    if summary and resume:
        _refuse_changes(folder, summary, inputs)
        if summary["complete"]:
            return None
        if checkpoint:
            check_intact(folder, checkpoint, inputs.scenario.output.checkpoint_intervals)
            refuse_foreign_files(folder, needed, own)
            for stale in (FAILED_MODEL, REPORT):
                (folder / stale).unlink(missing_ok=True)
            checkpoint["notes"] += _other_functions(summary, inputs)
            return with_seams(checkpoint, inputs, jobs)
    refuse_foreign_files(folder, needed, own)
    if any(each.scenario.facts.place for each in inputs.with_variants):
        progress("Placing devices", 0, 0)
    inputs, entries = with_placed_devices(inputs)
    if summary:
        clear_run(folder, summary)
        drop_copies(folder, summary, inputs.scenario)
    drop_waiting(folder)
    return with_seams(first_checkpoint(inputs, entries, list(inputs.notes)), inputs, jobs)


def _other_functions(summary: dict[str, Any], inputs: Inputs) -> list[str]:
    """Users may mend the function that stopped a run, and go on with it."""
    before, steps = summary.get("user_code", {}), summary["intervals"]
    return [
        f"Before {inputs.timeline.label(steps)}, {keyword} was the function {before[keyword]}."
        for keyword, name in inputs.user_code.names.items()
        if steps and name != before[keyword]
    ]


def _refuse_changes(folder: Path, summary: dict[str, Any], inputs: Inputs) -> None:
    # Read as a scenario, the stored one gains the defaults of keys that came after it.
    stored = Scenario(Origin(label=str(folder / SUMMARY)), **summary["scenario"] | {"sweep": {}})
    changes = differences(
        summary | {"scenario": stored.resolved()}, inputs.scenario.resolved(), inputs.file_hashes
    )
    changes += changed_user_code(summary, inputs)
    before, now = summary["versions"]["marketsim"], versions()["marketsim"]
    if before != now and not summary["complete"]:
        changes.append(f"marketsim was {before} and is now {now}")
    if changes:
        raise InputError(
            f"{folder}: cannot resume, because the input has changed: {'; '.join(changes[:5])}. "
            "Undo that, or start again with --overwrite"
        )
