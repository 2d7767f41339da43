"""Running jobs on a Dask cluster. Input files travel to the workers, and results travel back."""

import json
import logging
import tempfile
import threading
import warnings
from concurrent.futures import CancelledError
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import marketsim
from marketsim._errors import InputError, RunError
from marketsim._results.files import replace_file, replace_json
from marketsim._results.folder import clear_run, run_files, sole_writer
from marketsim._results.state import read_state
from marketsim._results.tables import FAILED_MODEL, PART_PATTERN, SUMMARY, TABLES
from marketsim._scenario.files import named_files, with_files
from marketsim._scenario.scenario import Scenario
from marketsim._sweep.jobs import Failure, Finished, Job, files_under
from marketsim._sweep.local import run_job

Files = dict[str, bytes]  # by relative path

_CONNECT_SECONDS = 10
_ONE_RUN_AT_A_TIME = threading.Lock()  # Pyomo is not safe in threads, and a worker may have several


def run_on_cluster(jobs: list[Job], address: str, most: int | None, finished: Finished) -> None:
    """The scheduler hands a lost worker's job to another worker."""
    try:
        from distributed import Client, KilledWorker, as_completed
        from distributed.comm import get_address_host_port
    except ImportError:
        raise InputError(
            "--scheduler needs the cluster extra: pip install 'marketsim[cluster]'"
        ) from None
    try:
        get_address_host_port(address)  # a Client that is given a bad one cannot be closed
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--scheduler {address}: is not an address: {error}") from None
    except OSError:
        raise RunError(f"--scheduler {address}: no Dask scheduler answers there") from None

    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # we report its failures
    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        sent: dict[Path, Any] = {}
        running: dict[Any, Job] = {}
        waiting = iter(jobs)
        completed = as_completed(loop=client.loop)

        def start(count: int | None) -> None:
            for job in islice(waiting, count):
                paths = list(dict.fromkeys(named_files(job.scenario).values()))
                for path in paths:
                    # A task, unlike scattered data, outlives the worker that held its result.
                    if path not in sent:
                        sent[path] = client.submit(partial(dict, _pack(path)), pure=False)
                places = {key: paths.index(p) for key, p in named_files(job.scenario).items()}
                names = [(str(path.parent), path.name) for path in paths]
                task = partial(_run_remotely, marketsim.__version__, job.scenario, places, names)
                future = client.submit(task, *(sent[path] for path in paths), pure=False)
                running[future] = job
                completed.add(future)

        start(most)
        for future in completed:
            job = running.pop(future)
            try:
                failure, files = future.result()
            except KilledWorker:
                failure, files = (
                    Failure("Every worker that ran it died. It may need more memory."),
                    {},
                )
            except CancelledError:
                raise RunError(
                    f"--scheduler {address}: lost the scheduler. Finished runs are kept: "
                    "the same command goes on from there"
                ) from None
            except Exception as error:  # say, a worker without marketsim
                failure, files = Failure.of(error), {}
            future.release()
            _unpack(job, files)
            finished(job, failure)
            start(1)


def _pack(path: Path) -> Files:
    try:
        return {f.relative_to(path.parent).as_posix(): f.read_bytes() for f in files_under(path)}
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read: {error.strerror}") from None


def _run_remotely(
    version: str,
    scenario: Scenario,
    places: dict[str, int],
    names: list[tuple[str, str]],
    *inputs: Files,
) -> tuple[Failure | None, Files]:
    """`places` says which input each scenario key names, `names` where the client has it."""
    if version != marketsim.__version__:
        return Failure(f"The worker has marketsim {marketsim.__version__}, not {version}."), {}
    with _ONE_RUN_AT_A_TIME, tempfile.TemporaryDirectory(prefix="marketsim-") as scratch:
        homes = [Path(scratch).resolve() / f"input-{index}-" for index in range(len(inputs))]
        for home, files in zip(homes, inputs, strict=True):
            for name, content in files.items():
                (home / name).parent.mkdir(parents=True, exist_ok=True)
                (home / name).write_bytes(content)
        moved = {key: homes[index] / names[index][1] for key, index in places.items()}
        out = Path(scratch) / "run"
        failure = run_job(Job(with_files(scenario, moved), out))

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
            if path.is_file()
        }
        if SUMMARY in files:
            summary = json.loads(files[SUMMARY])
            summary["notes"] = [as_on_client(note) for note in summary["notes"]]
            files[SUMMARY] = json.dumps(summary).encode()
        return failure, files


def _unpack(job: Job, files: Files) -> None:
    """Store a worker's files. The summary says `complete` only once they are all there."""
    if SUMMARY not in files:
        return
    summary = json.loads(files.pop(SUMMARY))
    summary |= {"scenario": job.scenario.resolved(), "folder": str(job.folder.resolve())}
    known = run_files(TABLES)
    with sole_writer(job.folder):
        if (job.folder / SUMMARY).exists():
            clear_run(job.folder, read_state(job.folder)[0])
        replace_json(job.folder / SUMMARY, summary | {"complete": False, "intervals": 0})
        for name, content in files.items():
            top, *below = Path(name).parts
            if top not in known or below[1:] or (below and not Path(name).match(PART_PATTERN)):
                raise RunError(f"a worker sent {name!r}, which is no file of a run")
            (job.folder / name).parent.mkdir(exist_ok=True)
            replace_file(job.folder / name, content)
        replace_json(job.folder / SUMMARY, summary)
