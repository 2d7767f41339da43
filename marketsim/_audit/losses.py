"""The losses that a dispatch causes, and the part of the prices that they explain."""

import numpy as np

from marketsim._arrays import Floats
from marketsim._audit.findings import Findings
from marketsim._audit.powerflow import PowerFlow, added_up
from marketsim._data.case import Case

_MOST_ROUNDS, _UNDAMPED_ROUNDS = 2_000, 30
_CONVERGED_MW, _TRIAL_MW = 1e-10, 1e-3


def branch_losses_mw(case: Case, flow_mw: Floats) -> Floats:
    return case.branches.resistance_pu.clip(min=0) / case.base_mva * flow_mw**2


def bus_losses_mw(case: Case, grid: PowerFlow, injection_mw: Floats) -> Floats:
    """Each end of a branch gives half of its loss, which changes the flows in turn."""
    lost_mw, ends = np.zeros(len(injection_mw)), (case.branches.from_bus, case.branches.to_bus)
    with np.errstate(over="ignore", invalid="ignore"):  # No flows may exist, which shows as NaN.
        for done in range(_MOST_ROUNDS):
            half_mw = branch_losses_mw(case, grid.flows(injection_mw - lost_mw)) / 2
            change_mw = sum(added_up(half_mw, bus, len(lost_mw)) for bus in ends) - lost_mw
            lost_mw += change_mw if done < _UNDAMPED_ROUNDS else change_mw / 3
            if not np.abs(change_mw).sum() > _CONVERGED_MW:
                break
    return lost_mw


def check_loss_prices(
    case: Case, grid: PowerFlow, injection_mw: Floats, price: Floats, findings: Findings
) -> None:
    """`price` is the energy part plus the loss part. At it, a little more load pays for itself and
    for the losses that it adds.
    """
    more_mw = np.sqrt(np.arange(len(price)) + 1)
    more_mw *= _TRIAL_MW / more_mw.sum()
    above, below = (bus_losses_mw(case, grid, injection_mw - side * more_mw) for side in (1, -1))
    supplied_mw = grid.imbalance_mw(more_mw + (above - below) / 2)
    paid, due = grid.imbalance_mw(price * more_mw), price[grid.first_bus] * supplied_mw
    tolerance = 1e-6 + 1e-5 * np.abs(price).max()
    name = "the mean price of more load, without congestion,"
    findings.equal("prices", name, paid / _TRIAL_MW, due / _TRIAL_MW, tolerance)
