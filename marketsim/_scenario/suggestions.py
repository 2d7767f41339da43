"""What a user may have meant by a key or a column that does not exist."""

import re
from collections.abc import Sequence

from marketsim._scenario.keys import nearest

_TYPO = 0.74  # Words that are less alike than this share letters by chance.
_UNITS = "mw", "mwh", "pu", "deg", "t", "per", "of", "for"
# Other tools' words, each with the keys that have its meaning here.
_OTHER_WORDS = {
    "reactance impedance x": "range reactance_scale x_pu",
    "resistance r": "resistance_scale r_pu",
    "scale scaling factor multiplier": "span unit rating_scale reactance_scale resistance_scale",
    "file path csv series": "profile case",
    "grid": "network case",
    "demand": "load",
    "line row": "branch",
    "lines": "branches",
    "gen unit": "generator",
    "units": "generators",
    "devices": "facts",
    "outage outages": "events",
    "time start when": "at",
    "min max": "range",
    "limit rate capacity": "rating_mw max_mw power_mw energy_mwh",
    "pmax": "max_mw",
    "pmin": "min_mw",
    "price": "cost",
    "status enabled": "in_service",
    "angle phase": "shift_deg",
    "step timestep resolution frequency": "interval every",
    "end length duration horizon hours days": "duration lookahead out_for",
    "number n": "count",
    "method": "rule mode signs",
}


def meant(word: str, names: Sequence[str]) -> list[str]:
    """The name that it is a slip for, or else those that have its meaning or share a word."""
    own, typo = _words(word), nearest(word, list(names), _TYPO)
    if typo and not own < _words(typo):  # With a word missing, other names may fit as well.
        return [typo]
    alike = {
        key for words, keys in _OTHER_WORDS.items() if own & _words(words) for key in keys.split()
    }
    found = [name for name in names if name in alike or _shares_a_word(own, _words(name))]
    same_unit = [name for name in found if name.endswith(f"_{word.lower().rpartition('_')[2]}")]
    return (same_unit if "_" in word and same_unit else found)[:3]


def _shares_a_word(given: set[str], known: set[str]) -> bool:
    """An abbreviation counts, as `gen` does for `generators`."""
    return any(
        one == other or (len(one) > 2 and other.startswith(one)) for one in given for other in known
    )


def _words(name: str) -> set[str]:
    return set(re.findall(r"[a-z0-9]+", name.lower())) - set(_UNITS)
