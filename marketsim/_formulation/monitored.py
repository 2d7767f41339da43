"""The limits of one family that are in the LP, and the priced excess that softens them."""

from collections.abc import Iterable, Mapping

import numpy as np

from marketsim._arrays import Bools, Floats, Ints
from marketsim._formulation.interval import Horizon, Instance
from marketsim._formulation.limits import NO_KEYS, TOLERANCE_MW, LimitFamily
from marketsim._formulation.ratings import Ratings
from marketsim._solver.highs import failure
from marketsim._solver.program import Program, Term

MonitoredKeys = Mapping[str, Ints]  # by the family's name

Description = tuple[str, int, int, int, float]  # kind, row, element, outage or -1, and limit in MW

_SOLVER_ERROR_MW = 1e-3  # A row that is in the LP cannot be broken by this much.
_MOST_NEW_ROWS = 60  # for each period and round, as most violations vanish with the worst ones


def merged(key_sets: Iterable[MonitoredKeys]) -> MonitoredKeys:
    by_family: dict[str, list[Ints]] = {}
    for key_set in key_sets:
        for name, keys in key_set.items():
            by_family.setdefault(name, []).append(keys)
    return {name: np.unique(np.vstack(keys), axis=0) for name, keys in by_family.items()}


class MonitoredLimits:
    def __init__(self, program: Program, family: LimitFamily, horizon: Horizon) -> None:
        self._program, self.family = program, family
        self.price: float = getattr(horizon.system.penalties, family.penalty)
        self._excess = np.full((horizon.periods, family.elements), -1)  # columns, or -1
        self._row_excess = np.empty(0, dtype=int)
        self.keys, self.rows = NO_KEYS, np.empty(0, dtype=int)
        self._known: set[tuple[int, ...]] = set()
        self._was_binding: Bools = np.empty(0, dtype=bool)
        self._written: tuple[object, ...] = ()  # what the rows' bounds were last made from
        self._described: tuple[object, list[Description]] = None, []

    def add_violated(self, instance: Instance, x: Floats, flow_mw: Floats) -> bool:
        """Add rows for the worst limits that these flows break, and say whether there were any."""
        keys, violation_mw = self.family.violated(instance, x, flow_mw)
        if not len(keys):
            return False
        violation_mw = violation_mw - self.excess_mw(x)[keys[:, 0], keys[:, 1]]
        is_new = self._is_new(keys) & (violation_mw > TOLERANCE_MW)
        if not is_new.any() and violation_mw.max() > _SOLVER_ERROR_MW:
            cause = f"a limit in the model is broken by {violation_mw.max():.3g} MW"
            raise failure(cause, self._program, self._program.bounds)
        worst_first = np.argsort(-violation_mw[is_new].round(6), kind="stable")
        self._add(keys[is_new][worst_first[: _MOST_NEW_ROWS * len(self._excess)]])
        return bool(is_new.any())

    def monitor(self, keys: Ints) -> None:
        """Add those of these limits that this topology has and the LP lacks."""
        self._add(keys[self.family.exist(keys) & self._is_new(keys)])

    def update(self, instance: Instance) -> None:
        family, keys, bounds = self.family, self.keys, self._program.bounds
        if self._written != (now := (instance.data.ratings, instance.level, len(keys))):
            bounds.row_upper[self.rows] = family.limit_mw(keys, instance.data.ratings)
            is_soft = instance.level.is_soft(keys[:, 0], family.post_outage)
            bounds.upper[self._row_excess], self._written = np.where(is_soft, np.inf, 0), now
        if family.depends_on_setpoints and len(keys):
            quantity = family.quantity(keys, instance.linearisation)
            self._program.edit_rows(self.rows, _sided(quantity, keys))

    def excess_mw(self, x: Floats) -> Floats:
        """The excess of each element in each period."""
        excess_mw = np.zeros(self._excess.shape)
        excess_mw[self.keys[:, 0], self.keys[:, 1]] = x[self._row_excess]
        return excess_mw

    def described(self, places: Ints, ratings: Ratings) -> list[Description]:
        """Those of these rows that are of the first period. Most intervals ask as the last did."""
        if self._described[0] != (asked := (places.tobytes(), ratings)):
            places, family = places[self.keys[places, 0] == 0], self.family
            keys = self.keys[places]
            outage = keys[:, 2] if family.post_outage else np.full(len(keys), -1)
            columns = self.rows[places], keys[:, 1], outage, family.limit_mw(keys, ratings)
            rows = zip(family.kinds(keys, ratings), *(c.tolist() for c in columns), strict=True)
            self._described = asked, list(rows)
        return self._described[1]

    def note_binding(self, dual: Floats) -> bool:
        """Remember the rows that bind, and say whether any does so for the first time."""
        is_first = (dual[self.rows] != 0) > self._was_binding
        self._was_binding |= is_first
        return bool(is_first.any())

    @property
    def binding_keys(self) -> Ints:
        """The keys of the rows that have been noted as binding."""
        return self.keys[self._was_binding]

    def _is_new(self, keys: Ints) -> Bools:
        return np.array([tuple(key) not in self._known for key in keys.tolist()], dtype=bool)

    def _add(self, all_keys: Ints) -> None:
        for keys in filter(len, self.family.groups(all_keys)):
            quantity = self.family.quantity(keys, None)
            element = keys[:, 0] * self.family.elements + keys[:, 1]
            new = np.unique(element[self._excess.take(element) < 0])
            self._excess.put(new, self._program.add_columns(len(new), self.price, 0, 0))
            excess = self._excess.take(element)
            rows = self._program.add_rows([*_sided(quantity, keys), (-1, excess)])
            self.keys, self.rows = np.vstack([self.keys, keys]), np.append(self.rows, rows)
            self._row_excess = np.append(self._row_excess, excess)
            self._known.update(map(tuple, keys.tolist()))
            self._was_binding = np.pad(self._was_binding, (0, len(keys)))


def _sided(quantity: list[Term], keys: Ints) -> list[Term]:
    side = {1: keys[:, 3], 2: keys[:, 3:]}  # by the dimensions of a term
    return [(np.multiply(each, side[columns.ndim]), columns) for each, columns in quantity]
