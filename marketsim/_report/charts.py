"""Plotly figures as dictionaries. Each builder takes plain text and escapes it for Plotly."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from marketsim._arrays import Floats, Ints
from marketsim._report.clock import Clock, envelope
from marketsim._report.formats import duration, shortened
from marketsim._report.page import Chart

# Okabe and Ito's colours stay apart for colour-blind readers. Orange and blue are the grids'.
GAIN, LOSS, NEUTRAL = "#009E73", "#AA4499", "#5B6470"
GRID_COLOURS = {  # from the least freedom to the most
    "static": "#E69F00",
    "facts": "#0072B2",
    "switching": "#CC6677",
    "transport": NEUTRAL,
    "copper_plate": "#A8B0BA",
}
# Paul Tol's muted colours, for anything else.
PALETTE = (
    *("#332288", "#44AA99", "#CC6677", "#999933", "#88CCEE"),
    *("#882255", "#117733", "#DDCC77", "#AA4499", "#777777"),
)
MARKERS = ("circle", "square", "diamond", "triangle-up", "x", "triangle-down", "star")

_MOST_MARKED_POINTS = 30
_LABEL_LENGTH = 28
_PANEL_GAP = 0.04


@dataclass(frozen=True)
class Series:
    name: str
    colour: str
    values: ArrayLike
    steps: Ints | None = None  # over time: where the values fall, if not in every interval
    width: float = 1.6


def literal(text: str) -> str:
    """Plotly reads tags and entities in every label."""
    return html.escape(text, quote=False)


def numbers(values: ArrayLike, decimals: int = 4) -> list[Any]:
    """For JSON. Rounding also keeps solver noise from being drawn as a signal."""
    rounded = np.round(np.asarray(values, float), decimals) + 0.0
    boxed = rounded.astype(object)
    boxed[~np.isfinite(rounded)] = None
    return boxed.tolist()


def axis(title: str, **options: Any) -> dict[str, Any]:
    return {"title": {"text": literal(title)}, **options}


def time_axis(clock: Clock) -> dict[str, Any]:
    return axis(clock.axis_title, type="date", range=clock.positions([0, clock.steps]))


def row_axis(labels: Sequence[str], title: str = "") -> dict[str, Any]:
    """Rows 0, 1, ... from the top. Not categories, which would merge rows of one name."""
    shown = range(0, len(labels), 1 + len(labels) // 45)
    return axis(
        title,
        tickvals=list(shown),
        ticktext=[literal(shortened(labels[row], _LABEL_LENGTH)) for row in shown],
        range=[len(labels) - 0.5, -0.5],
        showgrid=False,
        zeroline=False,
    )


def rows_height(rows: int, each: int = 20) -> int:
    return min(120 + each * max(rows, 3), 820)


def over_time(
    title: str,
    clock: Clock,
    unit: str,
    series: Sequence[Series],
    caption: str = "",
    *,
    from_zero: bool = False,
    wide: bool = False,
    sampled: bool = False,
) -> Chart:
    """Lines. In a long run each is a mean, inside a band from the lowest to the highest value.

    Series that are `sampled` already have few enough points.
    """
    size, folded = 1 if sampled else clock.line_fold, False
    data: list[dict[str, Any]] = []
    for one in series:
        values = np.asarray(one.values, float)
        steps = np.arange(len(values)) if one.steps is None else one.steps
        points = envelope(steps, values, size)
        name = literal(one.name)
        shared = {"type": "scatter", "legendgroup": name}
        shared |= _places(clock, points.first_step)
        if len(points.mean) < len(values):
            folded = True
            edge = shared | {"mode": "lines", "showlegend": False}
            edge |= {"line": {"width": 0.5, "color": _faded(one.colour, 0.45)}}
            band = {"fill": "tonexty", "fillcolor": _faded(one.colour, 0.2)}
            data.append(edge | {"name": f"{name}, lowest", "y": numbers(points.low)})
            data.append(edge | band | {"name": f"{name}, highest", "y": numbers(points.high)})
        marked = len(points.mean) <= _MOST_MARKED_POINTS
        data.append(
            shared
            | {
                "name": name,
                "y": numbers(points.mean),
                "mode": "lines+markers" if marked else "lines",
                "line": {"color": one.colour, "width": one.width / (2 if size > 1 else 1)},
                "marker": {"size": 3 + 1.5 * one.width},
            }
        )
    if folded:
        period = duration(size * clock.hours)
        caption += f" Lines are means over {period}; bands span the lowest and highest interval."
    layout = {
        "xaxis": time_axis(clock),
        "yaxis": axis(unit, rangemode="tozero" if from_zero else "normal"),
        "showlegend": len(series) > 1,
        "hovermode": "x unified",
    }
    return Chart(title, {"data": data, "layout": layout}, caption.strip(), wide)


def stacked(title: str, clock: Clock, unit: str, series: Sequence[Series]) -> Chart:
    size, steps = clock.line_fold, np.arange(clock.steps)
    data = [
        _places(clock, steps[::size])
        | {
            "type": "scatter",
            "name": literal(one.name),
            "y": numbers(envelope(steps, np.asarray(one.values, float), size).mean, 1),
            "stackgroup": "all",
            "mode": "lines",
            "line": {"width": 0, "color": one.colour},
            "fillcolor": one.colour,
        }
        for one in series
    ]
    layout = {"xaxis": time_axis(clock), "yaxis": axis(unit), "hovermode": "x unified"}
    caption = f"Means over {duration(size * clock.hours)}." if size > 1 else ""
    return Chart(title, {"data": data, "layout": layout | {"height": 380}}, caption, wide=True)


def bars(
    title: str,
    labels: Sequence[str],
    unit: str,
    series: Sequence[Series],
    caption: str = "",
    *,
    rows: str = "",
    side_by_side: bool = True,
    colours: Sequence[str] = (),
) -> Chart:
    """Horizontal bars, the first on top. `colours` go by row."""
    data = [
        {
            "type": "bar",
            "orientation": "h",
            "name": literal(one.name),
            "x": numbers(one.values),
            "y": list(range(len(labels))),
            "marker": {"color": list(colours) or one.colour},
            "hovertext": [literal(label) for label in labels],
            "hovertemplate": "%{hovertext}: %{x:,.2f}"
            + ("" if len(series) > 1 else "<extra></extra>"),
        }
        for one in series
    ]
    paired = side_by_side and len(series) > 1
    layout = {
        "xaxis": axis(unit, zerolinecolor=NEUTRAL),
        "yaxis": row_axis(labels, rows),
        "barmode": "group" if side_by_side else "relative",
        "showlegend": len(series) > 1,
        "height": rows_height(len(labels), 30 if paired or len(labels) < 8 else 24),
    }
    return Chart(title, {"data": data, "layout": layout}, caption)


def bar_panels(
    title: str, labels: Sequence[str], series: Sequence[Series], colours: Sequence[str]
) -> Chart:
    """The same rows in several units. Each series has an axis of its own, named after it."""
    data, layout, width = [], dict[str, Any](), 1 / len(series)
    for at, one in enumerate(series):
        figure = bars(title, labels, one.name, [one], colours=colours).figure
        number = str(at + 1) if at else ""
        place = {"domain": [at * width, (at + 1) * width - _PANEL_GAP], "anchor": "y", "nticks": 5}
        data.append(figure["data"][0] | {"xaxis": f"x{number}"})
        layout = figure["layout"] | layout | {f"xaxis{number}": figure["layout"]["xaxis"] | place}
    return Chart(title, {"data": data, "layout": layout}, wide=True)


def gains_and_losses(
    title: str, labels: Sequence[str], unit: str, values: Floats, caption: str = ""
) -> Chart:
    colours = [GAIN if value >= 0 else LOSS for value in values]
    series = [Series(title, GAIN, values)]
    return bars(title, labels, unit, series, caption, colours=colours)


def _places(clock: Clock, steps: Ints) -> dict[str, Any]:
    gaps = np.unique(np.diff(steps))
    if len(gaps) != 1:
        return {"x": clock.positions(steps)}
    return {"x0": clock.positions(steps[:1])[0], "dx": round(gaps[0] * clock.hours * 3.6e6)}


def _faded(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"
