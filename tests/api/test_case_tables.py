"""Cases that are edited in Python."""

from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import marketsim
from marketsim import InputError, Scenario, load_case
from marketsim._inputs.read import read_inputs
from marketsim._sweep.jobs import combinations
from tests.support.rts_folder import unit, write_rts
from tests.support.runs import CASE, DC_LINE
from tests.support.small_market import cost_of_sending, two_lines


def inputs(case, keys=None, **network):
    return read_inputs(Scenario(network={"case": case, **network}, **keys or {}))


def assert_same(found, due, name=""):
    if is_dataclass(due):
        for field in fields(due):
            if field.name not in ("source", "notes"):
                assert_same(getattr(found, field.name), getattr(due, field.name), field.name)
    else:
        dense = (each.toarray() if hasattr(each, "toarray") else each for each in (found, due))
        np.testing.assert_equal(*dense, err_msg=name)


def static(case, **network):
    (interval,) = marketsim.simulate({"network": {"case": case, **network}})
    return interval.static


@pytest.fixture
def awkward(tmp_path):
    (tmp_path / "grid.m").write_text(CASE + DC_LINE)
    return tmp_path / "grid.m"


@pytest.fixture
def small(tmp_path):
    return load_case(two_lines(tmp_path)["network"]["case"])


def test_an_unedited_case_is_its_file(awkward):
    assert_same(inputs(load_case(awkward)).case, inputs(awkward).case)


@pytest.mark.parametrize(
    ("table", "row", "cells"),
    [
        ("branches", 2, {"rating_mw": 60}),
        ("branches", 2, {"rating_mw": 200, "emergency_rating_mw": 210}),
        ("branches", 4, {"reactance_scale": 0.5, "resistance_scale": 2}),
        ("branches", 9, {"in_service": True}),
        ("generators", 3, {"cost": 12.5}),
        ("generators", 3, {"cost_no_load": 7}),
        ("generators", 2, {"cost_quadratic": 0.1, "min_up": "3h", "must_run": True}),
        ("generators", 1, {"name": "dam", "fuel": "water", "co2_t_per_mwh": 0.1}),
        ("generators", 5, {"in_service": True, "ramp_mw_per_min": 2, "startup_cost": 9}),
    ],
)
def test_an_edit_is_the_override_of_that_name(awkward, table, row, cells):
    case = load_case(awkward)
    for column, value in cells.items():
        getattr(case, table).loc[row, column] = value
    entry = {getattr(case, table).index.name: row, **cells}
    assert_same(inputs(case).case, inputs(awkward, **{table: [entry]}).case)


def test_the_points_that_are_shown_are_the_curve(awkward):
    case = load_case(awkward)
    points = case.generators.loc[3, "cost_points"]
    assert np.ravel(points) == pytest.approx([10, 300, 100, 3000, 200, 7000])
    case.generators.at[1, "cost_points"] = points
    costs = inputs(case).case.generators.costs
    assert costs.rate(np.full(5, 150.0), np.ones(5))[[0, 2]] == pytest.approx([5000, 5000])


def test_arithmetic_on_the_costs_reaches_a_piecewise_linear_one(awkward):
    case = load_case(awkward)
    case.generators["cost"] *= 2
    found = inputs(case)
    assert found.case.generators.costs.linear == pytest.approx([20, 36, 2 * 6700 / 190, 110, 2])
    assert "replaces the piecewise-linear cost of generator row 3." in " ".join(found.notes)


def test_rows_keep_their_numbers_when_others_are_dropped_or_added(small):
    small.branches = small.branches.drop(1)
    small.branches.loc[4] = {"from": 1, "to": 2, "x_pu": 0.3, "rating_mw": 20}
    found = static(small)
    assert found.flow_mw.tolist() == pytest.approx([0, 60, 0, 20])
    assert static(small, branches=[{"branch": 2, "rating_mw": 30}]).cost == pytest.approx(
        cost_of_sending(40)
    )
    with pytest.raises(InputError, match="branch 1 is out of service"):
        inputs(small, {"facts": {"devices": [{"branch": 1, "range": 0.1}]}})


def test_a_new_bus_with_its_line_load_and_unit(small):
    other = small.copy()
    other.buses.loc[7] = {"name": "Quarry", "load_mw": 10}
    other.branches.loc[3] = {"from": 7, "to": 2, "x_pu": 0.1, "rating_mw": 5}
    other.generators.loc[3] = {"bus": 7, "max_mw": 50, "cost": 1}
    found = static(other)
    assert found.output_mw.tolist() == pytest.approx([60, 35, 15])
    assert found.lmp.to_dict() == pytest.approx({1: 10, 2: 30, 7: 1})
    assert static(small).cost == pytest.approx(cost_of_sending(60))


def test_a_moved_or_copied_row_takes_along_what_the_table_does_not_show(awkward):
    case = load_case(awkward)
    case.branches = case.branches.loc[[5, 4, 4, 1, 2, 6, 8]].set_axis(range(1, 8))
    branches = inputs(case).case.branches
    assert branches.tap.tolist() == [1, 1.05, 1.05, *[1] * 6]
    assert np.degrees(branches.shift_rad) == pytest.approx([1, *[0] * 8])


def test_the_last_row_leaves_a_gap_too(small):
    small.branches = small.branches.drop(2)
    new = [{"from": 1, "to": 2, "x_pu": 0.1}]
    assert static(small, new_branches=new).flow_mw.tolist() == pytest.approx([30, 0, 30])


def test_renumbered_buses_keep_their_shunts_and_dc_lines(awkward):
    case = load_case(awkward)
    case.buses.index = 70 - case.buses.index
    case.branches[["from", "to"]] = 70 - case.branches[["from", "to"]]
    case.generators["bus"] = 70 - case.generators["bus"]
    found, due = inputs(case).case, inputs(awkward).case
    assert_same(replace(found, buses=replace(found.buses, number=due.buses.number)), due)


def test_new_rows_are_the_scenarios_new_elements(awkward):
    case, line, plant = (
        load_case(awkward),
        {"from": 10, "to": 60, "x_pu": 40},
        {"bus": 30, "max_mw": 9, "cost": 2},
    )
    case.branches.loc[10], case.generators.loc[6] = line, plant
    found, due = inputs(case), inputs(awkward, new_branches=[line], new_generators=[plant])
    assert_same(found.case, due.case)
    assert found.notes == due.notes
    assert "Is that in ohms?" in " ".join(found.notes)


def test_an_interface_follows_its_branch(tmp_path):
    limit = "mpc.if.map = [1 2]; mpc.if.lims = [1 -5 12];"
    case = load_case(two_lines(tmp_path, limit)["network"]["case"])
    case.branches = case.branches.iloc[::-1].set_axis([1, 2])
    case.branches.loc[2, "x_pu"] = 0.2
    assert static(case).flow_mw.tolist() == pytest.approx([12, 6])


@pytest.fixture
def rts(tmp_path):
    """Two units with a status and starts, and two wind farms whose series give 11 and 22 MW."""
    starts = [(0, 50), (2, 200), (4, 600)]
    units = [unit(name, 1, 10, 100, starts=starts) for name in "ab"] + [unit(n, 2) for n in "vw"]
    scenario = write_rts(tmp_path, units, status={"a": (3, 40), "b": (-2, 0)})
    folder = Path(scenario["network"]["case"])
    pointers = "".join(f"REAL_TIME,Generator,{name},PMax MW,wind.csv\n" for name in "vw")
    pointers += "REAL_TIME,Area,1,MW Load,wind.csv\n"
    (folder / "timeseries_pointers.csv").write_text(
        f"Simulation,Category,Object,Parameter,Data File\n{pointers}"
    )
    times = pd.date_range("2024-03-01", periods=40, freq="h", name="time")
    pd.DataFrame({"v": 11, "w": 22, "1": 90}, times).to_csv(folder / "wind.csv")
    return folder


def test_series_and_the_initial_status_follow_their_units(rts):
    case = load_case(rts)
    case.generators = case.generators.loc[[4, 2, 4]].set_axis([1, 2, 3])
    case.generators.loc[4] = {"bus": 1, "max_mw": 5, "cost": 1}
    found = inputs(case)
    assert found.actual.variable.tolist() == [0, 2]
    assert found.actual.available_mw.tolist() == [[22, 22]]
    np.testing.assert_equal(found.initial_status.hours, [np.nan, -2, np.nan, np.nan])
    assert not found.warnings
    case.buses["load_mw"] *= 2
    assert "changes only each bus's share" in inputs(case).warnings[0]
    case.generators.loc[3, "max_mw"] *= 2
    with pytest.raises(InputError, match="row 3 is in MW, which would undo"):
        inputs(case)


def test_a_sweep_sees_a_change_in_the_series_of_an_edited_case(rts, tmp_path):
    def folder():
        scenario = Scenario(network={"case": load_case(rts)}, sweep={"co2_price": [0]})
        return combinations(scenario, tmp_path)[0].job.folder

    before = folder()
    assert folder() == before
    (rts / "wind.csv").write_text((rts / "wind.csv").read_text().replace(",22", ",23"))
    assert folder() != before


@pytest.mark.parametrize("cold_starts", [False, True])
def test_an_unedited_case_in_rts_gmlcs_layout_is_its_folder(rts, cold_starts):
    keys = {"commitment": {"cold_starts": cold_starts}}
    found, due = inputs(load_case(rts), keys), inputs(rts, keys)
    assert found.commits
    assert_same(found.case, due.case)
    assert_same(found.actual, due.actual)


def test_rts_gmlc_has_coordinates():
    pytest.importorskip("dispatches_data")
    place = load_case("rts-gmlc").buses.loc[101, ["lat", "lon"]]
    assert place.tolist() == pytest.approx([33.396, -113.836], abs=1e-3)


def test_a_case_that_release_0_5_stored_opens():
    """Never write this file again: it stands for those in users' folders."""
    assert static(Path(__file__).with_name("edited_case_1.json")).cost == pytest.approx(
        60 * 10 + 40 * 30
    )


def put(table, row, column, value):
    def change(case):
        frame = getattr(case, table).astype(object)
        frame.loc[row, column] = value
        setattr(case, table, frame)

    return change


def replaced(table, change):
    return lambda case: setattr(case, table, change(getattr(case, table)))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (put("branches", 2, "rating_mw", -1), "branches, row 2, column rating_mw: .* 0"),
        (put("branches", 2, "rating_mw", np.nan), "row 2, column rating_mw: is empty"),
        (put("branches", 2, "x_pu", "low"), "row 2, column x_pu: expected a number"),
        (put("branches", 2, "rating", 5), "'rating', is not known. Did you mean rating_mw"),
        (put("branches", 2, "to", 9), "branch row 2: there is no bus 9"),
        (put("branches", 3, "rating_mw", 5), "row 3, column from: is empty"),
        (put("branches", 2, "case_row", 3), "case_row holds 3"),
        (put("generators", 1, "min_mw", 1e4), "row 1: this leaves min_mw 10000 above"),
        (put("generators", 1, "cost", None), "row 1: needs a cost"),
        (put("generators", 1, "min_up", 4), "column min_up: 4 needs a unit"),
        (put("buses", 2, "lat", 120), "buses, bus 2, column lat"),
        (replaced("buses", lambda table: table.drop(2)), "there is no bus 2"),
        (replaced("branches", lambda table: table.reset_index(drop=True)), "rows count from 1"),
        (
            replaced("branches", lambda table: pd.concat([table, table])),
            "row 1 is in the index twice",
        ),
        (replaced("branches", lambda table: table.drop(columns="x_pu")), "x_pu is missing"),
        (replaced("branches", lambda table: table.set_axis(["a", "b"])), "in its index, expected"),
        (replaced("generators", lambda table: table["cost"]), "expected a DataFrame"),
        (replaced("generators", lambda table: table.iloc[:0]), "no generator in service"),
    ],
)
def test_a_wrong_edit_is_refused_with_its_place(small, change, words):
    change(small)
    with pytest.raises(InputError, match=words) as refusal:
        inputs(small)
    assert "marketsim-inputs" not in str(refusal.value)


def test_a_case_that_cannot_run_opens_and_can_be_mended(tmp_path):
    (tmp_path / "grid.m").write_text(CASE.partition("mpc.gencost")[0])
    case = load_case(tmp_path / "grid.m")
    with pytest.raises(InputError, match="it has no cost"):
        inputs(case)
    case.generators["cost"] = 10.0
    assert static(case).cost == pytest.approx(10 * 387)
