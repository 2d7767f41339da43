"""The LP that is solved is the Pyomo model as it is written."""

from dataclasses import replace

import numpy as np
import pytest
from pyomo.core import ConcreteModel, Constraint, Objective, Var, value
from pyomo.repn import generate_standard_repn

from marketsim._data.devices import Devices
from marketsim._formulation.device_kinds import DEVICE_KINDS
from marketsim._formulation.device_rows import define_devices
from marketsim._formulation.interval import Instance
from marketsim._formulation.market import define_market
from marketsim._formulation.model import GridModel
from marketsim._sced.sced import Sced
from marketsim._sced.warm_starts import WarmStart
from marketsim._scenario.schema import DeviceKeys
from marketsim._solver.compile import Compiler, parameter
from tests.support.grids import random_grid
from tests.support.intervals import Interval
from tests.support.runs import CASE, DC_LINE, simulate, write_scenario


def set_parameters(model, values):
    for name, given in values.items():
        entries = list(model.component(name).values())
        for entry, each in zip(entries, np.ravel(given).tolist(), strict=True):
            entry.set_value(float(each))


def as_pyomo_reads_it(model):
    """The matrix, then the costs and the four kinds of bounds, with the Params' present values."""
    variables = list(model.component_data_objects(Var))
    column = {id(variable): at for at, variable in enumerate(variables)}

    def dense(expression):
        form, row = generate_standard_repn(expression), np.zeros(len(variables))
        row[[column[id(variable)] for variable in form.linear_vars]] = form.linear_coefs
        return row, form.constant

    def number(bound, none):
        return none if bound is None else value(bound)

    rows = [row.to_bounded_expression() for row in model.component_data_objects(Constraint)]
    bodies = [dense(body) for _, body, _ in rows]
    constants = np.array([constant for _, constant in bodies])
    cost, offset = dense(model.cost.expr)
    return np.array([row for row, _ in bodies]), {
        "cost": cost,
        "offset": np.array([offset]),
        "lower": np.array([number(v.lower, -np.inf) for v in variables]),
        "upper": np.array([number(v.upper, np.inf) for v in variables]),
        "row_lower": np.array([number(row[0], -np.inf) for row in rows]) - constants,
        "row_upper": np.array([number(row[2], np.inf) for row in rows]) - constants,
    }


def assert_program_begins_with(model, program):
    matrix, arrays = as_pyomo_reads_it(model)
    rows, columns = matrix.shape
    assert program.matrix[:rows, :columns].toarray() == pytest.approx(matrix)
    for name, expected in arrays.items():
        found = np.ravel(getattr(program.bounds, name))[: len(expected)]
        assert found == pytest.approx(expected), name


def test_every_market_of_a_run_is_its_pyomo_model(tmp_path, monkeypatch):
    load, loads, checked = GridModel.load, [], set()

    def load_and_check(self, instance):
        ranges, market = load(self, instance), self.market
        # The second interval has a past, from which it ramps.
        kind = market, instance.state.generator_mw is None
        if kind not in loads:
            loads.append(kind)
            model = define_market(market.parts)
            set_parameters(model, market.parameters(instance))
            assert_program_begins_with(model, self.program)
            checked.update(c.name for c in model.component_objects((Var, Constraint)) if len(c))
        return ranges

    monkeypatch.setattr(GridModel, "load", load_and_check)
    path = write_scenario(
        tmp_path,
        CASE + DC_LINE,
        time={"start": "2024-03-01 22:00", "duration": "3h", "interval": "30min"},
        commitment={"mode": "day_ahead", "lookahead": "0h"},
        dispatch={"lookahead": "30min"},
        compare={"transport": True, "switching": {"max_open": 1}},
        reserves=[{"name": "up", "mw": 20}, {"name": "down", "mw": 5, "direction": "down"}],
        storage=[{"bus": 30, "power_mw": 10, "energy_mwh": 20}],
        events=[{"at": "2024-03-01 23:00", "branch": 8, "out_for": "30min"}],
    )
    simulate(path, tmp_path / "run")
    rows = "on_curve ramp transition min_up min_down requirement headroom footroom at_corners"
    others = "when_on energy_balance final_energy voltage_law link shortage over"
    assert checked >= {*rows.split(), *others.split()}


def test_the_devices_rows_are_their_pyomo_model():
    def define():
        return define_devices((DEVICE_KINDS["reactance"],) * 2, (100.0, -50.0))

    values = {"low": [-0.5, -0.1], "high": [0.2, 0], "last": [0.1, -0.05], "rating_mw": [9, np.inf]}
    compiled, model = Compiler(define()).compile(), define()
    compiled.write(values, compiled.program.bounds)
    set_parameters(model, values)
    assert_program_begins_with(model, compiled.program)


def two_variables():
    model = ConcreteModel()
    model.p, model.q = parameter(range(2)), parameter()
    model.x = Var(range(2), bounds=lambda m, i: (-m.p[i], 3 * m.p[i] + 1))
    model.cost = Objective(expr=model.q / 4 * model.x[0] + 2 * model.x[1] - model.q)
    return model


def test_a_parameter_may_stand_in_a_bound_a_cost_or_a_coefficient():
    model = two_variables()
    model.row = Constraint(expr=(1 - model.p[1]) * model.x[0] + model.x[1] + 5 <= 2 * model.q)
    compiled = Compiler(model).compile()
    bounds = compiled.program.bounds
    compiled.write({"p": [2, 7], "q": 10}, bounds)
    assert compiled.program.matrix.toarray().tolist() == [[-6, 1]]
    assert (bounds.lower.tolist(), bounds.upper.tolist()) == ([-2, -7], [7, 22])
    assert (bounds.cost.tolist(), bounds.offset, bounds.row_upper.tolist()) == ([2.5, 2], -10, [15])


@pytest.mark.parametrize(
    "row",
    [
        lambda m: m.x[0] * m.x[1] <= 1,
        lambda m: m.x[0] <= m.p[0] + m.p[1],
        lambda m: m.q**2 * m.x[0] <= 1,
    ],
)
def test_a_row_that_arrays_cannot_follow_is_refused(row):
    model = two_variables()
    model.row = Constraint(rule=row)
    with pytest.raises(ValueError, match="not linear"):
        Compiler(model).compile()


def test_problems_that_share_a_model_can_be_solved_in_any_order(tmp_path):
    grid, scales = random_grid(3), [1.0, 0.5, 0.8]
    interval, devices = Interval(grid, tmp_path), Devices.alike([0], DeviceKeys(range=0))
    sced, state = Sced(interval.markets, devices), interval.builder.first_state(devices)
    data, hard = interval.data, sced.levels(interval.data)[0]
    problems = [
        sced.problem(Instance(replace(data, load_mw=scale * data.load_mw), state, hard))
        for scale in scales
    ]
    for at in (1, 0, 2, 1, 0):
        problem = problems[at]
        found, _ = problem.within_limits(lambda _, p=problem: p.solve(p.bounds(), WarmStart.DCOPF))
        assert found.objective == pytest.approx(grid.dispatch(scales[at])[0])
