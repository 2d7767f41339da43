"""A sweep's combinations, and the runs that they call for."""

import hashlib
import json
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any

import marketsim
from marketsim._errors import InputError
from marketsim._results.folder import slug
from marketsim._scenario.in_memory import is_copy, label_of
from marketsim._scenario.paths import map_paths, map_values
from marketsim._scenario.scenario import Scenario, apply_keys
from marketsim._workers.chains import Chain, Failure

RUNS = "runs"


@dataclass(frozen=True)
class Job:
    scenario: Scenario
    folder: Path


@dataclass(frozen=True)
class Combination:
    values: dict[str, Any]  # by swept key
    job: Job | Failure  # a failure if the values make no valid scenario


Finished = Callable[[Job, Failure | None], None]


def run_job(job: Job, _: None = None) -> tuple[None, Failure | None]:
    """Run a combination, or finish it if it was stopped. As a task, it passes nothing on."""
    from marketsim._run import run_scenario  # the process that hands out jobs needs no solver
    from marketsim._solver.highs import use_one_thread

    use_one_thread()
    try:
        run_scenario(job.scenario, job.folder, resume=True, report=False)
    except Exception as error:
        return None, Failure.of(error)
    return None, None


def local_chain(job: Job, finished: Finished) -> Chain:
    """Its process writes straight into the sweep's folder."""
    return Chain(deque([partial(run_job, job)]), partial(finished, job), partial(finished, job))


def swept_values(scenario: Scenario) -> Iterator[dict[str, Any]]:
    """In the order of nested loops, the last key changing fastest."""
    swept = scenario.resolved()["sweep"]
    for chosen in product(*swept.values()) if swept else ():
        yield dict(zip(swept, chosen, strict=True))


def with_values(scenario: Scenario, values: dict[str, Any]) -> Scenario:
    return apply_keys(scenario, {"sweep": {}, **values}, by="sweep")


def combinations(scenario: Scenario, folder: Path) -> list[Combination]:
    """A run's folder ends in a digest of its whole input.

    So a rerun finds it again whatever was added to the sweep, and never mistakes it for the run of
    a changed scenario or file.
    """
    folders = {path.name.rpartition("-")[2]: path for path in (folder / RUNS).glob("*-*")}
    content = cache(_content_digest)
    version = marketsim.__version__
    found = []
    for values in swept_values(scenario):
        named = map_values(
            values, lambda _, __, each: label_of(each) if isinstance(each, str) else each
        )
        try:
            single = with_values(scenario, values)
        except InputError as error:
            found.append(Combination(named, Failure.of(error)))
            continue
        whole = [version, map_paths(single.resolved(), lambda _, path: content(path))]
        digest = hashlib.sha256(json.dumps(whole).encode()).hexdigest()[:12]
        label = slug(" ".join(Path(str(value)).name for value in named.values()))
        path = folders.setdefault(digest, folder / RUNS / f"{label}-{digest}")
        found.append(Combination(named, Job(single, path)))
    return found


def files_under(path: Path) -> list[Path]:
    """The files that a path in a scenario stands for: itself, or an RTS-GMLC folder's tables."""
    if not path.is_dir():
        return [path] if path.is_file() else []
    folders = [path, path.parent / "timeseries_data_files"]
    files = (file for folder in folders for file in folder.rglob("*.[cC][sS][vV]"))
    return sorted(file for file in files if file.is_file())


def _series_files(path: Path) -> list[Path]:
    """An edited case in RTS-GMLC's layout leaves its time series in their folder."""
    with suppress(OSError, ValueError, LookupError, TypeError):  # Its run will say what is wrong.
        if is_copy(path) and path.suffix == ".json":
            return files_under(Path(json.loads(path.read_bytes())["series"]["case"]))
    return []


def _content_digest(text: str) -> str:
    digest = hashlib.sha256()
    for path in [*files_under(Path(text)), *_series_files(Path(text))]:
        try:
            with path.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
        except OSError:
            return text  # the run will say what is wrong with the file
    return digest.hexdigest()
