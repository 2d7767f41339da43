"""For how long each limit binds on each grid, and the rent that it earns."""

from typing import Any

from marketsim._simulation.clock import Listener, Saved
from marketsim._simulation.outcome import ClearedInterval
from marketsim._simulation.state import SimulationState

Limit = tuple[str, int, int]  # its kind, its element and its outage


class Congestion(Listener):
    def __init__(self, simulation: SimulationState) -> None:
        self._inputs, self._recorder = simulation.inputs, simulation.recorder
        names = self._inputs.grids.names
        self._sums: dict[str, dict[Limit, tuple[int, float]]] = {name: {} for name in names}

    def read(self, interval: ClearedInterval) -> None:
        for outcome in interval.detailed:
            sums = self._sums[outcome.grid.name]
            for limit in outcome.dispatch.priced_limits:
                steps, rent = sums.get(key := limit[:3], (0, 0.0))
                sums[key] = steps + 1, rent + limit.rent

    def publish_totals(self) -> dict[str, Any]:
        inputs, hours = self._inputs, self._inputs.timeline.hours
        named = {"interface": inputs.case.interfaces.name, "constraint": inputs.constraints.name}
        names = "grid", "kind", "branch", "outage", "interface", "hours", "rent"
        rows = []
        for grid, sums in self._sums.items():
            by_rent = sorted(sums.items(), key=lambda item: (-item[1][1], item[0]))
            for (kind, at, outage), (steps, rent) in by_rent:
                branch, interface = (None, named[kind][at]) if kind in named else (at + 1, "")
                limit = kind, branch, outage + 1 or None, interface
                rows.append((grid, *limit, steps * hours, rent * hours))
        columns = {name: [row[at] for row in rows] for at, name in enumerate(names)}
        self._recorder.whole("congestion", columns)
        return {}

    def save(self) -> Saved:
        def packed(sums: dict[Limit, tuple[int, float]]) -> Saved:
            return {
                " ".join(map(str, limit)): {"steps": steps, "rent": rent}
                for limit, (steps, rent) in sums.items()
            }

        return {"sums": {grid: packed(sums) for grid, sums in self._sums.items()}}

    def restore(self, saved: Saved) -> None:
        self._sums = {grid: {} for grid in saved["sums"]}
        for grid, sums in saved["sums"].items():
            for limit, its in sums.items():
                kind, element, outage = limit.split()
                if its["steps"]:  # A later part of a split run starts from zeros.
                    self._sums[grid][kind, int(element), int(outage)] = its["steps"], its["rent"]
