"""Sets the paper's figures beside ours. docs/paper.md holds the results.

    python benchmarks/paper.py tables DATA [--table VIII]...
    python benchmarks/paper.py siting DATA [--seconds 20]
    python benchmarks/paper.py switching DATA [--seconds 600] [--open 20]...
    python benchmarks/paper.py polish-day [--seconds 300]

DATA is a folder of yours with case118Blumsack.m and paper_tables.csv.
"""

import argparse
import sys
import time
from dataclasses import replace
from pathlib import Path

import pandas as pd

import marketsim
from marketsim._formulation.interval import Horizon
from marketsim._formulation.interval_builder import IntervalBuilder, Service
from marketsim._inputs.read import read_inputs
from marketsim._methods.facts import facts_dispatch
from marketsim._methods.guesses import Known
from marketsim._methods.sign_rules import SIGN_RULES
from marketsim._methods.two_stage import dcopf
from marketsim._sced.sced import Markets, Sced
from marketsim._studies.prepare import place_devices

SCENARIOS = Path(__file__).resolve().parents[1] / "scenarios"
TABLES = {"IV": 4, "V": 5, "VI": 6, "VII": 7, "VIII": 8, "IX": 9}
RANKING_RULES = "utilization", "largest_reactance", "smallest_reactance", "capacity"
TOLERANCE = 1e-6
SAME_COST = 1e-8
# Table I: the range, the devices used and the cost in $/h.
TABLE_ONE = [
    (0.02, 13, 2015.7),
    (0.05, 29, 1887.4),
    (0.1, 27, 1684.9),
    (0.2, 31, 1502.2),
    (0.3, 23, 1454.3),
    (0.5, 31, 1335.2),
    (0.7, 24, 1306.0),
    (0.9, 11, 1303.3),
]


def shipped(table: str, reference: Path) -> marketsim.Scenario:
    scenario = marketsim.Scenario.from_file(SCENARIOS / f"paper-table-{TABLES[table]}.yaml")
    if scenario.network.case.startswith("matpower:"):
        return scenario
    return scenario.changed({"network.case": str(reference / "case118Blumsack.m")})


def solved_cells(scenario: marketsim.Scenario) -> pd.DataFrame:
    """Each cell from a cold start, stage one included. CPU time, without compiling the model."""
    inputs = read_inputs(scenario)
    intervals = IntervalBuilder(inputs)
    markets = Markets(Horizon(intervals.system, 1, 1.0))
    rows = []
    for count in scenario.sweep["facts.place.count"]:
        for size in scenario.sweep["facts.place.range"]:
            cell = scenario.changed({"facts.place.count": count, "facts.place.range": size})
            devices = place_devices(replace(inputs, scenario=cell))[0]
            row = {"devices": count, "range": size, "rows": " ".join(map(str, devices.branch + 1))}
            placed = IntervalBuilder(replace(inputs, devices=devices))
            data, state = (
                placed.real_time(0, Service.intact(inputs.case)),
                placed.first_state(devices),
            )
            row["static"] = dcopf(Sced(markets), data, state).cost
            for signs in ("two_stage", "warm", "milp"):
                began = time.process_time()
                stage_one = dcopf(Sced(markets), data, state)
                known, facts = Known(lambda s=stage_one: s), Sced(markets, devices)
                row[signs] = facts_dispatch(facts, data, state, SIGN_RULES[signs], known).cost
                row[f"{signs}_ms"] = 1000 * (time.process_time() - began)
            rows.append(row)
    return pd.DataFrame(rows)


def tables(options: argparse.Namespace) -> bool:
    expected, lines = pd.read_csv(options.reference / "paper_tables.csv"), []
    # Two stages give a feasible point of the MILP, so a dearer reference is no optimum.
    for cell in expected.query("milp_cost > two_stage_cost + 0.001").itertuples():
        print(
            f"Table {cell.table}, {cell.devices} devices at {cell.range:.0%}: the reference "
            "MILP cost is above its own two-stage cost, so ours is compared with the latter"
        )
    expected["milp_cost"] = expected[["milp_cost", "two_stage_cost"]].min(axis=1)
    for table in options.table or TABLES:
        cells = expected[expected["table"] == table].merge(
            solved_cells(shipped(table, options.reference)), on=["devices", "range"], how="left"
        )
        matches = cells["rows"] == cells["branches"]
        for name in ("static", "two_stage", "milp"):
            matches &= (cells[name] / cells[f"{name}_cost"] - 1).abs() <= TOLERANCE
        is_saving = cells["paper_gives"] == "saving"
        cells["ours"] = cells["two_stage"].mask(is_saving, cells["static"] - cells["two_stage"])
        print(f"\nTable {table}: paper / ours\n\n{side_by_side(cells)}", flush=True)
        line = {"table": table, "cells": len(cells), "match": matches.sum()}
        line["off_paper"] = (cells["ours"] - cells["paper"]).abs().max()
        line["off_paper_%"] = 100 * (cells["ours"] / cells["paper"] - 1).abs().max()
        for signs in ("two_stage", "warm"):
            line[f"{signs}_optimal"] = (cells[signs] <= cells["milp"] * (1 + SAME_COST)).sum()
            line[f"{signs}_worst"] = (cells[signs] - cells["milp"]).max()
        line |= cells[["two_stage_ms", "warm_ms", "milp_ms"]].mean().to_dict()
        lines.append(line | {"ratio": line["milp_ms"] / line["two_stage_ms"]})
    found = pd.DataFrame(lines)
    print(f"\n{found.round(2).to_string(index=False)}")
    print(f"{found['match'].sum()} of {found['cells'].sum()} cells within {TOLERANCE:g}")
    return bool((found["match"] == found["cells"]).all())


def side_by_side(cells: pd.DataFrame) -> str:
    text = cells.assign(
        both=[f"{p:.0f} / {o:.0f}" for p, o in zip(cells["paper"], cells["ours"], strict=True)]
    ).pivot(index="range", columns="devices", values="both")
    rows = [["range", *(f"{count} devices" for count in text)], ["---"] * (1 + text.shape[1])]
    rows += [[f"{size:.0%}", *row] for size, row in text.iterrows()]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def siting(options: argparse.Namespace) -> bool:
    print("range  devices  used   paper   sited  dispatched    bound     gap  status")
    base, passed = shipped("VI", options.reference), True
    for size, count, paper in TABLE_ONE:
        place = {"rule": "optimal", "count": count, "range": size}
        place["time_limit"] = f"{options.seconds}s"
        run = marketsim.run(base.changed({"facts.place": place}))
        placement, cost = run.summary["placement"], run.summary["facts_total"]
        passed &= cost <= 1.01 * paper
        print(
            f"{size:5.0%}{count:9}{len(run.devices):6}{paper:8.1f}{placement['cost']:8.1f}"
            f"{cost:12.1f}{placement['bound']:9.1f}{placement['gap']:8.2%}  {placement['status']}",
            flush=True,
        )
    return passed


def switching(options: argparse.Namespace) -> bool:
    for most in options.open or [1, 20]:
        settings = {"max_open": most, "time_limit": f"{options.seconds}s"}
        changes = {"facts.place": None, "compare.switching": settings}
        began = time.process_time()
        run = marketsim.run(shipped("VI", options.reference).changed(changes))
        row, share = run.switching.iloc[0], run.summary["switching_share_of_transport"]
        print(
            f"at most {most}: {row['cost']:.2f} $/h, {share:.1%} of the possible saving, bound "
            f"{row['bound']:.2f}, gap {row['gap']:.2%}, {row['status']}, {row['seconds']:.0f} s "
            f"({time.process_time() - began:.0f} s of CPU), open: {row['open']}",
            flush=True,
        )
    return True


def polish_day(options: argparse.Namespace) -> bool:
    base = marketsim.Scenario.from_file(SCENARIOS / "polish-day.yaml").changed(
        {"milp_check.every": "never", "output.tables": []}
    )
    savings = {}
    for rule in (*RANKING_RULES, "optimal"):
        changes = {"facts.place.rule": rule, "facts.place.time_limit": f"{options.seconds}s"}
        summary = marketsim.run(base.changed(changes)).summary
        savings[rule] = summary["saving_total"]
        print(f"{rule:20}{savings[rule]:12,.0f} $  {summary['placement']}", flush=True)
    return max(savings, key=savings.get) == "optimal"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    commands = parser.add_subparsers(required=True)
    for study, seconds in ((tables, None), (siting, 20), (switching, 600), (polish_day, 300)):
        command = commands.add_parser(study.__name__.replace("_", "-"))
        command.set_defaults(study=study)
        if study is not polish_day:
            command.add_argument("reference", type=lambda text: Path(text).resolve())
        if seconds:
            command.add_argument("--seconds", type=int, default=seconds, help="the time limit")
    commands.choices["tables"].add_argument("--table", action="append", choices=TABLES)
    commands.choices["switching"].add_argument("--open", action="append", type=int)
    options = parser.parse_args()
    return 0 if options.study(options) else 1


if __name__ == "__main__":
    sys.exit(main())
