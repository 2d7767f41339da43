"""One grid's interfaces, and the hours and rent of its limits in congestion.csv."""

from collections import defaultdict

import numpy as np
import pandas as pd

from marketsim._arrays import Bools, Floats
from marketsim._audit.findings import MW, Findings
from marketsim._audit.stored import Rows
from marketsim._data.inputs import Inputs

_RULE = "congestion"


def check_interfaces(
    inputs: Inputs, flow_mw: Floats, excess_mw: Floats, logged: Rows | None, findings: Findings
) -> Bools:
    """Returns which of them are at a limit, or beyond it."""
    rule, interfaces = "interfaces", inputs.case.interfaces
    total_mw = interfaces.direction @ flow_mw
    beyond_mw = np.maximum(total_mw - interfaces.max_mw, interfaces.min_mw - total_mw)

    def equal(what: str, found: Floats, due: Floats | float) -> None:
        findings.equal(rule, lambda at: f"{what} of interface {interfaces.name[at]}", found, due)

    equal("the logged excess", excess_mw, beyond_mw.clip(min=0))
    if logged is not None:
        names = pd.Index(interfaces.name)
        due = {"mw": total_mw, "min_mw": interfaces.min_mw, "max_mw": interfaces.max_mw}
        for column, value in due.items():
            equal(f"`{column}`", logged.by("interface", names, column, needed=True), value)
        price = logged.by("interface", names, "shadow_price")
        equal("the price", price, price.clip(min=0) * (beyond_mw > -MW))
    return beyond_mw > -MW


class Congestion:
    """Where no angle is shifted and nothing is lost, the limits' rents are all the grid earns."""

    def __init__(self, inputs: Inputs, has_devices: bool, findings: Findings) -> None:
        self._inputs, self._findings = inputs, findings
        scenario, case, kinds = inputs.scenario, inputs.case, set(inputs.devices.kind)
        self._steps_at_limit = np.zeros(len(case.branches))
        self._priced: dict[tuple[object, ...], Floats] = defaultdict(lambda: np.zeros(2))
        self._earned = 0.0
        # Under preventive security the prices of a grid with devices are those of a linearisation.
        is_linearised = len(inputs.contingencies) and scenario.security.facts == "preventive"
        shifts = has_devices and kinds and (kinds != {"reactance"} or is_linearised)
        self._adds_up = not (shifts or case.branches.shift_rad.any() or scenario.network.losses)

    def advance(
        self,
        overload_mw: Floats,
        contingencies: Rows,
        interfaces: Rows,
        flow_mw: Floats,
        lmp: Floats | None,
    ) -> None:
        self._steps_at_limit += overload_mw > -MW
        for at in range(len(contingencies)):
            key = "contingency", contingencies["branch"][at], contingencies["outage"][at]
            price, mw = contingencies["shadow_price"][at], contingencies["flow_mw"][at]
            self._priced[key] += 1, price * abs(mw)
        for at in np.flatnonzero(interfaces["shadow_price"]).tolist():
            mw, low, high = (interfaces[name][at] for name in ("mw", "min_mw", "max_mw"))
            side = 1 if mw > high - MW else -1
            rent = interfaces["shadow_price"][at] * side * mw if low < high else np.nan
            self._priced["interface", interfaces["interface"][at]] += 1, rent
        # A price at its cap may stand for a higher one.
        if lmp is None or (lmp >= self._inputs.scenario.dispatch.penalties.shortage).any():
            self._adds_up = False
        else:
            branches, price = self._inputs.case.branches, np.nan_to_num(lmp)
            self._earned += flow_mw @ (price[branches.to_bus] - price[branches.from_bus])

    def add_constraints(self, price: Floats, flow_mw: Floats) -> None:
        own = self._inputs.constraints
        rent = price * (own.flow @ flow_mw)
        for at in np.flatnonzero(price * own.has_flows).tolist():
            self._priced["constraint", own.name[at]] += 1, rent[at]

    def check(self, table: pd.DataFrame, has_interfaces: bool) -> None:
        """`table` has this grid's rows. `has_interfaces` says whether their table was stored."""
        findings, hours = self._findings, self._inputs.timeline.hours
        intact = Rows.of("congestion", table[table["kind"].isin(["rating", "angle"])])
        most = self._steps_at_limit[intact.indices("branch", len(self._steps_at_limit))] * hours
        findings.within(_RULE, "a branch's hours in congestion.csv", intact["hours"], hours, most)
        stated: dict[tuple[object, ...], tuple[float, float]] = {}
        for row in table.itertuples():
            if row.kind == "contingency":
                stated[row.kind, row.branch, row.outage] = row.hours, row.rent
            elif row.kind == "constraint" or (row.kind == "interface" and has_interfaces):
                stated[row.kind, row.interface] = row.hours, row.rent
        tolerance = 0.01 + 1e-6 * table["rent"].abs().sum()
        for key in stated.keys() | self._priced.keys():
            found, due = np.array(stated.get(key, (0, 0))), self._priced[key] * hours
            name = f"{' '.join(map(str, key))} in congestion.csv"
            findings.equal(_RULE, f"the hours of {name}", found[0], due[0])
            if not np.isnan(due[1]):  # A fixed flow does not show which side binds.
                findings.equal(_RULE, f"the rent of {name}", found[1], due[1], tolerance)
        if self._adds_up:
            name = "the sum of the rents in congestion.csv"
            findings.equal(_RULE, name, table["rent"].sum(), self._earned * hours, tolerance)
