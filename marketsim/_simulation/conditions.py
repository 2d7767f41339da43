"""From the inputs and what is in service to the outlook that a dispatch faces."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from marketsim._arrays import Bools, Floats, Ints
from marketsim._data.inputs import Inputs
from marketsim._data.series import Series
from marketsim._grid.network import dc_network
from marketsim._grid.outages import Outages
from marketsim._grid.topology import Topology
from marketsim._sced.system import Outlook, State, System
from marketsim._simulation.plan import Plan, Roster


@dataclass
class Service:
    """What is in service. Devices go by their own order."""

    branch: Bools
    generator: Bools  # or a row of them for each period
    device: Bools


class Conditions:
    def __init__(self, inputs: Inputs) -> None:
        case, scenario = inputs.case, inputs.scenario
        units, variable = case.generators, inputs.actual.variable
        self.inputs = inputs
        ramp = (
            units.ramp_mw_per_min.copy() if scenario.dispatch.ramps else np.full(len(units), np.inf)
        )
        ramp[variable] = np.inf
        most_mw = units.max_mw.copy()
        for series in filter(None, (inputs.actual, inputs.forecast, inputs.day_ahead)):
            most_mw[variable] = np.maximum(most_mw[variable], series.available_mw.max(axis=0))
        network = dc_network(case, scenario.network.dc_model)
        self.system = System(network, scenario.dispatch.penalties, inputs.reserves, ramp, most_mw)
        self.has_ramps = bool(np.isfinite(ramp[units.in_service]).any())
        self._grid = lru_cache(maxsize=3)(self._build_grid)

    def all_in_service(self) -> Service:
        case = self.inputs.case
        devices = np.ones(len(self.inputs.devices), dtype=bool)
        return Service(case.branches.in_service.copy(), case.generators.in_service.copy(), devices)

    def first_state(self) -> State:
        return State(None, self.inputs.case.stores.initial_mwh, np.zeros(len(self.inputs.devices)))

    def grid(self, branch_in_service: Bools) -> tuple[Topology, Outages | None]:
        return self._grid(branch_in_service.tobytes())

    def real_time(self, step: int, service: Service) -> Outlook:
        """This interval and its look-ahead, before any commitment."""
        inputs = self.inputs
        rows = [(inputs.actual, step)]
        for ahead in range(1, inputs.lookahead_steps + 1):
            rows.append((inputs.forecast, step + ahead) if inputs.forecast else rows[0])
        return self.outlook(rows, service)

    def outlook(self, rows: list[tuple[Series, int]], service: Service) -> Outlook:
        """One period for each row of a series."""
        units, actual = self.inputs.case.generators, self.inputs.actual
        running = np.empty((len(rows), len(units)), dtype=bool)
        running[:] = service.generator
        floor_mw, ceiling_mw = units.min_mw * running, units.max_mw * running
        if len(actual.variable):
            available_mw = np.array([series.available_mw[row] for series, row in rows])
            ceiling_mw[:, actual.variable] = available_mw * running[:, actual.variable]
            floor_mw[:, actual.variable] = ceiling_mw[:, actual.variable] * actual.must_take
        return Outlook(
            *self.grid(service.branch),
            load_mw=np.array([series.bus_load_mw(row) for series, row in rows]),
            running=running,
            starting=np.zeros(len(units), dtype=bool),
            floor_mw=floor_mw,
            ceiling_mw=ceiling_mw,
            reserve_mw=np.array([series.reserve_mw[row] for series, row in rows]),
            device_in_service=service.device.copy(),
            storage_goal=None,
        )

    def rostered(self, outlook: Outlook, roster: Roster, periods: Ints) -> Outlook:
        """The outlook with only the committed units running. Past its end a roster holds."""
        periods = np.minimum(periods, len(roster.on) - 1)
        on, ramp_mw = roster.on[periods], self.system.ramp_mw_per_min * 60 * roster.period_hours
        in_time_mw = self.inputs.case.generators.min_mw + roster.ramps_allowed[periods] * ramp_mw
        return replace(
            outlook,
            running=outlook.running & on,
            starting=on[0] & ~roster.before(periods[0]),
            floor_mw=outlook.floor_mw * on,
            ceiling_mw=np.minimum(outlook.ceiling_mw, in_time_mw) * on,
        )

    def planned(self, outlook: Outlook, plan: Plan | None, step: int) -> Outlook:
        """A real-time outlook that follows the day-ahead plan."""
        if plan is None:
            return outlook
        periods = step - plan.first_step + np.arange(len(outlook.load_mw))
        if plan.roster:
            outlook = self.rostered(outlook, plan.roster, periods)
        if plan.positions and plan.positions.energy_mwh.size:
            goal = plan.positions.storage_goal((periods[-1] + 1) / plan.steps_per_hour)
            outlook = replace(outlook, storage_goal=goal)
        return outlook

    def curtailed_mw(self, outlook: Outlook, generator_mw: Floats) -> Floats:
        """For each variable unit, in the first period."""
        variable = self.inputs.actual.variable
        return np.maximum(outlook.ceiling_mw[0, variable] - generator_mw[0, variable], 0)

    def _build_grid(self, in_service: bytes) -> tuple[Topology, Outages | None]:
        topology = Topology(self.system.network, np.frombuffer(in_service, dtype=bool))
        listed = self.inputs.contingencies
        outages = Outages(topology, listed, self.inputs.devices.branch) if len(listed) else None
        return topology, outages if outages and len(outages.branch) else None
