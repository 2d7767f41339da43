"""Run folders written by hand from docs/results.md, so that a test knows every figure in them."""

import json

import numpy as np
import pandas as pd

from marketsim._data.grids import grids_of
from marketsim._results.tables import TABLES, file_name, is_large, part_name

GRIDS = ("static", "facts")
COMPARE = {"transport": True, "switching": {"max_open": 2}}
ALWAYS = ("intervals", "setpoints", "reversals", "milp_checks", "violations")


def every(steps, key, keys, **columns):
    """A large table from arrays of steps x grids x keys."""
    index = pd.MultiIndex.from_product([range(steps), GRIDS, keys], names=["step", "grid", key])
    shape = (steps, len(GRIDS), len(keys))
    values = {name: np.broadcast_to(own, shape).ravel() for name, own in columns.items()}
    return pd.DataFrame(values, index, dtype=float).reset_index()


def write_run(folder, steps=4, *, start="2020-01-01", zone=None, name="", summary=(), **tables):
    """Three buses, branches and generators, all called `name`; devices on branches 1 and 3.

    Tables have `step` in place of `time`. Columns that are not given are empty, or zero.
    """
    times = pd.date_range(start, periods=steps, freq="5min", tz=zone, unit="us")
    intervals = {"step": range(steps), "load_mw": 100.0, "static_cost": 1200.0}
    intervals |= {"facts_cost": 1080.0, "static_penalty": 0.0, "facts_penalty": 0.0}
    intervals = pd.DataFrame(intervals | {"solve_seconds": 0.002} | tables.pop("intervals", {}))
    intervals["saving"] = (intervals["static_cost"] - intervals["facts_cost"]) / 12
    rows = [1, 2, 3]
    tables = {
        **dict.fromkeys(ALWAYS, ()),
        "intervals": intervals,
        "buses": {"bus": [30, 10, 20], "name": name},
        "branches": {"branch": rows, "name": name, "from_bus": [10, 20, 10], "to_bus": [20, 30, 30]}
        | {"in_service": True, "rating_mw": [100, 50, np.inf]},
        "generators": {"generator": rows, "name": name, "bus": [10, 20, 30], "fuel": name}
        | {"in_service": True, "max_mw": 100},
        "devices": {"branch": [1, 3], "min": -0.5, "max": 0.5, "hours_at_min": 0, "hours_at_max": 0}
        | {"value_of_min": 0, "value_of_max": 0, "kind": "reactance"},
    } | tables
    folder.mkdir(exist_ok=True)
    for table, content in tables.items():
        _write(folder, table, pd.DataFrame(content), times)
    totals = {f"{grid}_total": intervals[f"{grid}_cost"].sum() / 12 for grid in GRIDS}
    zeros = ("static_penalty_total", "facts_penalty_total", "setpoint_changes", "reversals")
    content = {
        **{"format_version": 1, "complete": True, "name": name or "by hand"},
        **{"intervals": steps, "planned_intervals": steps, "interval_hours": 1 / 12},
        **totals,
        "saving_total": intervals["saving"].sum(),
        **dict.fromkeys((*zeros, "milp_checks", "milp_better", "milp_proved"), 0),
        **{"warnings": [], "notes": [], "tables": list(tables), "versions": {}},
        "scenario": {"network": {"case": "three.m"}, "time": {"start": start, "timezone": zone}},
    }
    (folder / "summary.json").write_text(json.dumps(content | dict(summary)))
    return folder


def _write(folder, table, frame, times):
    dtypes = TABLES[table].dtypes(grids_of({"compare": COMPARE}))
    if "step" in frame:
        frame["time"] = times[frame["step"].to_numpy(int)]
    for column, dtype in dtypes.items():
        if column not in frame and not column.endswith(("curtailment_mw", "_cost")):
            frame[column] = {"int64": 0, "bool": False}.get(dtype)
    stored = frame[[column for column in dtypes if column in frame]]
    path = folder / file_name(table)
    if not is_large(table):
        stored.to_csv(path, index=False)
        return
    path.mkdir()
    # Several parts, so that nothing passes that needs a whole table at once.
    size = max(2, len(times) // 20)
    for group, part in stored.astype({"grid": "category"}).groupby(frame["step"] // size):
        part.to_parquet(path / part_name(group * size), index=False)


def write_sweep(folder, keys, rows, **more):
    table = pd.DataFrame(rows)
    defaults = {"folder": "runs/one", "status": "done", "error": "", "static_total": 1000.0}
    defaults |= dict.fromkeys(("milp_checks", "milp_proved", "milp_better", "warnings"), 0)
    defaults |= {"static_relaxed_intervals": 0, "facts_relaxed_intervals": 0}
    defaults |= {"intervals": 24, "interval_hours": 1.0}
    table = table.assign(**{name: value for name, value in defaults.items() if name not in table})
    table["facts_total"] = table["static_total"] - table["saving_total"]
    folder.mkdir(exist_ok=True)
    table.to_csv(folder / "sweep.csv", index=False)
    info = {"format_version": 1, "name": "by hand", "keys": keys, "versions": {}}
    info["scenario"] = {"network": {"case": "three.m"}}
    (folder / "sweep.json").write_text(json.dumps(info | more))
    return folder


def write_everything(folder, steps, name, seed=0):
    """A run with every table, in which something is always happening."""
    random = np.random.default_rng(seed)
    step, rows, hourly = np.arange(steps), [1, 2, 3], np.arange(0, steps, 12)
    load = 100 + 30 * np.sin(step / 46) + random.normal(0, 3, steps)

    def noise(low, high, *shape):
        return random.uniform(low, high, shape or steps)

    def twice(at):
        return {"step": np.repeat(at, 2), "grid": np.tile(GRIDS, len(at))}

    accounts = "load_payments generator_revenue generator_cost uplift reserve_payments"
    accounts += " storage_revenue congestion_rent"
    books = {
        key: {"day_ahead": 90.0, "real_time": 10.0, "total": 100.0} for key in accounts.split()
    }
    return write_run(
        folder,
        steps,
        name=name,
        summary={
            **{"warnings": [name], "notes": [name], "reversals": steps},
            **{"transport_total": 50.0 * steps, "switching_total": 95.0 * steps},
            "saving_share_of_transport": 0.2,
            "placement": {"rule": "optimal", "status": "time_limit", "gap": 0.01, "seconds": 3},
            "security": {"mode": "preventive", "contingencies": 2, "left_out": [3]},
            "settlement": dict.fromkeys(GRIDS, books),
            "scenario": {
                "name": name,
                "network": {"case": "three.m"},
                "load": {"profile": "load.csv", "column": name},
            }
            | {"compare": COMPARE},
        },
        intervals={"load_mw": load, "static_cost": 12 * load, "facts_cost": 11 * load}
        | {"transport_cost": 6 * load, "switching_cost": 11.5 * load}
        | {"static_curtailment_mw": noise(0, 9), "facts_curtailment_mw": noise(0, 5)},
        setpoints={"step": step, "branch": 1 + 2 * (step % 2), "new": noise(-0.5, 0.5)},
        reversals={"step": step, "branch": 3, "flow_mw": (-1.0) ** step},
        milp_checks={"step": hourly, "lp_cost": 1080, "milp_cost": 1079, "gain": 1}
        | {"status": "optimal", "better": True, "flipped": "1 3", "seconds": 0.1},
        violations={"step": step, "grid": "static", "kind": "reserve", "reserve": name}
        | {"mw": 1.0, "penalty": 10.0},
        events={"step": hourly, "kind": "generator", "row": 2, "in_service": hourly % 24 > 0},
        contingencies=twice(step)
        | {"outage": 1, "branch": 2, "shadow_price": 4.0, "overload_mw": 0.0},
        switching={"step": step, "gap": 0.0, "status": "optimal", "open": "2", "seconds": 0.1},
        ac_checks=twice(hourly)
        | {"converged": True, "losses_mw": noise(2, 3, 2 * len(hourly)), "overloads": 1}
        | {"worst_loading": 1.1, "voltage_violations": 2, "seconds": 0.1},
        commitment=twice([0]) | {"generator": 3, "on": False},
        day_ahead=twice(step[::288]) | {"status": "optimal", "gap": 0.004, "seconds": 2.0},
        settlement={"grid": np.repeat(GRIDS, 3), "kind": ["generator", "storage", "load"] * 2}
        | {"id": [1, 1, 10] * 2, "name": name, "co2_t": 5.0, "profit": [9, 1, -50, 5, 2, -40]},
        dispatch=every(steps, "generator", rows, mw=noise(0, 60, steps, 2, 3)),
        flows=every(steps, "branch", rows, mw=noise(-80, 80, steps, 2, 3).clip(-50, 50)),
        prices=every(steps, "bus", [30, 10, 20], lmp=noise(10, 40, steps, 2, 3)),
        storage=every(steps, "storage", [1], charge_mw=1, discharge_mw=0, energy_mwh=7),
        reserves=every(steps, "reserve", [name], requirement_mw=5, provided_mw=4, price=2),
    )
