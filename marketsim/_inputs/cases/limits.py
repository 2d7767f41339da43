"""Finite stand-ins for infinite generator limits, which the optimiser cannot take."""

from dataclasses import replace

import numpy as np

from marketsim._arrays import Floats
from marketsim._data.case import Case
from marketsim._errors import InputError
from marketsim._inputs.cases.lookup import name_rows

LOAD_MARGIN = 10  # a profile may multiply the case's load by this before a stand-in can bind
MOST_RATING_FACTOR = 10  # that a series may give


def bound_generators(case: Case, rating_factor: float) -> Case:
    """Replaces each infinite limit by what the rest of the grid could take or give at most."""
    units = case.generators
    unlimited = np.flatnonzero(np.isinf(units.min_mw) | np.isinf(units.max_mw))
    if not len(unlimited):
        return case
    draw, supply = (np.maximum(mw, 0) * units.in_service for mw in (-units.min_mw, units.max_mw))
    high = np.where(np.isinf(units.max_mw), _most(case, draw, rating_factor), units.max_mw)
    low = np.where(np.isinf(units.min_mw), -_most(case, supply, rating_factor), units.min_mw)
    unbounded = np.flatnonzero(np.isinf(low) | np.isinf(high))
    if len(unbounded):
        raise InputError(
            f"{case.source}, generator {name_rows(unbounded)}: the limits are infinite, and no "
            "branch rating bounds what such units trade with each other. "
            "Set min_mw and max_mw under network.generators."
        )
    high = np.where(np.isinf(units.max_mw), np.maximum(high, low), high)
    note = (
        f"Infinite limits are replaced by ones that cannot bind below {LOAD_MARGIN} times the "
        f"case's load: generator {name_rows(unlimited)}."
    )
    units = replace(units, min_mw=np.minimum(low, high), max_mw=high)
    return replace(case, generators=units, notes=(*case.notes, note))


def _most(case: Case, opposite_mw: Floats, rating_factor: float) -> Floats:
    """The most that each unit can exchange, given how far all units can go the other way."""
    buses, branches, links, at = case.buses, case.branches, case.links, case.generators.bus

    def by_bus(bus: np.ndarray, mw: Floats) -> Floats:
        return np.bincount(bus, mw, len(buses)).astype(float)

    link_mw = np.maximum(-links.min_mw, links.max_mw) * (1 + np.abs(links.loss_share))
    link_mw += np.abs(links.loss_mw)
    local = LOAD_MARGIN * np.abs(buses.load_mw) + np.abs(buses.shunt_mw)
    local += by_bus(case.stores.bus, case.stores.power_mw)
    local += by_bus(links.from_bus, link_mw) + by_bus(links.to_bus, link_mw)
    endless = np.isinf(opposite_mw)
    local += by_bus(at, np.where(endless, 0.0, opposite_mw))

    # A unit cannot trade with itself, so only the other units' infinite limits count.
    in_grid = np.where(endless.sum() > endless, np.inf, local.sum())
    rating = np.where(branches.in_service, rating_factor * branches.rating_mw, 0.0)
    reach = local + by_bus(branches.from_bus, rating) + by_bus(branches.to_bus, rating)
    at_bus = np.where(by_bus(at, endless * 1.0)[at] > endless, np.inf, reach[at])
    return np.minimum(in_grid, at_bus)
