"""Where the parts of a split run meet, the replay takes up the state that seams.csv states."""

from typing import Any

import numpy as np

from marketsim._arrays import Floats
from marketsim._audit.devices import Setpoints
from marketsim._audit.findings import Findings
from marketsim._audit.replay import GridReplay
from marketsim._audit.stored import Rows, Unusable
from marketsim._data.inputs import Inputs
from marketsim._results.reader import RunTables

_RULE = "seams"
_QUANTITIES = {"output_mw", "hours_on", "energy_mwh", "setpoint"}


class Seams:
    def __init__(self, results: RunTables, inputs: Inputs, findings: Findings) -> None:
        self._inputs, self._findings = inputs, findings
        try:
            self._times = {each["time"] for each in results.summary.get("seams", [])}
        except (KeyError, TypeError):
            raise Unusable("`seams` in summary.json is no list of times") from None

    def cross(
        self, step: int, logged: Rows, replays: list[GridReplay], setpoints: Setpoints
    ) -> None:
        """Each jump must be at a listed seam, and start from where the replay is."""
        if not len(logged):
            return
        if unknown := set(logged["quantity"]) - _QUANTITIES:
            raise Unusable(f"seams.csv has a row of quantity {unknown.pop()!r}")
        is_listed = step > 0 and self._inputs.timeline.label(step) in self._times
        self._findings.require(_RULE, is_listed, "the state jumps, but summary.json has no seam")
        for replay in replays:
            rows, units, storage = logged.where("grid", replay.place), replay.units, replay.storage
            units.last_mw = self._jumped(rows, "output_mw", units.last_mw)
            storage.jump_to(self._jumped(rows, "energy_mwh", storage.energy_mwh))
            units.jump_to(step, self._jumped(rows, "hours_on", units.hours_on(step)))
            if replay.grid.has_devices:
                setpoints.start = self._jumped(rows, "setpoint", setpoints.now, setpoints.rows)

    def _jumped(self, logged: Rows, quantity: str, now: Floats, ids: Any = None) -> Floats:
        rows, after = logged.where("quantity", quantity), now.copy()
        which = rows.indices("id", len(now) if ids is None else ids)
        before, due = rows["before"], now[which]
        if quantity == "hours_on":  # A time that restricts nothing is logged as infinite.
            is_long = np.isinf(before) | np.isinf(due)
            before, due = (np.where(is_long, np.sign(each), each) for each in (before, due))
        self._findings.equal(_RULE, f"`before` of {quantity} in seams.csv", before, due)
        after[which] = rows["after"]
        return after
