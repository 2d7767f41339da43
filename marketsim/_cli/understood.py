"""`marketsim check`: the input as it was understood."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from marketsim._cli.terminal import complain, say, show_table
from marketsim._data.devices import KINDS, Devices
from marketsim._data.inputs import Inputs
from marketsim._errors import InputError
from marketsim._results.wording import plural
from marketsim._run.inputs import checked_inputs
from marketsim._scenario.scenario import Scenario
from marketsim._scenario.values import format_duration
from marketsim._sweep.jobs import swept_values, with_values

_MOST_LISTED = 12
Row = tuple[str, str]


def show_check(scenario: Scenario) -> None:
    inputs = checked_inputs(scenario)
    combinations, more_warnings = _check_sweep(scenario, inputs.warnings)
    say(scenario.name, "bold")
    rows = [*_grid(inputs), *_load(inputs), *_devices(inputs), *_market(inputs), *_planning(inputs)]
    if scenario.sweep:
        rows.append(("Sweep", f"{combinations:,} combinations of {', '.join(scenario.sweep)}"))
    show_table(rows)
    for note in inputs.notes:
        say(f"note: {note}")
    warnings = [*inputs.warnings, *more_warnings]
    for warning in warnings:
        complain("warning", warning)
    doubts = f" as written, but see the {plural(len(warnings), 'warning')}" if warnings else ""
    say(f"The input is valid{doubts}.")


def _check_sweep(scenario: Scenario, known: tuple[str, ...]) -> tuple[int, list[str]]:
    """Each combination must be a valid scenario, and each value must work with the files.

    Returns the count of combinations, and the first few warnings that only they give.
    """
    count = 0
    seen: set[str] = set()
    warnings: dict[str, str] = {}
    for values in swept_values(scenario):
        marks = {f"{key}={value}": None for key, value in values.items()}
        try:
            single = with_values(scenario, values)
            if not seen.issuperset(marks):
                for new in checked_inputs(single).warnings:
                    warnings.setdefault(new, f"with {', '.join(marks)}: {new}")
        except InputError as error:
            raise InputError(f"with {', '.join(marks)}: {error}") from None
        seen.update(marks)
        count += 1
    return count, [text for new, text in warnings.items() if new not in known][:_MOST_LISTED]


def _grid(inputs: Inputs) -> Iterator[Row]:
    case, network = inputs.case, inputs.scenario.network
    branches, units = case.branches, case.generators

    def some(in_service: np.ndarray, noun: str, nouns: str = "") -> str:
        out = int((~in_service).sum())
        return plural(int(in_service.sum()), noun, nouns) + (f" (+{out:,} out)" if out else "")

    yield "Case", f"{case.source}, dc_model {network.dc_model}"
    yield "Losses", "supplied by the dispatch" if network.losses else "left out, and estimated"
    parts = [
        some(case.buses.in_service, "bus", "buses"),
        some(branches.in_service, "branch", "branches"),
        some(units.in_service, "generator"),
    ]
    parts += [some(case.links.in_service, "DC line")] if len(case.links) else []
    parts += [plural(len(case.stores), "storage unit")] if len(case.stores) else []
    yield "Grid", ", ".join(parts)
    rated = int((np.isfinite(branches.rating_mw) & branches.in_service).sum())
    scale = f", scaled by {network.rating_scale:g}" if network.rating_scale != 1 else ""
    varying = f"; a series rates {len(inputs.actual.rated):,}" * bool(len(inputs.actual.rated))
    yield "Ratings", f"on {plural(rated, 'branch', 'branches')}{scale}{varying}"
    if len(case.interfaces):
        yield "Interfaces", ", ".join(case.interfaces.name)
    least, most = units.min_mw[units.in_service].sum(), units.max_mw[units.in_service].sum()
    variable = len(inputs.actual.variable)
    series = f"; {plural(variable, 'unit')} with an availability series" if variable else ""
    yield "Generation", f"{least:,.1f} to {most:,.1f} MW{series}"


def _load(inputs: Inputs) -> Iterator[Row]:
    timeline, load = inputs.timeline, inputs.scenario.load
    span = f"{plural(timeline.steps, 'interval')} of {format_duration(timeline.interval)}"
    yield "Time", f"{span}, from {timeline.label(0)} until {timeline.label(timeline.steps)}"
    mw = inputs.actual.total_load_mw(timeline.steps)
    if load:
        scale = (
            f"span {load.span[0]:g} to {load.span[1]:g}"
            if load.span
            else f"unit {load.unit if load.unit == 'MWh' else load.read_unit}"
        )
        yield "Profile", f"{load.profile}, by {load.read_by}, {scale}"
    files: dict[str, list[str]] = {}
    for name, how in inputs.times_read.items():
        files.setdefault(how, []).append(name)
    for index, (how, names) in enumerate(files.items()):
        more = f" and {plural(len(names) - 1, 'more file')}" if len(names) > 1 else ""
        yield "" if index else "Times", f"{names[0]}{more}: {how}"
    if load or mw.min() < mw.max():
        figures = f"{mw.min():,.3f} to {mw.max():,.3f} MW"
        peak = timeline.label(int(mw.argmax()))
        yield "Load", f"{figures}, {mw.sum() * timeline.hours:,.3f} MWh, peak at {peak}"
    else:
        yield "Load", f"{mw[0]:,.3f} MW, the case's own"


def _devices(inputs: Inputs) -> Iterator[Row]:
    devices, case = inputs.devices, inputs.case
    if place := inputs.scenario.facts.place:
        yield (
            "Devices",
            f"{place.count} placed by {place.rule}, {_range(Devices.alike([0], place), 0)}",
        )
    elif not len(devices):
        yield "Devices", "none, so the two grids are the same"
    for index, branch in enumerate(devices.branch[:_MOST_LISTED]):
        start, end = case.buses.number[
            [case.branches.from_bus[branch], case.branches.to_bus[branch]]
        ]
        step = f", max_step {devices.max_step[index]:g}" if devices.max_step[index] < np.inf else ""
        span = _range(devices, index)
        yield "" if index else "Devices", f"branch {branch + 1} ({start} to {end}), {span}{step}"
    if len(devices) > _MOST_LISTED:
        yield "", f"and {len(devices) - _MOST_LISTED:,} more"
    if min_gain := inputs.scenario.facts.min_gain:
        yield "", f"held unless moving saves {min_gain:,g} $/h"


def _range(devices: Devices, index: int) -> str:
    kind = KINDS[devices.kind[index]]
    return f"{kind.label}, {kind.key} {devices.low[index]:+g} to {devices.high[index]:+g}"


def _market(inputs: Inputs) -> Iterator[Row]:
    scenario, units = inputs.scenario, inputs.case.generators
    has_ramp = np.isfinite(units.ramp_mw_per_min) & units.in_service
    limited = int(np.delete(has_ramp, inputs.actual.variable).sum())
    ramps = f"ramps on {plural(limited, 'unit')}" if scenario.dispatch.ramps else "no ramps"
    ahead = f", look-ahead of {plural(inputs.lookahead_steps, 'interval')}"
    yield (
        "Dispatch",
        f"signs {scenario.dispatch.signs}, {ramps}{ahead * bool(inputs.lookahead_steps)}",
    )
    every = scenario.milp_check.every
    yield "MILP check", f"every {format_duration(every)}" if every else "never"
    if compared := [name for name, value in scenario.compare if value]:
        yield "Compare", ", ".join(compared)
    if count := len(inputs.contingencies):
        listed = plural(count, "contingency", "contingencies")
        yield "Security", f"{listed}, {scenario.security.facts}"
    if kinds := Counter(outage.kind for outage in inputs.outages):
        yield "Events", ", ".join(plural(n, f"{kind} outage") for kind, n in kinds.items())
    if scenario.random_outages:
        yield "Random outages", f"seed {scenario.random_outages.seed}"
    if scenario.ac_check.every:
        yield "AC check", f"every {format_duration(scenario.ac_check.every)}"
    if inputs.commits:
        yield "Commitment", f"day-ahead; the FACTS grid's is {scenario.commitment.facts}"
        hours = inputs.initial_status.hours
        given = f"{plural(int((hours > 0).sum()), 'unit')} on and {int((hours < 0).sum()):,} off"
        yield "Initial status", given if inputs.initial_status.is_given.any() else "free"
    if inputs.reserves:
        yield "Reserves", ", ".join(product.name for product in inputs.reserves)
    yield "Large tables", ", ".join(scenario.output.tables) or "none"


def _planning(inputs: Inputs) -> Iterator[Row]:
    if price := inputs.scenario.co2_price:
        yield "CO2 price", f"{price:,g} $/t"
    if len(rights := inputs.rights):
        yield "Rights", f"{len(rights):,}, of {rights.mw.sum():,.1f} MW in all"
    for variant in inputs.variants:
        assert variant.changes
        parts = [f"network.{key}" for key in sorted(variant.changes.keys)]
        if len(variant.devices) or variant.scenario.facts.place:
            parts += [text for _, text in _devices(variant)]
        for index, text in enumerate(parts or ["the static grid, unchanged"]):
            yield "" if index else f"Variant {variant.device_grid.name}", text
