"""`marketsim check`: the input as it was understood."""

from collections import Counter
from collections.abc import Iterator
from itertools import product

import numpy as np

from marketsim._cli.terminal import complain, say, show_table
from marketsim._cli.views import counted
from marketsim._data.inputs import Inputs
from marketsim._errors import InputError
from marketsim._run import checked_inputs
from marketsim._scenario.scenario import Scenario, apply_keys
from marketsim._scenario.values import format_duration

_MOST_LISTED = 12
Row = tuple[str, str]


def show_check(scenario: Scenario) -> None:
    inputs = checked_inputs(scenario)
    combinations = _check_sweep(scenario)
    say(scenario.name, "bold")
    rows = [*_grid(inputs), *_load(inputs), *_devices(inputs), *_market(inputs)]
    if scenario.sweep:
        rows.append(("Sweep", f"{combinations:,} combinations of {', '.join(scenario.sweep)}"))
    show_table(rows)
    for note in inputs.notes:
        say(f"note: {note}")
    _warn_of_shortage(inputs)
    say("The input is valid.")


def _check_sweep(scenario: Scenario) -> int:
    """Each combination must be a valid scenario, and each value must work with the files."""
    swept, count = scenario.resolved()["sweep"], 0
    seen: set[str] = set()
    for chosen in product(*swept.values()) if swept else ():
        values = dict(zip(swept, chosen, strict=True))
        marks = {f"{key}={value}": None for key, value in values.items()}
        try:
            single = apply_keys(scenario, {"sweep": {}, **values}, by="sweep")
            if not seen.issuperset(marks):
                checked_inputs(single)
        except InputError as error:
            raise InputError(f"with {', '.join(marks)}: {error}") from None
        seen.update(marks)
        count += 1
    return count


def _grid(inputs: Inputs) -> Iterator[Row]:
    case, network = inputs.case, inputs.scenario.network
    branches, units = case.branches, case.generators

    def some(in_service: np.ndarray, noun: str, plural: str = "") -> str:
        out = int((~in_service).sum())
        return counted(int(in_service.sum()), noun, plural) + (f" (+{out:,} out)" if out else "")

    yield "Case", f"{case.source}, dc_model {network.dc_model}"
    parts = [
        some(case.buses.in_service, "bus", "buses"),
        some(branches.in_service, "branch", "branches"),
        some(units.in_service, "generator"),
    ]
    parts += [some(case.links.in_service, "DC line")] if len(case.links) else []
    parts += [counted(len(case.stores), "storage unit")] if len(case.stores) else []
    yield "Grid", ", ".join(parts)
    rated = int((np.isfinite(branches.rating_mw) & branches.in_service).sum())
    scale = f", scaled by {network.rating_scale:g}" if network.rating_scale != 1 else ""
    yield "Ratings", f"on {counted(rated, 'branch', 'branches')}{scale}"
    least, most = units.min_mw[units.in_service].sum(), units.max_mw[units.in_service].sum()
    variable = len(inputs.actual.variable)
    series = f"; {counted(variable, 'unit')} with an availability series" if variable else ""
    yield "Generation", f"{least:,.1f} to {most:,.1f} MW{series}"


def _total_load_mw(inputs: Inputs) -> np.ndarray:
    series = inputs.actual
    total = series.load[: inputs.timeline.steps] @ series.load_share.sum(axis=0)
    return total + series.fixed_load_mw.sum()


def _load(inputs: Inputs) -> Iterator[Row]:
    timeline, load = inputs.timeline, inputs.scenario.load
    span = f"{counted(timeline.steps, 'interval')} of {format_duration(timeline.interval)}"
    yield "Time", f"{span}, from {timeline.label(0)} until {timeline.label(timeline.steps)}"
    mw = _total_load_mw(inputs)
    if load:
        yield "Profile", f"{load.profile}, by {load.by}, unit {load.unit}"
    if load or mw.min() < mw.max():
        figures = f"{mw.min():,.3f} to {mw.max():,.3f} MW"
        peak = timeline.label(int(mw.argmax()))
        yield "Load", f"{figures}, {mw.sum() * timeline.hours:,.3f} MWh, peak at {peak}"
    else:
        yield "Load", f"{mw[0]:,.3f} MW, the case's own"


def _devices(inputs: Inputs) -> Iterator[Row]:
    devices, case = inputs.devices, inputs.case
    if place := inputs.scenario.facts.place:
        low, high = place.range
        yield "Devices", f"{place.count} placed by {place.rule}, range {low:+g} to {high:+g}"
    elif not len(devices):
        yield "Devices", "none, so the two grids are the same"
    for index, branch in enumerate(devices.branch[:_MOST_LISTED]):
        start, end = case.buses.number[
            [case.branches.from_bus[branch], case.branches.to_bus[branch]]
        ]
        step = f", max_step {devices.max_step[index]:g}" if devices.max_step[index] < np.inf else ""
        span = f"range {devices.low[index]:+g} to {devices.high[index]:+g}"
        yield "" if index else "Devices", f"branch {branch + 1} ({start} to {end}), {span}{step}"
    if len(devices) > _MOST_LISTED:
        yield "", f"and {len(devices) - _MOST_LISTED:,} more"


def _market(inputs: Inputs) -> Iterator[Row]:
    scenario, units = inputs.scenario, inputs.case.generators
    has_ramp = np.isfinite(units.ramp_mw_per_min) & units.in_service
    limited = int(np.delete(has_ramp, inputs.actual.variable).sum())
    ramps = f"ramps on {counted(limited, 'unit')}" if scenario.dispatch.ramps else "no ramps"
    ahead = f", look-ahead of {counted(inputs.lookahead_steps, 'interval')}"
    yield (
        "Dispatch",
        f"signs {scenario.dispatch.signs}, {ramps}{ahead * bool(inputs.lookahead_steps)}",
    )
    every = scenario.milp_check.every
    yield "MILP check", f"every {format_duration(every)}" if every else "never"
    if compared := [name for name, value in scenario.compare if value]:
        yield "Compare", ", ".join(compared)
    if count := len(inputs.contingencies):
        listed = counted(count, "contingency", "contingencies")
        yield "Security", f"{listed}, {scenario.security.facts}"
    if kinds := Counter(outage.kind for outage in inputs.outages):
        yield "Events", ", ".join(counted(n, f"{kind} outage") for kind, n in kinds.items())
    if scenario.random_outages:
        yield "Random outages", f"seed {scenario.random_outages.seed}"
    if scenario.ac_check.every:
        yield "AC check", f"every {format_duration(scenario.ac_check.every)}"
    if inputs.commits:
        yield "Commitment", f"day-ahead; the FACTS grid's is {scenario.commitment.facts}"
    if inputs.reserves:
        yield "Reserves", ", ".join(product.name for product in inputs.reserves)
    yield "Large tables", ", ".join(scenario.output.tables) or "none"


def _warn_of_shortage(inputs: Inputs) -> None:
    """A profile in the wrong unit is valid input, and this is how it shows."""
    units = inputs.case.generators
    capacity = units.max_mw[units.in_service].sum() + inputs.case.stores.power_mw.sum()
    if (peak := _total_load_mw(inputs).max()) > capacity:
        complain("warning", f"The load reaches {peak:,.1f} MW; all units give {capacity:,.1f} MW.")
