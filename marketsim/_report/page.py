"""The parts of a page, and their HTML. Their strings are plain text, escaped on the way out."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any, ClassVar

import pandas as pd
from jinja2 import Environment, StrictUndefined, Template

from marketsim._report.formats import MISSING
from marketsim._report.style import HEIGHT, TEMPLATE

_LONGEST_UNWRAPPED = 26
_LIBRARY_TAG = b'<script id="plotly">'


@dataclass(frozen=True)
class Figure:
    """One number, large."""

    key: str  # its name in summary.json, if it has one
    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class Note:
    """A paragraph of our own words, in which `backticks` mark code."""

    kind: ClassVar[str] = "note"
    text: str


@dataclass(frozen=True)
class Listing:
    """Preformatted text, folded away."""

    kind: ClassVar[str] = "listing"
    title: str
    text: str


@dataclass(frozen=True)
class Chart:
    kind: ClassVar[str] = "chart"
    title: str
    figure: dict[str, Any]  # Plotly's `data` and `layout`
    caption: str = ""
    wide: bool = False
    key: str = ""

    @property
    def name(self) -> str:
        """What `Results.figure` calls it. A chart whose title changes keeps its name as `key`."""
        return self.key or "_".join(re.findall(r"\w+", self.title.lower()))


@dataclass(frozen=True)
class Column:
    heading: str
    values: Iterable[Any]
    format: Callable[[Any], str] | None = None  # None for text
    flush_right: bool = False  # text that holds numbers of several kinds

    def css_class(self, text: str = "") -> str:
        if self.format or self.flush_right:
            return "number"
        return "prose" if len(text) > _LONGEST_UNWRAPPED else "name"

    def cells(self) -> Iterator[tuple[str, float | None]]:
        """Each cell's text, and the number that it sorts by."""
        for value in self.values:
            if pd.isna(value):
                yield MISSING, None
            elif self.format:
                yield self.format(value), float(value)
            else:
                yield str(value), None


@dataclass(frozen=True)
class Table:
    kind: ClassVar[str] = "table"
    title: str
    columns: Sequence[Column]
    caption: str = ""
    wide: bool = False

    def rows(self) -> Iterator[Iterator[tuple[Column, tuple[str, float | None]]]]:
        for cells in zip(*(column.cells() for column in self.columns), strict=True):
            yield zip(self.columns, cells, strict=True)


Block = Note | Listing | Chart | Table


@dataclass(frozen=True)
class Section:
    anchor: str
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    answer: str
    figures: Sequence[Figure]
    warnings: Sequence[str]
    sections: Sequence[Section] = ()

    @property
    def charts(self) -> list[Chart]:
        blocks = (block for section in self.sections for block in section.blocks)
        return [block for block in blocks if isinstance(block, Chart)]


def render(page: Page) -> bytes:
    charts = [chart.figure for chart in page.charts]
    assets = {"style": _asset("page.css"), "script": _asset("page.js")}
    html = _template("page.html").render(
        page=page, charts=charts, look=TEMPLATE, height=HEIGHT, **assets
    )
    # Figures are plain dictionaries, since building Plotly's objects would take seconds. Its
    # script goes in as bytes, since decoding it would take a third of a small page's time.
    library = (files("plotly") / "package_data" / "plotly.min.js").read_bytes() if charts else b""
    before, opening, after = html.encode("utf-8", "backslashreplace").partition(_LIBRARY_TAG)
    return b"".join((before, opening, library, after))


def render_headline(page: Page) -> str:
    """For a notebook, whose own styles it must leave alone."""
    # Between two dollar signs, a notebook would typeset mathematics.
    return _template("headline.html").render(page=page).replace("$", "<span>$</span>")


def _asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text("utf-8")


@cache
def _template(name: str) -> Template:
    jinja = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    jinja.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return jinja.from_string(_asset(name))
