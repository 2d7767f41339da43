"""Where the devices are, what they did, and what more range would be worth."""

from functools import partial
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from marketsim._arrays import Floats
from marketsim._data.devices import KINDS, Kind
from marketsim._report import charts
from marketsim._report.clock import MOST_POINTS
from marketsim._report.formats import (
    amount,
    count,
    dollars,
    duration,
    fine_percent,
    fixed,
    percent,
    setpoint,
)
from marketsim._report.page import Block, Chart, Column, Note, Section, Table
from marketsim._report.stored import StoredRun
from marketsim._results.wording import plural

_MOST_CELLS = 300_000
# The stored values are per unit of range, far outside where they hold.
_RANGE_STEPS = {"reactance": 0.01, "phase_shifter": 1.0, "sssc": 0.01}
_AGAINST = (
    "Higher (green) pushes power towards the line's first bus, and lower (purple) its second."
)
_SETPOINTS = {  # the quantity, a caption, and the decimals that are shown
    "range": (
        "Change of reactance",
        "The change of each line's reactance. Lower (purple) draws power onto the line; "
        "higher (green) pushes it away.",
        1,
    ),
    "shift_deg": ("Phase shift", f"The angle that each phase shifter adds. {_AGAINST}", 2),
    "voltage_pu": ("Injected voltage", f"The voltage that each SSSC injects. {_AGAINST}", 4),
}
_LOWER, _HIGHER = "#762A83", "#6DB86B"  # dark and light, so they differ in grey too
_RULES = {
    "utilization": "on the most heavily loaded lines",
    "largest_reactance": "on the lines of largest reactance",
    "smallest_reactance": "on the lines of smallest reactance",
    "capacity": "on the lines of highest rating",
    "optimal": "by the siting MILP",
}
_ENDINGS = {
    "optimal": "reached the gap that was asked for",
    "screened": "reached the gap that was asked for",
    "bounded": "ended short of the gap that was asked for",
    "time_limit": "stopped at its time limit",
}


def devices(run: StoredRun) -> Section:
    table = run.results.devices
    blocks: list[Block] = []
    if placement := run.summary.get("placement"):
        blocks.append(_placement(placement, table["kind"].eq("reactance").all()))
    if len(table):
        worth = table[["value_of_min", "value_of_max"]].sum(axis=1).to_numpy().round(6)
        ranked = table.assign(label=run.branch_labels(table["branch"]))
        ranked = ranked.iloc[np.argsort(-worth, kind="stable")]
        by_kind = [(KINDS[kind], own) for kind, own in ranked.groupby("kind", sort=False)]
        blocks += [_setpoints(run, kind, own, len(by_kind) > 1) for kind, own in by_kind]
        blocks.append(_table(run, ranked))
        if ranked[["mvar", "lost_without"]].notna().any(axis=None):
            blocks.append(_ratings(ranked))
    elif not placement:
        blocks.append(Note("To add devices, list them in `facts.devices` or use `facts.place`."))
    return Section("devices", "Devices", blocks)


def _placement(placement: dict[str, Any], has_directions: bool) -> Note:
    text = f"The devices were placed {_RULES[placement['rule']]} (`{placement['rule']}`)."
    if "status" not in placement:
        return Note(text)
    ending = _ENDINGS.get(placement["status"], "ended")
    text += f" After {amount(placement['seconds'])} s it {ending}."
    if placement.get("gap") is not None:
        text += f" Its gap is {fine_percent(placement['gap'])}"
        if (share := placement.get("gap_share_of_saving")) is not None:
            text += f" of the cost and {fine_percent(share)} of the saving"
        text += ", with flow directions held" if has_directions else ""
        if placement.get("candidates", 0) < placement.get("eligible", 0):
            text += (
                f", over the {placement['candidates']:,} of {placement['eligible']:,} lines "
                "that passed screening"
            )
        text += "."
    if placement.get("snapshots"):
        text += (
            f" In the {plural(len(placement['snapshots']), 'interval')} that it looked at, the "
            f"mean cost fell from {dollars(placement['static_cost'])} to "
            f"{dollars(placement['cost'])} an hour."
        )
    return Note(text)


def furthest_setpoints(run: StoredRun, size: int) -> Floats:
    """Devices x groups of `size` intervals: the set-point that was furthest from nominal."""
    index = pd.Index(run.results.devices["branch"])
    shape = (len(index), ceil(run.clock.steps / size))
    low, high, last = (np.full(shape, np.nan) for _ in range(3))
    replaced = np.zeros(shape, bool)  # the value carried in gives way in the first interval
    for log in run.chunks("setpoints", "branch", "new"):
        device, new = index.get_indexer(log["branch"]), log["new"].to_numpy()
        group, within = np.divmod(log["step"].to_numpy(), size)
        np.fmin.at(low, (device, group), new)
        np.fmax.at(high, (device, group), new)
        replaced[device[within == 0], group[within == 0]] = True
        final = ~pd.Index(device * shape[1] + group).duplicated("last")
        last[device[final], group[final]] = new[final]
    carried = pd.DataFrame(last.T).ffill().shift().fillna(0.0).to_numpy().T
    carried = np.where(replaced, np.nan, carried)
    low, high = np.fmin(low, carried), np.fmax(high, carried)
    return np.where(high >= -low, high, low)


def _setpoints(run: StoredRun, kind: Kind, table: pd.DataFrame, is_mixed: bool) -> Chart:
    title = f"Set-points: {kind.label}" if is_mixed else "Set-points"
    quantity, meaning, decimals = _SETPOINTS[kind.key]
    clock, labels = run.clock, list(table["label"])
    size = min(clock.steps, clock.fold(min(MOST_POINTS, _MOST_CELLS // len(labels) + 1)))
    shown = kind.scale * furthest_setpoints(run, size)[table.index]
    if clock.steps == 1:
        colours = [_HIGHER if value > 0 else _LOWER for value in shown[:, 0]]
        series = [charts.Series("Set-point", _HIGHER, shown[:, 0])]
        unit = f"{quantity} ({kind.unit.strip()})"
        return charts.bars(title, labels, unit, series, rows="Branch", colours=colours)
    reach = kind.scale * float(np.abs(table[["min", "max"]].to_numpy()).max()) or 1.0
    edges = np.append(np.arange(0, clock.steps, size), clock.steps)
    trace = {
        "type": "heatmap",
        "x": clock.positions(edges),
        "z": charts.numbers(shown, decimals),
        "zmin": -reach,
        "zmax": reach,
        "colorscale": [[0, _LOWER], [0.5, "#F4F4F4"], [1, _HIGHER]],
        "ygap": 1 if len(labels) <= 60 else 0,
        "colorbar": {
            **{"orientation": "h", "thickness": 9, "outlinewidth": 0, "ticksuffix": kind.unit},
            **{"lenmode": "pixels", "len": 220, "x": 1, "xanchor": "right"},
            **{"y": 1, "yanchor": "bottom", "ypad": 8},
        },
        # Plotly puts a row's tick text, where it has one, in place of y.
        "hovertemplate": f"%{{y}}<br>%{{x}}<br>%{{z:+.{decimals}f}}{kind.unit}<extra></extra>",
    }
    x_axis = charts.time_axis(clock)
    x_axis["title"]["standoff"] = 24  # under a colour bar, Plotly forgets the ticks' height
    layout = {
        "xaxis": x_axis,
        "yaxis": charts.row_axis(labels, "Branch"),
        "height": charts.rows_height(len(labels), 17) + 20,
    }
    caption = meaning
    if size > 1:
        period = duration(size * clock.hours)
        caption += f" Each cell covers {period} and shows the set-point furthest from nominal."
    return Chart(title, {"data": [trace], "layout": layout}, caption, wide=True)


def ranges(table: pd.DataFrame) -> list[str]:
    rows = zip(table["min"], table["max"], table["kind"].map(KINDS), strict=True)
    return [f"{setpoint(low, kind)} to {setpoint(high, kind)}" for low, high, kind in rows]


def _table(run: StoredRun, table: pd.DataFrame) -> Table:
    hours = run.clock.steps * run.clock.hours
    step = table["kind"].map(_RANGE_STEPS)
    lower, higher = (table[f"value_of_{side}"] * step for side in ("min", "max"))
    money = partial(fixed, digits=2 if max(lower.max(), higher.max()) >= 1 else 4, prefix="$")
    columns = [
        Column("Branch", table["label"]),
        Column("Value of 1 point lower", lower, money),
        Column("Value of 1 point higher", higher, money),
        Column("Time at lower limit", table["hours_at_min"] / hours, percent),
        Column("Time at upper limit", table["hours_at_max"] / hours, percent),
        Column("Moves", table["moves"], count),
        Column("Reversals", table["reversals"], count),
        Column("Range", ranges(table)),
    ]
    caption = (
        "A value is what one more percentage point of range on that side would have saved over "
        "the run, at the margin. It is not what the device saves: one that seldom reaches its "
        "limits ranks low here, and may still be the one that would be missed most."
    )
    if table["kind"].ne("reactance").any():
        caption += " A point is one degree for a phase shifter, and 0.01 p.u. for an SSSC."
    return Table("What more range would be worth", columns, caption, wide=True)


def _ratings(table: pd.DataFrame) -> Table:
    table = table.sort_values("lost_without", ascending=False, kind="stable")
    columns = [
        Column("Branch", table["label"]),
        Column("Kind", [KINDS[kind].label for kind in table["kind"]]),
        Column("Rating (MVAr)", table["mvar"], amount),
    ]
    if table["lost_without"].isna().all():
        caption = "With compare.each_device, this shows the saving that is lost without each."
        return Table("Each device", columns, caption)
    columns.append(Column("Saving lost without it", table["lost_without"], dollars))
    caption = "Devices stand in for each other or work together, so these do not add up."
    return Table("Each device", columns, caption)
