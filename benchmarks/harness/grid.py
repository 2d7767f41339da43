"""A case as the plain arrays that every other contender gets."""

from dataclasses import dataclass

import numpy as np

from harness.checks import Failure
from marketsim._arrays import Floats, Ints
from marketsim._data.case import Case
from marketsim._data.inputs import Inputs


@dataclass(frozen=True)
class Grid:
    """What is in service, in MATPOWER's DC model. Buses go by index."""

    base_mva: float
    buses: int
    reference: int
    branch_row: Ints  # in the case, from 1
    from_bus: Ints
    to_bus: Ints
    reactance_pu: Floats  # times the tap
    shift_rad: Floats
    rating_mw: Floats
    min_angle_rad: Floats
    max_angle_rad: Floats
    generator_bus: Ints
    min_mw: Floats
    max_mw: Floats
    price: Floats  # $/MWh


def grid_of(case: Case) -> Grid:
    branches, units, costs = case.branches, case.generators, case.generators.costs
    if costs.quadratic.any() or costs.no_load.any() or len(costs.kink_mw):
        raise Failure(f"{case.source}: the other contenders are set up for linear costs only")
    closed, on = branches.in_service, units.in_service
    return Grid(
        base_mva=case.base_mva,
        buses=len(case.buses),
        reference=int(case.buses.is_reference.argmax()),
        branch_row=np.flatnonzero(closed) + 1,
        from_bus=branches.from_bus[closed],
        to_bus=branches.to_bus[closed],
        reactance_pu=(branches.reactance_pu * branches.tap)[closed],
        shift_rad=branches.shift_rad[closed],
        rating_mw=branches.rating_mw[closed],
        min_angle_rad=branches.min_angle_rad[closed],
        max_angle_rad=branches.max_angle_rad[closed],
        generator_bus=units.bus[on],
        min_mw=units.min_mw[on],
        max_mw=units.max_mw[on],
        price=costs.linear[on],
    )


def loads_mw(inputs: Inputs, steps: Ints) -> Floats:
    """Steps x buses."""
    return np.array([inputs.actual.bus_load_mw(step) for step in steps])
