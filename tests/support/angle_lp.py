"""A RandomGrid's dispatch with any devices, as LPs over bus angles. It shares no code with ours."""

from itertools import product

import numpy as np
from scipy.optimize import linprog

from tests.support.plain import EMERGENCY, flow_map

RADIANS = {"shift_deg": np.pi / 180, "voltage_pu": 1}


def angle_lp(grid, devices=(), *, outages=(), corrective=False, **options):
    """The lowest cost, or inf. A device is (branch, key, low, high), and branches count from 0.

    Every direction of each reactance's flow is tried. Under preventive security a reactance must
    have low == high. An interface is ({branch: weight}, least MW, most MW).
    """
    states = [None, *(k for k in outages if flow_map(grid, lost=k) is not None)]
    free = [k for k, key, low, high in devices if key == "range" and low < high]
    assert corrective or len(states) == 1 or not free
    pairs = list(product(states, free))
    choices = (dict(zip(pairs, each, strict=True)) for each in product((1, -1), repeat=len(pairs)))
    return min(_lp(grid, devices, states, corrective, signs, **options) for signs in choices)


def _lp(grid, devices, states, corrective, signs, scale=1.0, rating=1.0, interfaces=(), opened=()):
    units, buses, branches = len(grid.price), len(grid.load_mw), len(grid.x)
    sizes = [units, *[buses, branches, len(devices)] * len(states)]
    output, *blocks = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
    equal, below = [], [(0 * output[0], 0)]

    def between(row, low, high):
        below.extend(each for each in ((row, high), (-row, -low)) if np.isfinite(each[1]))

    for unit, mw in zip(output, grid.unit_mw, strict=True):
        between(unit, 0, mw)
    for at, lost in enumerate(states):
        angle, flow = blocks[3 * at : 3 * at + 2]
        setpoint = blocks[3 * at * corrective + 2]
        balance = np.zeros((buses, output.shape[1]))
        np.add.at(balance, grid.unit_bus, output)
        for k, (a, b) in enumerate(grid.ends):
            balance[a] -= flow[k]
            balance[b] += flow[k]
            if k == lost or k in opened:
                equal.append((flow[k], 0))
                continue
            limit = (grid.rating_mw * rating)[k] * (1 if lost is None else EMERGENCY) or np.inf
            between(flow[k], -limit, limit)
            across = (angle[a] - angle[b]) / 100
            if lost is None and grid.angle_degrees[k] < 360:
                between(across, *np.radians([-1, 1] * grid.angle_degrees[[k]]))
            shift, (low, high) = np.radians(grid.shift_degrees[k]), (0, 0)
            for d, (branch, key, *ends) in enumerate(devices):
                if branch == k and key == "range":
                    low, high = ends
                elif branch == k:
                    across = across - RADIANS[key] * setpoint[d]
                    between(setpoint[d], *ends)
            if low == high:
                equal.append((100 * across - grid.x[k] * (1 + low) * flow[k], 100 * shift))
                continue
            sign = signs[lost, k]
            below.append((-sign * flow[k], 0))
            for side, r in ((-sign, low), (sign, high)):
                row = 100 * across / grid.x[k] - (1 + r) * flow[k]
                below.append((side * row, side * 100 * shift / grid.x[k]))
        equal += [(angle[0], 0), *zip(balance, scale * grid.load_mw, strict=True)]
        for weights, low, high in interfaces if lost is None else ():
            between(sum(weight * flow[k] for k, weight in weights.items()), low, high)
    rows = *zip(*below, strict=True), *zip(*equal, strict=True)
    found = linprog(grid.price @ output, *rows, bounds=(None, None))
    assert found.status in (0, 2)
    return found.fun if found.status == 0 else np.inf


def listed(devices, **more):
    """The same devices as a scenario's `facts`."""
    return {"devices": [{"branch": int(k) + 1, key: [a, b], **more} for k, key, a, b in devices]}
