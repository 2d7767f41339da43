"""Whole runs on grids small enough to dispatch with a pencil. Each comment gives the working.

Unless a grid says otherwise, bus 1 has a $10 unit, and bus 2 has a $30 unit and 100 MW of load.
"""

import csv
from math import radians

import pytest
from pypower.api import case24_ieee_rts, ppoption, rundcopf

import marketsim
from marketsim._audit import audit_run
from marketsim._run import run_scenario
from marketsim._scenario.scenario import load_scenario
from tests.support.case_files import (
    bus,
    converted,
    dcline,
    gen,
    line,
    points,
    poly,
    read,
    write_case,
)


def importing(mw, load=100):
    """The cost when bus 2 gets this much from the cheap unit."""
    return 10 * mw + 30 * (load - mw)


FOUR_BUSES = [bus(1, kind=3), bus(2, load=100), bus(3), bus(4, load=20)]
GRIDS = {
    "rating of 0": ({"branch": [line(1, 2, rating=0)]}, 1000),
    "rating of Inf": ({"branch": [line(1, 2, rating="Inf")]}, 1000),
    # Flows divide 3:1, so the rated line is full at 40 MW in all.
    "parallel lines": ({"branch": [line(1, 2, 0.1, 30), line(2, 1, 0.3)]}, importing(40)),
    # b = 10 and -5: the first line carries twice the transfer.
    "negative reactance": ({"branch": [line(1, 2, 0.1, 60), line(1, 2, -0.2)]}, importing(30)),
    # The tie takes all of the flow.
    "zero reactance": ({"branch": [line(1, 2, 0, 45), line(1, 2, 0.1)]}, importing(45)),
    "zero reactance in series": (
        {"bus": FOUR_BUSES[:3], "branch": [line(1, 3, 0), line(3, 2), line(1, 2, rating=35)]},
        importing(70),
    ),
    # The shifted line carries 1000 MW/rad times one degree less than the full one.
    "tap 0 with a shift": (
        {"branch": [line(1, 2, rating=40), line(1, 2, tap=0, shift=1)]},
        importing(80 - 1000 * radians(1)),
    ),
    "tap": ({"branch": [line(1, 2, rating=40), line(1, 2, tap=2)]}, importing(60)),
    "angle limit": ({"branch": [line(1, 2, angles=(-30, 3))]}, importing(1000 * radians(3))),
    "angle limit, line reversed": (
        {"branch": [line(2, 1, angles=(-3, 30))]},
        importing(1000 * radians(3)),
    ),
    # The limit is on the angles of the buses, of which the shift takes up one degree.
    "angle limit with a shift": (
        {"branch": [line(1, 2, shift=1, angles=(-3, 3))]},
        importing(1000 * radians(2)),
    ),
    # The bus angles may differ by -2 degrees, and b = -1000 MW/rad.
    "angle limit with negative reactance": (
        {"branch": [line(1, 2, -0.1, angles=(-2, 30))]},
        importing(1000 * radians(2)),
    ),
    "angle limits of 0 and 0": ({"branch": [line(1, 2, angles=(0, 0))]}, 1000),
    "angle limit of 0 on one side": ({"branch": [line(1, 2, angles=(-30, 0))]}, 3000),
    "shunt conductance": ({"bus": [bus(1), bus(2, 100, shunt=7)]}, importing(60, load=107)),
    "negative load": ({"bus": [bus(1, -25), bus(2, 100)]}, 1800 - 250),
    "isolated bus": (
        {
            "bus": [bus(1), bus(2, 100), bus(3, load=50, kind=4)],
            "gen": [gen(1), gen(2), gen(3)],
            "gencost": [poly(10, 0), poly(30, 0), poly(1, 500)],
            "branch": [line(1, 2, rating=60), line(3, 2)],
        },
        1800,
    ),
    "two islands": (
        {
            "bus": FOUR_BUSES,
            "gen": [gen(1), gen(2), gen(3)],
            "gencost": [poly(10, 0), poly(30, 0), poly(50, 0)],
            "branch": [line(1, 2, rating=60), line(3, 4)],
        },
        1800 + 20 * 50,
    ),
    "empty island": ({"bus": FOUR_BUSES[:3]}, 1800),
    "no branches": ({"branch": []}, 3000),
    "no reference bus": ({"bus": [bus(1), bus(2, 100)]}, 1800),
    "two reference buses": ({"bus": [bus(1, kind=3), bus(2, 100, kind=3)]}, 1800),
    "gaps in bus numbers": (
        {
            "bus": [bus(9000001, 100), bus(7)],
            "gen": [gen(7), gen(9000001)],
            "branch": [line(9000001, 7, rating=60)],
        },
        1800,
    ),
    "rows out of service": (
        {
            "gen": [gen(2, low=50, status=0), gen(1), gen(2)],
            "gencost": [poly(1, 999), poly(10, 0), poly(30, 0)],
            "branch": [line(1, 2, status=0), line(1, 2, rating=60)],
        },
        1800,
    ),
    # Worth $25, it takes its 15 MW at bus 1, where power costs $10, and nothing at bus 2.
    "dispatchable loads": (
        {
            "gen": [gen(1), gen(2), gen(1, high=0, low=-15), gen(2, high=0, low=-15)],
            "gencost": [poly(10, 0), poly(30, 0), poly(25, 0), poly(25, 0)],
        },
        1800 - 15 * (25 - 10),
    ),
    # The first 5 MW are worth $40 and the next 10 MW $4.
    "dispatchable load with steps": (
        {
            "gen": [gen(1), gen(2), gen(1, high=0, low=-15)],
            "gencost": [poly(10, 0), poly(30, 0), points((-15, -240), (-5, -200), (0, 0))],
        },
        1800 - 5 * (40 - 10),
    ),
    "minimum output": ({"gen": [gen(1), gen(2, low=70)]}, importing(30)),
    "infinite maximum": ({"gen": [gen(1, high="Inf"), gen(2, high="Inf")]}, 1800),
    # The dear unit runs backwards until the line is full.
    "infinite both ways": (
        {
            "gen": [gen(1, high="Inf", low="-Inf"), gen(2, high="Inf", low="-Inf")],
            "branch": [line(1, 2, rating=5000)],
        },
        importing(5000),
    ),
    "cost rows of different lengths": ({"gencost": [poly(0, 0, 0, 10, 5), poly(30, 6)]}, 1811),
    "padded cost rows": ({"gencost": [[*poly(10, 0), 0, 0], points((0, 0), (1, 30))]}, 1800),
    "constant cost": ({"gencost": [poly(8), poly(30, 0)]}, 8 + 40 * 30),
    "reactive cost rows": ({"gencost": [poly(10, 0), poly(30, 0), poly(7, 7), poly(9, 9)]}, 1800),
    # $10 up to 50 MW and $40 beyond, also past the last point.
    "piecewise cost": (
        {"gencost": [points((20, 300), (50, 600), (55, 800)), points((0, 0), (10, 300))]},
        600 + 50 * 30,
    ),
    # The marginal cost, 10 + 0.4p, reaches $30 at 50 MW.
    "quadratic cost": ({"gencost": [poly(0.2, 10, 9), poly(30, 0)]}, 9 + 500 + importing(50)),
    "DC line": ({"dcline": [dcline(2, 1, -25, 25), dcline(1, 2, 0, 9, status=0)]}, importing(85)),
    # 20 MW sent, 20 - 1 - 2 delivered.
    "DC line with losses": ({"dcline": [dcline(1, 2, 0, 20, 1, 0.1)]}, 80 * 10 + 23 * 30),
    "DC line between islands": ({"branch": [], "dcline": [dcline(1, 2, 0, 25)]}, importing(25)),
    "trailing statement": ({"after": "mpc.branch(:, 6) = mpc.branch(:, 6) / 2;"}, importing(30)),
}


@pytest.fixture
def dispatch(tmp_path):
    def audited_interval(case, facts=None, **network):
        scenario = load_scenario({"network": {"case": str(case), **network}, "facts": facts})
        results = run_scenario(scenario, tmp_path / "run", overwrite=True, report=False)
        assert not audit_run(tmp_path / "run").broken
        return results.intervals.iloc[0]

    return audited_interval


@pytest.mark.parametrize("name", GRIDS)
def test_cost(tmp_path, dispatch, name):
    tables, cost = GRIDS[name]
    interval = dispatch(write_case(tmp_path, **tables))
    assert interval.static_status == "ok"
    assert interval.static_cost == pytest.approx(cost, rel=1e-4 if "quadratic" in name else 1e-8)
    assert interval.facts_cost == pytest.approx(interval.static_cost)


def test_an_island_without_generation_is_short(tmp_path, dispatch):
    branches = [line(1, 2, rating=60), line(3, 4)]
    interval = dispatch(write_case(tmp_path, bus=FOUR_BUSES, branch=branches))
    assert interval.static_status == "relaxed"
    assert interval.static_penalty == pytest.approx(20 * 10_000)
    assert interval.static_cost == pytest.approx(1800 + 20 * 10_000)


@pytest.mark.parametrize(
    ("dc_model", "mw"),
    [
        ("matpower", 40 + 500 * (0.04 - radians(1))),
        ("reactance", 80),
        ("admittance", 40 + 40 / 5),  # b = 0.1 / (0.2^2 + 0.1^2) = 2, against 10
    ],
)
def test_dc_models(tmp_path, dispatch, dc_model, mw):
    path = write_case(tmp_path, branch=[line(1, 2, rating=40), line(1, 2, r=0.2, tap=2, shift=1)])
    assert dispatch(path, dc_model=dc_model).static_cost == pytest.approx(importing(mw))


def test_a_loop_without_reactance_is_refused(tmp_path, dispatch):
    with pytest.raises(marketsim.InputError, match="rows 1, 2 form a loop"):
        dispatch(write_case(tmp_path, branch=[line(1, 2, 0), line(1, 2, 0)]))


def test_a_device_on_a_negative_reactance(tmp_path, dispatch):
    # At 1.5 times its reactance the second line has b = -10/3, and takes back 20 of the 60 MW.
    path = write_case(tmp_path, **GRIDS["negative reactance"][0])
    interval = dispatch(path, {"devices": [{"branch": 2, "range": 0.5}]})
    assert interval.facts_cost == pytest.approx(importing(40))


def test_a_device_on_one_of_two_parallel_lines_needs_its_row(tmp_path, dispatch):
    path = write_case(tmp_path, **GRIDS["parallel lines"][0])
    with pytest.raises(marketsim.InputError, match="rows 1, 2"):
        dispatch(path, {"devices": [{"from": 1, "to": 2, "range": 0.5}]})
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("file_format", ["psse", "pandapower-json"])
def test_other_formats_cost_the_same(tmp_path, dispatch, file_format):
    source = "matpower:case24_ieee_rts"
    path, table = tmp_path / "rts.case", tmp_path / "costs.csv"
    path.write_text(converted(source, file_format))
    costs = read(source).generators.costs
    with table.open("w", newline="") as file:
        rows = zip(range(1, 34), costs.no_load, costs.linear, costs.quadratic, strict=True)
        csv.writer(file).writerows([["generator", "cost_no_load", "cost", "cost_quadratic"], *rows])
    supplied = str(table) if file_format == "psse" else []
    interval = dispatch(path, rating_scale=0.6, generators=supplied)
    assert interval.static_cost == pytest.approx(pypower_cost(0.6), rel=1e-4)


def pypower_cost(rating_scale):
    case = case24_ieee_rts()
    case["branch"][:, 5] *= rating_scale
    result = rundcopf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    assert result["success"] and result["f"] > 62_000  # uncongested, it costs 61,001
    return result["f"]


# From the baseline of PGLib-OPF v23.07 (CC BY 4.0), to five digits.
PUBLISHED = {
    "case3_lmbd": 5695.9,
    "case5_pjm": 17480,
    "case14_ieee": 2051.5,
    "case24_ieee_rts": 61001,
    "case30_as": 767.6,
    "case30_ieee": 7472.8,
    "case39_epri": 136890,
    "case57_ieee": 34773,
    "case60_c": 90700,
    "case73_ieee_rts": 183000,
    "case89_pegase": 105040,
    "case118_ieee": 93101,
    "case162_ieee_dtc": 101460,
    "case179_goc": 751880,
    "case197_snem": 1.4741,
    "case200_activ": 27480,
    "case240_pserc": 3271400,
    "case300_ieee": 517850,
    "case500_goc": 440550,
    "case588_sdet": 310130,
}


def test_small_pglib_cases_have_their_published_costs(dispatch):
    for case, cost in PUBLISHED.items():
        interval = dispatch(f"pglib:{case}", dc_model="admittance")
        assert interval.static_cost == pytest.approx(cost, rel=2e-4), case
