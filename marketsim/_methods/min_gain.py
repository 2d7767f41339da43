"""`facts.min_gain`: every set-point stays where it is, unless moving saves that much."""

from dataclasses import replace

from marketsim._formulation.interval import Instance
from marketsim._methods.facts import has_variable_lodfs, secure_at
from marketsim._methods.guesses import Known
from marketsim._methods.sign_rules import SIGN_RULES, apply_rule
from marketsim._sced.dispatch import Dispatch
from marketsim._sced.sced import Sced


def held_unless_it_pays(sced: Sced, found: Dispatch, min_gain: float) -> Dispatch:
    """A move that keeps a limit, which held set-points cannot keep, is always made."""
    if not min_gain or not moves(found):
        return found
    problem = sced.problem(Instance(found.data, found.state_before, found.level, is_held=True))
    if found.data.contingencies and not has_variable_lodfs(sced, found.data):
        # Under corrective security the set-points after an outage are free, and need signs.
        held = apply_rule(problem, SIGN_RULES["warm"], Known(lambda: found, found.all_signs))
    else:
        held = secure_at(problem, problem.ranges.last, found.sign_source)
    if held is None or pays(found, held, min_gain):
        return found
    return sced.remember(replace(held, sign_source=found.sign_source))


def moves(dispatch: Dispatch) -> bool:
    """Whether a working device leaves its last set-point, now or in the look-ahead."""
    works = dispatch.data.device_in_service[dispatch.devices.branch]
    return bool((dispatch.setpoints != dispatch.state_before.setpoints * works).any())


def pays(moved: Dispatch, held: Dispatch, min_gain: float) -> bool:
    """The gain is the mean over the periods that are solved together."""
    return (held.objective - moved.objective) / len(held.flow_mw) >= min_gain
