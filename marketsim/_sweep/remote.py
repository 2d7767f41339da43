"""A job for a cluster. Input files travel to the worker, and results travel back."""

import json
import tempfile
from collections import deque
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from marketsim._errors import InputError, RunError
from marketsim._results.copies import keep_copies, with_copies_in
from marketsim._results.files import replace_file, replace_json
from marketsim._results.folder import clear_run, run_files, sole_writer
from marketsim._results.state import read_state
from marketsim._results.tables import FAILED_MODEL, INPUTS, PART_PATTERN, SUMMARY, TABLES
from marketsim._scenario.files import named_files, with_files
from marketsim._scenario.keys import Origin
from marketsim._scenario.scenario import Scenario
from marketsim._sweep.jobs import Finished, Job, files_under, run_job
from marketsim._workers.chains import Chain, Failure

Files = dict[str, bytes]  # by relative path


def remote_chain(job: Job, finished: Finished) -> Chain:
    def store(result: tuple[Failure | None, Files]) -> None:
        _unpack(job, result[1])
        finished(job, result[0])

    files = named_files(job.scenario)
    paths = list(dict.fromkeys(files.values()))
    places = {key: paths.index(path) for key, path in files.items()}
    names = [(str(path.parent), path.name) for path in paths]
    origin = replace(job.scenario._origin, file=None)
    task = partial(_run_remotely, job.scenario.resolved(), origin, places, names)
    needs = {str(path): partial(_pack, path) for path in paths}
    return Chain(deque([task]), store, partial(finished, job), needs=needs)


def _pack(path: Path) -> Files:
    try:
        return {f.relative_to(path.parent).as_posix(): f.read_bytes() for f in files_under(path)}
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read: {error.strerror}") from None


def _run_remotely(
    keys: dict[str, Any],
    origin: Origin,
    places: dict[str, int],
    names: list[tuple[str, str]],
    _: None,
    *inputs: Files,
) -> tuple[None, tuple[Failure | None, Files]]:
    """`places` says which input each scenario key names, `names` where the client has it."""
    with tempfile.TemporaryDirectory(prefix="marketsim-") as scratch:
        homes = [Path(scratch).resolve() / f"input-{index}-" for index in range(len(inputs))]
        for home, files in zip(homes, inputs, strict=True):
            for name, content in files.items():
                (home / name).parent.mkdir(parents=True, exist_ok=True)
                (home / name).write_bytes(content)
        moved = {key: homes[index] / names[index][1] for key, index in places.items()}
        out = Path(scratch) / "run"
        _, failure = run_job(Job(Scenario(origin, **with_files(keys, moved)), out))

        def as_on_client(text: str) -> str:
            for home, (folder, _) in zip(homes, names, strict=True):
                text = text.replace(str(home), folder)
            return text

        if failure:
            # The worker's folder is about to go, so advice on resuming it would mislead.
            message = as_on_client(failure.message).partition(" What was stored")[0]
            message = message.replace(str(out / FAILED_MODEL), f"the run's {FAILED_MODEL}")
            failure = replace(failure, message=message)
        files = {
            path.relative_to(out).as_posix(): path.read_bytes()
            for path in out.rglob("[!.]*")
            if path.is_file() and path.parent.name != INPUTS  # The client has those.
        }
        if SUMMARY in files:
            summary = json.loads(files[SUMMARY])
            summary["notes"] = [as_on_client(note) for note in summary["notes"]]
            files[SUMMARY] = json.dumps(summary).encode()
        return None, (failure, files)


def _unpack(job: Job, files: Files) -> None:
    """Store a worker's files. The summary says `complete` only once they are all there."""
    if SUMMARY not in files:
        return
    summary = json.loads(files.pop(SUMMARY))
    summary |= {
        "scenario": with_copies_in(job.folder, job.scenario),
        "folder": str(job.folder.resolve()),
    }
    known = run_files(TABLES)
    with sole_writer(job.folder):
        if (job.folder / SUMMARY).exists():
            clear_run(job.folder, read_state(job.folder)[0])
        replace_json(job.folder / SUMMARY, summary | {"complete": False, "intervals": 0})
        keep_copies(job.scenario, job.folder)
        for name, content in files.items():
            top, *below = Path(name).parts
            if top not in known or below[1:] or (below and not Path(name).match(PART_PATTERN)):
                raise RunError(f"a worker sent {name!r}, which is no file of a run")
            (job.folder / name).parent.mkdir(exist_ok=True)
            replace_file(job.folder / name, content)
        replace_json(job.folder / SUMMARY, summary)
