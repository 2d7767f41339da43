"""A worker's task: one stretch of a run, simulated into a folder of its own."""

import io
import pickle
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path, PurePath
from typing import Any

from marketsim._arrays import Column
from marketsim._data.inputs import Inputs
from marketsim._results.contents import planned_columns
from marketsim._results.files import replace_json
from marketsim._results.streams import Parts
from marketsim._results.tables import FAILED_MODEL, is_large
from marketsim._simulation.clock import Saved
from marketsim._simulation.packing import pack
from marketsim._simulation.seams import without_sums
from marketsim._simulation.simulate import Simulation
from marketsim._solver.highs import SolverFailure, use_one_thread
from marketsim._split.plan import Stretch

CONTENT = "stretch.json"  # It is written last, and holds all but the large tables.
Files = dict[str, bytes]  # by relative path


class _Recorder:
    def __init__(self) -> None:
        self.rows: list[tuple[str, int, dict[str, Any]]] = []
        self.parts: dict[str, Parts] = {}

    def row(self, table: str, step: int, **fields: Any) -> None:
        self.rows.append((table, step, fields))

    def block(self, table: str, step: int, grid: str, **columns: Column) -> None:
        if table in self.parts:
            self.parts[table].append(step, grid, columns)

    def whole(self, table: str, columns: Mapping[str, Column], variant: str = "") -> None:
        """Totals are published once the stretches are joined."""

    def checkpoint(self, steps_done: int, state: Saved, summary: dict[str, Any]) -> None:
        for parts in self.parts.values():
            parts.commit(steps_done)


_kept: dict[str, tuple[Simulation, _Recorder]] = {}  # the last run's, with its compiled models


def portable(inputs: Inputs) -> bytes:
    """The inputs as read. Their paths become text, since a worker's system may be another."""

    class Pickler(pickle.Pickler):
        def reducer_override(self, value: object) -> Any:
            return (str, (str(value),)) if isinstance(value, PurePath) else NotImplemented

    Pickler(file := io.BytesIO()).dump(inputs)
    return file.getvalue()


def simulate_here(
    run: str, inputs: Path, folder: Path, stretch: Stretch, saved: Saved | None
) -> tuple[Saved | None, None]:
    return _simulate(run, inputs.read_bytes, folder, stretch, saved), None


def simulate_remotely(
    run: str, stretch: Stretch, saved: Saved | None, inputs: bytes
) -> tuple[Saved | None, Files]:
    with tempfile.TemporaryDirectory(prefix="marketsim-") as scratch:
        saved = _simulate(run, lambda: inputs, Path(scratch), stretch, saved)
        files = (path for path in Path(scratch).rglob("[!.]*") if path.is_file())
        return saved, {path.relative_to(scratch).as_posix(): path.read_bytes() for path in files}


def _simulate(
    run: str, inputs: Callable[[], bytes], folder: Path, stretch: Stretch, saved: Saved | None
) -> Saved | None:
    if run not in _kept:
        _kept.clear()
        use_one_thread()
        _kept[run] = Simulation(pickle.loads(inputs()), recorder := _Recorder()), recorder
    folder.mkdir(exist_ok=True)
    try:
        content = _content(*_kept[run], folder, stretch, saved)
    except SolverFailure as failure:
        failure.write_model(folder / FAILED_MODEL)
        content = {"failure": str(failure), "state": None}
    replace_json(folder / CONTENT, content, indent=None)
    return content["state"]


def _content(
    simulation: Simulation, recorder: _Recorder, folder: Path, stretch: Stretch, saved: Saved | None
) -> dict[str, Any]:
    inputs, tables, content = simulation.state.inputs, simulation.tables, dict[str, Any]()
    recorder.rows, recorder.parts = [], {}
    # At a seam, the first step's changes are logged when the parts are joined.
    for each in tables:
        each.seam = None if stretch.warm_up_from is None else stretch.first
    if stretch.warm_up_from is not None:
        simulation.run(stretch.warm_up_from, stretch.first, None)
        content["warm"] = saved = simulation.save()
        recorder.rows = []
    for table in filter(is_large, planned_columns(inputs)):
        recorder.parts[table] = Parts(folder / table, table, inputs, stretch.first)
    simulation.run(stretch.first, stretch.end, saved and without_sums(saved))
    content |= {"rows": recorder.rows, "at_seam": [pack(each.at_seam) for each in tables]}
    return content | {"state": simulation.save()}
