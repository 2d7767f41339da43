"""format_1/ was written by marketsim 0.1.0. Never write it again: it stands for users' old runs."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import marketsim
from marketsim._data.grids import grids_of
from marketsim._results.tables import TABLES
from tests.support.runs import cli

STORED = Path(__file__).parent / "format_1"


def test_every_table_of_an_old_run_opens():
    results = marketsim.load_results(STORED)
    assert len(results.tables) == 23
    grids = grids_of(results.summary["scenario"])
    for table in results.tables:
        assert set(getattr(results, table)) <= set(TABLES[table].dtypes(grids))
    assert results.intervals["time"][0] == pd.Timestamp("2024-03-01 01:00", tz="UTC")
    assert len(results.dispatch.merge(results.intervals, on="time")) == 4 * 2 * 5
    assert results.intervals["static_cost"].sum() / 2 == pytest.approx(
        results.summary["static_total"]
    )
    assert results.violations.query("kind == 'shortage'")["bus"].tolist() == [60, 60]


def test_an_old_run_can_be_audited_and_reported(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "run")
    assert cli("audit", folder).exit_code == 0
    assert cli("report", folder).exit_code == 0
    assert "stored" in (folder / "report.html").read_text("utf-8")
