"""Losses between two buses, where every answer has a closed form."""

import numpy as np
import pytest

from tests.support.case_files import line
from tests.support.plain import by_row, devices_on
from tests.support.small_market import EXACT, audited, in_steps, market, output_mw, shed_mwh

UNITS = [{"bus": 1, "cost": 10}, {"cost": 30}]
# The least is lost if line 1 carries two thirds, which halving its reactance brings about.
PAIR = [line(1, 2, r=0.03), line(1, 2, r=0.06)]
STATIC_R, BEST_R = (0.03 + 0.06) / 4, 0.02


def lossy(tmp_path, lines, load_mw=(100,), units=UNITS, **keys):
    scenario = market(tmp_path, units, lines) | in_steps(tmp_path, load_mw)
    scenario["network"]["losses"] = True
    return audited(tmp_path, scenario, **keys)


def flow_mw(r, received_mw=100):
    """The root of F - r F^2 / 200 = received."""
    return (1 - np.sqrt(1 - r * np.asarray(received_mw) / 50)) * 100 / r


def sent_mw(r, received_mw=100):
    return 2 * flow_mw(r, received_mw) - received_mw


def sent_per_received(r, flow):
    return (100 + r * flow) / (100 - r * flow)


def near(expected):
    return pytest.approx(expected, rel=1e-6, abs=1e-5)


@pytest.mark.parametrize("price", [10, 0, -15])
@pytest.mark.parametrize("ends", [(1, 2), (2, 1)])
def test_one_line_loses_what_its_flow_causes_at_any_price(tmp_path, price, ends):
    results = lossy(tmp_path, [line(*ends, r=0.05)], units=[{"bus": 1, "cost": price}, UNITS[1]])
    row, far = results.intervals.iloc[0], results.prices.query("bus == 2").iloc[0]
    assert row.static_losses_mw == near(sent_mw(0.05) - 100)
    assert row.static_cost == near(price * sent_mw(0.05))
    assert results.flows.mw.abs().to_numpy() == near(flow_mw(0.05))
    loss = price * (sent_per_received(0.05, flow_mw(0.05)) - 1)
    assert (far.energy, far.congestion, far.loss) == near((price, 0, loss))


def test_two_units_are_marginal_where_the_losses_make_up_their_difference(tmp_path):
    results = lossy(tmp_path, [line(1, 2, r=0.1)], units=[UNITS[0], {"cost": 11}])
    flow = 1000 / 21  # (100 + F / 10) / (100 - F / 10) = 11 / 10
    assert output_mw(results, 1) == pytest.approx(flow + flow**2 / 2000, abs=0.02)
    assert results.prices.lmp[:2].tolist() == pytest.approx([10, 11], rel=1e-4)


def test_a_rating_holds_for_the_flow_at_the_middle_of_the_line(tmp_path):
    results = lossy(tmp_path, [line(1, 2, rating=60, r=0.05)], settlement=True)
    assert results.intervals.static_cost[0] == near(10 * 60.9 + 30 * 40.9)
    far, uncongested = results.prices.query("bus == 2").iloc[0], 10 * sent_per_received(0.05, 60)
    assert (far.loss, far.congestion) == near((uncongested - 10, 30 - uncongested))
    books = {item: each["total"] for item, each in results.summary["settlement"]["static"].items()}
    assert books["loss_surplus"] == near(59.1 * uncongested - 60.9 * 10)
    assert books["congestion_rent"] == near(59.1 * (30 - uncongested))
    assert books["load_payments"] == near(3000)


def test_a_negative_resistance_loses_nothing(tmp_path):
    results = lossy(tmp_path, [line(1, 2, r=-0.05), line(1, 2, r=0.04)])
    assert results.intervals.static_cost[0] == near(10 * sent_mw(0.01))


def test_load_is_shed_if_the_losses_take_the_last_capacity(tmp_path):
    units = [{"bus": 1, "cost": 10, "max_mw": 101}]
    flow = (np.sqrt(1 + 0.05 * 101 / 50) - 1) * 100 / 0.05
    results = lossy(tmp_path, [line(1, 2, r=0.05)], units=units)
    assert shed_mwh(results) == near(100 - (2 * flow - 101))


@pytest.mark.parametrize(("least_mw", "status"), [(104, "ok"), (110, "relaxed")])
def test_losses_take_up_a_surplus_only_as_far_as_the_flows_cause_them(tmp_path, least_mw, status):
    units = [{"bus": 1, "cost": 10, "min_mw": least_mw}]
    results = lossy(tmp_path, [line(1, 2, r=0.05)], units=units)
    assert results.intervals.static_status[0] == status
    assert output_mw(results, 1) == near(max(least_mw, sent_mw(0.05)))


@pytest.mark.parametrize("signs", ["warm", "two_stage", "carry", "milp"])
def test_a_device_saves_losses_without_congestion_and_then_rests(tmp_path, signs):
    keys = {"facts": devices_on([0], -0.7, 0.7), "dispatch": {"signs": signs}}
    results = lossy(tmp_path, PAIR, [100] * 4, output={"checkpoint_intervals": 2}, **keys)
    saved_mwh, summary = 4 * (sent_mw(STATIC_R) - sent_mw(BEST_R)), results.summary
    assert summary["saving_total"] == summary["net_saving_total"] == near(10 * saved_mwh)
    assert (summary["extra_losses_mwh"], summary["extra_losses_cost"]) == near((-saved_mwh, 0))
    assert results.setpoints.new.tolist() == pytest.approx([-0.5], abs=1e-3)
    assert summary["milp_proved"] == summary["milp_checks"] > 0
    assert not summary["warnings"]


def test_at_a_negative_price_a_device_adds_losses_that_are_real(tmp_path):
    units = [{"bus": 1, "cost": -15}, UNITS[1]]
    results = lossy(tmp_path, PAIR, units=units, facts=devices_on([0]))
    assert results.intervals.facts_cost[0] == near(-15 * sent_mw(0.03 * 0.4**2 + 0.06 * 0.6**2))
    assert results.milp_checks.bound[0] <= results.intervals.facts_cost[0]


def test_at_a_price_of_zero_a_device_has_no_reason_to_move(tmp_path):
    units = [{"bus": 1, "cost": 0}, UNITS[1]]
    results = lossy(tmp_path, PAIR, [100, 60], units, facts=devices_on([0]))
    assert results.setpoints.empty
    assert output_mw(results, 1, "facts") == near(sent_mw(STATIC_R, [100, 60]))


def test_min_gain_holds_until_a_move_saves_that_much(tmp_path):
    """Moving saves $0.63 an hour at 50 MW, and $2.66 at 100 MW."""
    keys = {"facts": devices_on([0], -0.7, 0.7) | {"min_gain": 2.6}}
    results = lossy(tmp_path, PAIR, [50, 100, 50], **keys)
    sent = [sent_mw(STATIC_R, 50), *sent_mw(BEST_R, [100, 50])]
    assert output_mw(results, 1, "facts") == near(sent)
    assert results.intervals.setpoint_changes.tolist() == [0, 1, 0]
    assert results.milp_checks.status[0] == "held"


def test_after_a_trip_the_other_line_loses_more_and_an_island_nothing(tmp_path):
    events = [{"at": f"2024-03-01 0{k}:00", "branch": k, "out_for": "2h"} for k in (1, 2)]
    results = lossy(tmp_path, PAIR, [100] * 5, events=events)
    sent = [sent_mw(STATIC_R), sent_mw(0.06), 0, sent_mw(0.03), sent_mw(STATIC_R)]
    assert output_mw(results, 1) == near(sent)
    assert results.intervals.static_losses_mw[2] == 0


def test_n_minus_1_limits_the_flows_with_their_losses(tmp_path):
    lines = [line(1, 2, rating=70, r=0.04)] * 2
    results = lossy(tmp_path, lines, security={"contingencies": "all"})
    assert by_row(results.flows, "branch", grid="static") == near(35)
    assert results.intervals.static_cost[0] == near(10 * 70.49 + 30 * 30.49)


def test_a_look_ahead_ramps_up_for_the_coming_losses(tmp_path):
    units = [{"bus": 1, "cost": 10, "max_mw": 102.5}, {"cost": 30, "ramp_mw_per_min": 0.5}]
    keys = {"dispatch": {"lookahead": "1h", "forecast": "perfect"}}
    results = lossy(tmp_path, [line(1, 2, r=0.05)], [80, 150], units, **keys)
    assert output_mw(results, 2) == near([22.5, 52.5])  # 102.5 MW arrive as 97.5


@pytest.mark.parametrize("low_mw", [45, 50, 55])
def test_a_unit_on_its_way_down_sets_the_price_of_one_more_mw(tmp_path, low_mw):
    """The look-ahead leaves it exactly on its ramp, so one MW less would be infeasible."""
    units = [UNITS[0] | {"ramp_mw_per_min": 0.5}, UNITS[1]]
    load_mw, dispatch = [100, 100, low_mw, low_mw], {"lookahead": "1h"}
    results = lossy(tmp_path, [line(1, 2, r=0.02)], load_mw, units, dispatch=dispatch)
    far = 10 * sent_per_received(0.02, flow_mw(0.02, low_mw))
    assert by_row(results.prices, "bus", "lmp", grid="static")[2] == near([10, far])


def test_no_load_and_no_spare_capacity_give_ordinary_prices(tmp_path):
    units = [{"bus": 1, "cost": 10, "max_mw": float(sent_mw(0.02))}]
    results = lossy(tmp_path, [line(1, 2, r=0.02)], [100, 0, 100], units)
    assert results.prices.lmp.between(0, 10.5).all()


@pytest.mark.parametrize("curvature", [0.03, 0.3])
def test_a_subsidised_unit_with_a_quadratic_cost_passes_the_check(tmp_path, curvature):
    """In the check's relaxation it runs at a marginal cost of zero."""
    units = [{"bus": 1, "cost": -70, "cost_quadratic": curvature, "max_mw": 2000}, UNITS[1]]
    store = {"bus": 2, "power_mw": 0.001, "energy_mwh": 0.001}
    results = lossy(tmp_path, PAIR, units=units, facts=devices_on([0]), storage=[store])
    mw, check = sent_mw(STATIC_R), results.milp_checks.iloc[0]
    assert results.intervals.static_cost[0] == pytest.approx(curvature * mw**2 - 70 * mw, abs=0.2)
    assert (check.status, check.bound) == ("bounded", pytest.approx(-(35**2) / curvature, abs=0.2))


def test_buying_back_the_flow_on_a_line_that_splits_the_grid_is_rent(tmp_path):
    events = [{"at": "2024-03-01 01:00", "branch": 1}]
    results = lossy(tmp_path, [line(1, 2, r=0.01)], [100, 100], events=events, settlement=True)
    books, far = results.summary["settlement"]["static"], sent_per_received(0.01, flow_mw(0.01))
    assert books["loss_surplus"]["total"] == near(2 * 10 * (100 * far - sent_mw(0.01)))
    cut_off = by_row(results.prices, "bus", "lmp", grid="static")[1, 0]
    assert books["congestion_rent"]["total"] == near(cut_off * sent_mw(0.01) - 30 * 100)


def test_a_commitment_starts_the_unit_that_only_the_losses_need(tmp_path):
    units = [
        {"bus": 1, "cost": 10, "max_mw": 102},
        {"cost": 30, "min_mw": 20, "cost_no_load": 100, "min_up": "3h"},
    ]
    results = lossy(tmp_path, [line(1, 2, r=0.05)], [100] * 3, units, commitment=EXACT)
    assert results.intervals.static_cost.to_numpy() == near(700 + 10 * sent_mw(0.05, 80))


def test_a_store_evens_out_the_flow_to_save_losses(tmp_path):
    store = {"bus": 2, "power_mw": 50, "energy_mwh": 1000, "efficiency": 1, "initial": 0.5}
    keys = {"storage": [store], "commitment": EXACT}
    results = lossy(tmp_path, [line(1, 2, r=0.05)], [60, 140] * 12, UNITS[:1], **keys)
    assert output_mw(results, 1) == pytest.approx(sent_mw(0.05), abs=0.1)


def test_siting_picks_the_line_that_saves_the_most_losses(tmp_path):
    """A fifth off line 1 gives it 5/9 of the flow, and a fifth more on line 2 gives it 6/11."""
    results = lossy(tmp_path, PAIR, facts={"place": {"rule": "optimal", "count": 1, "range": 0.2}})
    cost, placement = 10 * sent_mw((0.03 * 25 + 0.06 * 16) / 81), results.summary["placement"]
    assert results.devices.branch.tolist() == [1]
    assert placement["cost"] == near(cost)
    assert placement["bound"] <= cost + 1e-6
