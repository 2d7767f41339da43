"""The class that dispatches each grid."""

from collections.abc import Callable

from marketsim._data.grids import Grid
from marketsim._formulation.branches import Transport
from marketsim._sced.sced import Markets, Sced
from marketsim._simulation.grids import (
    FactsGrid,
    FreerGrid,
    IndependentFactsGrid,
    NetworkVariantGrid,
    Shared,
    SimulatedGrid,
    SwitchingGrid,
)
from marketsim._simulation.user_grids import ControlledGrid, GivenSignsGrid


def _facts_grid(grid: Grid, shared: Shared) -> FactsGrid:
    code = shared.intervals.inputs.user_code
    if code.controller is not None:
        return ControlledGrid(grid, shared, code.controller)
    return (
        FactsGrid(grid, shared) if code.signs is None else GivenSignsGrid(grid, shared, code.signs)
    )


METHODS: dict[str, Callable[[Grid, Shared], SimulatedGrid]] = {
    "static": lambda grid, shared: SimulatedGrid(grid, shared, shared.static),
    "facts": _facts_grid,
    # Flows may take any path within the ratings.
    "transport": lambda grid, shared: FreerGrid(
        grid, shared, Sced(Markets(shared.markets.horizon, branches=Transport), families=())
    ),
    # With no limit on any flow, each island is one bus.
    "copper_plate": lambda grid, shared: FreerGrid(grid, shared, Sced(shared.markets, families=())),
    "switching": SwitchingGrid,
}


def simulated(grid: Grid, shared: Shared) -> SimulatedGrid:
    if not grid.is_variant:
        return METHODS[grid.name](grid, shared)
    has_own_network = shared.intervals.inputs.has_own_network
    return (NetworkVariantGrid if has_own_network else IndependentFactsGrid)(grid, shared)
