from dataclasses import replace

import numpy as np
import pytest

from tests.support.case_files import bus, gen, line, poly, write_case
from tests.support.grids import random_grid
from tests.support.plain import by_row, devices_on, hourly, run, steerable

N_1 = {"security": {"contingencies": "all"}}
CORRECTIVE = {"security": {"contingencies": "all", "facts": "corrective"}}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("oddities", "keys"),
    [((), {}), (("quadratic",), {}), ((), N_1), ((), CORRECTIVE)],
    ids=["linear", "quadratic", "preventive", "corrective"],
)
def test_steady_load_gives_no_moves_after_the_first_interval(seed, oddities, keys, tmp_path):
    grid = random_grid(seed, *oddities)
    results = run(
        tmp_path,
        grid,
        **hourly(tmp_path, [1.0] * 5),
        **keys,
        facts=devices_on(steerable(grid, seed, 5)),
        output={"checkpoint_intervals": 3},
        milp_check={"every": "never"},
    )
    assert not results.intervals.setpoint_changes[1:].any()
    assert results.intervals.saving[0] > 1e-6 or not results.intervals.setpoint_changes[0]


@pytest.mark.parametrize("signs", ["warm", "two_stage", "milp"])
@pytest.mark.parametrize("oddities", [(), ("quadratic",)])
def test_an_uncongested_grid_gives_no_moves_though_flows_reverse(signs, oddities, tmp_path):
    reversals = 0
    for seed in range(3):
        grid = random_grid(seed, *oddities)
        grid = replace(grid, rating_mw=100 * grid.rating_mw, unit_mw=np.full(6, 70.0))
        keys = hourly(tmp_path, [0.2, 0.5, 1.0, 0.7, 0.3])
        results = run(
            tmp_path, grid, **keys, facts=devices_on(range(10)), dispatch={"signs": signs}
        )
        assert results.summary["setpoint_changes"] == 0
        assert results.summary["saving_total"] == pytest.approx(0, abs=1e-2)
        reversals += results.summary["reversals"]
    assert reversals


def parallel(tmp_path):
    """Two equal lines carry cheap power; the first is rated 40 MW. A third leads nowhere."""
    return {
        "network": {
            "case": str(
                write_case(
                    tmp_path,
                    bus=[bus(1, kind=3), bus(2, load=100), bus(3)],
                    gen=[gen(1), gen(2)],
                    branch=[line(1, 2, rating=40), line(1, 2, rating=100), line(2, 3, rating=50)],
                    gencost=[poly(10, 0), poly(30, 0)],
                )
            )
        }
    }


def test_a_device_moves_just_far_enough_and_then_stays(tmp_path):
    # 100 MW split 40 to 60 needs 1.5 times the reactance; 90 MW needs 1.25 times.
    keys = hourly(tmp_path, [0.7, 0.9, 1.0, 0.9, 0.5])
    results = run(tmp_path, parallel(tmp_path), **keys, facts=devices_on([0, 2], -0.9, 0.9))
    log = results.setpoints
    assert log.branch.tolist() == [1, 1]
    assert log.new.tolist() == pytest.approx([0.25, 0.5])
    assert log.flow_mw.tolist() == pytest.approx([40, 40])
    assert results.intervals.facts_cost.tolist() == pytest.approx([700, 900, 1000, 900, 500])


def test_max_step_limits_each_move(tmp_path):
    keys = hourly(tmp_path, [1.0] * 4)
    results = run(tmp_path, parallel(tmp_path), **keys, facts=devices_on([0], max_step=0.2))
    assert results.setpoints.new.tolist() == pytest.approx([0.2, 0.4, 0.5])
    assert by_row(results.flows, "branch")[:, 1] == pytest.approx([48, 56, 60, 60])


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("keys", [{}, N_1, CORRECTIVE], ids=["intact", "preventive", "corrective"])
def test_the_value_of_more_range_is_a_finite_difference(seed, keys, tmp_path):
    grid, step = random_grid(seed), 1e-3
    branches, keys = steerable(grid, seed, 3), keys | hourly(tmp_path, [1.0, 0.9])
    base = run(tmp_path, grid, **keys, facts=devices_on(branches, -0.2, 0.2))
    for column, ends in {
        "value_of_min": (-0.2 - step, 0.2),
        "value_of_max": (-0.2, 0.2 + step),
    }.items():
        wider = run(tmp_path, grid, **keys, facts=devices_on(branches, *ends))
        gain = (base.summary["facts_total"] - wider.summary["facts_total"]) / step
        assert base.devices[column].sum() == pytest.approx(gain, rel=1e-2, abs=0.1)
