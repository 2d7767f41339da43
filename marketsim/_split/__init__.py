"""One run split in time. Each part is a chain of stretches, which are joined in order.

A finished stretch waits on disk for those before it, so a stop loses only what was being solved.
"""

import shutil
from collections import deque
from functools import partial
from itertools import takewhile
from pathlib import Path
from secrets import token_hex
from time import monotonic
from typing import Any

import numpy as np

from marketsim._arrays import Ints
from marketsim._data.inputs import Inputs
from marketsim._errors import InputError, RunError
from marketsim._progress import Progress
from marketsim._results.contents import planned_columns
from marketsim._results.files import replace_file
from marketsim._results.state import read_json
from marketsim._results.tables import FAILED_MODEL, WAITING, is_large, part_name
from marketsim._results.writer import RunWriter
from marketsim._simulation.changes import Status
from marketsim._simulation.packing import unpack
from marketsim._simulation.seams import cross_seam, joined
from marketsim._simulation.simulate import Simulation
from marketsim._split.plan import Stretch, parts, seconds_to_go
from marketsim._split.stretches import CONTENT, Files, portable, simulate_here, simulate_remotely
from marketsim._workers.chains import Chain, Failure

_SECONDS_BETWEEN_JOINS = 2  # Joining delays a worker's next task.


class SplitRun:
    def __init__(
        self,
        folder: Path,
        inputs: Inputs,
        writer: RunWriter,
        checkpoint: dict[str, Any],
        progress: Progress,
    ) -> None:
        self._folder, self._inputs, self._writer, self._progress = folder, inputs, writer, progress
        self._simulation, self._saved = Simulation(inputs, writer), checkpoint["state"]
        self._large = list(filter(is_large, planned_columns(inputs)))
        self._parts = parts(checkpoint, inputs)
        self._to_join = deque(stretch for part in self._parts for stretch in part)
        self._waiting = {each for part in self._parts for each in takewhile(self._is_whole, part)}
        self._to_do = [deque(s for s in part if s not in self._waiting) for part in self._parts]
        self._began = self._joined_at = monotonic()
        self._planned_work = self._work_left()

    def chains(self, is_remote: bool) -> list[Chain]:
        run, inputs = token_hex(8), self._folder.absolute() / WAITING / "inputs.pickle"
        inputs.parent.mkdir(exist_ok=True)
        if not is_remote:
            inputs.write_bytes(portable(self._inputs))
        chains = []
        for part, to_do in zip(self._parts, self._to_do, strict=True):
            done = part[: len(part) - len(to_do)]
            saved = read_json(self._place(done[-1]) / CONTENT)["state"] if done else self._saved
            chain = Chain(deque(), partial(self._finished, to_do), _stop, saved)
            if is_remote:
                chain.tasks.extend(partial(simulate_remotely, run, each) for each in to_do)
                chain.needs = {run: partial(portable, self._inputs)}
            else:
                here = partial(simulate_here, run, inputs)
                chain.tasks.extend(partial(here, self._place(each), each) for each in to_do)
            chains.append(chain)
        self._show_progress()
        return chains

    def join(self) -> None:
        """Append the stretches that are next in time to the run's own tables."""
        taken = []
        while self._to_join and self._to_join[0] in self._waiting:
            taken.append(self._to_join.popleft())
            self._append(taken[-1])
        if taken:
            self._simulation.restore(self._saved)
            self._simulation.checkpoint(taken[-1].end)
        for stretch in taken:
            shutil.rmtree(self._place(stretch))
        self._joined_at = monotonic()

    def _append(self, stretch: Stretch) -> None:
        content, counts = read_json(self._place(stretch) / CONTENT), dict[str, int]()
        if stretch.warm_up_from is not None:
            first = [Status(**unpack(each)) for each in content["at_seam"]]
            states = self._saved, content["warm"], first
            self._saved, counts = cross_seam(self._simulation, stretch.first, *states)
        for table, step, fields in content["rows"]:
            is_first = table == "intervals" and step == stretch.first
            self._writer.row(table, step, **fields, **(counts if is_first else {}))
        for table in self._large:
            file = self._place(stretch) / table / part_name(stretch.first)
            self._writer.take_part(table, file, stretch.end)
        self._saved = joined(self._saved, content["state"]) if self._saved else content["state"]

    def _finished(self, to_do: deque[Stretch], files: Files | None) -> None:
        place = self._place(stretch := to_do.popleft())
        for name in [*self._large_files(stretch), FAILED_MODEL, CONTENT]:
            if files and name in files:
                (place / name).parent.mkdir(parents=True, exist_ok=True)
                replace_file(place / name, files[name])
        if (place / FAILED_MODEL).exists():
            model = (place / FAILED_MODEL).replace(self._folder / FAILED_MODEL)
            cause = read_json(place / CONTENT)["failure"].rstrip(".")
            self.join()
            raise RunError(f"{cause}. The model is in {model}")
        self._waiting.add(stretch)
        if monotonic() - self._joined_at >= _SECONDS_BETWEEN_JOINS:
            self.join()
        self._show_progress()

    def _is_whole(self, stretch: Stretch) -> bool:
        place = self._place(stretch)
        try:
            has_rows = "rows" in read_json(place / CONTENT)
        except InputError:
            return False
        return has_rows and all((place / name).is_file() for name in self._large_files(stretch))

    def _large_files(self, stretch: Stretch) -> list[str]:
        return [f"{table}/{part_name(stretch.first)}" for table in self._large]

    def _place(self, stretch: Stretch) -> Path:
        return self._folder.absolute() / WAITING / f"{stretch.first:09d}"

    def _work_left(self) -> Ints:
        """By part, in steps, with those of its warm-up."""
        return np.array([sum(each.work for each in to_do) for to_do in self._to_do])

    def _named(self, stretch: Stretch) -> str:
        what = "the intervals from" if stretch.warm_up_from is None else "the warm-up for"
        return f"{what} {self._inputs.timeline.local(stretch.first).isoformat(' ', 'minutes')}"

    def _show_progress(self) -> None:
        timeline = self._inputs.timeline
        unfinished = list(filter(None, self._to_do))
        done = timeline.steps - sum(each[-1].end - each[0].first for each in unfinished)
        at = [self._named(each[0]) for each in unfinished]
        work = f"{at[0]} and {len(at) - 1} other parts" if len(at) > 2 else " and ".join(at)
        seconds = seconds_to_go(self._planned_work, self._work_left(), monotonic() - self._began)
        self._progress("Simulating", done, timeline.steps, work, seconds)


def _stop(failure: Failure) -> None:
    raise RunError(f"A part failed. {failure.message}")
