"""A DC dispatch put through PYPOWER's AC power flow. docs/security.md gives the assumptions."""

import warnings
from dataclasses import dataclass
from importlib.util import find_spec

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from marketsim._arrays import Bools, Floats, Ints
from marketsim._data.case import Case
from marketsim._errors import InputError
from marketsim._network import graph

Phasors = NDArray[np.complex128]

_LEAST_REACTANCE_PU = 1e-6  # stands in for no impedance at all, which has no admittance
_POWER_TOLERANCE_MW = 1e-3
_VOLTAGE_TOLERANCE_PU = 1e-4
_LOADING_TOLERANCE = 1e-4
_NEWTON_STEPS = 15
_ROUNDS = 40
_MOST_RELEASES = 2  # a bus that keeps returning to a reactive limit then stays there


def require_library(where: str) -> None:
    if find_spec("pypower") is None:
        raise InputError(f"{where}: the AC check needs the `ac` extra: pip install 'marketsim[ac]'")


@dataclass(frozen=True)
class AcResult:
    """A row of ac_checks.csv. Without convergence there are no figures."""

    converged: bool
    losses_mw: float | None = None
    overloads: int | None = None
    worst_loading: float | None = None  # MVA over rating; None also if no branch has a rating
    voltage_violations: int | None = None
    min_voltage_pu: float | None = None
    max_voltage_pu: float | None = None


@dataclass(frozen=True)
class _Schedule:
    """What each bus injects and which voltage it holds, per unit."""

    power: Phasors  # without the reactive power of the units that hold a voltage
    output: Floats  # of the units, where positive
    regulates: Bools
    voltage: Floats
    min_reactive: Floats
    max_reactive: Floats


@dataclass(frozen=True)
class _Island:
    buses: Ints
    slack: int  # position in `buses`
    loss_share: Floats


class AcNetwork:
    def __init__(self, case: Case) -> None:
        self._case = case

    def solve(
        self,
        *,
        branch_in_service: Bools,
        reactance_factor: Floats,
        added_shift_rad: Floats,
        rating_mw: Floats,
        running: Bools,
        generator_mw: Floats,
        load_mw: Floats,
        other_injection_mw: Floats,
    ) -> AcResult:
        """`load_mw` is the load served at each bus, without shunt conductance."""
        from pypower.makeYbus import makeYbus

        case = self._case
        closed = np.flatnonzero(branch_in_service & case.branches.in_service)
        schedule = self._schedule(running, generator_mw, load_mw, other_injection_mw)
        islands = self._islands(closed, schedule)
        if not islands:
            return AcResult(converged=False)
        bus, branch = self._tables(closed, reactance_factor, added_shift_rad)
        admittance, from_admittance, to_admittance = makeYbus(case.base_mva, bus, branch)
        stored = np.where(case.buses.voltage_pu > 0, case.buses.voltage_pu, 1.0)
        voltage = np.zeros(len(case.buses), complex)
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # a singular Jacobian shows as failure to converge
            dc_angle, loss_guess = self._dc_start(bus, branch, schedule, islands)
            starts = (stored * np.exp(1j * dc_angle), stored * np.exp(1j * case.buses.angle_rad))
            for island in islands:
                own = csr_matrix(admittance)[island.buses][:, island.buses]
                for start in starts:
                    found = _settle(own, schedule, island, start, loss_guess, case.base_mva)
                    if found is not None:
                        voltage[island.buses] = found
                        break
                else:
                    return AcResult(converged=False)
        sent = voltage[case.branches.from_bus[closed]] * np.conj(from_admittance @ voltage)
        received = voltage[case.branches.to_bus[closed]] * np.conj(to_admittance @ voltage)
        return self._measure(
            rating_mw[closed], voltage, sent * case.base_mva, received * case.base_mva
        )

    def _schedule(
        self, running: Bools, generator_mw: Floats, load_mw: Floats, other_mw: Floats
    ) -> _Schedule:
        buses, units = self._case.buses, self._case.generators

        def by_bus(values: Floats, chosen: Bools) -> Floats:
            total = np.bincount(units.bus[chosen], values[chosen], len(buses))
            return total / self._case.base_mva

        on = running & units.in_service
        consumes = on & units.is_consumer
        holds = on & ~consumes
        # MATPOWER gives a dispatchable load's power factor by its one non-zero reactive limit.
        full_mvar = np.where(units.min_mvar != 0, units.min_mvar, units.max_mvar)
        full_mvar = np.where(np.isfinite(full_mvar), full_mvar, 0.0)
        consumed_mvar = full_mvar * generator_mw / np.where(consumes, units.min_mw, 1.0)
        scale = np.divide(load_mw, buses.load_mw, out=np.ones(len(buses)), where=buses.load_mw != 0)
        power = (other_mw - load_mw - 1j * buses.load_mvar * scale) / self._case.base_mva
        voltage = np.ones(len(buses))
        regulated, first = np.unique(units.bus[holds], return_index=True)
        wanted = units.voltage_pu[holds][first]
        voltage[regulated] = np.where(wanted > 0, wanted, 1.0)
        return _Schedule(
            power=power + by_bus(generator_mw, on) + 1j * by_bus(consumed_mvar, consumes),
            output=by_bus(np.maximum(generator_mw, 0.0), on),
            regulates=np.isin(np.arange(len(buses)), regulated),
            voltage=voltage,
            min_reactive=by_bus(np.nan_to_num(units.min_mvar, nan=-1e9, neginf=-1e9), holds),
            max_reactive=by_bus(np.nan_to_num(units.max_mvar, nan=1e9, posinf=1e9), holds),
        )

    def _islands(self, closed: Ints, schedule: _Schedule) -> list[_Island]:
        """The islands that have a voltage. Empty if one of them has load and no source."""
        case = self._case
        ends = (case.branches.from_bus[closed], case.branches.to_bus[closed])
        label = graph.islands(len(case.buses), *ends)
        tolerance = _POWER_TOLERANCE_MW / case.base_mva
        islands = []
        for number in np.unique(label[case.buses.in_service]):
            buses = np.flatnonzero(label == number)
            regulates, power = schedule.regulates[buses], schedule.power.real[buses]
            if regulates.any():
                preferred = regulates & case.buses.is_reference[buses]
                choice = preferred if preferred.any() else regulates
                slack = np.argmax(np.where(choice, schedule.output[buses], -1.0))
            else:
                # Shed load is counted against the shunts too, so a dark bus may show either way.
                net = power - case.buses.shunt_mw[buses] / case.base_mva
                if np.all(np.minimum(np.abs(power), np.abs(net)) <= tolerance):
                    continue
                slack = np.argmax(power)  # a DC line or a store holds the voltage
                if power[slack] <= tolerance:
                    return []
            share = schedule.output[buses].copy()
            if share.sum() <= tolerance:
                share[slack] = 1.0
            islands.append(_Island(buses, int(slack), share / share.sum()))
        return islands

    def _tables(
        self, closed: Ints, reactance_factor: Floats, added_shift_rad: Floats
    ) -> tuple[Floats, Floats]:
        """The columns of PYPOWER's bus and branch tables that its admittances are made from."""
        from pypower import idx_brch, idx_bus

        buses, branches = self._case.buses, self._case.branches
        bus = np.zeros((len(buses), idx_bus.VMIN + 1))
        bus[:, idx_bus.BUS_I] = np.arange(len(buses))
        bus[:, idx_bus.GS] = buses.shunt_mw
        bus[:, idx_bus.BS] = buses.shunt_mvar
        reactance = branches.reactance_pu * reactance_factor
        branch = np.zeros((len(branches), idx_brch.ANGMAX + 1))
        branch[:, idx_brch.F_BUS] = branches.from_bus
        branch[:, idx_brch.T_BUS] = branches.to_bus
        branch[:, idx_brch.BR_R] = branches.resistance_pu
        branch[:, idx_brch.BR_X] = np.where(reactance == 0, _LEAST_REACTANCE_PU, reactance)
        branch[:, idx_brch.BR_B] = branches.charging_pu
        branch[:, idx_brch.TAP] = branches.tap
        branch[:, idx_brch.SHIFT] = np.degrees(branches.shift_rad + added_shift_rad)
        branch[:, idx_brch.BR_STATUS] = 1
        return bus, branch[closed]

    def _dc_start(
        self, bus: Floats, branch: Floats, schedule: _Schedule, islands: list[_Island]
    ) -> tuple[Floats, Floats]:
        """Angles to start from, and each bus's estimated losses in the branches that leave it."""
        from pypower import idx_brch
        from pypower.dcpf import dcpf
        from pypower.makeBdc import makeBdc

        angle = np.zeros(len(bus))
        free = np.concatenate([np.delete(island.buses, island.slack) for island in islands])
        if not len(free):
            return angle, angle
        slacks = np.array([island.buses[island.slack] for island in islands])
        susceptance, flow_factors, shift_power, shift_flow = makeBdc(
            self._case.base_mva, bus, branch
        )
        power = schedule.power.real - self._case.buses.shunt_mw / self._case.base_mva
        for island in islands:
            power[island.buses] -= island.loss_share * power[island.buses].sum()
        angle = np.nan_to_num(dcpf(susceptance, power - shift_power, angle, slacks, free, free[:0]))
        losses = branch[:, idx_brch.BR_R] * (flow_factors @ angle + shift_flow) ** 2
        at_bus = np.bincount(branch[:, idx_brch.F_BUS].astype(int), losses, len(bus))
        return angle, at_bus + self._case.buses.shunt_mw / self._case.base_mva

    def _measure(self, rating: Floats, voltage: Phasors, sent: Phasors, taken: Phasors) -> AcResult:
        buses = self._case.buses
        rated = np.isfinite(rating) & (rating > 0)
        loading = np.maximum(np.abs(sent), np.abs(taken))[rated] / rating[rated]
        live = voltage != 0
        magnitude = np.abs(voltage[live])
        too_low = magnitude < buses.min_voltage_pu[live] - _VOLTAGE_TOLERANCE_PU
        ceiling = buses.max_voltage_pu[live]
        too_high = (ceiling > 0) & (magnitude > ceiling + _VOLTAGE_TOLERANCE_PU)
        return AcResult(
            converged=True,
            losses_mw=float((sent + taken).real.sum()),
            overloads=int((loading > 1 + _LOADING_TOLERANCE).sum()),
            worst_loading=float(loading.max()) if len(loading) else None,
            voltage_violations=int((too_low | too_high).sum()),
            min_voltage_pu=float(magnitude.min()),
            max_voltage_pu=float(magnitude.max()),
        )


def _settle(
    admittance: csr_matrix,
    schedule: _Schedule,
    island: _Island,
    start: Phasors,
    loss_guess: Floats,
    base_mva: float,
) -> Phasors | None:
    """One island's voltages, with its losses shared and its units within their reactive limits."""
    from pypower.newtonpf import newtonpf
    from pypower.ppoption import ppoption

    tolerance = _POWER_TOLERANCE_MW / base_mva
    options = ppoption(VERBOSE=0, PF_MAX_IT=_NEWTON_STEPS, PF_TOL=min(1e-7, tolerance / 100))
    buses, slack = island.buses, island.slack
    power, wanted = schedule.power[buses], schedule.voltage[buses]
    low, high = schedule.min_reactive[buses], schedule.max_reactive[buses]
    is_slack = np.arange(len(buses)) == slack
    if len(buses) == 1:
        return wanted.astype(complex)
    regulates = schedule.regulates[buses] & ~is_slack
    at_limit = np.zeros(len(buses), int)  # -1 at the lower reactive limit, +1 at the upper
    releases = np.zeros(len(buses), int)
    shared = loss_guess[buses].sum() - power.real.sum()
    voltage = start[buses]
    for _ in range(_ROUNDS):
        holds = regulates & (at_limit == 0)
        fixed = holds | is_slack
        voltage = np.where(fixed, wanted * np.exp(1j * np.angle(voltage)), voltage)
        reactive = np.select([at_limit < 0, at_limit > 0], [low, high])
        target = power + shared * island.loss_share + 1j * reactive
        pv, pq = np.flatnonzero(holds), np.flatnonzero(~fixed)
        voltage, converged, _ = newtonpf(admittance, target, voltage, [slack], pv, pq, options)
        if not converged:
            return None
        excess = voltage * np.conj(admittance @ voltage) - target
        over = holds & (excess.imag > high + tolerance)
        under = holds & (excess.imag < low - tolerance)
        # A unit at its upper limit whose voltage is too high can hold it again, and vice versa.
        released = at_limit * (np.abs(voltage) - wanted) > _VOLTAGE_TOLERANCE_PU
        released &= (releases < _MOST_RELEASES) & (low < high)
        if abs(excess.real[slack]) <= tolerance and not (over | under | released).any():
            return voltage
        at_limit = np.select([over, under, released], [1, -1, 0], at_limit)
        releases += released
        shared += excess.real[slack]
    return None
