"""Putting the parts into one Pyomo model, and compiling it."""

from collections.abc import Iterable, Sequence

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import ConcreteModel, Objective, quicksum
from scipy.sparse import csr_array

from marketsim._arrays import Floats
from marketsim._formulation.cost_curves import CostCurves
from marketsim._formulation.interval import Horizon, Instance
from marketsim._formulation.part import Excess, Part
from marketsim._solver.compile import Compiler, Expression
from marketsim._solver.parameters import Values
from marketsim._solver.program import BoundsAndCosts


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

    def parameters(self, instance: Instance) -> Values:
        return {name: v for part in self.parts for name, v in part.parameters(instance).items()}

    def update(self, instance: Instance, bounds: BoundsAndCosts) -> None:
        self.compiled.write(self.parameters(instance), bounds)

    def excess(self, x: Floats) -> Iterable[Excess]:
        return (each for part in reversed(self.parts) for each in part.excess(x, self.columns))

    def _injection(self, compiler: Compiler, model: ConcreteModel, t: int) -> csr_array:
        at_bus: dict[int, list[Expression]] = {}
        for part in self.parts:
            for bus, mw in part.injections(model, t):
                at_bus.setdefault(int(bus), []).append(mw)
        count, buses = len(at_bus), len(self.horizon.system.case.buses)
        spread = csr_array((np.ones(count), (list(at_bus), range(count))), shape=(buses, count))
        return spread @ compiler.matrix(map(quicksum, at_bus.values()))
