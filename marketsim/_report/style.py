"""How every chart looks, on the page and as a figure in Python."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

HEIGHT = 280  # of a chart that states none, in pixels

_AXIS = {
    "automargin": True,
    "gridcolor": "#e9ecf0",
    "zerolinecolor": "#c5ccd4",
    "title": {"standoff": 6, "font": {"size": 12}},
    "ticks": "",
    "ticklabelstandoff": 4,
    "exponentformat": "none",
    "separatethousands": True,
}
_FONTS = 'system-ui, -apple-system, "Segoe UI", "Liberation Sans", Arial, sans-serif'
TEMPLATE = {
    "layout": {
        "font": {"family": _FONTS, "size": 12, "color": "#39434f"},
        "margin": {"l": 56, "r": 12, "t": 32, "b": 40},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"},
        "hoverlabel": {"namelength": -1},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
}
_TITLE_HEIGHT = 40


def plotly_figure(title: str, figure: dict[str, Any]) -> "Figure":
    """On the page the title stands above the chart. A figure has to carry its own."""
    from plotly.graph_objects import Figure

    layout = figure["layout"]
    height = layout.get("height", HEIGHT) + _TITLE_HEIGHT
    heading = {"text": title, "x": 0.01, "y": 1 - 26 / height, "yanchor": "bottom"}
    own = {
        "template": TEMPLATE,
        "title": heading | {"font": {"size": 15}},
        "height": height,
        "margin": layout.get("margin", {}) | {"t": 32 + _TITLE_HEIGHT},
    }
    return Figure(figure["data"], layout | own)
