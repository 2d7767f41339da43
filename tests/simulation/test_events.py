from pathlib import Path

import numpy as np
import pytest

import marketsim
from marketsim._audit import audit_run
from tests.support.case_files import bus, gen, line, poly, write_case
from tests.support.plain import NO_RAMP, by_row, devices_on, hourly, run


def grid(tmp_path, steps, *events, **keys):
    """Cheap power at bus 1, which ramps 30 MW an hour, feeds 100 MW at bus 2 over two lines."""
    case = write_case(
        tmp_path,
        bus=[bus(1, load=10, kind=3), bus(2, load=100)],
        gen=[gen(1, low=0, ramps=(0.5, 0, 0)), gen(2, ramps=NO_RAMP)],
        branch=[line(1, 2, rating=40), line(1, 2, rating=100)],
        gencost=[poly(10, 0), poly(30, 0)],
    )
    scenario = {"network": {"case": str(case)}, **hourly(tmp_path, [1.0] * steps)}
    listed = [{"at": f"2024-03-01 {at}", **event} for at, event in events]
    return run(tmp_path, scenario, events=listed, **keys)


def test_a_tripped_unit_drops_at_once_and_ramps_back(tmp_path):
    results = grid(tmp_path, 7, ("00:20", {"generator": 1, "out_for": "2h"}))
    cheap_mw = by_row(results.dispatch, "generator", grid="static")[:, 0]
    assert cheap_mw == pytest.approx([90, 0, 0, 30, 60, 90, 90])
    assert results.events.time.dt.hour.tolist() == [1, 3]
    assert results.events.in_service.tolist() == [False, True]


def test_a_split_grid_is_dispatched_island_by_island(tmp_path):
    events = [("01:00", {"branch": row, "out_for": f"{row}h"}) for row in (1, 2)]
    results = grid(tmp_path, 4, *events, dispatch={"ramps": False})
    assert results.intervals.static_cost.tolist() == pytest.approx([1500, 3100, 2300, 1500])
    assert by_row(results.prices, "bus", "energy")[1] == pytest.approx([10, 30])
    assert by_row(results.flows, "branch")[2] == pytest.approx([40, 0])


def test_a_device_that_is_out_returns_to_nominal(tmp_path):
    event = "03:00", {"device": 1, "out_for": "1h"}
    results = grid(tmp_path, 5, event, facts=devices_on([0], max_step=0.25))
    assert results.setpoints.new.tolist() == pytest.approx([0.25, 0.5, 0, 0.25])
    assert results.intervals.saving[3] == pytest.approx(0)


def test_overlapping_outages_hold_an_element_until_the_last_ends(tmp_path):
    spells = ("01:00", "2h"), ("02:00", "2h"), ("04:00", "1h")
    results = grid(tmp_path, 6, *((at, {"branch": 1, "out_for": length}) for at, length in spells))
    assert results.events.time.dt.hour.tolist() == [1, 5]


def test_each_grid_ramps_from_its_own_output(tmp_path):
    case = write_case(
        tmp_path,
        gen=[gen(1, ramps=(0.25, 0, 0)), gen(2, ramps=NO_RAMP)],
        branch=[line(1, 2, rating=30), line(1, 2, rating=100)],
    )
    scenario = {"network": {"case": str(case)}, **hourly(tmp_path, [0.5, 1, 1, 1])}
    results = run(tmp_path, scenario, facts=devices_on([0], 0, 2))
    assert by_row(results.dispatch, "generator", grid="static")[:, 0] == pytest.approx(
        [50, 60, 60, 60]
    )
    assert by_row(results.dispatch, "generator")[:, 0] == pytest.approx([50, 65, 80, 95])


def test_a_bus_cut_off_with_nothing_on_it_has_no_price(tmp_path):
    buses = [bus(1, kind=3), bus(2, load=100), bus(3)]
    case = write_case(tmp_path, bus=buses, branch=[line(1, 2), line(2, 3)])
    keys = hourly(tmp_path, [1, 1]) | {"events": [{"at": "2024-03-01 01:00", "branch": 2}]}
    results = run(tmp_path, {"network": {"case": str(case)}}, **keys)
    assert by_row(results.prices, "bus", "lmp")[:, 2] == pytest.approx([10, np.nan], nan_ok=True)
    assert audit_run(Path(results.summary["folder"])).passed


@pytest.mark.parametrize("signs", ["two_stage", "carry"])
def test_a_device_that_is_out_holds_no_flow_to_a_direction(signs):
    """The first device pays only by reversing the flow on the second one's line."""
    keys = {"time.start": "2025-01-15 08:00", "time.duration": "2h", "time.interval": "1h"}
    day = marketsim.Scenario.from_file("tutorial").changed(keys | {"dispatch.signs": signs})
    out = day.changed({"events": [{"at": "2025-01-15 08:00", "device": 7}]})
    alone = day.changed({"facts.devices": [{"branch": 6, "range": 0.4}]})
    found, due = ([each.facts.cost for each in marketsim.simulate(s)] for s in (out, alone))
    assert found == pytest.approx(due)
