"""One marketsim run, with the clock read after every interval: SCENARIO OUT CLOCK STAMPS [TREE].

With TREE, marketsim must come from that folder. It may be of any commit, so the run then uses
nothing private but `run_scenario`, and counts no monitored rows.
"""

import sys
import time
import weakref
from pathlib import Path

import numpy as np

import marketsim
from marketsim._run import run_scenario


def track_monitored() -> weakref.WeakSet:
    """Every living set of limit rows, from now on."""
    from marketsim._formulation.monitored import MonitoredLimits

    living: weakref.WeakSet = weakref.WeakSet()
    build = MonitoredLimits.__init__

    def build_and_track(self: MonitoredLimits, *args: object, **keys: object) -> None:
        build(self, *args, **keys)
        living.add(self)

    MonitoredLimits.__init__ = build_and_track
    return living


def main(scenario: str, out: str, clock: str, file: str, tree: str | None = None) -> None:
    if tree and Path(marketsim.__file__).parents[1] != Path(tree):
        sys.exit(f"marketsim was imported from {marketsim.__file__}, not from {tree}")
    now, monitored = getattr(time, clock), () if tree else track_monitored()
    stamps, rows = [now()], []

    def progress(stage: str, done: int, *_: object) -> None:
        if stage == "Simulating" and done == len(stamps):
            rows.append(max((len(each.rows) for each in monitored), default=0))
            stamps.append(now())

    run_scenario(marketsim.Scenario.from_file(scenario), Path(out), progress=progress, report=False)
    stamps[-1] = now()  # closing the files counts too
    np.savez(file, seconds=np.diff(stamps), rows=rows)


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except marketsim.InputError as error:
        sys.exit(str(error))
