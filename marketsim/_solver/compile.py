"""From a Pyomo model to arrays, once, so that no interval has to call Pyomo.

Any bound, cost or coefficient may be linear in one entry of a mutable Param. Pyomo's own compiler
would put in the Param's present value, and forget where.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.core
from numpy.typing import ArrayLike
from pyomo.core import ConcreteModel, Constraint, Param, Var, value
from pyomo.core.expr import identify_mutable_parameters
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from marketsim._arrays import Floats, Ints
from marketsim._solver.program import BoundsAndCosts, Offsets, Program

Expression = Any  # a Pyomo expression, or a number
Values = Mapping[str, ArrayLike]  # by the parameter's name, in the shape of its index sets

_HUGE = 2.0**200  # It drowns any constant, and dividing by it rounds nothing.


def parameter(*index_sets: Iterable[int], initial: Any = np.nan) -> Param:
    """A Param that `CompiledModel.write` can set. An array as `initial` goes by the last index."""
    rule = initial if np.isscalar(initial) else lambda _, *at: initial[at[-1]]
    return Param(*index_sets, mutable=True, initialize=rule, within=pyomo.core.Any)


def between(least: str | float, most: str | float) -> Callable[..., Expression]:
    """The bounds of a Var: numbers, or the names of Params with the same index as it has."""
    return lambda model, *at: tuple(
        model.component(end)[at] if isinstance(end, str) else end for end in (least, most)
    )


@dataclass(frozen=True)
class Use:
    """array[places] = scale * the parameter's values[index] + constant"""

    parameter: str
    size: int  # of the parameter
    array: str  # "matrix", or a field of BoundsAndCosts
    places: Ints
    index: Ints
    scale: Floats
    constant: Floats


@dataclass(frozen=True)
class CompiledModel:
    program: Program
    columns: dict[str, Ints]  # by the variable's name, in the shape of its index sets
    rows: dict[str, Ints]  # likewise for each constraint
    uses: list[Use]

    def write(self, values: Values, bounds: BoundsAndCosts) -> None:
        """Set these parameters. The others keep the values that they had."""
        for use in self.uses:
            if use.parameter not in values:
                continue
            new = np.asarray(values[use.parameter]).take(use.index) * use.scale + use.constant
            if use.array == "matrix":
                self.program.edit(use.places, new)
            elif use.array == "offset":
                bounds.offset = float(new[0])
            else:
                getattr(bounds, use.array)[use.places] = new

    def copies(self, program: Program, starts: Sequence[Offsets]) -> "CompiledModel":
        """The copies of this model that were appended to `program`, with their indices chained."""
        row, column, entry = np.array(starts, dtype=int).reshape(-1, 3).T
        first: dict[str, Ints] = {"matrix": entry, "row_lower": row, "row_upper": row}
        first |= {"cost": column, "lower": column, "upper": column}

        def shifted(places: Ints, by: Ints) -> Ints:
            return np.add.outer(by, places).ravel()

        def repeated(use: Use) -> Use:
            places = shifted(use.places, first[use.array])
            index = shifted(use.index, use.size * np.arange(len(starts)))
            scale, constant = np.tile([use.scale, use.constant], len(starts))
            return replace(use, places=places, index=index, scale=scale, constant=constant)

        columns = {name: shifted(places, column) for name, places in self.columns.items()}
        rows = {name: shifted(places, row) for name, places in self.rows.items()}
        return CompiledModel(program, columns, rows, list(map(repeated, self.uses)))


class Compiler:
    """Columns and rows come in the order of their declaration. The objective is `model.cost`."""

    def __init__(self, model: ConcreteModel) -> None:
        self._model = model
        self._variables = list(model.component_data_objects(Var))
        self._column = {id(variable): at for at, variable in enumerate(self._variables)}
        self._entry = {
            id(entry): (component.name, len(component), index)
            for component in model.component_objects(Param)
            for index, entry in enumerate(component.values())
        }
        self._uses: dict[tuple[str, int, str], list[tuple[int, int, float, float]]]
        self._uses = defaultdict(list)

    def compile(self) -> CompiledModel:
        model, variables = self._model, self._variables
        rows = [row.to_bounded_expression() for row in model.component_data_objects(Constraint)]
        forms = [_linear(body) for _, body, _ in rows]
        objective, cost = _linear(model.cost.expr), [0] * len(variables)
        for column, coefficient in self._terms(objective):
            cost[column] = coefficient

        def row_bounds(side: int, none: float) -> Iterable[Expression]:
            for row, form in zip(rows, forms, strict=True):
                yield none if row[side] is None else row[side] - form.constant

        bounds = BoundsAndCosts(
            self._array("cost", cost),
            self._array("lower", (-np.inf if v.lower is None else v.lower for v in variables)),
            self._array("upper", (np.inf if v.upper is None else v.upper for v in variables)),
            self._array("row_lower", row_bounds(0, -np.inf)),
            self._array("row_upper", row_bounds(2, np.inf)),
            float(self._array("offset", [objective.constant])[0]),
        )
        integers = np.flatnonzero([variable.is_integer() for variable in variables])
        program = Program(self._matrix(forms), bounds, integers)
        uses = [Use(*key, *map(np.array, zip(*at, strict=True))) for key, at in self._uses.items()]
        return CompiledModel(program, self._places(Var), self._places(Constraint), uses)

    def matrix(self, expressions: Iterable[Expression]) -> csr_array:
        """A row for each expression. They may have neither a constant nor a Param."""
        return self._matrix([_linear(each) for each in expressions])

    def _matrix(self, forms: list[Any]) -> csr_array:
        rows = [self._terms(form) for form in forms]
        columns = np.array([column for row in rows for column, _ in row], dtype=int)
        values = self._array("matrix", (coefficient for row in rows for _, coefficient in row))
        starts = np.cumsum([0, *map(len, rows)])
        return csr_array((values, columns, starts), shape=(len(rows), len(self._variables)))

    def _terms(self, form: Any) -> list[tuple[int, Expression]]:
        columns = [self._column[id(variable)] for variable in form.linear_vars]
        return sorted(zip(columns, form.linear_coefs, strict=True))

    def _array(self, name: str, expressions: Iterable[Expression]) -> Floats:
        """Their present values. Those that depend on a Param are noted as its uses."""
        values = list(expressions)
        for place, each in enumerate(values):
            if not isinstance(each, int | float | np.number):
                values[place] = self._note_use(name, place, each)
        return np.array(values, dtype=float)

    def _note_use(self, array: str, place: int, expression: Expression) -> float:
        is_entry = id(expression) in self._entry
        entry, scale, constant = (expression, 1.0, 0.0) if is_entry else _affine(expression)
        if not scale:
            return constant
        name, size, index = self._entry[id(entry)]
        self._uses[name, size, array].append((place, index, scale, constant))
        return scale * entry.value + constant

    def _places(self, kind: type) -> dict[str, Ints]:
        places, first = dict[str, Ints](), 0
        for component in self._model.component_objects(kind):
            shape = [len(each) for each in component.index_set().subsets()]
            places[component.name] = first + np.arange(len(component)).reshape(shape)
            first += len(component)
        return places


def _linear(expression: Expression) -> Any:
    form = generate_standard_repn(expression, compute_values=False, quadratic=False)
    if not form.is_linear():
        raise ValueError(f"{expression} is not linear")
    return form


def _affine(expression: Expression) -> tuple[Any, float, float]:
    """The Param entry in an expression, its factor and the constant."""
    entries = list(identify_mutable_parameters(expression))
    if not entries:
        return None, 0.0, value(expression)
    entry, present, samples = entries[0], entries[0].value, []
    for entry.value in (0.0, 1.0, _HUGE):
        samples.append(value(expression))
    entry.value, constant, scale = present, samples[0], (samples[2] - samples[0]) / _HUGE
    if len(entries) > 1 or not math.isclose(constant + scale, samples[1], abs_tol=1e-12):
        raise ValueError(f"{expression} is not linear in a single parameter")
    return entry, scale, constant
