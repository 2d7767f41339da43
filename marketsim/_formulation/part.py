"""What every part of the Pyomo model provides."""

from collections.abc import Iterable

from pyomo.core import ConcreteModel

from marketsim._arrays import Floats, Ints
from marketsim._formulation.interval import Horizon, Instance
from marketsim._solver.compile import Expression
from marketsim._solver.parameters import Values

Excess = tuple[str, Floats, Floats | float]  # the kind of violation, MW by element, and $/MWh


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

    def injections(self, model: ConcreteModel, t: int) -> Iterable[tuple[int, Expression]]:
        """Each bus that the part gives power to, with the MW."""
        return ()

    def parameters(self, instance: Instance) -> Values:
        """The values of the part's parameters."""
        return {}

    def excess(self, x: Floats, columns: dict[str, Ints]) -> Iterable[Excess]:
        """By how much a solution breaks the part's soft limits in the first period."""
        return ()
