"""How much a branch may carry. Every model of the network takes its limits from here."""

from dataclasses import dataclass

import numpy as np

from marketsim._arrays import Bools, Floats, Ints
from marketsim._data.case import Branches
from marketsim._network.topology import Topology


@dataclass(frozen=True, eq=False)
class Ratings:
    """Both arrays are periods x branches, with inf where there is no limit."""

    normal_mw: Floats
    emergency_mw: Floats  # after an outage

    @staticmethod
    def of(branches: Branches, periods: int) -> "Ratings":
        """The case's own ratings, in every period."""
        both = branches.rating_mw, branches.emergency_rating_mw
        return Ratings(*(np.tile(mw, (periods, 1)) for mw in both))

    def rerated(self, branch: Ints, rating_mw: Floats) -> "Ratings":
        """With these normal ratings. Emergency ratings keep their ratio to them."""
        normal_mw, emergency_mw = self.normal_mw.copy(), self.emergency_mw.copy()
        before = normal_mw[:, branch]
        ratio = np.divide(
            emergency_mw[:, branch], before, out=np.ones(before.shape), where=np.isfinite(before)
        )
        normal_mw[:, branch], emergency_mw[:, branch] = rating_mw, ratio * rating_mw
        return Ratings(normal_mw, emergency_mw)


def angle_limits_mw(topology: Topology) -> Floats:
    """The most that F + u may be, and the most that -(F + u) may be: 2 x 1 x branches."""
    return np.where(topology.conducts, topology.network.angle_limit_mw, np.inf)[:, None]


def flow_limits_mw(topology: Topology, ratings: Ratings, angles: Bools | bool = True) -> Floats:
    """The paper's (3): the most that F may be, and the most that -F may be, in each period.

    Without a series injection, an angle limit is one more limit on the flow. `angles` says on
    which branches to count it so.
    """
    return np.minimum(ratings.normal_mw, np.where(angles, angle_limits_mw(topology), np.inf))
