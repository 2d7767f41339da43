"""From a run's inputs and what is in service to the data of an interval."""

from dataclasses import dataclass
from functools import cache, lru_cache, partial

import numpy as np

from marketsim._arrays import Bools
from marketsim._data.case import Case
from marketsim._data.devices import Devices
from marketsim._data.inputs import Inputs
from marketsim._data.series import Series
from marketsim._formulation.interval import IntervalData, State, System
from marketsim._formulation.ratings import Ratings
from marketsim._network.lodf import Contingencies, SecuredTopology
from marketsim._network.network import Network, dc_network
from marketsim._network.topology import Topology


@dataclass(frozen=True)
class Service:
    """What is in service, by the kind of outage that takes it out."""

    branch: Bools
    generator: Bools  # or a row of them for each period
    device: Bools  # by branch

    @staticmethod
    def intact(case: Case) -> "Service":
        devices = np.ones(len(case.branches), dtype=bool)
        return Service(case.branches.in_service.copy(), case.generators.in_service.copy(), devices)


class IntervalBuilder:
    def __init__(self, inputs: Inputs) -> None:
        case, scenario = inputs.case, inputs.scenario
        units, variable = case.generators, inputs.actual.variable
        self.inputs = inputs
        ramp = np.where(scenario.dispatch.ramps, units.ramp_mw_per_min, np.inf)
        ramp[variable] = np.inf
        most_mw = units.max_mw.copy()
        for series in filter(None, (inputs.actual, inputs.forecast, inputs.day_ahead)):
            most_mw[variable] = np.maximum(most_mw[variable], series.available_mw.max(axis=0))
        network = dc_network(case, scenario.network.dc_model, scenario.network.losses)
        penalties = scenario.dispatch.penalties
        self.system = System(network, penalties, inputs.reserves, ramp, most_mw, inputs.constraints)
        # A SCED keeps its model for as long as it is given the same topology object.
        self._topology = lru_cache(maxsize=3)(partial(_topology, inputs, network))
        self.case_ratings = cache(partial(Ratings.of, case.branches))

    def first_state(self, devices: Devices) -> State:
        mw = self.inputs.initial_status.mw
        return State(
            None if np.isnan(mw).all() else mw,
            self.inputs.case.stores.initial_mwh,
            np.zeros(len(devices)),
        )

    def topology(self, branch_in_service: Bools) -> SecuredTopology:
        return self._topology(branch_in_service.tobytes())

    def real_time(self, step: int, service: Service) -> IntervalData:
        """This interval and its look-ahead, before any commitment."""
        inputs = self.inputs
        rows = [(inputs.actual, step)]
        for ahead in range(1, inputs.lookahead_steps + 1):
            rows.append((inputs.forecast, step + ahead) if inputs.forecast else rows[0])
        return self.of_rows(rows, service)

    def of_rows(self, rows: list[tuple[Series, int]], service: Service) -> IntervalData:
        """One period for each row of a series."""
        units, actual = self.inputs.case.generators, self.inputs.actual
        running = np.empty((len(rows), len(units)), dtype=bool)
        running[:] = service.generator
        floor_mw, ceiling_mw = units.min_mw * running, units.max_mw * running
        if len(actual.variable):
            available_mw = np.array([series.available_mw[row] for series, row in rows])
            ceiling_mw[:, actual.variable] = available_mw * running[:, actual.variable]
            floor_mw[:, actual.variable] = ceiling_mw[:, actual.variable] * actual.must_take
        ratings = self.case_ratings(len(rows))
        if len(actual.rated):
            rating_mw = np.array([series.rating_mw[row] for series, row in rows])
            ratings = ratings.rerated(actual.rated, rating_mw)
        return IntervalData(
            *self.topology(service.branch),
            ratings=ratings,
            load_mw=np.array([series.bus_load_mw(row) for series, row in rows]),
            running=running,
            starting=np.zeros(len(units), dtype=bool),
            floor_mw=floor_mw,
            ceiling_mw=ceiling_mw,
            reserve_mw=np.array([series.reserve_mw[row] for series, row in rows]),
            device_in_service=service.device,
        )


def _topology(inputs: Inputs, network: Network, in_service: bytes) -> SecuredTopology:
    topology = Topology(network, np.frombuffer(in_service, dtype=bool))
    if not len(inputs.contingencies):
        return topology, None
    contingencies = Contingencies(topology, inputs.contingencies, inputs.devices.branch)
    return topology, contingencies if len(contingencies.branch) else None
