"""What a part of the Pyomo model provides, and the compiled model that the parts make."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import ConcreteModel, Objective, quicksum
from scipy.sparse import csr_array

from marketsim._arrays import Floats, Ints
from marketsim._formulation.cost_curves import CostCurves
from marketsim._formulation.interval import Horizon, Instance
from marketsim._solver.compile import Compiler, Expression, Values

Excess = tuple[str, Floats, Floats | float]  # the kind of violation, MW by element, and $/MWh
Injections = Iterable[tuple[int, Expression]]  # buses, and the MW given to each


class Part:
    """A part states its variables and rows once. Each interval only sets their parameters."""

    def __init__(self, horizon: Horizon) -> None:
        self.horizon, self.case = horizon, horizon.system.case
        self.periods = range(horizon.periods)

    def define(self, model: ConcreteModel) -> None:
        """Add the parameters, variables and rows."""

    def cost(self, model: ConcreteModel, t: int) -> Expression:
        """The part's cost in this period, in $/h."""
        return 0

    def injections(self, model: ConcreteModel, t: int) -> Injections:
        return ()

    def parameters(self, instance: Instance) -> Values:
        """The values of the part's parameters."""
        return {}

    def excess(self, x: Floats, columns: dict[str, Ints]) -> list[Excess]:
        """By how much a solution breaks the part's soft limits in the first period."""
        return []


SomePart = TypeVar("SomePart", bound=Part)


def define_market(parts: Sequence[Part]) -> ConcreteModel:
    model = ConcreteModel()
    for part in parts:
        part.define(model)
    model.cost = Objective(expr=quicksum(p.cost(model, t) for p in parts for t in p.periods))
    return model


class MarketModel:
    """`injection[t] @ x` is the MW that the parts give to each bus in period t.

    `columns` and `rows` have the places of the Pyomo variables and constraints, by their names.
    """

    def __init__(self, horizon: Horizon, parts: Sequence[Part], curves: CostCurves) -> None:
        self.horizon, self.parts, self.curves = horizon, parts, curves
        with PauseGC():  # Pyomo makes very many small objects, none of them garbage yet.
            model = define_market(parts)
            compiler = Compiler(model)
            self.compiled = compiled = compiler.compile()
            self.injection = [self._injection(compiler, model, t) for t in range(horizon.periods)]
        self.program, self.columns, self.rows = compiled.program, compiled.columns, compiled.rows
        self.has_flows = "rated" in self.columns

    def part(self, kind: type[SomePart]) -> SomePart:
        return next(each for each in self.parts if isinstance(each, kind))

    def parameters(self, instance: Instance) -> Values:
        return {name: v for part in self.parts for name, v in part.parameters(instance).items()}

    def excess(self, x: Floats) -> list[Excess]:
        return [each for part in reversed(self.parts) for each in part.excess(x, self.columns)]

    def _injection(self, compiler: Compiler, model: ConcreteModel, t: int) -> csr_array:
        at_bus: dict[int, list[Expression]] = {}
        for part in self.parts:
            for bus, mw in part.injections(model, t):
                at_bus.setdefault(int(bus), []).append(mw)
        count, buses = len(at_bus), len(self.horizon.system.case.buses)
        spread = csr_array((np.ones(count), (list(at_bus), range(count))), shape=(buses, count))
        return spread @ compiler.matrix(map(quicksum, at_bus.values()))
