"""Placing devices by a ranking rule."""

import numpy as np

from marketsim._arrays import Ints
from marketsim._data.inputs import Inputs
from marketsim._errors import InputError
from marketsim._network.network import Network, dc_network
from marketsim._scenario.schema import Place
from marketsim._studies.snapshots import Snapshots

_TIE_DIGITS = 7  # loadings that agree this far are the same loading


def candidates(inputs: Inputs, network: Network, place: Place) -> Ints:
    """The branches that can take a device."""
    branches, where = inputs.case.branches, inputs.scenario.where
    susceptance = network.susceptance_mw
    allowed = branches.in_service & np.isfinite(susceptance) & (susceptance != 0)
    for position, row in enumerate(place.exclude):
        if row > len(branches):
            cause = f"the case has no branch {row}, only {len(branches)}"
            raise InputError(f"{where('facts', 'place', 'exclude', position)}: {cause}")
        allowed[branches.circuits(row - 1)] = False
    kind = "can take a device"
    if place.rule in ("utilization", "capacity"):
        allowed &= np.isfinite(branches.rating_mw)
        kind += f" and have the rating that the {place.rule} rule needs"
    if place.count > allowed.sum() and place.rule != "optimal":
        cause = f"{place.count} devices, but only {allowed.sum()} branches {kind}"
        raise InputError(f"{where('facts', 'place', 'count')}: {cause}")
    return np.flatnonzero(allowed)


def ranked(inputs: Inputs, place: Place) -> Ints:
    """The first `count` branches by the rule, ties to the lower row."""
    branches = inputs.case.branches
    branch = candidates(inputs, dc_network(inputs.case, inputs.scenario.network.dc_model), place)
    if place.rule == "utilization":
        flow_mw = Snapshots(inputs).of_case().flow_mw[0]
        loading = np.abs(flow_mw[branch]) / branches.rating_mw[branch]
        score = loading.round(_TIE_DIGITS)
    elif place.rule == "capacity":
        score = branches.rating_mw[branch]
    else:
        score = np.abs(branches.reactance_pu[branch]) * (
            1 if place.rule == "largest_reactance" else -1
        )
    return branch[np.argsort(-score, kind="stable")[: place.count]]
