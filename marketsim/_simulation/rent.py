"""What the network earns from the differences between prices."""

from marketsim._arrays import Floats
from marketsim._network.network import Network
from marketsim._simulation.schedule import Positions


def supplied_losses_mw(network: Network, flow_mw: Floats) -> Floats:
    return network.losses_mw(flow_mw) * network.has_losses


def branch_earnings(network: Network, flow_mw: Floats, losses_mw: Floats, price: Floats) -> Floats:
    """What each branch earns from its flow at these prices, less what it loses."""
    branches = network.case.branches
    spread = price[branches.to_bus] - price[branches.from_bus]
    return flow_mw * spread - losses_mw * network.loss_prices(price)


def congestion_rent(network: Network, cleared: Positions, t: int) -> float:
    """In $/h, of all that a market cleared in period t, with the earnings of DC lines."""
    flow_mw, price = cleared.flow_mw[t], cleared.congestion_price[t]
    earned = branch_earnings(network, flow_mw, supplied_losses_mw(network, flow_mw), price)
    return float(earned.sum() + cleared.link_injection_mw[t] @ cleared.lmp[t])
