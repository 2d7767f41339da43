"""Whether a grid's net saving pays for what it builds. docs/planning.md has the formulas."""

from typing import Any

import numpy as np

from marketsim._arrays import Floats
from marketsim._data.devices import KINDS
from marketsim._data.inputs import Inputs
from marketsim._results.wording import whole_dollars

_DAYS_PER_YEAR, _KVAR_PER_MVAR = 365, 1000


def rating_mvar(inputs: Inputs) -> Floats:
    """Each device's largest series voltage times its branch's highest rating. NaN if unrated."""
    case, devices, series = inputs.case, inputs.devices, inputs.actual
    rating_mw = case.branches.rating_mw.copy()
    rating_mw[series.rated] = series.rating_mw[: inputs.timeline.steps].max(axis=0)
    rating_mw = np.where(np.isfinite(rating_mw), rating_mw, np.nan)[devices.branch]
    drop_pu = np.abs(case.branches.reactance_pu[devices.branch]) * rating_mw / case.base_mva
    each = zip(devices.kind, np.maximum(-devices.low, devices.high), drop_pu, strict=True)
    return rating_mw * [KINDS[kind].voltage_pu(most, drop) for kind, most, drop in each]


def economics(
    inputs: Inputs, net_saving: float, days: float, by_day: list[float]
) -> dict[str, Any]:
    """`inputs` are the grid's own, and `by_day` has the net saving of each whole day."""
    keys, mvar = inputs.scenario.economics, rating_mvar(inputs)
    annuity = float((1 / (1 + keys.discount_rate) ** np.arange(1, keys.life_years + 1)).sum())
    annual = net_saving * _DAYS_PER_YEAR / days if days else 0.0
    break_even = annual * annuity / (1 + keys.upkeep * annuity)
    has_only_devices = len(mvar) > 0 and not inputs.has_own_network
    kvar = _KVAR_PER_MVAR * mvar.sum() if has_only_devices else np.nan
    capital = _devices_cost(inputs, mvar) if has_only_devices else np.nan
    if inputs.changes and inputs.changes.capital_cost is not None:
        capital = inputs.changes.capital_cost
    income = annual - keys.upkeep * capital
    figures = {
        "days": days,
        "lowest_day": min(by_day) if len(by_day) > 1 else np.nan,
        "highest_day": max(by_day) if len(by_day) > 1 else np.nan,
        "annual_net_saving": annual,
        "mvar": mvar.sum(),
        "break_even_capital_cost": break_even,
        "break_even_per_kvar": break_even / kvar if kvar > 0 else np.nan,
        "capital_cost": capital,
        "net_present_value": income * annuity - capital,
        "payback_years": capital / income if income > 0 else np.nan,
    }
    found = {key: None if np.isnan(value) else float(value) for key, value in figures.items()}
    terms = {key: getattr(keys, key) for key in ("discount_rate", "life_years", "upkeep")}
    return found | terms | {"scaled_up": _scaled_up(days, by_day)}


def _devices_cost(inputs: Inputs, mvar: Floats) -> float:
    """NaN unless every device has a cost."""
    given, per_kvar = inputs.devices.capital_cost, inputs.scenario.economics.cost_per_kvar
    by_rating = np.nan if per_kvar is None else per_kvar * _KVAR_PER_MVAR * mvar
    return float(np.where(np.isnan(given), by_rating, given).sum())


def _scaled_up(days: float, by_day: list[float]) -> str | None:
    if days >= _DAYS_PER_YEAR - 1e-9:
        return None
    span = f"{days:.4g} days" if days > 1 + 1e-9 else f"{24 * days:.4g} hours"
    span = {"24 hours": "1 day", "1 hours": "1 hour"}.get(span, span)
    if len(by_day) < 2:
        return (
            f"The year is scaled up from {span}. That is too short to show how days differ, "
            "and they can differ severalfold."
        )
    ends = min(by_day), max(by_day)
    day, year = (" to ".join(whole_dollars(n * each) for each in ends) for n in (1, _DAYS_PER_YEAR))
    return (
        f"The year is scaled up from {span}. Single days saved from {day}, "
        f"which would give {year} a year."
    )
