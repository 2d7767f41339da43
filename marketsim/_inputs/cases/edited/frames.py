"""A raw case as DataFrames, whose columns are the keys that a scenario would change it with."""

from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from marketsim._arrays import Floats
from marketsim._data.case import COORDINATES
from marketsim._inputs.cases.curves import Curve
from marketsim._inputs.cases.raw_case import ISOLATED, Columns, RawCase, zero_is_no_limit
from marketsim._scenario.values import format_duration

CASE_ROW = "case_row"  # A row takes all that the table does not show from this row of the file.
# A new row may leave a flag empty. Each version of pandas objects to that in the other type.
_FLAG = "boolean" if int(pd.__version__.partition(".")[0]) >= 3 else "bool"


def frames_of(raw: RawCase) -> dict[str, pd.DataFrame]:
    raw = raw.copy()
    return {
        "buses": _buses(raw.buses),
        "branches": _by_row("branch", _branches(raw.branches)),
        "generators": _by_row("generator", _generators(raw.generators)),
    }


def _buses(table: Columns) -> pd.DataFrame:
    columns = {
        "name": table["name"],
        "in_service": table["type"] != ISOLATED,
        "load_mw": table["load_mw"],
        "area": _whole(table["area"]),
        "zone": _whole(table["zone"]),
        **{name: table[name] for name in ("base_kv", *COORDINATES)},
    }
    return _frame(columns, pd.Index(_whole(table["number"]), name="bus"))


def _branches(table: Columns) -> dict[str, Any]:
    emergency_mw = np.maximum(table["rating_b"], table["rating_c"])
    return {
        "from": _whole(table["from_bus"]),
        "to": _whole(table["to_bus"]),
        "name": table["name"],
        "in_service": table["status"] > 0,
        "x_pu": table["reactance_pu"],
        "r_pu": table["resistance_pu"],
        "rating_mw": zero_is_no_limit(table["rating_a"]),
        "emergency_rating_mw": np.where(emergency_mw == 0, np.nan, emergency_mw),
        "reactance_scale": 1.0,
        "resistance_scale": 1.0,
    }


def _generators(table: Columns) -> dict[str, Any]:
    def term(curves: str, name: str) -> Floats:
        return np.array([np.nan if c.flaw or c.kinks else getattr(c, name) for c in table[curves]])

    is_a_rate = (term("co2", "no_load") == 0) & (term("co2", "quadratic") == 0)
    points = np.empty(len(is_a_rate), object)
    for unit, curve in enumerate(table["cost"]):
        points[unit] = _points(curve, table["min_mw"][unit], table["max_mw"][unit])
    return {
        "bus": _whole(table["bus"]),
        **{name: table[name] for name in ("name", "fuel")},
        "in_service": table["status"] > 0,
        **{name: table[name] for name in ("min_mw", "max_mw")},
        "ramp_mw_per_min": zero_is_no_limit(table["ramp_mw_per_min"]),
        "cost": np.fmax(term("cost", "linear"), list(map(_mean_slope, points, table["cost"]))),
        "cost_quadratic": term("cost", "quadratic"),
        "cost_no_load": term("cost", "no_load"),
        "cost_points": points,
        **{name: table[name] for name in ("startup_cost", "shutdown_cost")},
        "min_up": _durations(table["min_up_hours"]),
        "min_down": _durations(table["min_down_hours"]),
        "must_run": table["must_run"] > 0,
        "co2_t_per_mwh": np.where(is_a_rate, term("co2", "linear"), np.nan),
    }


def _points(curve: Curve, least_mw: float, most_mw: float) -> list[tuple[float, float]] | None:
    """The corners of a piecewise-linear cost, and a point on either side of them."""
    if curve.flaw or not curve.kinks:
        return list(curve.points) or None
    at, steps = np.transpose(curve.kinks)
    first = least_mw if -np.inf < least_mw < at[0] else at[0] - 1
    mw = np.array([first, *at, most_mw if at[-1] < most_mw < np.inf else at[-1] + 1])
    cost = curve.no_load + curve.linear * mw + np.maximum(mw[:, None] - at, 0) @ steps
    return list(zip(mw.tolist(), cost.tolist(), strict=True))


def _mean_slope(points: list[tuple[float, float]] | None, curve: Curve) -> float:
    """A piecewise-linear cost shows one too, or arithmetic on the column would pass it by."""
    if points is None or curve.flaw:
        return np.nan
    return (points[-1][1] - points[0][1]) / (points[-1][0] - points[0][0])


def _by_row(name: str, columns: dict[str, Any]) -> pd.DataFrame:
    rows = np.arange(len(columns["name"])) + 1
    return _frame(columns, pd.Index(rows, name=name))


def _frame(columns: dict[str, Any], index: pd.Index) -> pd.DataFrame:
    frame = pd.DataFrame(columns | {CASE_ROW: np.arange(len(index)) + 1}, index)
    return frame.astype(dict.fromkeys(frame.select_dtypes(bool), _FLAG))


def _whole(values: Floats) -> NDArray[Any]:
    """Wrong ones stay as they are, for the user to mend."""
    is_whole = (np.abs(values) < 2**53) & (values == values.round())
    return values.astype(np.int64) if is_whole.all() else values


def _durations(hours: Floats) -> NDArray[Any]:
    """As a scenario writes them."""
    spans = (timedelta(seconds=round(3600 * each)) if 0 <= each < 1e6 else None for each in hours)
    return np.array([None if each is None else format_duration(each) for each in spans], object)
