"""One marketsim run, with the clock read after every interval: SCENARIO OUT CLOCK STAMPS."""

import sys
import time
import weakref
from pathlib import Path

import numpy as np

from marketsim._formulation.monitored import MonitoredLimits
from marketsim._run import run_scenario
from marketsim._scenario.scenario import load_scenario


def track_monitored() -> weakref.WeakSet[MonitoredLimits]:
    """Every living set of limit rows, from now on."""
    living: weakref.WeakSet[MonitoredLimits] = weakref.WeakSet()
    build = MonitoredLimits.__init__

    def build_and_track(self: MonitoredLimits, *args: object, **keys: object) -> None:
        build(self, *args, **keys)
        living.add(self)

    MonitoredLimits.__init__ = build_and_track
    return living


def main(scenario: str, out: str, clock: str, file: str) -> None:
    now, monitored = getattr(time, clock), track_monitored()
    stamps, rows = [now()], []

    def progress(stage: str, done: int, _: int) -> None:
        if stage == "Simulating" and done:
            rows.append(max((len(each.rows) for each in monitored), default=0))
            stamps.append(now())

    run_scenario(load_scenario(scenario), Path(out), progress=progress, report=False)
    stamps[-1] = now()  # closing the files counts too
    np.savez(file, seconds=np.diff(stamps), rows=rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
