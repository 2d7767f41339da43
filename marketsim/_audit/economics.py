"""The devices' ratings, what is lost without each, and whether the net saving pays."""

import numpy as np
import pandas as pd

from marketsim._arrays import Floats
from marketsim._audit.findings import Findings, Subject, of
from marketsim._audit.totals import entry_of, figure
from marketsim._data.inputs import Inputs
from marketsim._results.reader import RunTables

_RULE = "economics"


def check_economics(
    results: RunTables, inputs: Inputs, table: pd.DataFrame, findings: Findings
) -> None:
    """`table` has the grid's rows of devices.csv."""
    keys, changes, entry = inputs.scenario.economics, inputs.changes, entry_of(inputs)
    mvar, branch = _mvar(inputs), inputs.devices.branch
    _same(findings, of("`mvar` of the device on branch", branch), table["mvar"].to_numpy(), mvar)
    hours = inputs.timeline.steps * inputs.timeline.hours
    annual = figure(results, *entry, "net_saving_total") * 8760 / hours
    is_devices = len(branch) > 0 and not inputs.has_own_network
    per_mvar = np.nan if keys.cost_per_kvar is None else 1e3 * keys.cost_per_kvar
    each = pd.Series(inputs.devices.capital_cost).fillna(pd.Series(per_mvar * mvar))
    capital = each.sum(skipna=False) if is_devices else np.nan
    capital = changes.capital_cost if changes and changes.capital_cost is not None else capital

    def present_value(cost: float) -> float:
        value = 0.0
        for _ in range(keys.life_years):
            value = (value + annual - keys.upkeep * cost) / (1 + keys.discount_rate)
        return value - cost

    def stated(key: str) -> float:
        return figure(results, *entry, "economics", key)

    most, income = stated("break_even_capital_cost"), annual - keys.upkeep * capital
    for key, value in {
        "days": hours / 24,
        "annual_net_saving": annual,
        "mvar": mvar.sum(),
        "break_even_capital_cost": most + present_value(most),
        "break_even_per_kvar": most / mvar.sum() / 1e3 if is_devices and mvar.any() else np.nan,
        "capital_cost": capital,
        "net_present_value": present_value(capital),
        "payback_years": capital / income if income > 0 else np.nan,
    }.items():
        _same(findings, f"economics.{key} in summary.json", stated(key), value)
    findings.require(_RULE, np.isfinite(most), "summary.json has no break-even capital cost")
    if inputs.scenario.compare.each_device:
        _check_lost_without(results, inputs, table["lost_without"].to_numpy(), findings)


def _mvar(inputs: Inputs) -> Floats:
    case, devices, series = inputs.case, inputs.devices, inputs.actual
    highest = dict(
        zip(series.rated, series.rating_mw[: inputs.timeline.steps].max(axis=0), strict=True)
    )
    mw = np.array(
        [highest.get(branch, case.branches.rating_mw[branch]) for branch in devices.branch]
    )
    mw[np.isinf(mw)] = np.nan
    most = np.abs([devices.low, devices.high]).max(axis=0)
    reactance = np.abs(most * case.branches.reactance_pu[devices.branch]) * mw**2 / case.base_mva
    shifter = np.abs(np.exp(1j * np.radians(most)) - 1) * mw
    is_kind = [devices.kind == "reactance", devices.kind == "phase_shifter"]
    return np.select(is_kind, [reactance, shifter], most * mw)


def _check_lost_without(
    results: RunTables, inputs: Inputs, stated: Floats, findings: Findings
) -> None:
    branch, facts = inputs.devices.branch, results.intervals["facts_cost"]
    costs = (
        results.without_device.groupby("branch")["cost"].agg(["sum", "count"]).reindex(branch + 1)
    )
    name = of("the number of rows in without_device.csv for branch", branch)
    findings.equal(_RULE, name, costs["count"].to_numpy(), len(facts), 0)
    due = (costs["sum"].to_numpy() - facts.sum()) * inputs.timeline.hours
    name = of("`lost_without` of the device on branch", branch)
    findings.equal(_RULE, name, stated, due, 1e-6 + 1e-11 * facts.abs().sum())


def _same(findings: Findings, name: Subject, found: Floats | float, due: Floats | float) -> None:
    """What is not known must be left blank."""
    are_blank = np.isnan(found) & np.isnan(due)
    found, due = np.where(are_blank, 0, found), np.where(are_blank, 0, due)
    findings.equal(_RULE, name, found, due, 1e-6 + 1e-9 * np.abs(due))
