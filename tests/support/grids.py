"""Small random grids, and a plain angle-form dispatch of them that shares no code with ours."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from marketsim._inputs.read import read_inputs
from marketsim._scenario.scenario import load_scenario
from tests.support.case_files import bus, gen, line, poly, write_case


@dataclass
class RandomGrid:
    load_mw: np.ndarray
    ends: np.ndarray  # branches x 2, counted from 0
    x: np.ndarray
    rating_mw: np.ndarray  # 0: none
    shift_degrees: np.ndarray
    angle_degrees: np.ndarray
    unit_bus: np.ndarray
    unit_mw: np.ndarray
    price: np.ndarray
    curvature: np.ndarray
    resistance: np.ndarray

    def inputs(self, folder, **keys):
        return read_inputs(self.scenario(folder, **keys))

    def scenario(self, folder, **keys):
        rows = zip(
            self.ends + 1,
            self.x,
            self.rating_mw,
            self.resistance,
            self.shift_degrees,
            self.angle_degrees,
            strict=True,
        )
        path = write_case(
            folder,
            bus=[bus(n + 1, mw, kind=1 if n else 3) for n, mw in enumerate(self.load_mw)],
            gen=[gen(n + 1, mw) for n, mw in zip(self.unit_bus, self.unit_mw, strict=True)],
            branch=[
                line(*ends, x, mw, r, shift=shift, angles=(-angle, angle), more=(1.6 * mw, 0))
                for ends, x, mw, r, shift, angle in rows
            ],
            gencost=[poly(a, b, 0) for a, b in zip(self.curvature, self.price, strict=True)],
        )
        return load_scenario({"network": {"case": str(path)}, **keys})

    def dispatch(self, scale=1.0, opened=(), devices=None):
        """The cost and flows, or inf and None. `devices`: (direction, low, high) by branch."""
        units, buses, branches = len(self.price), len(self.load_mw), len(self.x)
        columns = np.eye(units + buses + branches)
        output, angle, flow = np.split(columns, [units, units + buses])
        balance = np.zeros((buses, len(columns)))
        np.add.at(balance, self.unit_bus, output)
        equal, below = [(angle[0], 0)], []
        for k, (a, b) in enumerate(self.ends):
            balance[a] -= flow[k]
            balance[b] += flow[k]
            across, shift = (angle[a] - angle[b]) / 100, np.radians(self.shift_degrees[k])
            if k in opened:
                equal.append((flow[k], 0))
                continue
            if self.angle_degrees[k] < 360:
                below += [(side * across, np.radians(self.angle_degrees[k])) for side in (1, -1)]
            if k not in (devices or {}):
                equal.append((100 * across - self.x[k] * flow[k], 100 * shift))
                continue
            direction, low, high = devices[k]
            for side, setpoint in ((-direction, low), (direction, high)):
                row = 100 * across / self.x[k] - (1 + setpoint) * flow[k]
                below.append((side * row, side * 100 * shift / self.x[k]))
            below.append((-direction * flow[k], 0))
        equal += zip(balance, scale * self.load_mw, strict=True)
        below.append((0 * columns[0], 0))
        bounds = [(0, mw) for mw in self.unit_mw] + [(None, None)] * buses
        bounds += [(-mw, mw) if mw else (None, None) for mw in self.rating_mw]
        found = linprog(
            self.price @ output, *zip(*below, strict=True), *zip(*equal, strict=True), bounds
        )
        assert found.status in (0, 2)
        return (found.fun, flow @ found.x) if found.status == 0 else (np.inf, None)


def random_grid(seed, *oddities, buses=6, branches=10, tightness=1.0):
    """A ring with chords, cheap power at one side, and dear power at every other bus."""
    random = np.random.default_rng(seed)
    ends = [(n, (n + 1) % buses) for n in range(buses)]
    ends += [random.choice(buses, 2, replace=False) for _ in range(branches - buses)]
    load_mw = random.uniform(20, 80, buses).round()
    dear = np.arange(1, buses, 1 if tightness <= 1 else buses)
    grid = RandomGrid(
        load_mw,
        np.array(ends),
        x=random.uniform(0.03, 0.25, branches).round(3),
        rating_mw=(random.uniform(25, 130, branches) / tightness).round(),
        shift_degrees=np.zeros(branches),
        angle_degrees=np.full(branches, 360.0),
        unit_bus=np.append(0, dear),
        unit_mw=np.append(load_mw.sum(), np.full(len(dear), 90.0)),
        price=np.append(10, random.uniform(20, 60, len(dear)).round(1)),
        curvature=np.zeros(1 + len(dear)),
        resistance=np.zeros(branches),
    )
    odd = random.permutation(branches)
    if "unrated" in oddities:
        grid.rating_mw[odd[:3]] = 0
    if "negative" in oddities:
        grid.x[odd[3]] = -0.012
    if "tie" in oddities:
        grid.x[odd[4]] = 0
    if "shift" in oddities:
        grid.shift_degrees[odd[[0, 5]]] = 2, -1.5
    if "angles" in oddities:
        grid.angle_degrees[odd[[1, 6, 7]]] = 3
    if "unbounded" in oddities:
        grid.x[odd[3]], grid.rating_mw[odd[3]] = -0.012, 0
    if "quadratic" in oddities:
        grid.curvature[:] = random.uniform(0.01, 0.1, len(grid.curvature)).round(3)
    return grid
