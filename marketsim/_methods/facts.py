"""The dispatch of a grid with devices, under whatever security it has."""

from marketsim._formulation.contingencies import Preventive
from marketsim._formulation.interval import IntervalData, State
from marketsim._methods.guesses import Known
from marketsim._methods.preventive import preventive_dispatch
from marketsim._methods.sign_rules import SignRule, apply_rule
from marketsim._sced.dispatch import Dispatch
from marketsim._sced.sced import Sced


def is_preventive(sced: Sced, data: IntervalData) -> bool:
    return data.contingencies is not None and Preventive in sced.families


def facts_dispatch(
    sced: Sced, data: IntervalData, state: State, rule: SignRule, known: Known
) -> Dispatch:
    if is_preventive(sced, data):
        return preventive_dispatch(sced, data, state, rule, known)
    return sced.dispatch(data, state, lambda problem: apply_rule(problem, rule, known))
