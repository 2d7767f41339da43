"""The scenario of a single run."""

import warnings

from marketsim._scenario.scenario import Scenario, ScenarioSource, load_scenario


def single_scenario(source: ScenarioSource) -> Scenario:
    if (scenario := load_scenario(source)).sweep:
        warnings.warn("`sweep` is left aside. Use marketsim.sweep to run it.", stacklevel=3)
    return scenario
