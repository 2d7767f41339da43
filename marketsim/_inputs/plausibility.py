"""Input that is valid, but may make the answer meaningless. Nothing is solved to find it."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from marketsim._arrays import Floats
from marketsim._data.inputs import Inputs
from marketsim._inputs.cases.lookup import name_rows
from marketsim._scenario.rules import sweep_warnings
from marketsim._scenario.values import format_duration

NO_LIMIT = (
    "No branch has a limit that this load can make bind, so the devices can save nothing. "
    "Set ratings under network.branches, or lower network.rating_scale."
)
_USUAL_PEAK = 0.2, 2.0  # times the case's own load
_ROUNDING_MW = 1e-6


def input_warnings(inputs: Inputs) -> tuple[str, ...]:
    load_mw = inputs.actual.total_load_mw(inputs.timeline.steps)
    return (
        *_scale(inputs, load_mw),
        *_supply(inputs, load_mw),
        *_limits(inputs),
        *_commitment(inputs),
        *sweep_warnings(inputs.scenario),
    )


def _scale(inputs: Inputs, load_mw: Floats) -> Iterator[str]:
    load, buses = inputs.scenario.load, inputs.case.buses
    own_mw, peak_mw = (buses.load_mw + buses.shunt_mw).sum(), load_mw.max()
    if load is None or own_mw <= 0:
        return
    if not _USUAL_PEAK[0] <= peak_mw / own_mw <= _USUAL_PEAK[1]:
        key = f"span: {list(load.span)}" if load.span else f"unit: {load.read_unit}"
        yield (
            f"The load peaks at {peak_mw:,.1f} MW, far from the case's own {own_mw:,.1f} MW. "
            f"Is load.{key} right for this profile?"
        )


def _supply(inputs: Inputs, load_mw: Floats) -> Iterator[str]:
    """The whole grid's balance, with no outage."""
    units, series, steps = inputs.case.generators, inputs.actual, len(load_mw)
    is_fixed = units.in_service.copy()
    is_fixed[series.variable] = False
    available_mw = series.available_mw[:steps]
    least_mw = units.min_mw @ (is_fixed & ~inputs.committable) + available_mw @ series.must_take
    most_mw = units.max_mw @ is_fixed + available_mw.sum(axis=1)
    remedy = "load.span" if inputs.commits else "load.span, or commitment.mode: day_ahead,"
    surplus = "What the losses leave of the" if inputs.scenario.network.losses else "The"
    for limit_mw, beyond_mw, what, consequence in (
        (
            least_mw,
            least_mw - load_mw,
            "below the units' minimum",
            f"{surplus} surplus will be priced as a penalty; {remedy} can avoid that.",
        ),
        (
            most_mw,
            load_mw - most_mw,
            "above the units' capacity",
            "The shortage will be priced as a penalty.",
        ),
    ):
        if (count := int((beyond_mw > _ROUNDING_MW).sum())) and not _stores_cover(
            inputs, beyond_mw
        ):
            worst = int(beyond_mw.argmax())
            yield (
                f"The load is {what} in {count:,} of {steps:,} intervals: {load_mw[worst]:,.1f} MW "
                f"against {limit_mw[worst]:,.1f} MW at {inputs.timeline.label(worst)}. "
                + consequence
            )


def _stores_cover(inputs: Inputs, beyond_mw: Floats) -> bool:
    """Whether the stores have the power, and for every span of time the energy, to bridge this."""
    stores = inputs.case.stores
    so_far_mwh = np.append(0, np.cumsum(beyond_mw)) * inputs.timeline.hours
    most_mwh = (so_far_mwh - np.minimum.accumulate(so_far_mwh)).max()
    return bool(beyond_mw.max() <= stores.power_mw.sum() and most_mwh <= stores.energy_mwh.sum())


def _limits(inputs: Inputs) -> Iterator[str]:
    """Unless power can go in a circle, no branch carries more than all buses together take."""
    case, branches = inputs.case, inputs.case.branches
    if not _has_devices(inputs) or (inputs.scenario.network.losses and branches.have_resistance):
        return
    series, units = inputs.actual, case.generators
    most_mw = np.abs(series.load_share).sum(axis=0) @ np.abs(series.load).max(axis=0)
    most_mw += np.abs(series.fixed_load_mw).sum() + np.maximum(-units.min_mw, 0).sum()
    most_mw += case.stores.power_mw.sum()
    may_circle = branches.shift_rad.any() or (branches.reactance_pu < 0).any() or len(case.links)
    has_limit = branches.rating_mw < (np.inf if may_circle else most_mw)
    has_limit |= np.isfinite(branches.min_angle_rad) | np.isfinite(branches.max_angle_rad)
    if not ((has_limit & branches.in_service).any() or len(case.interfaces) or len(series.rated)):
        yield NO_LIMIT


def _commitment(inputs: Inputs) -> Iterator[str]:
    lookahead = inputs.scenario.commitment.lookahead
    min_down_hours = inputs.case.generators.min_down_hours
    too_long = inputs.committable & (min_down_hours > lookahead / timedelta(hours=1))
    if too_long.any():
        longest = format_duration(timedelta(hours=min_down_hours[too_long].max()))
        yield (
            f"The minimum down time of generator {name_rows(np.flatnonzero(too_long))} (up to "
            f"{longest}) exceeds the look-ahead of {format_duration(lookahead)}, so one day may "
            "stop a unit that the next one needs. Raise commitment.lookahead."
        )
    if _has_devices(inputs) and (inputs.committable & ~inputs.initial_status.is_given).any():
        yield (
            "The first day starts for free from whichever state of the units is cheapest, which "
            "may flatter or hurt the saving. Give commitment.initial_status, or start a day "
            "earlier and leave that day out."
        )


def variant_warnings(static: Inputs, variant: Inputs) -> Iterator[str]:
    """Where a variant's saving includes other effects than its changes to the grid."""
    before, now = static.scenario.network, variant.scenario.network
    for key in ("losses", "dc_model"):
        if getattr(before, key) != getattr(now, key):
            yield f"It changes network.{key}, so its saving includes the change of model."
    assert variant.changes
    if (followed := variant.changes.followed) is not None:
        units = variant.case.generators
        unplanned = units.may_stop(variant.actual.variable) & units.pay_to_idle & ~followed
        if unplanned.any():
            yield (
                f"Generator {name_rows(np.flatnonzero(unplanned))} is not in the static grid's "
                "commitment, so it runs all the time. Set commitment.facts: own to commit it."
            )


def _has_devices(inputs: Inputs) -> bool:
    facts = inputs.scenario.facts
    return bool(facts.devices or (facts.place and facts.place.count))
