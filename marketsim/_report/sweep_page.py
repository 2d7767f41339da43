"""The page of a sweep: the saving against the swept keys."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_bool_dtype, is_numeric_dtype

from marketsim._report import charts
from marketsim._report.charts import MARKERS, PALETTE, literal
from marketsim._report.formats import (
    DOT,
    count,
    dollars,
    duration,
    fine_percent,
    headline_dollars,
    percent,
    shortened,
)
from marketsim._report.page import Block, Chart, Column, Figure, Note, Page, Section, Table
from marketsim._report.privacy import FileNames, without_folders
from marketsim._report.sections.about import listings
from marketsim._results.sweeps import read_sweep, variants_in
from marketsim._results.wording import plural

_MOST_PANELS = 12
_MOST_ROWS = 2_000
_MOST_LINES = 24


@dataclass(frozen=True)
class _Measure:
    column: str
    name: str
    unit: str
    scale: float = 1.0


_SHARE = _Measure("saving_share_of_transport", "Share of possible", "% of transport's saving", 100)


def sweep_page(folder: Path) -> Page:
    info, table = read_sweep(folder)
    keys, names, info = list(info["keys"]), FileNames(info["scenario"]), without_folders(info)
    for column in ("error", *keys):
        if not is_numeric_dtype(table[column]):
            table[column] = table[column].map(names.in_text, na_action="ignore")
    done, failed = (table[table["status"] == status] for status in ("done", "failed"))
    figures = [Figure("finished", "Combinations finished", f"{len(done):,} of {len(table):,}")]
    sections = []
    answer = "No combination has finished."
    if len(done):
        done, period = _per_period(done)
        savings = [_Measure("saving_total", "Saving", f"$ {period}")]
        savings += (
            _Measure(f"{name}_saving_total", f"Saving of {name}", f"$ {period}")
            for name in variants_in(done)
        )
        most = max(savings, key=lambda each: round(done[each.column].max(), 2))
        best = done.loc[done[most.column].round(2).idxmax()]
        whose = (
            ""
            if most is savings[0]
            else f", on the variant {most.column.removesuffix('_saving_total')}"
        )
        answer = (
            f"The largest saving is {headline_dollars(best[most.column])} {period}{whose}, with "
        )
        answer += _setting({key: best[key] for key in keys}) + "."
        figures += _figures(done)
        blocks = [block for saving in savings for block in _charts(done, keys, saving)]
        sections.append(Section("saving", "Saving by swept key", blocks))
        sections.append(Section("combinations", "Combinations", [_results(done, keys, period)]))
    if len(failed):
        shown = failed.head(_MOST_ROWS)
        columns = [*_key_columns(shown, keys), Column("Error", shown["error"])]
        sections.append(Section("failures", "Failures", [Table("Causes", columns, wide=True)]))
    sections.append(Section("about", "About this sweep", listings(info)))
    subtitle = [f"Sweep over {', '.join(keys)}"]
    if "network.case" not in keys:
        subtitle.insert(0, info["scenario"]["network"]["case"])
    warnings = [*info.get("warnings", []), *_warnings(table, done, failed)]
    return Page(info["name"], DOT.join(subtitle), answer, figures, warnings, sections)


def _per_period(done: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The table, and what its money is for. Snapshots are compared as rates, as in the paper."""
    if (done["intervals"] == 1).all():
        money = [name for name in done if name.endswith("_total") and _is_number(done[name])]
        rates = {name: done[name] / done["interval_hours"] for name in money}
        return done.assign(**rates), "an hour"
    hours = (done["intervals"] * done["interval_hours"]).round(6).unique()
    return done, f"in {duration(hours[0])}" if len(hours) == 1 else "over a run"


def _figures(done: pd.DataFrame) -> Iterator[Figure]:
    whose, saving = "of the FACTS grid" if variants_in(done) else "", done["saving_total"]
    yield Figure("largest_saving", "Largest saving", headline_dollars(saving.max()), whose)
    yield Figure("smallest_saving", "Smallest saving", headline_dollars(saving.min()), whose)
    if "net_saving_total" in done:
        net = headline_dollars(done["net_saving_total"].max())
        detail = whose or "with losses and stored energy"
        yield Figure("largest_net_saving", "Largest net saving", net, detail)
    if checks := done["milp_checks"].sum():
        value = f"{count(done['milp_proved'].sum())} of {count(checks)}"
        detail = f"checks; {count(done['milp_better'].sum())} found better"
        yield Figure("milp_proved", "LP proved optimal", value, detail)


def _warnings(table: pd.DataFrame, done: pd.DataFrame, failed: pd.DataFrame) -> Iterator[str]:
    everything = plural(len(table), "combination")
    if pending := len(table) - len(done) - len(failed):
        yield f"This sweep is unfinished: {pending:,} of {everything} still to run."
    if len(failed):
        yield f"{len(failed):,} of {everything} failed."
    if not len(done):
        return
    relaxed = done.filter(regex="_relaxed_intervals$").sum(axis=1) > 0
    if relaxed.any():
        yield (
            f"{relaxed.sum():,} of {everything} had shortage, surplus or overload, so their "
            "savings depend on the penalty prices."
        )
    if others := ((done["warnings"] > 0) & ~relaxed).sum():
        yield f"{others:,} of {everything} gave warnings; each run's summary.json has them."


def _is_number(values: pd.Series) -> bool:
    return bool(is_numeric_dtype(values) and not is_bool_dtype(values))


def _text(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value) or "null"


def _setting(values: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {_text(value)}" for key, value in values.items())


def _charts(done: pd.DataFrame, keys: list[str], saving: _Measure) -> list[Block]:
    """One key runs along the axis, one picks the line, and the others pick the chart."""
    varied = [key for key in keys if done[key].nunique() > 1] or keys[:1]
    varied.sort(key=lambda key: (not _is_number(done[key]), -done[key].nunique()))
    along, *others = varied
    lines = next((key for key in others if done[key].nunique() <= _MOST_LINES), None)
    others = [key for key in others if key != lines]
    if others:
        panels = done.groupby(others, sort=False)
        blocks: list[Block] = [
            _chart(rows, done, saving, along, lines, dict(zip(others, values, strict=True)))
            for values, rows in islice(panels, _MOST_PANELS)
        ]
        if len(panels) > _MOST_PANELS:
            text = f"These are the first {_MOST_PANELS} of {len(panels):,}; `sweep.csv` has all."
            blocks.append(Note(text))
        return blocks
    views = [(along, lines)]
    if lines and done[along].nunique() <= _MOST_LINES:
        views.append((lines, along))
    return [
        _chart(done, done, measure, x, line, {})
        for measure in ((saving, _SHARE) if saving.column == "saving_total" else (saving,))
        if measure.column in done and done[measure.column].notna().any()
        for x, line in views
    ]


def _chart(
    rows: pd.DataFrame,
    everything: pd.DataFrame,
    measure: _Measure,
    along: str,
    lines: str | None,
    fixed: dict[str, Any],
) -> Chart:
    """Places, colours and the scale come from `everything`, so that charts can be compared."""
    name, column, scale = measure.name, measure.column, measure.scale
    numeric = _is_number(everything[along])
    places = pd.Index(everything[along].unique())
    groups = [rows]
    if lines:
        groups = [rows[rows[lines] == value] for value in everything[lines].unique()]
    data = []
    for own, colour, marker in zip(groups, cycle(PALETTE), cycle(MARKERS)):
        if not len(own):
            continue
        own = own.sort_values(along) if numeric else own
        data.append(
            {
                "type": "scatter",
                "mode": "lines+markers" if numeric else "markers",
                "name": literal(shortened(_text(own[lines].iloc[0]), 40)) if lines else name,
                "x": charts.numbers(own[along] if numeric else places.get_indexer(own[along]), 12),
                "y": charts.numbers(scale * own[column], 2),
                "line": {"color": colour, "width": 1.6},
                "marker": {"symbol": marker, "size": 7 if numeric else 10, "color": colour},
            }
        )
    x_axis = charts.axis(along)
    if not numeric:
        texts = [literal(_tail(_text(value))) for value in places]
        x_axis |= {"tickvals": list(range(len(places))), "ticktext": texts, "zeroline": False}
        x_axis["range"] = [-0.5, len(places) - 0.5]
    elif len(places) <= 6:
        x_axis["tickvals"] = charts.numbers(places, 12)
    span = charts.numbers(scale * everything[column].agg(["min", "max"]), 2)
    layout = {
        "xaxis": x_axis,
        "yaxis": charts.axis(measure.unit, autorangeoptions={"include": [0, *span]}),
        "showlegend": bool(lines),
        "legend": {"title": {"text": literal(lines or ""), "side": "top", "font": {"size": 12}}},
        "hovermode": "x unified",
        "height": 380,
    }
    title = f"{name}, with {_setting(fixed)}" if fixed else f"{name} against {along}"
    return Chart(title, {"data": data, "layout": layout})


def _tail(text: str) -> str:
    """Swept files differ at the end of their paths."""
    return shortened(text[::-1], 24)[::-1]


def _key_columns(rows: pd.DataFrame, keys: list[str]) -> list[Column]:
    return [
        Column(key, rows[key], _text)
        if _is_number(rows[key])
        else Column(key, rows[key].map(_text))
        for key in keys
    ]


def _results(done: pd.DataFrame, keys: list[str], period: str) -> Table:
    rows = done.head(_MOST_ROWS)
    static = rows["static_total"].abs().replace(0, np.nan)
    columns = [
        *_key_columns(rows, keys),
        Column("Static cost", rows["static_total"], dollars),
        Column("FACTS cost", rows["facts_total"], dollars),
        Column("Saving", rows["saving_total"], dollars),
        Column("Share of cost", rows["saving_total"] / static, fine_percent),
    ]
    for name, heading, shown in (
        ("net_saving_total", "Net saving", dollars),
        *(
            (f"{name}_net_saving_total", f"Net saving, {name}", dollars)
            for name in variants_in(rows)
        ),
        ("saving_share_of_transport", "Share of possible", percent),
        ("penalty_saving_total", "Avoided penalty", dollars),
        ("milp_better", "MILP found better", count),
        ("warnings", "Warnings", count),
    ):
        if name in rows and rows[name].fillna(0).ne(0).any():
            columns.append(Column(heading, rows[name], shown))
    columns.append(Column("Folder", rows["folder"]))
    caption = "For one combination's own page, run marketsim report on its folder."
    if len(rows) < len(done):
        caption += f" These are the first {len(rows):,}; sweep.csv has all."
    return Table(f"Finished runs, in $ {period}", columns, caption, wide=True)
