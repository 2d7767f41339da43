"""Warnings about valid input. The five-bus case has 602 MW of load and 1,000 MW of units."""

import pytest

from marketsim._inputs.plausibility import input_warnings
from tests.support.runs import cli, write_scenario
from tests.support.small_inputs import profile_text, with_load

TWO_HOURS = {"duration": "2h", "interval": "1h"}
DEVICE = {"facts": {"devices": [{"branch": 1, "range": 0.5}]}}
COMMITS = {"commitment": {"mode": "day_ahead"}}
DATES = {"sweep": {"time.start": ["2020-07-15 00:00", "2020-07-15 01:00"]}}


def first_unit(**keys):
    return {"network": {"generators": [{"generator": 1, **keys}]}}


def warnings(tmp_path, rows, load=None, **keys):
    return input_warnings(with_load(tmp_path, profile_text(rows), TWO_HOURS, load, **keys))


@pytest.mark.parametrize(
    ("rows", "keys", "words"),
    [
        (
            [1, 0.5],
            first_unit(min_mw=400),
            "minimum in 1 of 2 intervals: 302.0 MW against 400.0 MW",
        ),
        ([1.7, 1], {}, "capacity in 1 of 2 intervals: 1,022.0 MW against 1,000.0 MW"),
        ([1.7, 1.7], {"storage": [{"bus": 20, "power_mw": 50, "energy_mwh": 40}]}, "capacity in 2"),
        ([0, 1], {"load": {"span": [0.05, 0.1]}}, "Is load.span: [0.05, 0.1] right"),
        ([0.9, 1], {"load": {"unit": "MW"}}, "peaks at 3.0 MW, far from the case's own 602.0 MW"),
        ([1, 1], DEVICE | {"network": {"rating_scale": 2}}, "No branch has a limit"),
        ([1, 2, 3], DATES | {"load": {"unit": "peak"}}, "scaled to its own peak"),
        ([1] * 40, COMMITS | first_unit(min_mw=9, min_down="13h"), "row 1 (up to 13h) exceeds"),
        ([1] * 40, COMMITS | DEVICE | first_unit(min_mw=9), "first day starts for free"),
    ],
)
def test_input_that_makes_the_answer_meaningless(tmp_path, rows, keys, words):
    (warning,) = warnings(tmp_path, rows, **keys)
    assert words in warning


@pytest.mark.parametrize(
    ("rows", "keys"),
    [
        ([0.5] * 40, COMMITS | first_unit(min_mw=400, min_down="12h")),
        ([1.7, 1], {"storage": [{"bus": 20, "power_mw": 50, "energy_mwh": 99}]}),
        ([1, 1], DEVICE),
        ([1, 2, 3], DATES | {"load": {"span": [0.5, 1]}}),
    ],
)
def test_sound_input_draws_no_warning(tmp_path, rows, keys):
    assert not warnings(tmp_path, rows, **keys)


@pytest.mark.parametrize("command", ["check", "run"])
def test_both_commands_warn_once(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    result = cli(command, write_scenario(tmp_path), "--set", "load.unit=MW")
    assert result.exit_code == 0
    assert result.stderr.count("far from the case's own") == 1
