"""`Results`: a stored run with the charts and the headline of its report."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from marketsim._errors import InputError
from marketsim._results.reader import RunTables
from marketsim._results.wording import whole_dollars
from marketsim._scenario.keys import nearest_hint
from marketsim._scenario.paths import expanded

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from marketsim._report.page import Chart


class Results(RunTables):
    """A stored run: `summary`, and each table as a DataFrame attribute, read on first use.

    `tables` names the tables that the run stored, and `figures` the charts of its report. An
    unfinished run shows what it had at its last checkpoint, and `summary["complete"]` is False.
    """

    @property
    def figures(self) -> tuple[str, ...]:
        return tuple(self._charts)

    def figure(self, name: str) -> "Figure":
        """A chart of the report, such as "map", as a Plotly figure of your own to change."""
        from marketsim._report.style import plotly_figure

        if name not in self._charts:
            hint = nearest_hint(str(name), list(self._charts), 0.7) or "."
            names = ", ".join(self._charts) or "none yet"
            raise InputError(f"this run has no chart named {name!r}{hint} It has: {names}")
        return plotly_figure(self._charts[name].title, self._charts[name].figure)

    def __repr__(self) -> str:
        summary = self.summary
        return (
            f"<Results {summary['name']!r}: {summary['intervals']} intervals"
            f"{'' if summary['complete'] else ' (incomplete)'}, "
            f"saving {whole_dollars(summary['saving_total'])}, in {str(self.folder)!r}>"
        )

    def _repr_html_(self) -> str:
        from marketsim._report.page import render_headline
        from marketsim._report.run_page import headline
        from marketsim._report.stored import StoredRun

        return render_headline(headline(StoredRun(self)))

    @cached_property
    def _charts(self) -> "dict[str, Chart]":
        from marketsim._report.run_page import run_page

        self._refuse_if_replaced("report")
        # On tables of their own, which the user cannot have changed.
        return {chart.name: chart for chart in run_page(self.folder).charts}


def load_results(dir: str | Path) -> Results:
    """Open the run stored in a folder."""
    return Results(expanded(dir))
