"""A grid as a Plotly figure: its lines, its buses coloured by a value, and marks on some lines."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from marketsim._arrays import Floats, Ints
from marketsim._report.charts import literal, numbers
from marketsim._report.formats import shortened

Trace = dict[str, Any]

_SIZE = 1000  # Positions are scaled to this, and kept to a tenth.
_ALL_NAMED = 30  # buses. On a larger grid, the names are those that fit.
_MOST_NAMES = 16
MOST_BUSES, MOST_BUSES_BESIDE = 6_000, 2_500  # on a wide map and a half one. More take seconds.
_NAME_ROOM = np.array([130, 40])  # between two names
_NAME_PLACE, _MARK_ROOM = np.array([0, 42]), np.array([62, 26])  # from its bus, and from a mark


@dataclass(frozen=True)
class Scale:
    """How values become colours."""

    title: str
    low: float
    high: float
    colours: Sequence[str]


@dataclass(frozen=True)
class GridMap:
    places: Floats  # x and y by bus; NaN for one that is not shown
    ends: Ints  # the two buses of each branch
    lines: Ints  # the branches that are drawn
    labels: Sequence[str]  # by bus

    @cached_property
    def _xy(self) -> Floats:
        moved = self.places - np.nanmin(self.places, axis=0)
        return moved * _SIZE / (np.nanmax(moved) or 1)

    @cached_property
    def _shown(self) -> Ints:
        return np.flatnonzero(~np.isnan(self.places[:, 0]))

    @property
    def is_small(self) -> bool:
        return len(self._shown) <= _ALL_NAMED

    @cached_property
    def _network(self) -> Trace:
        width = 1.5 if self.is_small else 0.8 if len(self._shown) < 500 else 0.5
        walk = np.array(_walk(self.ends[self.lines].tolist()), int)
        xy = np.where(walk[:, None] < 0, np.nan, self._xy[walk])
        return _path(xy, "#aab2bc", width) | {"name": "Lines", "showlegend": False}

    def _buses(self, values: Floats, scale: Scale, is_wide: bool) -> list[Trace]:
        """The most extreme ones lie on top."""
        middle = np.nan_to_num(np.abs(values - (scale.low + scale.high) / 2), nan=-1)
        order = self._shown[np.argsort(middle[self._shown], kind="stable")]
        order = self._thinned(order, MOST_BUSES if is_wide else MOST_BUSES_BESIDE)
        diameter = float(
            np.clip((330 if is_wide else 230) / np.sqrt(len(order)), 3, 22 if self.is_small else 13)
        )
        outline = {"width": 0.8 if diameter > 8 else 0, "color": "#7b8591"}
        bar = {"title": {"text": scale.title, "side": "right"}, "thickness": 12, "len": 0.7}
        coloured = {
            "colorscale": list(
                zip(np.linspace(0, 1, len(scale.colours)).tolist(), scale.colours, strict=True)
            ),
            "cmin": scale.low,
            "cmax": scale.high,
            "colorbar": bar | {"outlinewidth": 0},
        }
        traces, has_value = [], ~np.isnan(values[order])
        for buses, name, marker, detail in (
            (order[~has_value], "Buses without a price", {"color": "#d5dae0"}, ""),
            (order[has_value], "Buses", coloured, f"<br>%{{marker.color:,.2f}} {scale.title}"),
        ):
            if len(buses):
                marker = {
                    "size": diameter,
                    "line": outline,
                    "color": numbers(values[buses], 2),
                } | marker
                trace = self._points(self._xy[buses], [self.labels[bus] for bus in buses], detail)
                traces.append(trace | {"name": name, "marker": marker, "showlegend": False})
        if is_wide and len(others := np.setdiff1d(self._shown, order)):  # for their hover text
            prices = (
                f"\n{value:,.2f} {scale.title}" * (value == value)
                for value in values[others].tolist()
            )
            texts = [self.labels[bus] + price for bus, price in zip(others, prices, strict=True)]
            unseen = {"name": "Buses that are not drawn", "mode": "none", "showlegend": False}
            traces.append(self._points(self._xy[others], texts, "") | unseen)
        return traces

    def highlighted(
        self, name: str, branches: Ints, texts: list[str], colour: str, width: float
    ) -> list[Trace]:
        """Thick lines, and a ring on each, since a short line would vanish among the buses."""
        if not len(branches):
            return []
        group = {"name": name, "legendgroup": name}
        gaps = np.full((len(branches), 1, 2), np.nan)
        xy, size = np.hstack([self._xy[self.ends[branches]], gaps]).reshape(-1, 2), 13 + 1.6 * width
        ring = {"symbol": "circle-open", "size": size, "color": colour, "line": {"width": 2.2}}
        return [
            _path(xy, colour, width) | group,
            self._on(branches, texts) | group | {"marker": ring, "showlegend": False},
        ]

    def devices(self, branches: Ints, texts: list[str]) -> list[Trace]:
        size, outline = 12 if self.is_small else 10, {"width": 1, "color": "#fff"}
        marker = {"symbol": "diamond", "size": size, "color": "#1c2530", "line": outline}
        return [self._on(branches, texts) | {"name": "Device", "marker": marker}] * bool(texts)

    def figure(
        self, values: Floats, scale: Scale, marks: list[Trace], named: Ints | None = None
    ) -> dict[str, Any]:
        """A wide map has `named`: the branches at which to name a bus, the most wanted first."""
        lines, points = ([m for m in marks if m["mode"] == mode] for mode in ("lines", "markers"))
        buses = self._buses(values, scale, is_wide=named is not None)
        # On a large grid the buses would bury the thick lines.
        layers = [*lines, *buses] if self.is_small else [*buses, *lines]
        height = 380 if self.is_small else 440 if named is None else 680
        layout = self._layout(height, np.empty(0, int) if named is None else named)
        return {"data": [self._network, *layers, *points], "layout": layout}

    def _layout(self, height: int, named: Ints) -> dict[str, Any]:
        spans = np.nanmax(self._xy, axis=0)
        margin = _SIZE * (0.1 if self.is_small else 0.03)
        x, y = ({"visible": False, "range": [-margin, span + margin]} for span in spans.tolist())
        return {
            "xaxis": x,
            "yaxis": y | {"scaleanchor": "x"},
            "height": height,
            # With margins that may grow, Plotly would draw everything twice.
            "margin": {"l": 4, "r": 84, "t": 44, "b": 4, "autoexpand": False},
            "showlegend": True,
            "hovermode": "closest",
            "annotations": list(map(self._name, self._with_room(named))),
        }

    def _with_room(self, branches: Ints) -> list[int]:
        """A name stands above its bus, so at a branch's upper end it leaves that branch clear."""
        if self.is_small:
            return self._shown.tolist()
        ends = self.ends[branches]
        buses = np.where(self._xy[ends[:, 0], 1] >= self._xy[ends[:, 1], 1], ends[:, 0], ends[:, 1])
        marks, chosen = self._marks(branches), list[int]()
        for bus in buses[np.isin(buses, self._shown)].tolist():
            is_clear = (np.abs(self._xy[chosen] - self._xy[bus]) > _NAME_ROOM).any(axis=1).all()
            hides = (np.abs(marks - self._xy[bus] - _NAME_PLACE) < _MARK_ROOM).all(axis=1).any()
            if is_clear and not hides and len(chosen) < _MOST_NAMES:
                chosen.append(bus)
        return chosen

    def _name(self, bus: int) -> dict[str, Any]:
        x, y = numbers(self._xy[bus], 1)
        label = self.labels[bus]
        text = literal(f"Bus {label}" if label.isdecimal() else shortened(label, 24))
        note = {"x": x, "y": y, "text": text, "bgcolor": "rgba(255,255,255,0.8)"}
        if self.is_small:
            return note | {"showarrow": False, "yshift": 23}
        arrow = {"ax": 0, "ay": -26, "arrowhead": 0, "arrowwidth": 1, "arrowcolor": "#39434f"}
        return note | arrow | {"font": {"size": 11}}

    def _thinned(self, order: Ints, most: int) -> Ints:
        """Of too many buses, the last in each small square stands for the others there."""
        side, last_first = 1.0, order[::-1]
        while len(last_first) > most:
            squares = (self._xy[last_first] // side).astype(int) @ [1, 2 * _SIZE]
            last_first = last_first[np.sort(np.unique(squares, return_index=True)[1])]
            side *= 1.15
        return last_first[::-1]

    def _on(self, branches: Ints, texts: list[str]) -> Trace:
        return self._points(self._marks(branches), texts, "")

    def _marks(self, branches: Ints) -> Floats:
        """At a line's middle. Parallel lines lie on each other, so their marks stand in a row."""
        pairs, drawn, found = np.sort(self.ends[branches]), np.sort(self.ends[self.lines]), []
        for branch, pair in zip(branches, pairs, strict=True):
            parallel = self.lines[(drawn == pair).all(axis=1)]
            share = (1 + (parallel < branch).sum()) / (1 + max(len(parallel), 1))
            found.append(np.array([1 - share, share]) @ self._xy[pair])
        return np.reshape(found, (-1, 2))

    def _points(self, xy: Floats, texts: list[str], detail: str) -> Trace:
        return {
            "type": "scatter",
            "mode": "markers",
            "x": numbers(xy[:, 0], 1),
            "y": numbers(xy[:, 1], 1),
            "text": [literal(text).replace("\n", "<br>") for text in texts],
            "hovertemplate": f"%{{text}}{detail}<extra></extra>",
        }


def _path(xy: Floats, colour: str, width: float) -> Trace:
    trace = {
        "type": "scatter",
        "mode": "lines",
        "x": numbers(xy[:, 0], 1),
        "y": numbers(xy[:, 1], 1),
    }
    return trace | {
        "line": {"color": colour, "width": width, "simplify": False},
        "hoverinfo": "skip",
    }


def _walk(lines: list[list[int]]) -> list[int]:
    """Buses in an order that passes each line there and back, with -1 between islands.

    A browser draws one long path far faster than thousands of short ones.
    """
    unwalked: dict[int, dict[int, None]] = {}
    for one, other in lines:
        unwalked.setdefault(one, {})[other] = unwalked.setdefault(other, {})[one] = None
    walk: list[int] = []
    for first in unwalked:
        trail = [first] * bool(unwalked[first])
        while trail:
            walk.append(bus := trail[-1])
            if unwalked[bus]:
                trail.append(unwalked[bus].popitem()[0])
                unwalked[trail[-1]].pop(bus, None)
            else:
                trail.pop()
        walk += [-1] * (walk[-1] >= 0)
    return walk
