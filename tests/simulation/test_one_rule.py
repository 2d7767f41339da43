"""All grids of an interval, and its MILP check, pay penalties by one rule and break ties alike."""

import pytest

from tests.support.case_files import bus, gen, line, poly, write_case
from tests.support.plain import devices_on, hourly
from tests.support.random_runs import random_scenario, with_range
from tests.support.small_market import audited, market


@pytest.mark.parametrize("signs", ["warm", "two_stage", "milp"])
def test_a_device_that_could_buy_security_at_a_loss_need_not(tmp_path, signs):
    """After the loss of branch 3, branch 1 carries a 21st of the transfer, and has 20 MW."""
    units = [{"bus": 1, "max_mw": 1000, "cost": 10}, {"max_mw": 500, "cost": 100}]
    lines = [line(1, 2, x=0.4, rating=20), line(1, 2, x=0.02), line(1, 2, x=0.01)]
    keys = hourly(tmp_path, [10]) | {"security": {"contingencies": [3]}}

    def cost(share):
        return 10_000 + 1000 * (1000 * 0.02 / (0.02 + 0.4 * (1 + share)) - 20)

    for share in (0.15, 0.25):
        keys |= {"facts": devices_on([0], -share, share), "dispatch": {"signs": signs}}
        row = audited(tmp_path, market(tmp_path, units, lines), **keys).intervals.iloc[0]
        assert (row.static_cost, row.facts_cost) == pytest.approx((cost(0), cost(share)))


@pytest.mark.parametrize("adopt", [False, True])
def test_a_check_of_an_insecure_dispatch_gains_and_corrective_is_no_dearer(tmp_path, adopt):
    case = write_case(
        tmp_path,
        bus=[bus(1, kind=3), bus(2, load=100), bus(3, load=100)],
        gen=[gen(1, 500), gen(2, 50), gen(3, 100)],
        branch=[
            *(line(1, 2, x, rating) for x, rating in ((0.1, 20), (0.1, 40), (0.01, 0))),
            line(1, 3, rating=25, more=(0, 200)),
            line(1, 3, rating=50),
            line(1, 3),
        ],
        gencost=[poly(10, 0), poly(100, 0), poly(100, 0)],
    )
    scenario = {"network": {"case": str(case)}, "facts": devices_on([0, 3], -0.8, 0.8)}
    scenario |= {"dispatch": {"penalties": {"contingency": 10}}, "milp_check": {"adopt": adopt}}
    costs = []
    for mode in ("corrective", "preventive"):
        results = audited(tmp_path, scenario, security={"contingencies": [3, 6], "facts": mode})
        assert results.milp_checks.gain.min() >= 0
        costs.append(results.intervals.facts_cost[0])
    assert costs[0] <= costs[1] + 1e-6 <= 2500 + 1e-5


@pytest.mark.parametrize("seed", [0, 1, 2, 4, 5])
def test_random_features_pass_the_audit_and_zero_range_saves_zero(tmp_path, seed):
    scenario = random_scenario(tmp_path, seed)
    assert (audited(tmp_path, scenario).milp_checks.gain >= 0).all()
    idle = audited(tmp_path, with_range(scenario, 0))
    assert not idle.intervals.saving.any()
    assert idle.summary["net_saving_total"] == 0


@pytest.mark.parametrize("seed", range(100, 104))
def test_from_one_state_more_freedom_never_costs_more(tmp_path, seed):
    """One interval, so that no grid has a past of its own or a future to pay for."""
    scenario = random_scenario(tmp_path, seed)
    scenario["time"]["duration"] = scenario["time"]["interval"]
    scenario["dispatch"] |= {"signs": "milp", "lookahead": "0min"}
    scenario |= {"storage": [], "commitment": {"mode": "fixed"}}
    scenario["compare"] = {"transport": True, "copper_plate": True}
    costs = []
    for share, mode in ((0.1, "preventive"), (0.1, "corrective"), (0.4, "corrective")):
        security = {"contingencies": "all" if seed % 2 else "none", "facts": mode}
        row = audited(tmp_path, with_range(scenario, share), security=security).intervals.iloc[0]
        costs.append(row.facts_cost)
    costs = [row.static_cost, *costs, row.transport_cost, row.copper_plate_cost]
    assert costs == pytest.approx(sorted(costs, reverse=True), rel=2e-4)
