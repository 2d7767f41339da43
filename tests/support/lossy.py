"""A RandomGrid's dispatch with losses as one nonlinear program, for SciPy's SLSQP."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from tests.support.grids import random_grid
from tests.support.plain import flow_map, injections, run


def lossy_grid(seed, *oddities, **shape):
    """`free` power costs nothing and `paid` power is subsidised, so prices are 0 or negative."""
    grid = random_grid(seed, *oddities, **shape)
    r_over_x = np.random.default_rng(seed).uniform(0, 0.5, len(grid.x))
    grid.resistance = (np.abs(grid.x) * r_over_x).round(4)
    grid.unit_mw[0] *= 1.5
    grid.price[0] = 0 if "free" in oddities else -15 if "paid" in oddities else grid.price[0]
    return grid


def lossy_keys(folder, grid, **keys):
    case = str(grid.scenario(folder).network.case)
    return {"network": {"case": case, "losses": True}} | keys


def run_lossy(folder, grid, **keys):
    return run(folder, lossy_keys(folder, grid, **keys))


def more_load(grid, bus, mw):
    return replace(grid, load_mw=grid.load_mw + mw * np.eye(len(grid.load_mw))[bus])


def losses_mw(grid, output_mw, setpoints):
    """By a dense power flow, in which the first bus supplies what is missing."""
    (matrix, constant), lost_mw = flow_map(grid, setpoints), np.zeros(len(grid.x))
    for _ in range(100):
        taken_mw = np.bincount(grid.ends.ravel(), lost_mw.repeat(2) / 2)
        flow_mw = matrix @ (injections(grid, output_mw) - taken_mw) + constant
        lost_mw = grid.resistance * flow_mw**2 / 100
    return lost_mw.sum()


def nonlinear_cost(grid, devices=(), share=0.0, starts=1):
    """The least cost from some starting points, or inf. The reactances are variables."""
    buses, branches, devices = len(grid.load_mw), len(grid.x), list(devices)
    incidence = np.zeros((branches, buses))
    for k, ends in enumerate(grid.ends):
        incidence[k, list(ends)] = 1, -1
    cuts = np.cumsum([len(grid.price), buses - 1, branches])
    shift, is_limited = np.radians(grid.shift_degrees), grid.angle_degrees < 360

    # Power is in per unit, which SLSQP needs in order to converge.
    def equations(values):
        output, angle, flow, setpoint = np.split(values, cuts)
        x = grid.x * (1 + np.bincount(np.array(devices, dtype=int), setpoint, branches))
        sent = flow @ incidence + grid.resistance * flow**2 / 2 @ np.abs(incidence)
        balance = np.bincount(grid.unit_bus, output, buses) - grid.load_mw / 100 - sent
        return np.append(balance, incidence[:, 1:] @ angle - shift - x * flow)

    def room(values):
        across = incidence[is_limited, 1:] @ np.split(values, cuts)[1]
        return (np.radians(grid.angle_degrees[is_limited]) - [across, -across]).ravel()

    def cost(values):
        mw = 100 * values[: cuts[0]]
        return (grid.price @ mw + grid.curvature @ mw**2) / 1000

    bounds = [(0, mw / 100) for mw in grid.unit_mw] + [(-9, 9)] * (buses - 1)
    bounds += [(-mw / 100, mw / 100) for mw in np.where(grid.rating_mw, grid.rating_mw, 1e4)]
    bounds += [(-share, share)] * len(devices)
    constraints = [{"type": "eq", "fun": equations}]
    constraints += [{"type": "ineq", "fun": room}] * bool(is_limited.any())
    best, random = np.inf, np.random.default_rng(0)
    for start in range(starts):
        guess = random.uniform(-0.5, 0.5, len(bounds)) * bool(start)
        found = minimize(
            cost,
            guess.clip(*np.transpose(bounds)),
            method="SLSQP",
            bounds=bounds,
            constraints=constraints,
            options={"ftol": 1e-11, "maxiter": 400},
        )
        if found.success and np.abs(equations(found.x)).max() < 1e-8:
            best = min(best, 1000 * found.fun)
    return best
