"""The LP in which each branch's loss is its tangent."""

import numpy as np

from marketsim._formulation.losses import NO_SLACK_MW, LossyFlows
from marketsim._formulation.model import GridModel
from marketsim._solver.program import BoundsAndCosts
from marketsim._solver.simplex import Solution, Solver


class TangentLp:
    """Tangents understate the losses, so its cost is a lower bound unless a price is negative."""

    def __init__(self, model: GridModel, solver: Solver) -> None:
        assert isinstance(model.flows, LossyFlows)
        self._flows, self._solver = model.flows, solver

    def solve(self, bounds: BoundsAndCosts, cutoff: float = np.inf) -> Solution | None:
        """None: with its true losses too, no point is feasible and below `cutoff`."""
        flows, lp, no_mw = self._flows, bounds.copy(), np.zeros(self._flows.flow_mw.shape)
        flows.write(lp, no_mw)
        if (found := self._solver.solve(lp)) is None:
            return None
        slack_mw = found.x[flows.slack].max()
        if not slack_mw and found.objective < cutoff:
            return found
        # True losses may help. Twice what the tangents miss at these flows allows for that.
        missed_mw = 2 * flows.remainder_mw(flows.flows(found.x, no_mw))
        earned = missed_mw * -flows.network.loss_prices(flows.tangent_prices(found.dual))
        is_feasible = slack_mw <= missed_mw.sum() + NO_SLACK_MW
        return found if is_feasible and found.objective - earned.clip(0).sum() < cutoff else None
