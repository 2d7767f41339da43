"""Rules that tie keys together. Those that need the case or a profile are checked on reading it."""

import math
from datetime import timedelta
from pathlib import Path

from marketsim._scenario.keys import Key, KeyProblem, format_key, parse_key, with_value
from marketsim._scenario.messages import check_key
from marketsim._scenario.paths import is_change_table
from marketsim._scenario.schema import ScenarioKeys
from marketsim._scenario.values import format_duration
from marketsim._scenario.variants import check_names

MAX_INTERVALS = 2_000_000
MAX_LOOKAHEAD_INTERVALS = 2_016
MAX_COMMITMENT_LOOKAHEAD = timedelta(days=7)
MAX_COMBINATIONS = 100_000


def check_across_sections(scenario: ScenarioKeys) -> None:
    _check_time(scenario)
    _check_series(scenario)
    _check_losses(scenario)
    check_names(scenario.variants)
    _check_random_outages(scenario)
    _check_sweep(scenario)


def sweep_warnings(scenario: ScenarioKeys) -> list[str]:
    swept, load = scenario.sweep, scenario.load
    units = swept.get("load.unit", [load.unit if load and not load.span else None])
    varies = [key for key in ("time", "time.start", "time.duration") if len(swept.get(key, ())) > 1]
    if not varies or "load.span" in swept or "peak" not in (str(unit).lower() for unit in units):
        return []
    return [
        f"With load.unit: peak, each run of the sweep over {varies[0]} is scaled to its own peak, "
        "so a mild day is loaded like the hardest one. load.span gives all dates one scale."
    ]


def _check_time(scenario: ScenarioKeys) -> None:
    interval = scenario.time.interval
    if interval % timedelta(seconds=1):
        raise KeyProblem("must be a whole number of seconds", "time", "interval")
    spans = (
        (("time", "duration"), scenario.time.duration or interval, MAX_INTERVALS),
        (("dispatch", "lookahead"), scenario.dispatch.lookahead, MAX_LOOKAHEAD_INTERVALS),
    )
    for key, span, most in spans:
        stated, each = format_duration(span), format_duration(interval)
        if span % interval:
            raise KeyProblem(f"{stated} is not a whole number of {each} intervals", *key)
        if span // interval > most:
            cause = f"{stated} is {span // interval:,} intervals of {each}; the limit is {most:,}"
            raise KeyProblem(cause, *key)
    if scenario.commitment.lookahead > MAX_COMMITMENT_LOOKAHEAD:
        cause = f"is longer than the limit of {format_duration(MAX_COMMITMENT_LOOKAHEAD)}"
        raise KeyProblem(cause, "commitment", "lookahead")


def _check_series(scenario: ScenarioKeys) -> None:
    if scenario.load and scenario.load.column and is_change_table(scenario.load.profile):
        raise KeyProblem("a change table is read whole, by area", "load", "column")
    load = scenario.load
    if load and load.column and load.read_by != "system" and not load.series_column:
        cause = "picks one column, so it needs by: system, or series_column to tell its rows apart"
        raise KeyProblem(cause, "load", "column")
    names = set()
    for index, reserve in enumerate(scenario.reserves or []):
        if reserve.name in names:
            raise KeyProblem(f"two reserves are named {reserve.name}", "reserves", index, "name")
        names.add(reserve.name)
        if reserve.column and not isinstance(reserve.mw, Path):
            raise KeyProblem("needs mw to name a file", "reserves", index, "column")


def _check_losses(scenario: ScenarioKeys) -> None:
    for name in ("transport", "copper_plate", "switching"):
        if getattr(scenario.compare, name) and scenario.network.losses:
            cause = "has no losses, so it cannot be compared under network.losses. Turn one off"
            raise KeyProblem(cause, "compare", name)


def _check_random_outages(scenario: ScenarioKeys) -> None:
    if (rates := scenario.random_outages) is None:
        return
    if not (rates.branches or rates.generators or rates.devices):
        cause = "needs branches, generators or devices; 'branches: {}' takes the case's own rates"
        raise KeyProblem(cause, "random_outages")
    if rates.devices and None in (rates.devices.per_year, rates.devices.mean_duration):
        raise KeyProblem("needs both per_year and mean_duration", "random_outages", "devices")


def _check_sweep(scenario: ScenarioKeys) -> None:
    """Only the keys: a bad value fails its own combinations, and the others go on."""
    seen: list[Key] = []
    data = scenario.resolved() if scenario.sweep else {}
    for dotted, values in scenario.sweep.items():
        try:
            key = parse_key(dotted)
            if key[0] == "sweep":
                raise KeyProblem("a sweep cannot sweep itself")
            check_key(key, type(scenario))
            data = with_value(data, key, values[0] if values else None)  # checks list positions
        except KeyProblem as problem:
            raise KeyProblem(str(problem), "sweep", dotted) from None
        if not values:
            raise KeyProblem("needs at least one value", "sweep", dotted)
        for earlier in seen:
            if earlier[: len(key)] == key:
                raise KeyProblem(f"would undo {format_key(earlier)} above it", "sweep", dotted)
        seen.append(key)
    if (count := math.prod(map(len, scenario.sweep.values()))) > MAX_COMBINATIONS:
        raise KeyProblem(f"has {count:,} combinations; the limit is {MAX_COMBINATIONS:,}", "sweep")
