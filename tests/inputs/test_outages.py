"""Devices, contingencies, events and random outages."""

from dataclasses import astuple

import numpy as np
import pytest

from marketsim import InputError
from marketsim._inputs.outages import random_outages
from tests.support.small_inputs import small_inputs

HOUR = {"start": "2020-07-15 17:00", "duration": "1h"}
DEVICES = [{"branch": 2, "range": 0.5}, {"from": 30, "to": 20, "range": [0, 2], "max_step": "5%"}]


def test_devices_and_contingencies(tmp_path):
    inputs = small_inputs(tmp_path, facts={"devices": DEVICES}, security={"contingencies": "all"})
    expected = [1, 2], ["reactance"] * 2, [-0.5, 0], [0.5, 2], [np.inf, 0.05], [np.nan] * 2
    np.testing.assert_equal(astuple(inputs.devices), expected)
    assert inputs.contingencies.tolist() == [0, 1, 2, 3, 5]
    listed = small_inputs(tmp_path, security={"contingencies": [4, 1, 4]})
    assert listed.contingencies.tolist() == [3, 0]


def device(**branch):
    return {"facts": {"devices": [DEVICES[0], {"range": 0.1, **branch}]}}


def event(**element):
    return {"events": [{"at": "2020-07-15", **element}]}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (device(branch=5), r"devices\[1\]: branch 5 is out of service"),
        (device(branch=6), "branch 6 has no reactance"),
        (device(branch=2), r"already has a device, facts.devices\[0\]"),
        (device(from_bus=10, to_bus=20), "rows 1, 2"),
        ({"security": {"contingencies": [1, 7]}}, r"contingencies\[1\]: .* no branch row 7"),
        (event(generator=3), r"events\[0\].generator: generator 3 is out of service"),
        (event(device=1), "branch 1 has no device"),
        ({"random_outages": {"branches": {}}}, "has no rates; give per_year and mean_duration"),
        ({"reserves": [{"name": "a", "mw": 1, "area": 3}]}, "has no area 3"),
    ],
)
def test_an_element_that_cannot_serve(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        small_inputs(tmp_path, **keys)


@pytest.mark.parametrize(
    ("at", "out_for", "steps"),
    [
        ("17:10", "10min", [2, 3]),
        ("17:11", "10min", [3, 4]),
        ("17:10", "1s", [2]),
        ("16:00", "65min", [0]),
        ("17:50", None, [10, 11]),
        ("17:11", "2min", []),
        ("16:00", "1h", []),
        ("17:56", None, []),
    ],
)
def test_an_event_takes_effect_at_the_next_interval(tmp_path, at, out_for, steps):
    events = [{"at": f"2020-07-15 {at}", "generator": 2, "out_for": out_for}]
    inputs = small_inputs(tmp_path, time=HOUR, events=events)
    found = [(o.kind, o.index, list(range(o.first_step, o.end_step))) for o in inputs.outages]
    assert found == ([("generator", 1, steps)] if steps else [])
    assert any("has no effect" in note for note in inputs.notes) == (not steps)


def test_an_event_follows_the_local_clock(tmp_path):
    time = {"start": "2020-10-25", "duration": "1d", "timezone": "Europe/Warsaw"}
    events = [{"at": "2020-10-25 04:00", "branch": 1}, {"at": "2020-10-25 01:00Z", "branch": 2}]
    assert [o.first_step for o in small_inputs(tmp_path, time=time, events=events).outages] == [
        60,
        36,
    ]


def draw(tmp_path, days, seed=1, kinds=("branches",)):
    rates = dict.fromkeys(kinds, {"per_year": 219, "mean_duration": "10h"})  # noqa: RUF024
    inputs = small_inputs(
        tmp_path,
        time={"duration": f"{days}d", "interval": "1h"},
        facts={"devices": DEVICES},
        random_outages={"seed": seed, **rates},
    )
    return random_outages(inputs, inputs.devices)


def test_random_outages_have_the_stated_rates(tmp_path):
    outages = draw(tmp_path, 3650)
    assert {outage.index for outage in outages} == {0, 1, 2, 3, 5}
    # 40 hours in service and 10 out, on average.
    hours_out = sum(outage.end_step - outage.first_step for outage in outages)
    assert hours_out / (5 * 87_600) == pytest.approx(0.2, rel=0.04)
    assert len(outages) / 5 == pytest.approx(87_600 / 50, rel=0.08)


def test_draws_depend_on_the_seed_and_the_element_alone(tmp_path):
    month = draw(tmp_path, 30)
    more = draw(tmp_path, 60, kinds=("branches", "generators", "devices"))
    assert month == tuple(o for o in more if o.kind == "branch" and o.first_step < 720)
    assert month != draw(tmp_path, 30, seed=2)
    on_branch_2 = {
        kind: [o.first_step for o in more if (o.kind, o.index) == (kind, 1)]
        for kind in ("branch", "device")
    }
    assert on_branch_2["device"] and on_branch_2["device"] != on_branch_2["branch"]
