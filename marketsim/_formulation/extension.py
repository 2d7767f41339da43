"""The Pyomo model that a user's `extend` is given, and the rows that are read back from it.

It has one interval's outputs and flows, numbered as in a scenario. Its constraints then hold in
every period of every model, whose own names and shapes users never see.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.core as pyomo
from pyomo.core.expr.relational_expr import RelationalExpression
from pyomo.repn import generate_standard_repn
from scipy.sparse import lil_array

from marketsim._data.case import Case
from marketsim._data.user_code import Constraints, Extend
from marketsim._errors import InputError

_ALLOWED = (
    *(pyomo.Constraint, pyomo.Var, pyomo.Param, pyomo.Expression),
    *(pyomo.Set, pyomo.SetOf, pyomo.RangeSet, pyomo.Block, pyomo.Suffix),
)
_SMALLEST, _LARGEST = 1e-9, 1e12  # The solver would drop or refuse a coefficient beyond these.

_Row = tuple[str, Any, float | None, float | None]  # its name, its body and its two bounds


def constraints_of(extend: Extend, case: Case) -> Constraints:
    model = pyomo.ConcreteModel()
    model.generators = pyomo.RangeSet(len(case.generators))
    model.branches = pyomo.RangeSet(len(case.branches))
    model.output, model.flow = pyomo.Var(model.generators), pyomo.Var(model.branches)
    variables = [*model.output.values(), *model.flow.values()]
    own = set(vars(model))
    try:
        returned = extend(model)
        rows = [*_bounds(variables), *_constraints(model)]
        forms = [generate_standard_repn(body, quadratic=False) for _, body, _, _ in rows]
    except Exception as error:
        raise InputError(f"extend raised {type(error).__name__}: {error}") from error
    for component in model.component_objects(active=True):
        if component.ctype not in _ALLOWED:
            kind = component.ctype.__name__
            raise InputError(f"extend: {component.name} is of the kind {kind}, not a Constraint")
    others = {f"model.{name}": value for name, value in vars(model).items() if name not in own}
    for name, value in {"what it returned": returned, **others}.items():
        if _is_left_out(value, model):
            raise InputError(
                f"extend: {name} is a constraint that is no part of the model. "
                "Write, say, model.limit = Constraint(expr=model.flow[1] <= 100)"
            )
    if whole := [each.name for each in variables if not each.is_continuous()]:
        raise InputError(f"extend: {whole[0]} must stay continuous")
    return _as_arrays(rows, forms, variables, len(case.generators))


def _is_left_out(value: Any, model: pyomo.ConcreteModel) -> bool:
    """Pyomo takes a bare inequality, or a list of constraints, as data of no meaning."""
    if isinstance(value, list | tuple | dict):
        items = value.values() if isinstance(value, dict) else value
        return any(_is_left_out(each, model) for each in items)
    if getattr(value, "ctype", None) is pyomo.Constraint:
        return value.model() is not model
    return isinstance(value, RelationalExpression)


def _bounds(variables: list[Any]) -> Iterator[_Row]:
    for variable in variables:
        if variable.fixed:
            variable.unfix()
            yield f"{variable.name} fixed", variable, variable.value, variable.value
        if variable.bounds != (None, None):
            yield variable.name, variable, *variable.bounds


def _constraints(model: pyomo.ConcreteModel) -> Iterator[_Row]:
    for row in model.component_data_objects(pyomo.Constraint, active=True):
        yield row.name, row.body, row.lb, row.ub


def _as_arrays(rows: list[_Row], forms: list[Any], variables: list[Any], units: int) -> Constraints:
    column = {id(variable): at for at, variable in enumerate(variables)}
    matrix, ends = lil_array((len(rows), len(variables))), np.empty((2, len(rows)))
    for at, ((name, _, least, most), form) in enumerate(zip(rows, forms, strict=True)):
        if not form.is_linear():
            raise InputError(f"extend: {name} is not linear")
        for variable, coefficient in zip(form.linear_vars, form.linear_coefs, strict=True):
            if id(variable) not in column:
                cause = "only model.output and model.flow may be its variables"
                raise InputError(f"extend: {name} has {variable.name}, but {cause}")
            if coefficient and not _SMALLEST <= abs(coefficient) <= _LARGEST:
                cause = f"its size must be from {_SMALLEST:g} to {_LARGEST:g}"
                raise InputError(f"extend: {name} has the coefficient {coefficient:g}; {cause}")
            matrix[at, column[id(variable)]] = coefficient
        ends[:, at] = -np.inf if least is None else least, np.inf if most is None else most
        ends[:, at] -= form.constant
        low, high = ends[:, at] if matrix.rows[at] else (max(ends[0, at], 0), min(ends[1, at], 0))
        if not low <= high or low == np.inf or high == -np.inf:
            raise InputError(f"extend: no outputs and flows can keep {name}")
    kept = np.flatnonzero([len(each) for each in matrix.rows])
    terms = matrix.tocsr()[kept]
    return Constraints(
        tuple(rows[at][0] for at in kept), terms[:, :units], terms[:, units:], *ends[:, kept]
    )
