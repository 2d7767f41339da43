"""The transmission rights that a scenario lists."""

import numpy as np

from marketsim._data.case import Case
from marketsim._data.inputs import Rights
from marketsim._errors import InputError
from marketsim._inputs.entries import entries
from marketsim._scenario.scenario import Scenario
from marketsim._scenario.schema import TransmissionRight


def read_rights(scenario: Scenario, case: Case, notes: list[str]) -> Rights:
    buses = case.buses
    index = {int(buses.number[bus]): bus for bus in np.flatnonzero(buses.in_service)}
    listed = list(entries(scenario, ("transmission_rights",), TransmissionRight, notes))
    for right, where in listed:
        if right.source == right.sink:
            raise InputError(f"{where}: the source and the sink are both bus {right.sink}.")
        for bus in (right.source, right.sink):
            if bus not in index:
                raise InputError(f"{where}: {case.source} has no bus {bus} in service.")
    return Rights(
        name=tuple(right.name or "" for right, _ in listed),
        source=np.array([index[right.source] for right, _ in listed], np.int64),
        sink=np.array([index[right.sink] for right, _ in listed], np.int64),
        mw=np.array([right.mw for right, _ in listed], float),
    )
