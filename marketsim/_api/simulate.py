"""`simulate`: a run one interval at a time, with nothing stored."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
import pandas as pd

from marketsim._api.scenario import single_scenario
from marketsim._arrays import Floats, Ints
from marketsim._data.inputs import Inputs
from marketsim._data.user_code import Extend, Rule, UserCode
from marketsim._run.inputs import checked_inputs
from marketsim._scenario.scenario import ScenarioSource
from marketsim._simulation.outcome import ClearedInterval, Outcome
from marketsim._simulation.recorder import NoRecorder
from marketsim._simulation.simulate import Simulation
from marketsim._studies.prepare import with_placed_devices


@dataclass(frozen=True, eq=False)
class GridResult:
    """One grid in one interval."""

    cost: float  # $/h, with any penalty
    penalty: float  # $/h
    status: str  # ok, insecure or relaxed
    output_mw: pd.Series = field(repr=False)  # by generator row
    flow_mw: pd.Series = field(repr=False)  # by branch row
    lmp: pd.Series = field(repr=False)  # $/MWh, by bus number
    setpoints: pd.Series = field(repr=False)  # by the row of each device's branch


@dataclass(frozen=True, eq=False)
class Interval:
    """What `simulate` gives for each interval."""

    time: datetime  # at which it begins
    load_mw: float
    saving: float  # $ in this interval: the static cost less the FACTS cost
    static: GridResult
    facts: GridResult
    variants: dict[str, GridResult]


def simulate(
    scenario: ScenarioSource,
    *,
    signs: Rule | None = None,
    controller: Rule | None = None,
    extend: Extend | None = None,
) -> Iterator[Interval]:
    """Step through a scenario. Each interval is solved when it is asked for, and nothing is stored.

    The arguments, the errors and the numbers are those of `run`.
    """
    inputs = checked_inputs(single_scenario(scenario), UserCode(signs, controller, extend))
    for warning in inputs.warnings:
        warnings.warn(warning, stacklevel=2)
    inputs, _ = with_placed_devices(inputs)
    return (_interval(inputs, each) for each in Simulation(inputs, NoRecorder()).intervals())


def _interval(inputs: Inputs, cleared: ClearedInterval) -> Interval:
    static, facts = _result(cleared.outcomes[0]), _result(cleared.facts)
    return Interval(
        inputs.timeline.local(cleared.step),
        float(cleared.common.load_mw[0].sum()),
        (static.cost - facts.cost) * inputs.timeline.hours,
        static,
        facts,
        {each.facts.grid.name: _result(each.facts) for each in cleared.variants},
    )


def _result(outcome: Outcome) -> GridResult:
    dispatch, own = outcome.dispatch, outcome.dispatch.with_devices
    lmp = np.where(dispatch.data.energised(), dispatch.prices().lmp, np.nan)
    return GridResult(
        outcome.cost,
        dispatch.penalty,
        dispatch.status,
        _series(dispatch.generator_mw[0], "generator"),
        _series(dispatch.flow_mw[0], "branch"),
        _series(lmp, "bus", dispatch.system.case.buses.number),
        _series(own.setpoints[0], "branch", own.devices.branch + 1),
    )


def _series(values: Floats, element: str, labels: Ints | None = None) -> pd.Series:
    """A copy, since the simulation goes on from some of these arrays."""
    labels = np.arange(len(values)) + 1 if labels is None else labels
    return pd.Series(values, pd.Index(labels, name=element, copy=True), copy=True)
