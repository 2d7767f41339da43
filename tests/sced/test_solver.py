from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linprog, minimize
from scipy.sparse import csr_array

from marketsim._solver import cold
from marketsim._solver.active_set import ActiveSet
from marketsim._solver.deadline import OutOfTime, time_limit
from marketsim._solver.highs import SolverFailure
from marketsim._solver.program import BoundsAndCosts, Program
from marketsim._solver.simplex import Solver
from marketsim._solver.subproblem import Subproblem


def random_program(random):
    bounds = BoundsAndCosts(
        random.normal(size=8), np.zeros(8), np.full(8, 5.0), np.full(4, -np.inf), np.full(4, 3.0)
    )
    return Program(csr_array(random.normal(size=(4, 8))), bounds, np.empty(0, dtype=int))


def from_scratch(program):
    bounds = program.bounds
    box = np.column_stack([bounds.lower, bounds.upper])
    return linprog(bounds.cost, program.matrix.toarray(), bounds.row_upper, bounds=box).fun


@pytest.mark.parametrize("seed", range(5))
def test_a_warm_started_solver_follows_every_kind_of_change(seed):
    random = np.random.default_rng(seed)
    program = random_program(random)
    solver, outcomes = Solver(program), set()
    for _ in range(40):
        bounds, (rows, columns) = program.bounds, program.shape
        change = random.integers(5)
        if change == 0:
            bounds.cost[random.integers(columns)] = random.normal()
        elif change == 1:
            bounds.row_upper[:] = random.uniform(-4, 6, rows)
        elif change == 2:
            program.add_columns(1, random.normal(), 0, 2)
            program.add_rows(
                [(random.normal(size=columns + 1), np.arange(columns + 1)[None])], upper=1
            )
        else:
            places = random.permutation(len(program.values))[: 2 if change == 3 else 100]
            program.edit(places, random.normal(size=len(places)))
        found, expected = solver.solve(program.bounds.copy()), from_scratch(program)
        assert (found and found.objective) == (expected and pytest.approx(expected))
        outcomes.add(found is None)
    assert False in outcomes


@pytest.mark.parametrize("seed", range(5))
def test_a_subproblem_has_the_optimum_of_the_whole(seed):
    random = np.random.default_rng(seed)
    program = random_program(random)
    program.add_rows([(1, np.array([1])), (-1, np.array([0]))], upper=0)  # which forces column 1
    program.bounds.upper[0] = 0
    program.bounds.fix_columns(2, 0.1)
    smaller = Subproblem(program, program.bounds.copy())
    for column in range(3, 8):
        program.bounds.upper[column] = random.uniform(0, 2)
        program.add_columns(1, random.normal(), 0, 2)
        every = np.arange(program.shape[1])[None]
        program.add_rows([(random.normal(size=every.size), every)], upper=1)
        found = smaller.solve(program.bounds.copy())
        assert found.objective == pytest.approx(from_scratch(program))
        assert found.objective == pytest.approx(program.bounds.cost @ found.x)


@pytest.mark.parametrize("seed", range(10))
def test_an_active_set_gives_the_optimum_or_nothing(seed):
    random = np.random.default_rng(seed)
    program, hessian = random_program(random), np.repeat([1.0, 0.0], [6, 2])
    bounds, solver, active_set = program.bounds, Solver(program), ActiveSet(program, hessian)
    answered = 0
    for _ in range(8):
        bounds.cost[:] += random.normal(0, 0.3, 8)
        bounds.row_upper[:] = random.uniform(0, 2, 4)
        expected = minimize(
            lambda x: bounds.cost @ x + hessian @ x**2 / 2,
            np.zeros(8),
            bounds=[(0, 5)] * 8,
            constraints=LinearConstraint(program.matrix.toarray(), ub=bounds.row_upper),
            options={"ftol": 1e-12},
        )
        if found := active_set.solve(bounds):
            answered += 1
            assert found.x == pytest.approx(expected.x, abs=1e-4)
        # The LP with the optimum's gradient as its cost has the same binding rows.
        solver.solve(replace(bounds.copy(), cost=bounds.cost + hessian * expected.x))
        active_set.start_from(bounds, expected.x, solver.basic())
    assert answered


def test_an_outer_time_limit_holds_and_the_solver_survives_it():
    program = random_program(np.random.default_rng(0))
    solver = Solver(program)
    with pytest.raises(OutOfTime), time_limit(0), time_limit(60):
        solver.solve(program.bounds.copy())
    assert solver.solve(program.bounds.copy()).objective == pytest.approx(from_scratch(program))


def test_a_warm_start_that_fails_is_retried_cold():
    program = random_program(np.random.default_rng(0))
    assert Solver(program, iteration_limit=0).solve(program.bounds).objective == pytest.approx(
        from_scratch(program)
    )


def test_a_failure_that_persists_is_raised_with_its_model(monkeypatch, tmp_path):
    program = random_program(np.random.default_rng(0))
    monkeypatch.setattr(cold, "METHODS", [{"presolve": "off", "simplex_iteration_limit": 0}])
    with pytest.raises(SolverFailure, match="limit") as failure:
        Solver(program, iteration_limit=0).solve(program.bounds)
    failure.value.write_model(tmp_path / "model.mps")
    assert "ROWS" in (tmp_path / "model.mps").read_text()


def test_an_lp_that_highs_leaves_open_is_found_infeasible_by_its_least_violation(monkeypatch):
    program = random_program(np.random.default_rng(0))
    program.add_rows([(1, np.arange(8)[None])], lower=8 * 5 + 0.001)
    monkeypatch.setattr(cold, "METHODS", [{"presolve": "off", "simplex_iteration_limit": 0}])
    assert cold.solve_cold(program, program.bounds) is None


@pytest.mark.parametrize("seed", range(4))
def test_fixed_columns_never_change_an_answer(seed):
    random, count = np.random.default_rng(seed), 300
    matrix = np.vstack([np.ones(count), random.normal(size=(5, count))])
    bounds = BoundsAndCosts(
        random.uniform(0, 99, count), np.zeros(count), np.ones(count), -np.ones(6), np.ones(6)
    )
    program = Program(csr_array(matrix), bounds, np.empty(0, dtype=int))
    solver, outcomes = Solver(program, fixable=count), set()
    for step in range(40):
        some = random.choice(count, 20, replace=False)
        bounds.row_lower[0] = bounds.row_upper[0] = 150 + random.normal() * (3 if step % 4 else 90)
        bounds.cost[some[:5]] = random.uniform(0, 99, 5)
        bounds.lower[some] = random.choice([0, 0.5], 20)
        bounds.upper[some] = bounds.lower[some] + random.choice([0, 1, 2], 20)
        if step % 10 == 9:
            program.add_rows([(random.normal(size=count), np.arange(count)[None])], -1, 1)
        rows = program.matrix.toarray()
        limits = np.append(bounds.row_upper, -bounds.row_lower)
        box = np.column_stack([bounds.lower, bounds.upper])
        expected = linprog(bounds.cost, np.vstack([rows, -rows]), limits, bounds=box).fun
        cutoff = random.choice([np.inf, np.inf, (expected or 0) + 1, (expected or 0) - 1])
        found = solver.solve(bounds.copy(), cutoff)
        outcomes.add(found is None)
        assert (found is None) == (expected is None or expected >= cutoff)
        if found:
            assert (found.objective, bounds.cost @ found.x) == pytest.approx((expected, expected))
            assert (rows @ found.x <= bounds.row_upper + 1e-6).all()
    assert outcomes == {True, False}
