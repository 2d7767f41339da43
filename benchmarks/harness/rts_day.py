"""A day on RTS-GMLC as each simulator stored it, in terms that can be set side by side."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from marketsim import Results
from marketsim._arrays import Bools, Floats
from marketsim._data.case import Generators

HOURS = 5 / 60


@dataclass(frozen=True)
class Day:
    mw: Floats  # intervals x generators, in the case's order
    on: Bools  # units with a cost
    production_cost: float  # $, without penalties
    load_mwh: float
    curtailed_mwh: float
    shed_mwh: float
    surplus_mwh: float
    reserve_short_mwh: float
    stored_mwh: float  # discharged less charged


def prescient_day(folder: Path, units: Generators) -> Day:
    def by_unit(file: str, column: str) -> Floats:
        table = pd.read_csv(folder / file)
        wide = table.pivot(index=["Hour", "Minute"], columns="Generator", values=column)
        return wide.astype(float).reindex(columns=units.name, fill_value=0.0).to_numpy()

    day = pd.read_csv(folder / "daily_summary.csv").iloc[0]
    return Day(
        mw=by_unit("thermal_detail.csv", "Dispatch") + by_unit("renewables_detail.csv", "Output"),
        on=(by_unit("thermal_detail.csv", "Unit State") > 0) & _burns_fuel(units),
        production_cost=day["Fixed costs"] + day["Generation costs"],
        load_mwh=day["Demand"],
        curtailed_mwh=day["Renewables curtailment"],
        shed_mwh=day["Load shedding"],
        surplus_mwh=day["Over generation"],
        reserve_short_mwh=HOURS * pd.read_csv(folder / "reserves_detail.csv")["Shortfall"].sum(),
        stored_mwh=0.0,
    )


def marketsim_day(results: Results, grid: str, units: Generators) -> Day:
    dispatch, violations, storage = (
        table[table["grid"] == grid]
        for table in (results.dispatch, results.violations, results.storage)
    )
    wide = dispatch.pivot(index="time", columns="generator", values="mw")
    mw = wide.reindex(columns=range(1, len(units) + 1), fill_value=0.0).to_numpy()
    violated_mwh = HOURS * violations.groupby("kind")["mw"].sum()
    summary = results.summary
    return Day(
        mw=mw,
        on=(mw > 1e-6) & _burns_fuel(units),  # each of them has a minimum output
        production_cost=summary[f"{grid}_total"] - summary[f"{grid}_penalty_total"],
        load_mwh=HOURS * results.intervals["load_mw"].sum(),
        curtailed_mwh=HOURS * results.intervals[f"{grid}_curtailment_mw"].sum(),
        shed_mwh=violated_mwh.get("shortage", 0.0),
        surplus_mwh=violated_mwh.get("surplus", 0.0),
        reserve_short_mwh=violated_mwh.get("reserve", 0.0),
        stored_mwh=HOURS * (storage["discharge_mw"] - storage["charge_mw"]).sum(),
    )


def figures(day: Day, units: Generators) -> dict[str, float]:
    """Both tools' dispatch is priced on the same curves, so that the rest is start-up cost."""
    running = HOURS * sum(units.costs.rate(mw, on) for mw, on in zip(day.mw, day.on, strict=True))
    by_fuel = pd.DataFrame({"cost": running, "mwh": HOURS * day.mw.sum(axis=0)}, index=units.fuel)
    by_fuel = by_fuel.groupby(level=0).sum()
    fuelled = _burns_fuel(units)
    burning = sorted(set(np.array(units.fuel)[fuelled]))
    return {
        "production cost, $": day.production_cost,
        **{f"- running {fuel}": by_fuel["cost"][fuel] for fuel in burning},
        "- start-ups and the rest": day.production_cost - running.sum(),
        "load, MWh": day.load_mwh,
        **{f"- from {fuel}": by_fuel["mwh"][fuel] for fuel in burning},
        "- from wind, sun and water": by_fuel["mwh"].drop(burning).sum(),
        "- from storage, net": day.stored_mwh,
        "- shed": day.shed_mwh,
        "- surplus": -day.surplus_mwh,
        "fuelled output while off, at no cost, MWh": HOURS * (day.mw * ~day.on)[:, fuelled].sum(),
        "curtailed, MWh": day.curtailed_mwh,
        "reserve shortfall, MWh": day.reserve_short_mwh,
        "fuelled units on in the first interval": day.on[0].sum(),
        "later starts": (day.on[1:] & ~day.on[:-1]).sum(),
        "unit-hours on": HOURS * day.on.sum(),
    }


def _burns_fuel(units: Generators) -> Bools:
    return units.in_service & (units.costs.rate(units.max_mw, units.in_service) > 0)
