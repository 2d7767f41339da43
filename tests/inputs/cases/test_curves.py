import numpy as np
import pytest

from marketsim import InputError
from marketsim._inputs.cases.curves import Curve, piecewise, polynomial, stack
from tests.support.case_files import dispatched, gen, line, points, write_case
from tests.support.small_inputs import profile_text, small_inputs, write


def rate(curve, mw):
    costs = stack([Curve(), curve], np.zeros((3, 2)), np.zeros((3, 2)), np.zeros(2))
    return costs.rate(np.array([0, mw], dtype=float), np.ones(2, dtype=bool))[1]


def test_a_convex_curve_passes_through_its_points_and_goes_straight_on():
    random = np.random.default_rng(3)
    for _ in range(50):
        size = random.integers(2, 7)
        mw = np.cumsum(random.uniform(1, 50, size)) - 60
        slope = np.sort(random.uniform(-20, 90, size - 1))
        cost = random.uniform(-99, 99) + np.concatenate([[0], np.cumsum(slope * np.diff(mw))])
        curve = piecewise(list(zip(mw, cost, strict=True)))
        assert [rate(curve, p) for p in mw] == pytest.approx(cost)
        assert rate(curve, mw[0] - 5) == pytest.approx(cost[0] - 5 * slope[0])
        assert rate(curve, mw[-1] + 5) == pytest.approx(cost[-1] + 5 * slope[-1])


def test_a_dent_from_rounding_is_bridged_and_a_real_one_is_not():
    assert piecewise([(0, 0), (50, 500.009), (100, 1000)]) == Curve(linear=10)
    assert "falls from 10.02 to 9.98 $/MWh at 50 MW" in (
        piecewise([(0, 0), (50, 501), (100, 1000)]).flaw
    )


def test_repeated_points_are_padding():
    assert piecewise([(0, 5), (10, 25), (10, 25)]) == Curve(no_load=5, linear=2)


@pytest.mark.parametrize(
    "points", [[(5, 1)], [(5, 1), (5, 2)], [(9, 9), (5, 1)], [(0, 0), (np.inf, 1)]]
)
def test_points_that_make_no_curve(points):
    assert piecewise(points).flaw


def test_polynomials_of_any_length():
    assert polynomial([7]) == Curve(no_load=7)
    assert polynomial([0, 0, 0.5, 2, 7]) == Curve(no_load=7, linear=2, quadratic=0.5)
    assert "degree 4" in polynomial([0, 1, 0, 0, 2, 7]).flaw


DENTED = [(0, 0), (100, 3000), (200, 4000), (300, 6000), (400, 6500)]


@pytest.mark.parametrize(
    ("low", "high", "mw", "cost"),
    [(100, 300, 250, 5000), (120, 150, 150, 3500), (50, 50, 50, 1500), (300, 450, 450, 6750)],
)
def test_a_curve_need_only_be_convex_between_the_limits(low, high, mw, cost):
    assert rate(piecewise(DENTED).between(low, high), mw) == pytest.approx(cost)


def test_a_dent_between_the_limits_remains_a_flaw():
    assert "at 100 MW" in piecewise(DENTED).between(99, 300).flaw
    assert "at 300 MW" in piecewise(DENTED).between(100, 301).flaw


def test_a_fixed_unit_has_the_cost_of_its_one_output():
    assert piecewise([(0, 25), (0, 25)]).between(0, 0) == Curve(no_load=25)
    assert polynomial([1, -2, 0, 5]).between(3, 3) == Curve(no_load=14)


def test_limits_in_the_scenario_decide_what_is_convex(tmp_path):
    case = write_case(tmp_path, gen=[gen(1, 300)], gencost=[points(*DENTED)], branch=[line(1, 2)])
    assert dispatched(case, generators=[{"generator": 1, "min_mw": 100}])[0] == 3000
    given = {"generator": 1, "min_mw": 100, "cost_points": [(mw, 2 * cost) for mw, cost in DENTED]}
    assert dispatched(case, generators=[given])[0] == 6000


def test_a_series_would_take_the_unit_to_where_its_curve_is_not_convex(tmp_path):
    network = {"case": write_case(tmp_path, gen=[gen(1, 300, 100)], gencost=[points(*DENTED)])}
    offer = {"profile": write(tmp_path, profile_text([50], header="time,1"))}
    with pytest.raises(InputError, match="row 1 runs from 0 MW, but its cost is convex only"):
        small_inputs(tmp_path, network=network, availability=[offer])
