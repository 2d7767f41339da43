"""The grids' dispatches under an AC power flow."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from marketsim._report.charts import over_time
from marketsim._report.formats import amount, count, fixed, percent
from marketsim._report.page import Block, Column, Note, Section, Table
from marketsim._report.stored import StoredRun
from marketsim._results.wording import plural

_FIGURES: tuple[tuple[str, str, str, Callable[[float], str]], ...] = (
    ("Mean losses (MW)", "losses_mw", "mean", amount),
    ("Most branches overloaded", "overloads", "max", count),
    ("Worst loading", "worst_loading", "max", percent),
    ("Most buses outside voltage limits", "voltage_violations", "max", count),
    ("Lowest voltage (p.u.)", "min_voltage_pu", "min", lambda volts: fixed(volts, 3)),
    ("Highest voltage (p.u.)", "max_voltage_pu", "max", lambda volts: fixed(volts, 3)),
)
_CHARTS = (
    ("Losses", "losses_mw", "MW", 1),
    ("Worst loading", "worst_loading", "MVA, % of rating", 100),
    ("Buses outside voltage limits", "voltage_violations", "Buses", 1),
)


def ac_check(run: StoredRun) -> Section | None:
    if not run.has("ac_checks") or not len(log := run.results.ac_checks):
        return None
    log = run.without_variants(log)
    log = log.assign(step=run.clock.steps_of(log["time"])).drop(columns="time")
    checks = log.set_index(["step", "grid"]).astype(float).unstack("grid")
    both = checks[checks["converged"].eq(1).all(axis=1)]
    columns = [Column("", ["Converged", *(label for label, *_ in _FIGURES)])]
    for grid in run.grids.names:
        cells: list[str | None] = [f"{count(checks['converged', grid].sum())} of {len(checks):,}"]
        for _, column, how, shown in _FIGURES:
            value = both[column, grid].agg(how)
            cells.append(None if np.isnan(value) else shown(value))
        columns.append(Column(run.labels[grid], cells, flush_right=True))
    caption = ""
    if len(both) < len(checks):
        caption = f"Figures cover the {plural(len(both), 'check')} in which both grids converged."
    blocks: list[Block] = [Note(_on_losses(run, both)), Table("Side by side", columns, caption)]
    for title, column, unit, scale in _CHARTS:
        if len(checks) > 1 and checks[column].notna().any(axis=None):
            values = [scale * checks[column, grid] for grid in run.grids.names]
            blocks.append(
                over_time(title, run.clock, unit, run.by_grid(values, checks.index.to_numpy()))
            )
    return Section("ac-check", "AC check", blocks)


def _on_losses(run: StoredRun, both: pd.DataFrame) -> str:
    """`both` has the checks in which both grids converged."""
    text = f"The dispatch ignores {'' if run.has_losses else 'losses, '}reactive power and voltage."
    more_mw = (both["losses_mw", "facts"] - both["losses_mw", "static"]).mean()
    if abs(more_mw) >= 0.05:
        side = "higher" if more_mw > 0 else "lower"
        text += f" With FACTS, losses were {amount(abs(more_mw))} MW {side} on average"
        text += "." if run.has_losses else ", which the saving does not count."
    if run.has_losses and len(both):
        checked = run.results.intervals.iloc[both.index]
        static, facts = (checked[f"{grid}_losses_mw"].mean() for grid in ("static", "facts"))
        text += (
            f" In those intervals the dispatch's DC losses were {amount(static)} MW on the "
            f"static grid and {amount(facts)} MW with FACTS, on average."
        )
    return text
