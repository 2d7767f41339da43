"""Tiny MATPOWER files, written row by row."""

import tempfile
from pathlib import Path

import powerio

from marketsim._inputs.cases.locate import case_path
from marketsim._inputs.cases.read import finished_case, overridden_case
from marketsim._run import run_scenario
from marketsim._scenario.scenario import load_scenario


def bus(number, load=0, kind=1, shunt=0):
    return [number, kind, load, 0, shunt, 0, 1, 1, 0, 230, 1, 1.1, 0.9]


def gen(at, high=200, low=0, status=1, ramps=None):
    row = [at, 0, 0, 99, -99, 1, 100, status, high, low]
    return row if ramps is None else [*row, 0, 0, 0, 0, 0, 0, *ramps, 0, 0]


def line(
    start, end, x=0.1, rating=0, r=0, tap=0, shift=0, status=1, angles=(-360, 360), more=(0, 0)
):
    return [start, end, r, x, 0, rating, *more, tap, shift, status, *angles]


def dcline(start, end, low, high, loss_mw=0, loss_share=0, status=1):
    return [start, end, status, 0, 0, 0, 0, 1, 1, low, high, 0, 0, 0, 0, loss_mw, loss_share]


def poly(*terms):
    return [2, 0, 0, len(terms), *terms]


def points(*pairs):
    return [1, 0, 0, len(pairs), *(value for pair in pairs for value in pair)]


# 100 MW of load at bus 2, with a cheap unit behind a 60 MW line: 60 * 10 + 40 * 30 = 1800 $/h.
TWO_BUSES = {
    "bus": [bus(1, kind=3), bus(2, load=100)],
    "gen": [gen(1), gen(2)],
    "branch": [line(1, 2, rating=60)],
    "gencost": [poly(10, 0), poly(30, 0)],
}


def case_text(after="", **tables):
    """TWO_BUSES with some tables replaced, or left out if None, and statements after them."""
    text = "function mpc = tiny\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
    for name, rows in (TWO_BUSES | tables).items():
        if rows is not None:
            body = "".join("\t" + "\t".join(map(str, row)) + ";\n" for row in rows)
            text += f"mpc.{name} = [\n{body}];\n"
    return f"{text}{after}\n"


def write_case(folder, after="", **tables):
    path = folder / "tiny.m"
    path.write_text(case_text(after, **tables))
    return path


def read(case, storage=None, **network):
    scenario = load_scenario({"network": {"case": str(case), **network}, "storage": storage})
    return finished_case(overridden_case(scenario), scenario)


def dispatched(case, **network):
    """The static cost of an hour at the case's own load, and the run's notes as one text."""
    keys = {"network": {"case": str(case), **network}, "time": {"interval": "1h"}}
    keys |= {"milp_check": {"every": "never"}, "output": {"tables": []}}
    with tempfile.TemporaryDirectory() as folder:
        summary = run_scenario(load_scenario(keys), Path(folder), report=False).summary
    return summary["static_total"], " ".join(summary["notes"])


def converted(case, file_format):
    """The text of a case as powerio writes it in another format."""
    path = case_path(load_scenario({"network": {"case": str(case)}}))
    return powerio.emit(powerio.parse(path), file_format).text
