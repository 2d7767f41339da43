"""Hot, warm and cold starts, the units' state before the run, and units that leave service."""

from itertools import product

import numpy as np
import pytest

from marketsim import InputError
from tests.support.case_files import line
from tests.support.plain import devices_on, run
from tests.support.rts_folder import unit, write_rts
from tests.support.small_market import EXACT, audited, in_steps, market, output_mw, warned

STARTS = [(0, 100), (2, 700), (4, 1500)]
BACKUP = unit("backup", high=200, cost=45)


@pytest.mark.parametrize("seed", range(6))
def test_the_commitment_is_the_cheapest_with_starts_by_time_off(tmp_path, seed):
    random = np.random.default_rng(seed)
    load_mw, off_before = random.choice([10, 25, 60, 90], 8), int(random.integers(1, 5))

    def cost(on):
        total, hours_off = 0, off_before
        for is_on, mw in zip(on, load_mw, strict=True):
            if is_on and hours_off:
                total += max(dollars for hours, dollars in STARTS if hours_off >= hours)
            total += (np.inf if mw < 20 else 800 + 10 * mw) if is_on else 45 * mw
            hours_off = 0 if is_on else hours_off + 1
        return total

    units = [unit("steam", low=20, starts=STARTS, no_load=800), BACKUP]
    scenario = write_rts(tmp_path, units, status={"steam": (-off_before, 0)})
    keys = in_steps(tmp_path, [*load_mw, 0])
    results = audited(tmp_path, scenario, **keys, commitment=EXACT)
    best = min(map(cost, product((0, 1), repeat=8)))
    assert results.summary["static_total"] == pytest.approx(best)


@pytest.mark.parametrize(
    ("hours_off", "cold_starts", "start"),
    [(0.5, False, 100), (1, False, 700), (3, False, 1500), (0.5, True, 1500)],
)
def test_a_fast_start_costs_what_the_time_off_implies(tmp_path, hours_off, cold_starts, start):
    units = [unit("base"), unit("quick", low=10, cost=50, starts=STARTS)]
    scenario = write_rts(tmp_path, units, status={"quick": (-hours_off, 0)})
    keys = in_steps(tmp_path, [90, 130], [90]) | {
        "commitment": EXACT | {"cold_starts": cold_starts}
    }
    assert audited(tmp_path, scenario, **keys).intervals.static_cost[1] == pytest.approx(
        2500 + start
    )


def from_status(tmp_path, text, units, load_mw=(100,) * 4, **keys):
    path = tmp_path / "status.csv"
    path.write_text(text)
    keys = {"commitment": EXACT | {"initial_status": str(path)}} | keys
    return audited(tmp_path, market(tmp_path, units), **in_steps(tmp_path, load_mw), **keys)


CHEAP = {"name": "cheap", "min_mw": 20, "cost": 10, "min_down": "3h", "ramp_mw_per_min": 1}
DEAR = {"name": "dear", "min_mw": 20, "cost": 90, "min_up": "3h", "ramp_mw_per_min": 0.5}


@pytest.mark.parametrize(
    ("text", "cheap", "dear"),
    [
        ("cheap,dear\n-1,-9\n0,0\n", [0, 0, 80, 100], [0] * 4),
        ("cheap,dear\n9,1,\n80,20\n", [80, 80, 100, 100], [20, 20, 0, 0]),
        ("cheap,dear\n9,9\n20,100\n", [30, 60, 100, 100], [70, 40, 0, 0]),
        ("gen 1,gen 2\n9,-9\n20,0\n0,0\n", [80, 100, 100, 100], [0] * 4),
        ("dear\n2\n", [80, 100, 100, 100], [20, 0, 0, 0]),
    ],
    ids=[
        "minimum down",
        "minimum up, with a stray comma as in Prescient's",
        "ramp down",
        "ramp up, by row",
        "hours alone",
    ],
)
def test_a_run_begins_from_the_given_state(tmp_path, text, cheap, dear):
    results = from_status(tmp_path, text, [CHEAP, DEAR, {"cost": 50}])
    assert output_mw(results, 1) == pytest.approx(cheap)
    assert output_mw(results, 2) == pytest.approx(dear)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("cheap,deer\n1,1\n", "column 'deer'.*dear"),
        ("cheap,1\n1,1\n", "row 1 already has a column"),
        ("cheap\n0\n", "line 2.*hours for which"),
        ("cheap\n-3\n40\n", "line 3.*off cannot give 40 MW"),
        ("cheap\n3\n400\n", "line 3.*400 MW is outside"),
        ("cheap\n1\n1\n1\n1\n", "a column for each unit"),
        ("2,1\n20,20\n", "headed by its name"),
    ],
)
def test_a_bad_initial_status_names_its_place(tmp_path, text, words):
    with pytest.raises(InputError, match=rf"status\.csv.*{words}"):
        from_status(tmp_path, text, [CHEAP, DEAR])


@pytest.mark.parametrize(("given", "start"), [({}, 1500), ({"initial_status": "free"}, 0)])
def test_a_free_first_day_is_pointed_out(tmp_path, given, start):
    units = [unit("steam", low=20, starts=STARTS), BACKUP]
    scenario = write_rts(tmp_path, units, status={"steam": (-9, 0), "backup": (9, 100)})
    keys = in_steps(tmp_path, [100]) | {"facts": devices_on([0]), "commitment": EXACT | given}
    results = audited(tmp_path, scenario, **keys)
    assert results.summary["static_total"] == pytest.approx(1000 + start)
    assert warned(results, "may flatter or hurt") == bool(given)


@pytest.mark.parametrize("out_for", ["20min", "90min"])
def test_a_trip_over_midnight_is_like_one_at_noon(tmp_path, out_for):
    slow = {"min_mw": 30, "cost": 10, "ramp_mw_per_min": 2, "min_up": "6h", "min_down": "8h"}
    outputs = []
    for hour in (11, 23):
        keys = in_steps(tmp_path, [100], minutes=10)
        keys["time"] |= {"start": f"2024-03-01 {hour}:30", "duration": "3h"}
        keys["events"] = [{"at": f"2024-03-01 {hour}:50", "generator": 2, "out_for": out_for}]
        results = audited(
            tmp_path, market(tmp_path, [{"cost": 50}, slow]), **keys, commitment=EXACT
        )
        outputs.append(output_mw(results, 2))
    assert outputs[1] == pytest.approx(outputs[0])
    assert outputs[1][-1] == pytest.approx(100)


@pytest.mark.parametrize("mode", ["fixed", "day_ahead"])
def test_a_retired_unit_costs_nothing(tmp_path, mode):
    retired = {"min_mw": 20, "cost": 5, "cost_no_load": 700, "must_run": True, "in_service": False}
    keys = in_steps(tmp_path, [100]) | {"commitment": {"mode": mode}}
    results = audited(tmp_path, market(tmp_path, [{"cost": 10}, retired]), **keys)
    assert results.summary["static_total"] == pytest.approx(1000)


@pytest.mark.parametrize(("in_case", "cost"), [(1, 400 + 1800), (0, 800 + 600)])
def test_a_branch_leaves_service_or_enters_it(tmp_path, in_case, cost):
    lines = [line(1, 2, rating=40), line(1, 2, rating=100, status=in_case)]
    scenario = market(tmp_path, [{"bus": 1, "cost": 10}, {"cost": 30}], lines)
    scenario["network"]["branches"] = [{"branch": 2, "in_service": not in_case}]
    assert run(tmp_path, scenario).intervals.static_cost[0] == pytest.approx(cost)


@pytest.mark.parametrize("grid", ["copper_plate", "transport"])
def test_a_comparison_grid_keeps_the_ramp_when_it_stops_a_unit(tmp_path, grid):
    """The static grid has the unit at 45 MW, and stops it at midnight. Others have it at 200."""
    units = [{"bus": 1, "min_mw": 40, "cost": 10, "ramp_mw_per_min": 0.1}, {"cost": 50}]
    lines = [line(1, 2, rating=22.5), line(1, 2)]
    keys = in_steps(tmp_path, [200] * 24 + [20]) | {"compare": {grid: True}, "commitment": EXACT}
    keys["time"] |= {"start": "2024-03-01 23:00", "duration": "2h"}
    results = audited(tmp_path, market(tmp_path, units, lines), **keys)
    assert output_mw(results, 1) == pytest.approx([45, 0])
    surplus = 194 * 10 + (194 - 20) * 10_000
    assert results.intervals[f"{grid}_cost"].tolist() == pytest.approx([2000, surplus])
    assert warned(results, "so it is no lower bound")
