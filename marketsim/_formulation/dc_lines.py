"""DC lines. Their fixed losses are part of the demand."""

import numpy as np
from pyomo.core import ConcreteModel, Var

from marketsim._formulation.market import Injections, Part


class DcLines(Part):
    def define(self, model: ConcreteModel) -> None:
        links = self.case.links
        least, most = (np.where(links.in_service, mw, 0) for mw in (links.min_mw, links.max_mw))
        every = range(len(links))
        model.link = Var(self.periods, every, bounds=lambda _, t, k: (least[k], most[k]))

    def injections(self, model: ConcreteModel, t: int) -> Injections:
        links = self.case.links
        for k in np.flatnonzero(links.in_service):
            yield links.from_bus[k], -model.link[t, k]
            yield links.to_bus[k], (1 - links.loss_share[k]) * model.link[t, k]
