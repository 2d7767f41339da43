"""The devices and contingencies that a scenario lists, as indices into the case."""

from dataclasses import replace

import numpy as np

from marketsim._arrays import Ints
from marketsim._data.case import Case
from marketsim._data.devices import NO_DEVICES, Devices
from marketsim._errors import InputError
from marketsim._inputs.cases.lookup import find_branch
from marketsim._scenario.scenario import Scenario
from marketsim._scenario.schema import BranchChoice


def branch_in_service(case: Case, choice: int | BranchChoice, where: str) -> int:
    branch = find_branch(case, choice, where)
    if not case.branches.in_service[branch]:
        raise InputError(f"{where}: branch {branch + 1} is out of service in {case.source}")
    return branch


def listed_devices(scenario: Scenario, case: Case) -> Devices:
    place, devices = scenario.facts.place, scenario.facts.devices
    for position, row in enumerate(place.exclude if place else []):
        find_branch(case, row, scenario.where("facts", "place", "exclude", position))
    position_of: dict[int, int] = {}
    listed = NO_DEVICES
    for position, device in enumerate(devices):
        where = scenario.where("facts", "devices", position)
        branch = branch_in_service(case, device, where)
        if case.branches.reactance_pu[branch] == 0:
            raise InputError(f"{where}: branch {branch + 1} has no reactance, which a device needs")
        for circuit in (circuits := case.branches.circuits(branch)):
            if circuit in position_of:
                other = f"facts.devices[{position_of[circuit]}]"
                raise InputError(f"{where}: branch {circuit + 1} already has a device, {other}")
            position_of[circuit] = position
        each = Devices.alike(circuits, device)
        listed += replace(each, capital_cost=each.capital_cost / len(circuits))
    return listed


def listed_contingencies(scenario: Scenario, case: Case) -> Ints:
    listed = scenario.security.contingencies
    if listed == "all":
        return np.flatnonzero(case.branches.in_service)
    branches = [
        branch_in_service(case, row, scenario.where("security", "contingencies", position))
        for position, row in enumerate([] if listed == "none" else listed)
    ]
    circuits = (circuit for branch in branches for circuit in case.branches.circuits(branch))
    return np.array(list(dict.fromkeys(circuits)), np.int64)
