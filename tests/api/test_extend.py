"""A user's own constraints."""

import numpy as np
import pytest
from pyomo.core import Binary, Constraint, Objective, Var

import marketsim
from marketsim import InputError, RunError
from marketsim._audit import audit_run
from marketsim._data.user_code import UserCode
from tests.support.angle_lp import angle_lp, listed
from tests.support.grids import random_grid
from tests.support.plain import devices_on, run, steerable
from tests.support.runs import contents, simulate, stop_at, write_scenario
from tests.support.small_market import EXACT, cost_of_sending, in_steps, market, two_lines
from tests.support.tampering import add, edit


def with_row(expression):
    return lambda model: model.add_component("mine", Constraint(expr=expression(model)))


def extended(tmp_path, scenario, expression, **keys):
    results = run(tmp_path, scenario, UserCode(extend=with_row(expression)), **keys)
    findings = audit_run(results.folder)
    assert findings.passed, {name: findings.rules[name].examples for name in findings.broken}
    return results


@pytest.mark.parametrize("seed", range(3))
def test_a_row_over_flows_costs_what_an_angle_lp_says(tmp_path, seed):
    grid = random_grid(seed, "shift", tightness=0.7)
    devices = [(k, "range", -0.4, 0.4) for k in steerable(grid, seed, 2)]
    flow_mw = grid.dispatch()[1]
    weights = {0: np.sign(flow_mw[0]), 5: 0.5 * np.sign(flow_mw[5])}
    most = 0.6 * sum(weight * flow_mw[k] for k, weight in weights.items())
    results = extended(
        tmp_path,
        grid,
        lambda m: sum(weight * m.flow[k + 1] for k, weight in weights.items()) <= most,
        facts=listed(devices),
        dispatch={"signs": "milp"},
        compare={"switching": {"max_open": 1}},
    )

    def cost(devices=(), more=0.0, **options):
        return angle_lp(grid, devices, interfaces=[(weights, -np.inf, most + more)], **options)

    (row,) = results.intervals.itertuples()
    assert (row.static_cost, row.facts_cost) == pytest.approx((cost(), cost(devices)))
    assert row.static_cost > angle_lp(grid) + 1
    assert row.switching_cost == pytest.approx(min(cost(), *(cost(opened=[k]) for k in range(10))))
    price = results.binding_constraints.query("grid == 'static'")["shadow_price"].item()
    assert price == pytest.approx((cost() - cost(more=0.01)) / 0.01)
    lmp = results.prices.query("grid == 'static'")["lmp"].tolist()
    before = cost()
    for bus in (1, 4):
        grid.load_mw[bus] += 0.01
        assert lmp[bus] == pytest.approx((cost() - before) / 0.01)
        grid.load_mw[bus] -= 0.01


def test_a_cap_on_outputs_holds_on_every_grid_and_has_a_price(tmp_path):
    """Two tonnes a MWh, and 100 t: the cheap unit gives 50 MW. A tonne more saves $20 / 2."""
    keys = {"facts": devices_on([0]), "compare": {"transport": True, "copper_plate": True}}
    keys["variants"] = {"stronger": {"network.rating_scale": 3}}
    results = extended(tmp_path, two_lines(tmp_path), lambda m: 2 * m.output[1] + 5 <= 105, **keys)
    costs = results.intervals.filter(regex="^(static|facts|transport|copper_plate|stronger)_cost")
    assert costs.to_numpy().tolist() == [pytest.approx([cost_of_sending(50)] * 5)]
    binding = results.binding_constraints.set_index("grid")
    assert binding.loc[["static", "stronger"], "shadow_price"].tolist() == pytest.approx([10, 10])
    assert results.constraints.to_numpy().tolist() == [["mine", "output", 1, 2, -np.inf, 100]]

    edit(results.folder, "binding_constraints.csv", add("shadow_price", 1))
    assert audit_run(results.folder).broken == {"prices"}
    edit(results.folder, "constraints.csv", add("max", -1))
    assert "your constraints" in audit_run(results.folder).broken


def test_only_the_copper_plate_drops_a_row_over_flows(tmp_path):
    compare = {"transport": True, "copper_plate": True}
    results = extended(tmp_path, two_lines(tmp_path), lambda m: m.flow[2] <= 10, compare=compare)
    costs = [results.summary[f"{grid}_total"] for grid in ("static", "transport", "copper_plate")]
    assert costs == pytest.approx([cost_of_sending(mw) for mw in (20, 40, 100)])
    rent = results.congestion.query("grid == 'static'")[["kind", "interface", "rent"]]
    assert rent.to_numpy().tolist() == [["constraint", "mine", pytest.approx(20 * 20)]]


def test_the_commitment_keeps_a_dear_unit_on_for_a_row(tmp_path):
    units = [{"cost": 10, "max_mw": 200}, {"cost": 50, "min_mw": 20, "startup_cost": 500}]
    scenario = market(tmp_path, units) | in_steps(tmp_path, [100, 100])
    results = extended(tmp_path, scenario, lambda m: m.output[2] >= 5, commitment=EXACT)
    assert results.summary["static_total"] == pytest.approx(2 * (80 * 10 + 20 * 50))


@pytest.mark.parametrize(
    ("row", "shed_mw"),
    [(lambda m: m.output[2] <= 10, 30), (lambda m: m.output[1] + m.output[2] <= 110, 40)],
    ids=["below its minimum", "no room under the cap"],
)
def test_no_unit_starts_fast_that_a_row_makes_useless(tmp_path, row, shed_mw):
    units = [{"cost": 10, "max_mw": 120}, {"cost": 50, "min_mw": 20, "startup_cost": 500}]
    scenario = market(tmp_path, units) | in_steps(tmp_path, [100, 150], [100, 100])
    results = extended(tmp_path, scenario, row, commitment=EXACT)
    assert results.intervals["static_cost"][1] == pytest.approx(
        10 * (150 - shed_mw) + 1e4 * shed_mw
    )


@pytest.mark.parametrize(
    "change",
    [lambda m: m.output[1].setub(25), lambda m: m.output[2].fix(75), lambda m: m.flow[1].fix(12.5)],
)
def test_a_bound_on_a_variable_is_a_row(tmp_path, change):
    (interval,) = marketsim.simulate(two_lines(tmp_path), extend=change)
    assert interval.static.cost == pytest.approx(cost_of_sending(25))


def test_a_function_that_adds_nothing_gets_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="extend added no constraint"):
        marketsim.simulate(two_lines(tmp_path), extend=lambda _: None)


def own_variable(model):
    model.slack = Var()
    model.mine = Constraint(expr=model.flow[1] <= model.slack)


@pytest.mark.parametrize(
    ("extend", "words"),
    [
        (with_row(lambda m: m.flow[3] <= 1), "extend raised KeyError"),
        (with_row(lambda m: m.flow[1] * m.flow[2] <= 1), "mine is not linear"),
        (with_row(lambda m: np.nan * m.flow[1] <= 1), "mine has the coefficient nan"),
        (lambda m: setattr(m.flow[1], "bounds", (2, 1)), r"flows can keep flow\[1\]"),
        (with_row(lambda m: m.flow[1] - m.flow[1] >= 1), "no outputs and flows can keep mine"),
        (own_variable, "mine has slack, but only model.output and model.flow"),
        (lambda m: m.add_component("goal", Objective(expr=m.flow[1])), "goal is of the kind Obj"),
        (lambda m: setattr(m.output[1], "domain", Binary), "must stay continuous"),
        (lambda m: m.flow[1] <= 5, "what it returned is a constraint that is no part"),
        (lambda m: setattr(m, "cap", m.flow[1] <= 5), "model.cap is a constraint that is no part"),
        (lambda m: setattr(m, "caps", [Constraint(expr=m.flow[1] <= 5)]), "model.caps is a"),
    ],
)
def test_what_cannot_be_kept_is_refused_before_the_run(tmp_path, extend, words):
    with pytest.raises(InputError, match=words):
        marketsim.run(two_lines(tmp_path), tmp_path / "run", extend=extend)
    assert not (tmp_path / "run").exists()


def test_an_impossible_row_names_the_interval_and_keeps_what_was_stored(tmp_path):
    scenario = two_lines(tmp_path) | in_steps(tmp_path, [100, 100, 30])
    scenario["output"] = {"checkpoint_intervals": 1}
    with pytest.raises(RunError, match="T02:00:00, no dispatch keeps the constraints of extend"):
        marketsim.run(scenario, tmp_path / "run", extend=with_row(lambda m: m.output[2] >= 50))
    assert len(marketsim.load_results(tmp_path / "run").intervals) == 2


def test_a_run_resumes_only_with_the_same_rows(tmp_path):
    path, out = write_scenario(tmp_path), tmp_path / "run"
    stop_at(path, out, 7, code=UserCode(extend=with_row(lambda m: m.output[1] <= 200)))
    before = contents(out)
    with pytest.raises(InputError, match="extend adds other constraints"):
        marketsim.run(path, out, resume=True, extend=with_row(lambda m: m.output[1] <= 201))
    assert contents(out) == before
    code = UserCode(extend=with_row(lambda m: m.output[1] <= 200))
    results = simulate(path, out, resume=True, code=code)
    assert results.dispatch.query("generator == 1")["mw"].max() == pytest.approx(200)
