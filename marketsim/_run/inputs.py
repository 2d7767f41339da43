"""All of a run's input, read and checked. Nothing is solved or written."""

from dataclasses import replace

from marketsim._data.inputs import Inputs
from marketsim._data.user_code import NO_USER_CODE, UserCode
from marketsim._errors import InputError
from marketsim._formulation.extension import constraints_of
from marketsim._inputs.plausibility import input_warnings, variant_warnings
from marketsim._inputs.read import read_inputs
from marketsim._scenario.scenario import Scenario
from marketsim._scenario.values import shown
from marketsim._studies.prepare import validate


def checked_inputs(scenario: Scenario, code: UserCode = NO_USER_CODE) -> Inputs:
    _check_user_code(scenario, code)
    inputs = _with_user_code(read_inputs(scenario), code)
    notes, doubts = [*inputs.notes, *validate(inputs)], [*inputs.warnings, *input_warnings(inputs)]
    if code.extend is not None and not len(inputs.constraints):
        doubts.append("extend added no constraint, so it changes nothing.")
    known, variants = {*notes, *doubts}, []
    for each in inputs.variants:
        name = each.device_grid.name
        try:
            own_notes = *each.notes, *validate(each)
            variants.append(_with_user_code(each, UserCode(extend=code.extend)))
        except InputError as error:
            raise InputError(f"{scenario.where('variants', name)}: {error}") from error.__cause__
        own_doubts = *input_warnings(each), *variant_warnings(inputs, each)
        for found, own in ((notes, own_notes), (doubts, own_doubts)):
            found += (f"Variant {name}: {text}" for text in own if text not in known)
    return replace(inputs, notes=tuple(notes), warnings=tuple(doubts), variants=tuple(variants))


def _with_user_code(inputs: Inputs, code: UserCode) -> Inputs:
    if code.extend is not None:
        inputs = replace(inputs, constraints=constraints_of(code.extend, inputs.case))
    return replace(inputs, user_code=code)


def _check_user_code(scenario: Scenario, code: UserCode) -> None:
    for keyword in code.names:
        if not callable(given := getattr(code, keyword)):
            hint = ". A built-in rule is chosen with dispatch.signs" if keyword == "signs" else ""
            raise InputError(f"{keyword}: expected a function, not {shown(given)}{hint}")
    rules = [keyword for keyword in code.names if keyword != "extend"]
    if len(rules) > 1:
        raise InputError("give signs or controller, not both: set-points leave no sign to choose")
    for rule in rules:
        if not (scenario.facts.devices or scenario.facts.place):
            raise InputError(f"{scenario.where('facts')}: has no device for {rule} to act on")
        if scenario.compare.each_device:
            cause = f"would set your {rule} against the built-in rule. Turn it off"
            raise InputError(f"{scenario.where('compare', 'each_device')}: {cause}")
