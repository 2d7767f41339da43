"""Dense power flows and an N-1 dispatch of a RandomGrid, by brute force and without marketsim."""

import tempfile
from pathlib import Path

import numpy as np
from scipy.optimize import linprog

from marketsim._data.user_code import NO_USER_CODE
from marketsim._run import run_scenario
from marketsim._scenario.scenario import load_scenario

NO_RAMP = (0, 0, 0)
EMERGENCY = 1.6  # times the rating, as RandomGrid writes it


def run(folder, scenario, code=NO_USER_CODE, **keys):
    """Run a RandomGrid or a scenario's keys, in a folder of its own and without the report."""
    if isinstance(scenario, dict):
        loaded = load_scenario(scenario | keys)
    else:
        loaded = scenario.scenario(folder, **keys)
    return run_scenario(loaded, Path(tempfile.mkdtemp(dir=folder)), report=False, code=code)


def hourly(folder, values, name="load", column="load"):
    """A profile with these hourly values, and the `time` keys of a run over all of them."""
    path = folder / f"{name}.csv"
    stamps = np.datetime64("2024-03-01T00:00") + np.arange(len(values)) * np.timedelta64(1, "h")
    rows = (f"{stamp},{value}\n" for stamp, value in zip(stamps, values, strict=True))
    path.write_text(f"time,{column}\n" + "".join(rows))
    time = {"start": "2024-03-01 00:00", "duration": f"{len(values)}h", "interval": "1h"}
    return {"time": time, "load": {"profile": str(path)}}


def by_row(table, key, value="mw", grid="facts"):
    """A large table's values as intervals x rows."""
    own = table[table.grid == grid]
    return own.pivot(index="time", columns=key, values=value).to_numpy()


def flow_map(grid, setpoints=None, lost=None):
    """Flows are matrix @ injections + constant. None if the loss splits the grid."""
    incidence = np.zeros((len(grid.x), len(grid.load_mw)))
    for k, (a, b) in enumerate(grid.ends):
        incidence[k, [a, b]] = 1, -1
    x = np.where(grid.x == 0, 1e-9, grid.x)
    for k, setpoint in (setpoints or {}).items():
        x[k] *= 1 + setpoint
    susceptance = 100 / x
    if lost is not None:
        susceptance[lost] = 0
    if np.linalg.matrix_rank(incidence[susceptance != 0]) < len(grid.load_mw) - 1:
        return None
    weighted = susceptance[:, None] * incidence[:, 1:]
    matrix = np.pad(weighted @ np.linalg.inv(incidence[:, 1:].T @ weighted), ((0, 0), (1, 0)))
    shifted = susceptance * np.radians(grid.shift_degrees)
    return matrix, matrix @ incidence.T @ shifted - shifted


def injections(grid, output_mw, scale=1.0):
    return np.bincount(grid.unit_bus, output_mw, len(grid.load_mw)) - scale * grid.load_mw


def secure_cost(grid, setpoints=None, after=None):
    """The cheapest dispatch that survives every loss. `after` has set-points by lost branch."""
    rated = grid.rating_mw > 0
    rows, limits = [], []
    for lost in [None, *range(len(grid.x))]:
        found = flow_map(grid, (after or {}).get(lost, setpoints), lost)
        if found is None:
            continue
        per_unit, by_load = found[0][:, grid.unit_bus], found[1] - found[0] @ grid.load_mw
        limit = grid.rating_mw * (1 if lost is None else EMERGENCY)
        for side in (1, -1):
            rows.append(side * per_unit[rated])
            limits.append((limit - side * by_load)[rated])
    total = np.ones((1, len(grid.price))), [grid.load_mw.sum()]
    bounds = [(0, mw) for mw in grid.unit_mw]
    found = linprog(grid.price, np.vstack(rows), np.concatenate(limits), *total, bounds)
    assert found.status in (0, 2)
    return found.fun if found.status == 0 else np.inf


def devices_on(branches, low=-0.5, high=0.5, **more):
    return {"devices": [{"branch": int(k) + 1, "range": [low, high], **more} for k in branches]}


def steerable(grid, seed, count):
    return np.random.default_rng(seed).choice(np.flatnonzero(grid.x), count, replace=False).tolist()
