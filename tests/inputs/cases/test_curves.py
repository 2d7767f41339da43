import numpy as np
import pytest

from marketsim._inputs.cases.curves import Curve, piecewise, polynomial, stack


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
