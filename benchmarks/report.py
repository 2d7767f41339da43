"""Measures the report and its map: on the Polish day, on 30,000 buses, and for a year.

    python benchmarks/report.py [--year-case CASE] [--days 365]

Needs the data and pglib extras. The year is run on a small grid, since all tables of a Polish year
would fill some 10 GB. The first map's time includes importing the layout's library.
"""

import argparse
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path
from unittest.mock import patch

from marketsim._report import write_report
from marketsim._report.run_page import _SECTIONS
from marketsim._report.sections.grid_map import grid_map
from marketsim._run import run_scenario
from marketsim._scenario.scenario import load_scenario

MOST_SECONDS = 2.0
MOST_MB = 15.0


def measure(folder: Path, case: str, **keys: object) -> tuple[float, float]:
    """Prints a line, and returns the report's seconds and megabytes."""
    devices = {"place": {"rule": "utilization", "count": 20, "range": 0.5}}
    scenario = load_scenario({"network": {"case": case}, "facts": devices, **keys})
    began = time.perf_counter()
    results = run_scenario(scenario, folder, report=False)
    simulated = time.perf_counter()
    megabytes = write_report(folder).stat().st_size / 1e6
    written = time.perf_counter()
    others = [each for each in _SECTIONS if each is not grid_map]
    with patch.object(sys.modules["marketsim._report.run_page"], "_SECTIONS", others):
        write_report(folder)
    seconds = written - simulated
    map_seconds = seconds - (time.perf_counter() - written)
    tracemalloc.start()  # It slows the work down, so the page is written once more.
    write_report(folder)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    print(
        f"{case}, {results.summary['intervals']:,} intervals: run {simulated - began:.1f} s, "
        f"report {seconds:.2f} s ({seconds / (simulated - began):.0%} of the run), "
        f"of which the map {map_seconds:.2f} s; {megabytes:.1f} MB on disk, "
        f"{peak_mb:.0f} MB allocated at the peak",
        flush=True,
    )
    return seconds, megabytes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--year-case", default="pglib:case39_epri")
    parser.add_argument("--days", type=int, default=365)
    options = parser.parse_args()

    def period(start: str, days: int, check: str) -> dict[str, object]:
        load = {"profile": "rts-gmlc", "unit": "peak"}
        time = {"start": start, "duration": f"{days}d"}
        return {"time": time, "load": load, "milp_check": {"every": check}}

    with tempfile.TemporaryDirectory() as scratch:
        day, large, year = (Path(scratch, name) for name in ("day", "large", "year"))
        seconds, _ = measure(day, "matpower:case2383wp", **period("2020-07-15", 1, "1h"))
        measure(large, "pglib:case30000_goc", milp_check={"every": "never"})
        _, megabytes = measure(year, options.year_case, **period("2020-01-01", options.days, "24h"))
    return int(seconds > MOST_SECONDS or megabytes > MOST_MB)


if __name__ == "__main__":
    sys.exit(main())
