"""Second opinions on the dispatch, each at its own period: the MILP and the AC power flow."""

import time
from dataclasses import asdict, replace

import numpy as np

from marketsim._data.inputs import Inputs
from marketsim._formulation.device_kinds import reactance_per_setpoint, shift_per_setpoint
from marketsim._methods.milp_check import flipped_branches, milp_check
from marketsim._network.ac import AcNetwork, AcResult
from marketsim._sced.dispatch import Dispatch
from marketsim._sced.sced import Sced
from marketsim._simulation.clock import Listener
from marketsim._simulation.grids import FactsGrid
from marketsim._simulation.outcome import ClearedInterval, Outcome
from marketsim._simulation.recorder import Recorder


def milp_checked(facts: FactsGrid, outcome: Outcome, static: Outcome) -> Outcome:
    """Log the MILP check, and return the outcome that stands: the MILP's, if that is adopted."""
    began, dispatch, shared = time.perf_counter(), outcome.dispatch.with_devices, facts.shared
    settings = shared.intervals.inputs.scenario.milp_check
    stage_one = facts.stage_one(dispatch.data, static, Sced(shared.markets))
    seconds = settings.time_limit.total_seconds()
    verdict = milp_check(facts.sced, dispatch, stage_one, seconds, facts.min_gain)
    better, adopted = verdict.better, bool(verdict.better and settings.adopt)
    best = replace(outcome, dispatch=better) if better else outcome
    is_interval = len(dispatch.flow_mw) == 1 and dispatch.data.storage_target is None
    lp_cost = outcome.cost if is_interval else dispatch.objective
    milp_cost = best.cost if is_interval else (better or dispatch).objective
    bound = min(milp_cost, verdict.bound + lp_cost - dispatch.objective)
    shared.recorder.row(
        "milp_checks",
        outcome.step,
        lp_cost=lp_cost,
        milp_cost=milp_cost,
        bound=bound if np.isfinite(bound) else None,
        gain=lp_cost - milp_cost,
        status=verdict.status,
        better=better is not None,
        flipped=" ".join(map(str, flipped_branches(dispatch, better) + 1)) if better else "",
        adopted=adopted,
        scope="interval" if is_interval else "horizon",
        seconds=time.perf_counter() - began,
    )
    return best if adopted else outcome


class AcCheck(Listener):
    def __init__(self, inputs: Inputs, recorder: Recorder) -> None:
        self._inputs, self._recorder, self._network = inputs, recorder, AcNetwork(inputs.case)

    def read(self, interval: ClearedInterval) -> None:
        if not self._inputs.timeline.is_due(interval.step, self._inputs.scenario.ac_check.every):
            return
        for outcome in interval.detailed:
            began = time.perf_counter()
            row = asdict(self._solve(outcome.dispatch)) | {"seconds": time.perf_counter() - began}
            self._recorder.row("ac_checks", interval.step, grid=outcome.grid.name, **row)

    def _solve(self, dispatch: Dispatch) -> AcResult:
        case, devices, setpoints = self._inputs.case, dispatch.devices, dispatch.setpoints[0]
        change, shift_rad = np.zeros((2, len(case.branches)))
        change[devices.branch] = setpoints * reactance_per_setpoint(devices)
        shift_rad[devices.branch] = setpoints * shift_per_setpoint(devices)
        other_mw = case.links.injection_mw(dispatch.value("link")[0], len(case.buses))
        np.add.at(other_mw, case.stores.bus, dispatch.storage_mw[0])
        return self._network.solve(
            branch_in_service=dispatch.data.topology.in_service,
            reactance_factor=1 + change,
            added_shift_rad=shift_rad,
            rating_mw=dispatch.data.ratings.normal_mw[0],
            running=dispatch.data.running[0],
            generator_mw=dispatch.generator_mw[0],
            load_mw=dispatch.served_mw[0] - case.buses.shunt_mw,
            other_injection_mw=other_mw,
        )
