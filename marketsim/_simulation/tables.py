"""Each interval's rows in the tables, grid by grid."""

from typing import Any

import numpy as np

from marketsim._arrays import Column
from marketsim._formulation.reserves import reserve_offers
from marketsim._sced.dispatch import Dispatch
from marketsim._simulation.changes import Changes, Status
from marketsim._simulation.clock import Listener, Saved
from marketsim._simulation.interval_row import IntervalRow
from marketsim._simulation.outcome import ClearedInterval
from marketsim._simulation.state import SimulationState


class Tables(Listener):
    def __init__(self, simulation: SimulationState) -> None:
        inputs, case = simulation.inputs, simulation.inputs.case
        self._inputs, self._recorder = inputs, simulation.recorder
        self.changes = Changes(inputs, self._recorder)
        # The variants' columns are in the one row of intervals.csv, so they write none.
        self._row = None if inputs.changes else IntervalRow(inputs)
        # At a seam, the changes are logged only once the part before it has ended.
        self.seam: int | None = None
        self.at_seam: Status | None = None
        counts = len(case.generators), len(case.branches), len(case.links), len(case.stores)
        self._units, self._branches, self._links, self._stores = (np.arange(n) + 1 for n in counts)
        self._products = np.array([product.name for product in inputs.reserves], dtype=object)
        self._interfaces = np.array(case.interfaces.name, dtype=object)
        product, unit = reserve_offers(simulation.system)
        self._offers = {"reserve": self._products[product], "generator": unit + 1}

    def read(self, interval: ClearedInterval) -> None:
        counts = self._log_changes(interval)
        if self._row:
            self._recorder.row("intervals", interval.step, **self._row.of(interval), **counts)
        for outcome in interval.detailed:
            where = interval.step, outcome.grid.name, outcome.dispatch
            self._violations(*where)
            self._contingencies(*where)
            self._constraints(*where)
            self._large_tables(*where)

    def publish_totals(self) -> dict[str, Any]:
        self.changes.publish_totals()
        return {}

    def save(self) -> Saved:
        return self.changes.save()

    def restore(self, saved: Saved) -> None:
        self.changes.restore(saved)

    def _log_changes(self, interval: ClearedInterval) -> dict[str, int]:
        self.changes.add_to_record(interval.facts)
        if interval.step != self.seam:
            return self.changes.log(interval.step, Status.of(interval))
        self.at_seam = Status.of(interval)
        self.changes.follow(self.at_seam)
        return {}

    def _violations(self, step: int, grid: str, dispatch: Dispatch) -> None:
        for violation in dispatch.violations:
            row = dict(vars(violation))
            index = row.pop("index")
            if violation.kind in ("shortage", "surplus"):
                row["bus"] = int(self._inputs.case.buses.number[index])
            elif violation.kind == "reserve":
                row["reserve"] = self._products[index]
            elif violation.kind == "interface":
                row["interface"] = self._interfaces[index]
            else:
                row["branch"] = index + 1
            self._recorder.row("violations", step, grid=grid, **row)

    def _contingencies(self, step: int, grid: str, dispatch: Dispatch) -> None:
        if dispatch.data.contingencies is None:
            return
        for binding in dispatch.binding_contingencies:
            row = vars(binding) | {"outage": binding.outage + 1, "branch": binding.branch + 1}
            overload_mw = max(0.0, round(abs(binding.flow_mw) - binding.limit_mw, 6))
            self._recorder.row("contingencies", step, grid=grid, overload_mw=overload_mw, **row)
        for lost, setpoints in dispatch.corrective_setpoints().items():
            for branch, setpoint in zip(dispatch.devices.branch, setpoints.tolist(), strict=True):
                row = {"outage": lost + 1, "branch": int(branch) + 1, "setpoint": setpoint}
                self._recorder.row("contingency_setpoints", step, **row)

    def _constraints(self, step: int, grid: str, dispatch: Dispatch) -> None:
        if not len(own := self._inputs.constraints):
            return
        price = dispatch.constraint_prices
        value = own.values(dispatch.generator_mw[0], dispatch.flow_mw[0])
        for at in np.flatnonzero(price).tolist():
            row = {
                "constraint": own.name[at],
                "value": value.item(at),
                "shadow_price": price.item(at),
            }
            self._recorder.row("binding_constraints", step, grid=grid, **row)

    def _large_tables(self, step: int, grid: str, dispatch: Dispatch) -> None:
        stored, data = self._inputs.scenario.output.tables, dispatch.data

        def block(table: str, **columns: Column) -> None:
            self._recorder.block(table, step, grid, **columns)

        if "dispatch" in stored:
            block("dispatch", generator=self._units, mw=dispatch.generator_mw[0])
            if len(self._links):
                block("links", link=self._links, mw=dispatch.value("link")[0])
            if len(self._stores):
                mw = {f"{way}_mw": dispatch.value(way)[0] for way in ("charge", "discharge")}
                block("storage", storage=self._stores, energy_mwh=dispatch.energy_mwh[0], **mw)
            if len(self._products):
                block("reserve_awards", **self._offers, mw=dispatch.value("award")[0])
        if "flows" in stored:
            block("flows", branch=self._branches, mw=dispatch.flow_mw[0])
            if len(rated := self._inputs.actual.rated):
                block("ratings", branch=rated + 1, rating_mw=data.ratings.normal_mw[0, rated])
        if len(self._interfaces) and ("flows" in stored or "prices" in stored):
            block("interfaces", interface=self._interfaces, **_interface_columns(dispatch))
        if "prices" in stored:
            lmp, energy, loss = np.where(data.energised(), dispatch.prices(), np.nan)
            parts = {"energy": energy, "congestion": lmp - energy - loss, "loss": loss}
            block("prices", bus=self._inputs.case.buses.number, lmp=lmp, **parts)
            if len(self._products):
                required, short = data.reserve_mw[0], dispatch.value("shortfall")[0]
                mw = {"requirement_mw": required, "provided_mw": required - short}
                block("reserves", reserve=self._products, **mw, price=dispatch.reserve_price[0])


def _interface_columns(dispatch: Dispatch) -> dict[str, Column]:
    interfaces = dispatch.system.case.interfaces
    price = np.zeros(len(interfaces))
    for limit in dispatch.priced_limits:
        if limit.kind == "interface":
            price[limit.element] += limit.shadow_price
    limits = {"min_mw": interfaces.min_mw, "max_mw": interfaces.max_mw}
    return {"mw": interfaces.direction @ dispatch.flow_mw[0], **limits, "shadow_price": price}
