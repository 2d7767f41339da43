"""From one state, a grid with more freedom never costs more, and idle devices save nothing."""

import numpy as np

from marketsim._arrays import Floats
from marketsim._audit.findings import Findings
from marketsim._audit.source import is_current
from marketsim._audit.stored import Rows
from marketsim._data.inputs import Inputs
from marketsim._results.reader import RunTables

_RULE = "order of costs"
_FREER = [("copper_plate", "transport"), ("copper_plate", "facts"), ("transport", "facts")]
_FREER += [("transport", "switching"), ("switching", "static"), ("transport", "static")]
_FREER += [("copper_plate", "static")]


def solver_slack(inputs: Inputs, cost: Floats) -> Floats:
    """How far the answers of two solves may differ."""
    return 1e-4 + abs(cost) * (2e-4 if inputs.case.generators.costs.quadratic.any() else 1e-6)


class Order:
    def __init__(self, inputs: Inputs, results: RunTables, findings: Findings) -> None:
        """Earlier releases held each grid to its limits at any cost, and left ties to chance."""
        self._inputs, self._findings, self._is_current = inputs, findings, is_current(results)
        scenario, case = inputs.scenario, inputs.case
        is_own = inputs.commits and (scenario.commitment.facts == "own" or not self._is_current)
        # A grid that plans ahead may pay now to gain later.
        self._plans = bool(len(case.stores) or inputs.lookahead_steps or is_own)
        self._has_ramps = (
            scenario.dispatch.ramps and np.isfinite(case.generators.ramp_mw_per_min).any()
        )
        rules = set() if inputs.changes else set(results.summary.get("user_code", ()))
        self._is_controlled = "controller" in rules
        self._may_lose = "signs" in rules or (
            scenario.dispatch.signs == "carry" and not self._is_controlled
        )
        self._name = inputs.device_grid.name
        self._has_moved, self._min_gain = False, scenario.facts.min_gain * (not self._is_controlled)

    def check(self, step: int, tables: dict[str, Rows], starts_alike: bool) -> None:
        """`starts_alike` says whether the two grids' units had the same output before."""
        inputs, row = self._inputs, tables["intervals"]
        is_penalised = any(row[f"{grid}_status"][0] != "ok" for grid in inputs.grids.names)
        if self._plans or (is_penalised and not self._is_current):
            return
        one_state = not (step and self._has_ramps)
        pairs = list(_FREER) if one_state else []
        has_max_step = np.isfinite(inputs.devices.max_step).any()
        if (one_state or starts_alike) and not (
            self._may_lose or self._is_controlled or has_max_step
        ):
            pairs.append((self._name, "static"))
        dispatched = {"static", *(grid.name for grid in inputs.grids.every)}
        for freer, tighter in pairs:
            if {freer, tighter} <= dispatched:
                cost, most = row[f"{freer}_cost"], row[f"{tighter}_cost"]
                most = most + self._min_gain * (freer == self._name)
                name = f"{freer}_cost, which {tighter}_cost bounds,"
                self._findings.within(_RULE, name, cost, -np.inf, most, solver_slack(inputs, most))
        # A device may have moved in a warm-up, which is in no log.
        self._has_moved |= bool(len(tables["seams"])) and not starts_alike
        self._has_moved |= "setpoint" in tables["seams"]["quantity"].tolist()
        static, gain = row["static_cost"], row["static_cost"] - row[f"{self._name}_cost"]
        if self._min_gain and len(tables["setpoints"]) and not (self._has_moved or self._may_lose):
            name, slack = "the gain of the first move", solver_slack(inputs, static)
            self._findings.within(_RULE, name, gain, self._min_gain, np.inf, slack)
        self._has_moved |= bool(len(tables["setpoints"]) or len(tables["contingency_setpoints"]))
        if self._is_current and not (self._has_moved or self._may_lose):
            self._findings.equal(
                _RULE,
                "the saving before any device has moved",
                gain * inputs.timeline.hours,
                0,
                1e-9,
            )
