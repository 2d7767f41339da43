"""Seeded small scenarios that mix the features, with ties, tight limits and bad forecasts."""

from pathlib import Path

import numpy as np
import pandas as pd
from pyomo.core import Constraint

from marketsim._data.user_code import UserCode
from marketsim._inputs.read import read_inputs
from marketsim._scenario.scenario import load_scenario
from tests.support.rts_folder import unit, write_rts


def random_scenario(folder, seed):
    random = np.random.default_rng(seed)

    def chance(share):
        return bool(random.random() < share)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    buses, minutes, commits = int(random.integers(2, 7)), pick(10, 30, 60), chance(0.5)
    loads = random.uniform(10, 80, buses).round()
    ends = [(n, int(random.integers(1, n))) for n in range(2, buses + 1)]
    ends += [1 + random.choice(buses, 2, replace=False) for _ in range(random.integers(1, 5))]
    tightness = random.uniform(0.15, 0.6) * loads.sum()
    branches = [
        (*each, 0.02, round(random.uniform(0.04, 0.3), 3), round(tightness * pick(0, 0.7, 1, 1.5)))
        for each in ends
    ]
    has_ramps, count = chance(0.6), int(random.integers(3, 7))
    units, status = [], {}
    for name in map("g{}".format, range(count)):
        high = round(random.uniform(1, 2.8) * loads.sum() / count)
        low = round(high * pick(0, 0.2, 0.4)) * (commits or chance(0.2))
        units.append(
            unit(
                name,
                int(random.integers(1, buses + 1)),
                low,
                high,
                cost=pick(10, 20, 20, 30, 30, 60, 400),
                ramp=round(high * pick(0, 0.003, 0.01, 0.03), 3) * has_ramps,
                up=pick(0, 1, 2.2, 5),
                down=pick(0, 1, 2.5),
                starts=[(0, 50), (2, 200), (4, 600)][: pick(0, 1, 3)],
                no_load=pick(0, 0, 100),
            )
        )
        status[name] = pick((0.5, high), (3, low), (-0.5, 0), (-3, 0))
    given = dict(list(status.items())[: pick(0, 0, 2, count)])
    scenario = write_rts(folder, units, loads, branches, given)

    steps, start = 10, pd.Timestamp("2024-03-02") - pd.Timedelta(minutes=minutes * pick(0, 3, 6))
    times = pd.date_range("2024-03-01 12:00", "2024-03-03 12:00", freq=f"{minutes}min")

    def profile(name, values, column="load"):
        pd.DataFrame({"time": times, column: values.round(3)}).to_csv(folder / name, index=False)
        return str(folder / name)

    shape = 0.85 + 0.3 * np.sin(np.arange(len(times)) / 2 + random.uniform(0, 6))
    scenario["load"] = {"profile": profile("load.csv", shape + random.normal(0, 0.05, len(times)))}
    if chance(0.5):
        scenario["load"]["day_ahead"] = profile("forecast.csv", shape * pick(0.6, 0.9, 1.2))
    scenario["time"] = {
        "start": str(start),
        "interval": f"{minutes}min",
        "duration": f"{minutes * steps}min",
    }
    oddity = pick(
        None,
        None,
        {"cost": 20, "cost_quadratic": 0.05},
        {"min_mw": -15, "max_mw": 0, "cost": 45},
        {"in_service": False},
        "wind",
    )
    if oddity == "wind":
        wind = profile("wind.csv", random.uniform(0, 1, len(times)), f"g{count - 1}")
        scenario["availability"] = [{"profile": wind, "unit": "factor", "must_take": chance(0.3)}]
    elif oddity and f"g{count - 1}" not in given:
        scenario["network"]["generators"] = [{"generator": count, **oddity}]

    step = {"max_step": 0.1} if chance(0.15) else {}
    steered = random.choice(len(ends), min(len(ends), pick(1, 2, 3)), replace=False)
    scenario["facts"] = {"devices": [{"branch": int(k) + 1, "range": 0.4} | step for k in steered]}
    scenario["dispatch"] = {
        "signs": pick("warm", "warm", "two_stage", "carry", "milp"),
        "lookahead": f"{minutes * pick(0, 0, 0, 2)}min",
        "forecast": pick("perfect", "persistence"),
        "penalties": pick({}, {}, {"overload": 50, "contingency": 10, "shortage": 900}),
    }
    scenario["commitment"] = {
        "mode": "day_ahead" if commits else "fixed",
        "facts": pick("shared", "own"),
        "lookahead": pick("0h", "3h"),
        "gap": 0.02,
    }
    scenario["milp_check"] = {"every": f"{minutes * 3}min", "adopt": chance(0.3)}
    scenario["output"] = {"checkpoint_intervals": pick(4, 96)}
    if chance(0.3):
        scenario["security"] = {"contingencies": "all", "facts": pick("preventive", "corrective")}
    if chance(0.4):
        scenario["compare"] = {"transport": True, "copper_plate": True}
        scenario["compare"]["switching"] = {"max_open": 1} if chance(0.3) else None
    if chance(0.4):
        elements = {"branch": int(random.integers(1, len(ends) + 1))}, {"generator": 1}
        at = [str(start + pd.Timedelta(minutes=minutes * pick(0, 2, 5))) for _ in elements]
        scenario["events"] = [
            {"at": time, "out_for": pick("1h", "90min", "30h"), **element}
            for time, element in zip(at, elements, strict=True)
        ]
    if chance(0.3):
        scenario["reserves"] = [
            {"name": "fast", "response": "5min", "mw": 4},
            {"name": "slow", "share_of_load": 0.05},
            {"name": "down", "direction": "down", "mw": 5},
        ]
    if chance(0.3):
        store = {"bus": buses, "power_mw": 15, "energy_mwh": 30, "initial": pick(0, 0.5)}
        scenario["storage"] = [store | {"efficiency": pick(0.8, 1)}]
    return scenario


def with_losses(scenario, seed):
    """The comparisons have no losses, so they go. Some runs hold their set-points too."""
    facts = scenario["facts"] | {"min_gain": [0, 0, 0.5, 30][seed % 4]}
    network = scenario["network"] | {"losses": True}
    return scenario | {"network": network, "facts": facts, "compare": {}}


def with_range(scenario, share):
    devices = [device | {"range": share} for device in scenario["facts"]["devices"]]
    return scenario | {"facts": scenario["facts"] | {"devices": devices}}


def with_options(scenario, seed):
    """With every kind of device and variant, a rating series, an interface and rights."""
    random, folder = np.random.default_rng(seed), Path(scenario["load"]["profile"]).parent
    case = read_inputs(load_scenario(scenario)).case
    branches, rated = case.branches, np.flatnonzero(np.isfinite(case.branches.rating_mw)) + 1
    kinds = [{"range": 0.4}, {"shift_deg": [-2, 4]}, {"voltage_pu": 0.03}]

    def devices(count):
        rows = random.choice(len(branches), min(count, len(branches)), replace=False) + 1
        return [{"branch": int(row), **kinds[random.integers(3)]} for row in rows]

    times = pd.read_csv(scenario["load"]["profile"])["time"]
    factors = {str(row): random.uniform(0.7, 1.3, len(times)).round(2) for row in rated[:2]}
    pd.DataFrame({"time": times, **factors}).to_csv(folder / "ratings.csv", index=False)
    ratings = {"profile": str(folder / "ratings.csv")} if factors else None
    mw = round(0.3 * case.buses.load_mw.sum())
    interfaces = [{"name": "cut", "branches": [1, -2], "min_mw": -mw, "max_mw": mw}]
    line = {"from": 1, "to": len(case.buses), "x_pu": 0.1, "r_pu": 0.01, "rating_mw": 30}
    unit = {"bus": 2, "max_mw": 30, "cost": 15, "co2_t_per_mwh": 0.4}
    variants = {
        "same": {},
        "steered": {"facts.devices": devices(2), "capital_cost": 1e5},
        "line": {"network.new_branches": [line], "facts.devices": devices(1)},
        "unit": {"network.new_generators": [unit]},
        "weaker": {"network.rating_scale": 0.7, "network.interfaces": interfaces},
        "weather": {"network.ratings": ratings},
        "retired": {"network.generators": [{"generator": 2, "in_service": False}]},
    }
    network = random.choice([{}, {"ratings": ratings}, {"interfaces": interfaces}])
    return scenario | {
        "network": scenario["network"] | network,
        "facts": scenario["facts"] | {"devices": devices(random.integers(1, 4))},
        "variants": {str(n): variants[n] for n in random.choice(list(variants), 3, replace=False)},
        "compare": scenario.get("compare", {}) | {"each_device": bool(random.random() < 0.3)},
        "economics": {"cost_per_kvar": 100, "upkeep": 0.02},
        "transmission_rights": [{"source": 1, "sink": 2, "mw": int(random.integers(5, 80))}],
    }


def user_code(seed):
    """A sign rule or a controller, and in most runs some constraints."""

    def noisy(now):
        random = np.random.default_rng([seed, int(now.load_mw * 1000)])
        wanted = random.uniform(-0.5, 0.5, len(now.branches)) * (random.random() < 0.7)
        return wanted.clip(now.lowest, now.highest)

    def extend(model):
        output, flow = model.output, model.flow
        model.cap = Constraint(expr=output[1] + 0.5 * output[2] <= 60 + 10 * (seed % 7))
        model.nomogram = Constraint(expr=(-40, flow[1] - 0.5 * flow[2], 40))
        model.mixed = Constraint(expr=flow[2] - 0.1 * output[3] >= -45)

    rules = [{"controller": noisy}, {"signs": lambda now: np.where(now.static_flow_mw < 0, -1, 1)}]
    rules += [{"signs": lambda now: now.directions}, {}]
    return UserCode(**rules[seed % 4], extend=extend if seed % 3 or seed % 4 == 3 else None)
