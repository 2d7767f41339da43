"""Replays a stored run against its input. Nothing here is shared with the optimiser."""

from pathlib import Path

from marketsim._audit.findings import Findings
from marketsim._audit.market import MarketReplay
from marketsim._audit.rights import check_feasibility
from marketsim._audit.source import inputs_of, is_current
from marketsim._audit.stored import Unusable, by_interval
from marketsim._audit.totals import check_interval, check_summary
from marketsim._data.inputs import Inputs
from marketsim._errors import InputError
from marketsim._progress import Progress
from marketsim._results.reader import RunTables
from marketsim._results.tables import TABLES

_NOT_REPLAYED = ("switching", "ac_checks", "day_ahead", "without_device")


def audit_run(folder: Path, progress: Progress = lambda *_: None) -> Findings:
    """Raises InputError if the run cannot be audited. What is wrong in it is a finding."""
    results = RunTables(folder)
    if not results.summary["complete"]:
        raise InputError(f"{folder}: the run is incomplete. Finish it with --resume first")
    if "dispatch" not in results.tables:
        raise InputError(f"{folder}: cannot be audited without `dispatch` in output.tables")
    progress("Reading input", 0, 0)
    inputs = inputs_of(results)
    findings = Findings()
    for table in ("flows", "prices"):
        if table not in results.tables:
            findings.not_checked.append(f"logged {table}, which the run did not store.")
    if not is_current(results):
        release = results.summary["versions"]["marketsim"]
        findings.not_checked.append(f"the rules that came after {release}, which wrote this run.")
    try:
        _replay(results, inputs, findings, progress)
        check_summary(results, inputs, findings)
    except (Unusable, InputError) as error:
        findings.require("tables", False, str(error))
        findings.not_checked.append("whatever follows the damage in the tables.")
    return findings


def _replay(results: RunTables, inputs: Inputs, findings: Findings, progress: Progress) -> None:
    timeline, names = inputs.timeline, inputs.all_grids.names
    markets = [first := MarketReplay(inputs, names, results, findings)]
    markets += (
        MarketReplay(each, names, results, findings, first.static) for each in inputs.variants
    )
    streams = {
        name: by_interval(results, name, inputs)
        for name, table in TABLES.items()
        if "time" in table.columns and name not in _NOT_REPLAYED
    }
    for step in range(timeline.steps):
        findings.place = ""
        tables = {name: next(stream) for name, stream in streams.items()}
        findings.place = f"{timeline.label(step)}: "
        check_interval(inputs, step, tables, findings)
        for market in markets:
            market.begin(step, tables)
        for market in markets:
            market.advance(step)
        progress("Auditing", step + 1, timeline.steps)
    findings.place = ""
    for stream in streams.values():
        next(stream, None)  # which finds rows left over after the last interval's
    for market in markets:
        market.finish()
    findings.place = ""
    if len(inputs.rights):
        check_feasibility(results, inputs, findings)
