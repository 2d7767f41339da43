"""A five-bus case with one of each oddity, and profiles to go with it."""

from datetime import datetime, timedelta

from marketsim._inputs.read import read_inputs
from marketsim._scenario.scenario import load_scenario

# Bus 30 has a 2 MW shunt and bus 50 is isolated. Branches 1 and 2 are parallel, 5 is out of
# service and 6 has no reactance. Generator 3 is out of service.
CASE = """function mpc = five
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
10 3 0   0 0 0 1 1 0 230 7 1.1 0.9;
20 1 100 0 0 0 1 1 0 230 8 1.1 0.9;
30 1 300 0 2 0 1 1 0 230 9 1.1 0.9;
40 2 200 0 0 0 2 1 0 230 9 1.1 0.9;
50 4 70  0 0 0 2 1 0 230 9 1.1 0.9;
];
mpc.gen = [
10 0 0 99 -99 1 100 1 800 0;
40 0 0 99 -99 1 100 1 200 0;
40 0 0 99 -99 1 100 0 100 0;
];
mpc.branch = [
10 20 0 0.1 0 400 0 0 0 0 1 -360 360;
10 20 0 0.1 0 400 0 0 0 0 1 -360 360;
20 30 0 0.1 0 400 0 0 0 0 1 -360 360;
10 40 0 0.1 0 400 0 0 0 0 1 -360 360;
20 40 0 0.1 0 400 0 0 0 0 0 -360 360;
30 40 0 0   0 400 0 0 0 0 1 -360 360;
];
mpc.gencost = [
2 0 0 2 10 0;
2 0 0 2 30 0;
2 0 0 2 50 0;
];
"""
START = datetime(2020, 7, 15)


def profile_text(rows, minutes=60, header="time,load", start=START):
    """One line for each number or tuple of numbers."""
    lines = [header]
    for index, row in enumerate(rows):
        cells = row if isinstance(row, tuple) else (row,)
        moment = start + timedelta(minutes=minutes * index)
        lines.append(",".join([f"{moment:%Y-%m-%d %H:%M}", *map(str, cells)]))
    return "\n".join(lines) + "\n"


def write(folder, content, name="load.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def small_inputs(folder, **keys):
    network = {"case": write(folder, CASE, "five.m")} | keys.pop("network", {})
    return read_inputs(load_scenario({"network": network, **keys}))


def with_load(folder, content, time, load=None, **keys):
    """`content` is a profile's text or bytes."""
    load = {"profile": write(folder, content)} | (load or {})
    return small_inputs(folder, time=time, load=load, **keys)
