"""The variants side by side, and whether each grid pays for what it builds."""

from typing import Any

import numpy as np
import pandas as pd

from marketsim._data.devices import KINDS
from marketsim._report import charts
from marketsim._report.charts import GAIN, Series, over_time
from marketsim._report.formats import amount, count, dollars, headline_dollars, percent
from marketsim._report.page import Block, Column, Note, Section, Table
from marketsim._report.sections.devices import ranges
from marketsim._report.stored import StoredRun
from marketsim._results.wording import HALF_CENT, plural

_MOST_LINES = 10  # There are no more colours.
_QUANTITIES = {"curtailment_mwh": "Curtailment", "co2_t": "CO\N{SUBSCRIPT TWO}"}
_UNITS = {"curtailment_mwh": "MWh", "co2_t": "t"}


def variants(run: StoredRun) -> Section | None:
    if not run.all_grids.variants:
        return None
    summary, figures = run.summary, run.against_static()
    names, labels = ["static", *figures], [run.labels[name] for name in figures]

    def against(key: str) -> list[float]:
        return [each[key] for each in figures.values()]

    columns = [
        Column("Grid", [run.labels[name] for name in names]),
        Column("Cost", [summary[f"{name}_total"] for name in names], headline_dollars),
        Column("Saving", [None, *against("saving_total")], headline_dollars),
        Column("Net saving", [None, *against("net_saving_total")], headline_dollars),
    ]
    if max(penalties := [summary[f"{name}_penalty_total"] for name in names]) >= HALF_CENT:
        columns.insert(2, Column("Penalties in it", penalties, headline_dollars))
    panels = {"Net saving ($)": against("net_saving_total")}
    for key, heading in _QUANTITIES.items():
        if f"static_{key}" in summary:
            totals = np.array([summary[f"{name}_{key}"] for name in names])
            columns.append(Column(f"{heading} ({_UNITS[key]})", totals, amount))
            panels[f"{heading} avoided ({_UNITS[key]})"] = list(totals[0] - totals[1:])
    colours = [run.colours[name] for name in figures]
    series = [Series(title, GAIN, np.round(values, 2)) for title, values in panels.items()]
    caption = "The net saving counts extra losses and stored energy."
    blocks: list[Block] = [
        charts.bar_panels("Against the static grid", labels, series, colours),
        Table("Each grid", columns, caption, wide=True),
    ]
    if run.clock.steps > 1 and len(figures) <= _MOST_LINES:
        rates = run.saving_rates(figures)
        blocks.append(
            over_time("Saving of each grid", run.clock, "$/h", rates, from_zero=True, wide=True)
        )
    if len(devices := run.results.variant_devices):
        blocks.append(_devices(run, devices))
    return Section("variants", "The options side by side", blocks)


def _devices(run: StoredRun, table: pd.DataFrame) -> Table:
    by_grid = table.groupby("grid", sort=False)["branch"]
    labels = [label for grid, rows in by_grid for label in run.branch_labels(rows, str(grid))]
    columns = [
        Column("Grid", table["grid"]),
        Column("Branch", labels),
        Column("Kind", [KINDS[kind].label for kind in table["kind"]]),
        Column("Range", ranges(table)),
        Column("Rating (MVAr)", table["mvar"], amount),
        Column("Moves", table["moves"], count),
    ]
    return Table("The variants' devices", columns, wide=True)


def economics(run: StoredRun) -> Section | None:
    entries = {run.labels[name]: each["economics"] for name, each in run.against_static().items()}
    if not entries:
        return None
    table, terms = pd.DataFrame(entries.values()), next(iter(entries.values()))
    shown: dict[str, tuple[str, Any]] = {
        "annual_net_saving": ("Net saving a year", headline_dollars),
        "lowest_day": ("Worst day", headline_dollars),
        "highest_day": ("Best day", headline_dollars),
        "break_even_capital_cost": ("Break-even cost", headline_dollars),
        "mvar": ("MVAr", amount),
        "break_even_per_kvar": ("Break-even per kVAr", dollars),
        "capital_cost": ("Capital cost", headline_dollars),
        "net_present_value": ("Net present value", headline_dollars),
        "payback_years": ("Payback (years)", amount),
    }
    table["mvar"] = table["mvar"].where(table["mvar"] != 0)
    columns = [Column("Grid", list(entries))]
    columns += [
        Column(h, table[key], how) for key, (h, how) in shown.items() if table[key].notna().any()
    ]
    caption = (
        f"Over {plural(terms['life_years'], 'year')} at {percent(terms['discount_rate'])}, with "
        f"upkeep of {percent(terms['upkeep'])} of the capital cost a year. At the break-even cost "
        "the net present value is zero."
    )
    blocks: list[Block] = [Table("From the net saving", columns, caption, wide=True)]
    if terms["scaled_up"]:
        scaled = terms["scaled_up"].partition(". ")[0].rstrip(".")
        text = f"{scaled}. Congestion varies widely over a year, so run one before you decide."
        blocks.insert(0, Note(text))
    if table["capital_cost"].isna().all():
        text = "For the net present value, give `capital_cost` or `economics.cost_per_kvar`."
        blocks.append(Note(text))
    return Section("economics", "Does it pay", blocks)
