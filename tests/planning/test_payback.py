"""What devices and limits are worth, whether an option pays, and transmission rights."""

from dataclasses import replace

import numpy as np
import pytest

from marketsim import InputError
from tests.support.angle_lp import angle_lp, listed
from tests.support.grids import random_grid
from tests.support.plain import flow_map, hourly, run
from tests.support.small_market import EXACT, audited, two_lines

SSSC = {"branch": 1, "voltage_pu": 0.02}  # It saves $400 an hour, and is rated 0.6 MVAr.


def test_what_is_lost_without_each_device(tmp_path):
    devices = [(0, "shift_deg", -1, 2), (7, "voltage_pu", -0.04, 0.04), (5, "range", -0.4, 0.4)]
    grid, scales = random_grid(0), [1, 0.8]
    keys = {"compare": {"each_device": True}, "dispatch": {"signs": "milp"}}
    results = audited(tmp_path, grid, facts=listed(devices), **keys, **hourly(tmp_path, scales))

    def total(own):
        return sum(angle_lp(grid, own, scale=scale) for scale in scales)

    lost = [total([d for d in devices if d is not each]) - total(devices) for each in devices]
    assert results.devices.lost_without.tolist() == pytest.approx(lost, abs=1e-5)
    assert sum(each > 1 for each in lost) >= 2


def test_each_limits_hours_and_rent(tmp_path):
    scenario = two_lines(tmp_path) | hourly(tmp_path, [1, 0.5, 0.7])
    variants = {"cut": {"network.interfaces": [{"name": "i", "branches": [1, 2], "max_mw": 40}]}}
    keys = {"facts": {"devices": [SSSC]}, "compare": {"each_device": True}}
    results = audited(tmp_path, scenario, variants=variants, **keys)
    found = results.congestion[["grid", "kind", "hours", "rent"]].round(6).to_numpy().tolist()
    # One more MW on the first line lets two more through, each $20 cheaper.
    assert found == [
        ["static", "rating", 2, 2 * 40 * 30],
        ["facts", "rating", 1, 40 * 30],
        ["cut", "interface", 3, 3 * 20 * 40],
    ]
    assert results.devices.lost_without[0] == pytest.approx(400 + 200)


def test_net_present_value_and_payback(tmp_path):
    economics = {"cost_per_kvar": 10_000, "discount_rate": "10%", "life_years": 2, "upkeep": "5%"}
    rebuilt = {"network.branches": [{"branch": 1, "rating_mw": 50}]}
    variants = {"unpriced": rebuilt, "dear": rebuilt | {"capital_cost": 1e9}}
    keys = {"facts": {"devices": [SSSC]}, "economics": economics, "variants": variants}
    summary = audited(tmp_path, two_lines(tmp_path), **keys).summary
    found, annual, worth = summary["economics"], 400 * 8760, 1 / 1.1 + 1 / 1.21
    expected = {
        "annual_net_saving": annual,
        "capital_cost": 6e6,
        "net_present_value": (annual - 3e5) * worth - 6e6,
        "payback_years": 6e6 / (annual - 3e5),
        "break_even_capital_cost": annual * worth / (1 + 0.05 * worth),
        "break_even_per_kvar": annual * worth / (1 + 0.05 * worth) / 600,
    }
    assert {key: found[key] for key in expected} == pytest.approx(expected)
    assert "scaled up from 1 hour." in found["scaled_up"]
    unpriced, dear = (summary["variants"][name]["economics"] for name in variants)
    assert unpriced["break_even_capital_cost"] == pytest.approx(
        2 * found["break_even_capital_cost"]
    )
    assert (
        unpriced["capital_cost"] is unpriced["net_present_value"] is dear["payback_years"] is None
    )


def test_a_short_run_says_how_its_days_differ(tmp_path):
    scenario = two_lines(tmp_path) | hourly(tmp_path, [1] * 24 + [0.7] * 24 + [0.5] * 12)
    found = run(tmp_path, scenario, facts={"devices": [SSSC]}).summary["economics"]
    assert (found["lowest_day"], found["highest_day"]) == pytest.approx((24 * 200, 24 * 400))
    assert found["annual_net_saving"] == pytest.approx(24 * 600 / 2.5 * 365)
    assert "from 2.5 days. Single days saved from $4,800 to $9,600" in found["scaled_up"]
    assert found["capital_cost"] is None


def test_a_whole_year_is_not_scaled_up(tmp_path):
    scenario = two_lines(tmp_path) | {"time": {"interval": "73d", "duration": "365d"}}
    found = run(tmp_path, scenario, facts={"devices": [SSSC]}).summary["economics"]
    assert (found["scaled_up"], found["annual_net_saving"]) == (None, pytest.approx(400 * 8760))


@pytest.mark.parametrize(("mw", "broken"), [(60, None), (70, "branch 1 would be 5 MW beyond")])
def test_the_payout_of_rights_against_the_rent(tmp_path, mw, broken):
    (tmp_path / "rights.csv").write_text(f"name,source,sink,mw\nin,1,2,{mw + 5}\nout,2,1,5\n")
    keys = {"transmission_rights": str(tmp_path / "rights.csv"), "commitment": EXACT}
    results = audited(tmp_path, two_lines(tmp_path), facts={"devices": [SSSC]}, **keys)
    entry = results.summary["transmission_rights"]
    assert entry["feasible"] == (not broken) == (not entry["infeasible_intervals"])
    assert (broken or "None") in str(entry["broken_limit"])
    for grid, sent_mw in (("static", 60), ("facts", 80)):
        due = {"payout": mw, "congestion_rent": sent_mw, "shortfall": max(mw - sent_mw, 0)}
        for market in ("real_time", "day_ahead"):
            assert entry["grids"][grid][market] == pytest.approx(
                {k: 20 * v for k, v in due.items()}
            )
    payouts = results.transmission_rights.real_time_payout.tolist()
    assert payouts == pytest.approx([20 * (mw + 5), -100] * 2)


def test_rights_must_survive_the_contingencies_and_each_outage(tmp_path):
    scenario = two_lines(tmp_path) | hourly(tmp_path, [1, 1, 1])
    scenario["transmission_rights"] = [{"source": 1, "sink": 2, "mw": 50}]
    secure = audited(tmp_path, scenario, security={"contingencies": [2]}).summary
    assert "after the loss of 2, would be 5 MW" in secure["transmission_rights"]["broken_limit"]
    events = [{"at": "2024-03-01 01:00", "branch": 2, "out_for": "1h"}]
    entry = audited(tmp_path, scenario, events=events).summary["transmission_rights"]
    assert (entry["feasible"], entry["infeasible_intervals"]) == (True, 1)


@pytest.mark.parametrize("seed", range(3))
def test_feasible_rights_are_funded_where_no_reactance_moves(tmp_path, seed):
    grid, mw = random_grid(seed), np.random.default_rng(seed).uniform(0, 1, 5)
    mw *= 0.999 / np.abs(flow_map(grid)[0] @ np.append(mw.sum(), -mw) / grid.rating_mw).max()
    rights = [{"source": 1, "sink": n + 2, "mw": float(each)} for n, each in enumerate(mw)]
    facts = listed([(0, "shift_deg", -1, 1), (7, "voltage_pu", -0.01, 0.01)])
    results = audited(tmp_path, grid, facts=facts, transmission_rights=rights)
    entry = results.summary["transmission_rights"]
    assert entry["feasible"]
    for books in entry["grids"].values():
        assert books["real_time"]["congestion_rent"] >= books["real_time"]["payout"] > 0


def test_a_moving_reactance_can_leave_feasible_rights_underfunded(tmp_path):
    grid, devices = random_grid(0, buses=3, branches=3), [(0, "range", -0.5, 0.5)]
    grid.x[:], grid.rating_mw[:], grid.load_mw[:] = 0.1, (90, 20, 100), (103, 213, 3)
    grid.unit_mw[:], grid.price[:] = (410, 160, 460), (10, 63, 96)
    rights = [{"source": 3, "sink": 1, "mw": 180}, {"source": 2, "sink": 3, "mw": 60}]
    keys = {"transmission_rights": rights, "time": {"interval": "1h"}}
    entry = audited(tmp_path, grid, facts=listed(devices), **keys).summary["transmission_rights"]
    cost, price = angle_lp(grid, devices), []
    for more_mw in 0.001 * np.eye(3):
        price.append(
            (angle_lp(replace(grid, load_mw=grid.load_mw + more_mw), devices) - cost) / 0.001
        )
    payout = 180 * (price[0] - price[2]) + 60 * (price[2] - price[1])
    static, facts = (entry["grids"][name]["real_time"] for name in ("static", "facts"))
    assert (entry["feasible"], static["shortfall"]) == (True, 0)
    assert facts["payout"] == pytest.approx(payout)
    assert facts["shortfall"] == pytest.approx(payout - (grid.load_mw @ price - cost))
    assert facts["shortfall"] > 1000


def test_a_right_to_an_unknown_bus_is_refused_with_its_line(tmp_path):
    (tmp_path / "rights.csv").write_text("source,sink,mw\n1,2,5\n1,9,5\n")
    with pytest.raises(InputError, match=r"rights\.csv, line 3.*no bus 9"):
        run(tmp_path, two_lines(tmp_path), transmission_rights=str(tmp_path / "rights.csv"))
