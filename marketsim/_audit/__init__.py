"""Replays a stored run against its input. Nothing here is shared with the optimiser."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from marketsim._audit.devices import Setpoints, checked_devices
from marketsim._audit.events import Outages
from marketsim._audit.findings import Findings
from marketsim._audit.net_saving import NetSaving
from marketsim._audit.network import Layout
from marketsim._audit.order import Order
from marketsim._audit.replay import GridReplay
from marketsim._audit.seams import Seams
from marketsim._audit.settlement import check_settlement
from marketsim._audit.source import inputs_of, is_current
from marketsim._audit.stored import Unusable, by_interval
from marketsim._audit.totals import check_interval, check_summary
from marketsim._data.inputs import Inputs
from marketsim._errors import InputError
from marketsim._inputs.outages import random_outages
from marketsim._progress import Progress
from marketsim._results.reader import Results
from marketsim._results.tables import TABLES

_NOT_REPLAYED = ("switching", "ac_checks", "day_ahead")


def audit_run(folder: Path, progress: Progress = lambda *_: None) -> Findings:
    """Raises InputError if the run cannot be audited. What is wrong in it is a finding."""
    results = Results(folder)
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


def _replay(results: Results, inputs: Inputs, findings: Findings, progress: Progress) -> None:
    devices = checked_devices(inputs, results.devices, findings)
    inputs, timeline = replace(inputs, devices=devices), inputs.timeline
    outages = Outages(inputs.case, inputs.outages + random_outages(inputs, devices), findings)
    setpoints = Setpoints(devices, findings)
    replays = [GridReplay(grid, inputs, results, findings) for grid in inputs.grids.detailed]
    order = Order(inputs, findings, is_current(results))
    net_saving = NetSaving(inputs, replays, findings) if is_current(results) else None
    streams = {
        name: by_interval(results, name, inputs)
        for name, table in TABLES.items()
        if "time" in table.columns and name not in _NOT_REPLAYED
    }
    layout, seams = None, Seams(results, inputs, findings)
    shares_commitment = inputs.commits and inputs.scenario.commitment.facts == "shared"
    for step in range(timeline.steps):
        findings.place = ""
        tables = {name: next(stream) for name, stream in streams.items()}
        findings.place = f"{timeline.label(step)}: "
        check_interval(inputs, step, tables, findings)
        seams.cross(step, tables["seams"], replays, setpoints)
        last_mw = [each.units.last_mw for each in replays]
        order.check(step, tables, starts_alike=all((mw == last_mw[0]).all() for mw in last_mw))
        outages.advance(step, tables["events"])
        branch_works, unit_works = outages.working("branch"), outages.working("generator")
        if layout is None or (layout.works != branch_works).any():
            layout = Layout(inputs, branch_works)
        setpoints.advance(tables["setpoints"], outages.working("device"), branch_works)
        setpoints.check_corrective(tables["contingency_setpoints"], outages.working("device"))
        for replay in replays:
            findings.place = f"{timeline.label(step)}, {replay.grid.name} grid: "
            setpoint = setpoints.now if replay.grid.has_devices else np.zeros(len(devices))
            replay.advance(step, tables, layout, unit_works, setpoint)
            if replay.grid.has_devices:
                setpoints.check_flows(replay.flow_mw, tables["setpoints"], tables["reversals"])
            if shares_commitment and replay is not replays[0]:
                same = replay.units.on == replays[0].units.on
                findings.require("commitment", same.all(), "it is not the static grid's commitment")
        findings.place = f"{timeline.label(step)}: "
        if net_saving:
            net_saving.check_interval(tables["intervals"])
        progress("Auditing", step + 1, timeline.steps)
    findings.place = ""
    for stream in streams.values():
        next(stream, None)  # which finds rows left over after the last interval's
    setpoints.check_counts(results.devices)
    if net_saving:
        net_saving.check_summary(results)
    for replay in replays if inputs.settles else ():
        check_settlement(results, inputs, replay.grid.name, replay.units, findings)
    findings.place = ""
