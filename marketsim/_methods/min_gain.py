"""`facts.min_gain`: every set-point stays where it is, unless moving saves that much."""

from marketsim._arrays import Ints
from marketsim._formulation.interval import Instance
from marketsim._methods.facts import at_held_setpoints
from marketsim._methods.guesses import Known
from marketsim._sced.dispatch import Dispatch
from marketsim._sced.sced import Sced


def held_unless_it_pays(
    sced: Sced, found: Dispatch, min_gain: float, given: Ints | None = None
) -> Dispatch:
    """A move that keeps a limit, which held set-points cannot keep, is always made."""
    if not min_gain or not moves(found):
        return found
    state = found.state_before
    problem = sced.problem(Instance(found.data, state, found.level, held_at=state.setpoints))
    known = Known(lambda: found, found.all_signs, given=given)
    held = at_held_setpoints(problem, known, found.sign_source)
    if held is None or pays(found, held, min_gain):
        return found
    return sced.remember(held)


def moves(dispatch: Dispatch) -> bool:
    """Whether a working device leaves its last set-point, now or in the look-ahead."""
    works = dispatch.data.device_in_service[dispatch.devices.branch]
    return bool((dispatch.setpoints != dispatch.state_before.setpoints * works).any())


def pays(moved: Dispatch, held: Dispatch, min_gain: float) -> bool:
    """The gain is the mean over the periods that are solved together."""
    return (held.objective - moved.objective) / len(held.flow_mw) >= min_gain
