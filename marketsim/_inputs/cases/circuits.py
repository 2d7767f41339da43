"""Parallel circuits that a case states as one branch."""

from dataclasses import replace

import numpy as np

from marketsim._inputs.cases.lookup import name_rows
from marketsim._inputs.cases.raw_case import RawCase
from marketsim._scenario.scenario import Scenario


def with_single_circuits(raw: RawCase, scenario: Scenario) -> RawCase:
    """Where branches may fail, each circuit becomes one. The first keeps the row."""
    count = raw.branches["circuits"].astype(int)
    fails_at_random = scenario.random_outages and scenario.random_outages.branches
    if (count == 1).all() or (scenario.security.contingencies == "none" and not fails_at_random):
        return raw
    added = np.repeat(np.arange(len(count)), count - 1)
    rows = np.concatenate([np.arange(len(count)), added])
    table = {name: column[rows] for name, column in raw.branches.items()}
    for name in ("resistance_pu", "reactance_pu"):
        table[name] *= count[rows]
    for name in ("charging_pu", "rating_a", "rating_b", "rating_c"):
        table[name] /= count[rows]
    table["first_circuit"][len(count) :] = added
    raw.notes.append(
        f"Parallel circuits fail one at a time, so each is a branch: those of "
        f"{name_rows(np.unique(added))} go on from row {len(count) + 1}. An override, a device or "
        "an event on the first circuit's row holds for all of them."
    )
    return replace(raw, branches=table)
