"""The books: each generator's against the replay, and all of them against each other."""

import numpy as np
import pandas as pd

from marketsim._audit.findings import Findings, of
from marketsim._audit.source import is_current
from marketsim._audit.stored import Rows, Unusable
from marketsim._audit.units import Units
from marketsim._data.inputs import Inputs
from marketsim._results.reader import RunTables

_CENT = 0.01
_RULE = "settlement"
_ENERGY = ["day_ahead_energy", "real_time_energy"]
_RESERVE = ["day_ahead_reserve", "real_time_reserve"]
_PAYMENTS = [*_ENERGY, *_RESERVE, "uplift"]


def check_settlement(
    results: RunTables, inputs: Inputs, grid: str, units: Units, findings: Findings
) -> None:
    try:
        table = results.settlement[results.settlement["grid"] == grid]
        stated = {
            name: parts["total"] for name, parts in results.summary["settlement"][grid].items()
        }
        _check_books(table, stated, units, findings)
        if is_current(results):
            _check_uplift(table, inputs, units, findings)
    except KeyError as error:
        raise Unusable(f"the settlement lacks {error}") from None


def _check_books(
    table: pd.DataFrame, stated: dict[str, float], units: Units, findings: Findings
) -> None:
    generators, stores, loads = (
        table[table["kind"] == kind] for kind in ("generator", "storage", "load")
    )
    rows = Rows.of("settlement", generators)
    for column, due in units.sums.items():
        found = rows.by("id", len(due), column, needed=True)
        findings.equal(_RULE, of(f"{column} of generator"), found, due, _CENT + 1e-9 * abs(due))
    profit = table[_PAYMENTS].sum(axis=1) - table["cost"]
    findings.equal(_RULE, "a profit", table["profit"].to_numpy(), profit.to_numpy(), _CENT)
    for name, total in {
        "load_payments": -loads[_PAYMENTS].to_numpy().sum(),
        "generator_revenue": generators[_ENERGY].to_numpy().sum(),
        "storage_revenue": stores[_ENERGY].to_numpy().sum(),
        "reserve_payments": generators[_RESERVE].to_numpy().sum(),
        "uplift": generators["uplift"].sum(),
        "generator_cost": generators["cost"].sum(),
        # It is what nobody else receives.
        "congestion_rent": -table[_PAYMENTS].to_numpy().sum() - stated.get("loss_surplus", 0),
    }.items():
        tolerance = _CENT + 1e-10 * abs(stated["load_payments"])
        findings.equal(_RULE, f"{name} in summary.json", stated[name], total, tolerance)


def _check_uplift(table: pd.DataFrame, inputs: Inputs, units: Units, findings: Findings) -> None:
    """The books are by run and uplift is by day, so a run of several days gives only a floor."""
    case_units, timeline = inputs.case.generators, inputs.timeline
    generators = table[table["kind"] == "generator"].sort_values("id")
    uplift = generators["uplift"].to_numpy()
    loss = np.maximum(uplift - generators["profit"].to_numpy(), 0)
    gets_none = ((case_units.max_mw <= 0) & (case_units.min_mw < 0)) | ~case_units.in_service
    gets_none[inputs.actual.variable] = True
    # Intervals in which a unit is tripped, or consumes, do not count.
    is_covered = ~gets_none & ~units.was_ever_out & (case_units.min_mw >= 0)
    is_one_day = timeline.local(0).date() == timeline.local(timeline.steps - 1).date()
    most = np.where(gets_none, 0, np.where(is_covered & is_one_day, loss, np.inf))
    tolerance = _CENT + 1e-10 * generators[_PAYMENTS].abs().sum(axis=1).to_numpy()
    findings.within(
        "uplift", of("the uplift of generator"), uplift, loss * is_covered, most, tolerance
    )
    findings.equal("uplift", "what load pays less what units get", table["uplift"].sum(), 0, _CENT)
