"""One grid's DC lines, storage units and reserves."""

import numpy as np
import pandas as pd

from marketsim._arrays import Floats
from marketsim._audit.findings import Findings, of
from marketsim._audit.powerflow import added_up
from marketsim._audit.stored import Rows
from marketsim._audit.units import Output
from marketsim._data.case import Case
from marketsim._data.inputs import Inputs


def link_injection_mw(case: Case, logged: Rows, findings: Findings) -> Floats:
    links, buses = case.links, len(case.buses)
    taken = logged.by("link", len(links), "mw", needed=links.in_service)
    low, high = np.where(links.in_service, [links.min_mw, links.max_mw], 0)
    findings.within("DC lines", of("the flow on DC line"), taken, low, high)
    delivered = (taken * (1 - links.loss_share) - links.loss_mw) * links.in_service
    return added_up(delivered, links.to_bus, buses) - added_up(taken, links.from_bus, buses)


class Storage:
    def __init__(self, inputs: Inputs, findings: Findings) -> None:
        self._inputs = inputs
        self._findings = findings
        self.energy_mwh = inputs.case.stores.initial_mwh
        self.charge_mw = self._jumped_mwh = 0 * self.energy_mwh

    def jump_to(self, energy_mwh: Floats) -> None:
        self._jumped_mwh = self._jumped_mwh + energy_mwh - self.energy_mwh
        self.energy_mwh = energy_mwh

    @property
    def paid_for_mwh(self) -> Floats:
        """The energy in store, without what appeared at seams."""
        return self.energy_mwh - self._jumped_mwh

    def advance(self, logged: Rows) -> Floats:
        """Each unit's net output in MW."""
        findings, stores = self._findings, self._inputs.case.stores
        charge, discharge, energy = (
            logged.by("storage", len(stores), column, needed=True)
            for column in ("charge_mw", "discharge_mw", "energy_mwh")
        )
        for what, mw in (
            ("charge", charge),
            ("discharge", discharge),
            ("charge plus discharge", charge + discharge),
        ):
            findings.within("storage", of(f"the {what} of storage unit"), mw, 0, stores.power_mw)
        kept = np.sqrt(stores.efficiency)
        due = self.energy_mwh + (charge * kept - discharge / kept) * self._inputs.timeline.hours
        name = of("the energy of storage unit")
        findings.equal("storage", name, energy, due)
        findings.within("storage", name, energy, 0, stores.energy_mwh)
        self.energy_mwh, self.charge_mw = energy, charge - discharge
        return discharge - charge


class Reserves:
    def __init__(self, inputs: Inputs, findings: Findings, shares_ramps: bool) -> None:
        self._inputs = inputs
        self._findings = findings
        self.names = pd.Index([product.name for product in inputs.reserves])
        self.shortfall_price = np.array([product.shortfall_price for product in inputs.reserves])
        units = inputs.case.generators
        ramp = units.ramp_mw_per_min.copy()
        ramp[inputs.actual.variable] = np.inf
        self._up = np.array([product.up for product in inputs.reserves])
        self._most_mw = np.zeros((len(self.names), len(units)))
        for row, product in zip(self._most_mw, inputs.reserves, strict=True):
            row[product.generators] = ramp[product.generators] * product.response_minutes
        self._ramp_mw_per_min = ramp if shares_ramps else np.full(len(units), np.inf)
        self._minutes = np.array([product.response_minutes for product in inputs.reserves])

    def check(
        self, step: int, output: Output, awards: Rows, totals: Rows, shortfall_mw: Floats
    ) -> tuple[Floats, Floats]:
        """Each unit's awards in all, up and down."""
        findings, units = self._findings, len(output.mw)
        awarded = np.zeros_like(self._most_mw)
        cells = awards.indices("reserve", self.names), awards.indices("generator", units)
        np.add.at(awarded, cells, awards["mw"])
        findings.within(
            "reserves",
            lambda cell: f"{self.names[cell // units]} from generator {cell % units + 1}",
            awarded.ravel(),
            0,
            np.where(output.running, self._most_mw, 0).ravel(),
        )
        for is_up, minutes in dict.fromkeys(zip(self._up, self._minutes, strict=True)):
            due_mw = awarded[(self._up == is_up) & (self._minutes <= minutes)].sum(axis=0)
            name = of(
                f"the {'up' if is_up else 'down'}ward reserve due in {minutes:g} min of generator"
            )
            findings.within("reserves", name, due_mw, 0, self._ramp_mw_per_min * minutes)
        up, down = awarded[self._up].sum(axis=0), awarded[~self._up].sum(axis=0)
        for direction, mw, room in (
            ("upward", up, output.max_mw - output.mw),
            ("downward", down, output.mw - output.min_mw),
        ):
            name = of(f"the {direction} reserve of generator")
            findings.within("reserves", name, mw, 0, np.maximum(room, 0))

        needed, provided = self._inputs.actual.reserve_mw[step], awarded.sum(axis=1)
        findings.equal(
            "reserves",
            lambda product: f"the logged shortfall of {self.names[product]}",
            shortfall_mw,
            np.maximum(needed - provided, 0),
        )
        listed = totals.indices("reserve", self.names)
        for column, due in (("requirement_mw", needed), ("provided_mw", provided)):
            findings.equal("reserves", f"a product's {column}", totals[column], due[listed])
        return up, down
