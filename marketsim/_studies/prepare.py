"""What a run does before its first interval."""

from dataclasses import asdict
from typing import Any

import numpy as np

from marketsim._arrays import Floats
from marketsim._data.devices import Devices
from marketsim._data.inputs import Inputs
from marketsim._errors import InputError
from marketsim._formulation.ratings import Ratings, flow_limits_mw
from marketsim._inputs.cases.lookup import name_rows
from marketsim._inputs.outages import check_device_events
from marketsim._network.ac import require_library
from marketsim._network.network import dc_network
from marketsim._network.topology import Topology
from marketsim._studies.placement import candidates, ranked
from marketsim._studies.siting import site


def validate(inputs: Inputs) -> list[str]:
    """Refuse what only the grid shows to be wrong, and return notes on what is merely odd."""
    scenario, case = inputs.scenario, inputs.case
    network = dc_network(case, scenario.network.dc_model)
    topology = Topology(network, case.branches.in_service)
    if scenario.facts.place:
        candidates(inputs, network, scenario.facts.place)
    if scenario.ac_check.every:
        require_library(scenario.where("ac_check"))
    lowest = Ratings.of(case.branches, 1).rerated(inputs.actual.rated, _lowest_ratings_mw(inputs))
    forward_mw, backward_mw = flow_limits_mw(topology, lowest)[:, 0]
    shut = -backward_mw > forward_mw
    if shut.any():
        cause = "no flow keeps both the angle limits and the rating"
        raise InputError(f"{case.source}: branch {name_rows(np.flatnonzero(shut))}: {cause}")

    notes = []
    islands = len(np.unique(topology.island[case.buses.in_service]))
    if islands > 1:
        notes.append(f"The grid has {islands} islands. Each is balanced alone.")
    if len(radial := inputs.devices.branch[topology.is_bridge[inputs.devices.branch]]):
        notes.append(
            f"A device on branch {name_rows(radial)} cannot steer any flow: it is on no loop."
        )
    if not case.branches.have_resistance:
        if scenario.network.losses:
            notes.append("No branch has a resistance, so network.losses changes nothing.")
        elif len(inputs.devices) or scenario.facts.place:
            notes.append("No branch has a resistance, so the net saving counts no losses.")
    elif scenario.network.losses and inputs.commits:
        notes.append(
            "The commitment takes an estimate of the losses as load, so its total and its gap are "
            "approximate. The dispatch has the true losses."
        )
    if len(inputs.contingencies):
        if scenario.facts.place and scenario.facts.place.rule in ("optimal", "utilization"):
            notes.append("The devices are placed for the intact grid, without the contingencies.")
        if scenario.compare.transport or scenario.compare.copper_plate:
            notes.append("The transport model and the copper plate leave out the contingencies.")
    if scenario.compare.each_device and not (len(inputs.devices) or scenario.facts.place):
        notes.append("compare.each_device is for the FACTS grid, which has no devices.")
    if scenario.co2_price and not case.generators.emit:
        notes.append("No unit has a CO2 rate, so co2_price changes nothing.")
    return notes


def _lowest_ratings_mw(inputs: Inputs) -> Floats:
    versions = filter(None, (inputs.actual, inputs.forecast, inputs.day_ahead))
    return np.min([each.rating_mw.min(axis=0) for each in versions], axis=0)


def place_devices(inputs: Inputs) -> tuple[Devices, dict[str, Any] | None]:
    """The run's devices, and for placed ones how that went."""
    place = inputs.scenario.facts.place
    if place is None:
        return inputs.devices, None
    outcome = asdict(site(inputs, place)) if place.rule == "optimal" else {}
    devices = Devices.alike(outcome.pop("branch") if outcome else ranked(inputs, place), place)
    case = inputs.case
    ends = case.buses.number[[case.branches.from_bus, case.branches.to_bus]]
    lines = [f"{k + 1} ({ends[0, k]}-{ends[1, k]})" for k in devices.branch]
    return devices, {"rule": place.rule, "lines": lines, **outcome}


def with_placed_devices(inputs: Inputs) -> tuple[Inputs, dict[str, Any]]:
    """The inputs with every grid's devices, and the summary's entries on placing them."""
    devices, placements = zip(*map(place_devices, inputs.with_variants), strict=True)
    check_device_events(inputs := inputs.with_devices(devices))
    own, *others = ({"placement": each} if each else {} for each in placements)
    names = (grid.name for grid in inputs.all_grids.variants)
    return inputs, own | {"variants": dict(zip(names, others, strict=True))}
