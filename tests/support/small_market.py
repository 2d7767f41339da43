"""Markets of two buses, small enough to work out on paper. Bus 2 has 100 MW of load."""

import numpy as np
import pandas as pd

from marketsim._audit import audit_run
from tests.support.case_files import bus, gen, line, poly, write_case
from tests.support.plain import by_row, hourly, run

EXACT = {"mode": "day_ahead", "gap": 0, "lookahead": "0h"}


def market(tmp_path, units, lines=None):
    """Each unit is a dict of scenario keys, at bus 2 unless it says otherwise."""
    case = write_case(
        tmp_path,
        bus=[bus(1, kind=3), bus(2, load=100)],
        gen=[gen(unit.get("bus", 2)) for unit in units],
        branch=lines or [line(1, 2)],
        gencost=[poly(1, 0)] * len(units),
    )
    overrides = [
        {"generator": row + 1} | {key: value for key, value in unit.items() if key != "bus"}
        for row, unit in enumerate(units)
    ]
    return {"network": {"case": str(case), "generators": overrides}}


def evening(tmp_path, load):
    """The profile ends at midnight."""
    keys = hourly(tmp_path, [0] * (24 - len(load)) + load)
    keys["time"] |= {"start": f"2024-03-01 {24 - len(load)}:00", "duration": f"{len(load)}h"}
    return keys


def in_steps(tmp_path, load_mw, forecast_mw=None, minutes=60):
    """A run from midnight, whose load is flat within each hour. The profiles last two days."""

    def profile(name, mw):
        mw = np.repeat(np.pad(mw, (0, 48 - len(mw)), "edge"), 60 // minutes)
        times = pd.date_range("2024-03-01", periods=len(mw), freq=f"{minutes}min")
        pd.DataFrame({"time": times, "load": mw}).to_csv(tmp_path / name, index=False)
        return str(tmp_path / name)

    load = {"profile": profile("load.csv", load_mw), "unit": "MW"}
    if forecast_mw is not None:
        load["day_ahead"] = profile("forecast.csv", forecast_mw)
    return {"time": {"duration": f"{len(load_mw)}h", "interval": f"{minutes}min"}, "load": load}


def audited(tmp_path, scenario, **keys):
    results = run(tmp_path, scenario, **keys)
    findings = audit_run(results.folder)
    assert findings.passed, [rule.examples for rule in findings.rules.values() if rule.failed]
    return results


def output_mw(results, generator, grid="static"):
    return by_row(results.dispatch, "generator", grid=grid)[:, generator - 1]


def shed_mwh(results):
    shortages = results.violations.query("grid == 'static' and kind == 'shortage'")
    return shortages.mw.sum() * results.summary["interval_hours"]


def warned(results, words):
    return any(words in warning for warning in results.summary["warnings"])


def two_lines(tmp_path, after="", **network):
    """$10 power reaches the load over two equal lines, the first of 30 MW. The rest costs $30.

    Each line carries 1000 MW per radian. The static grid sends 60 MW, and an hour costs $1,800.
    """
    lines = [line(1, 2, rating=30, more=(45, 0)), line(1, 2, rating=100)]
    case = write_case(tmp_path, after, branch=lines)
    return {"network": {"case": str(case), **network}, "time": {"interval": "1h"}}


def cost_of_sending(mw):
    """Of an hour on `two_lines`."""
    return 10 * mw + 30 * (100 - mw)
