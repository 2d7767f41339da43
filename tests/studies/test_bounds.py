import numpy as np
import pytest

from marketsim._formulation.branches import Angles
from marketsim._methods.two_stage import dcopf
from marketsim._sced.sced import Markets, Sced
from tests.support.grids import random_grid
from tests.support.intervals import Interval
from tests.support.plain import run


@pytest.mark.parametrize("out", [(), (8,), (0, 9)])
@pytest.mark.parametrize("seed", [0, 1])
def test_the_angle_form_is_a_plain_dc_dispatch(seed, out, tmp_path):
    grid = random_grid(seed, "unrated", "negative", "tie", "shift", "angles")
    interval = Interval(grid, tmp_path)
    sced = Sced(Markets(interval.horizon, branches=Angles), families=())
    found = dcopf(sced, interval.without(out), interval.state)
    cost = found.objective if found.level.is_hard else np.inf
    assert cost == pytest.approx(grid.dispatch(opened=out)[0])


def test_transport_keeps_the_ratings_and_a_copper_plate_does_not(tmp_path):
    grid = random_grid(0, buses=3, branches=3)
    grid.load_mw[:], grid.rating_mw[:], grid.price[:] = (0, 0, 100), (30, 200, 40), (10, 50, 30)
    row = run(tmp_path, grid, compare={"transport": True, "copper_plate": True}).intervals.iloc[0]
    assert row.transport_cost == pytest.approx(70 * 10 + 30 * 30)
    assert row.copper_plate_cost == pytest.approx(100 * 10)
