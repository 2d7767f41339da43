"""What is out of service in each interval."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from marketsim._arrays import Bools
from marketsim._audit.findings import Findings
from marketsim._audit.stored import Rows
from marketsim._data.case import Case
from marketsim._data.inputs import Outage


class Outages:
    """Follows the scenario's outages, not the log's, and holds the log against them."""

    def __init__(self, case: Case, outages: Iterable[Outage], findings: Findings) -> None:
        self._findings = findings
        branches, units = len(case.branches), len(case.generators)
        sizes = {"branch": branches, "device": branches, "generator": units}
        self._causes = {kind: np.zeros(size, int) for kind, size in sizes.items()}
        self._changes = defaultdict(list)
        for outage in outages:
            if outage.end_step > (first := max(outage.first_step, 0)):
                self._changes[first].append((outage.kind, outage.index, 1))
                self._changes[outage.end_step].append((outage.kind, outage.index, -1))

    def working(self, kind: str) -> Bools:
        """For devices, by branch."""
        return self._causes[kind] == 0

    def advance(self, step: int, logged: Rows) -> None:
        changes = self._changes.get(step, [])
        if not changes and not len(logged):
            return
        before = {(kind, index): self._causes[kind][index] == 0 for kind, index, _ in changes}
        for kind, index, change in changes:
            self._causes[kind][index] += change
        due = sorted(
            (kind, int(index) + 1, not worked)
            for (kind, index), worked in before.items()
            if worked != (self._causes[kind][index] == 0)
        )
        columns = (logged[name].tolist() for name in ("kind", "row", "in_service"))
        found = sorted(zip(*columns, strict=True))
        self._findings.require("events", found == due, f"events.csv has {found}, not {due}")
