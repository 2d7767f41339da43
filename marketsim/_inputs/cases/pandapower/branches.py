"""pandapower's lines, impedances and switches, and the order of all its branches."""

import math

from scipy.cluster.hierarchy import DisjointSet

from marketsim._inputs.cases.pandapower.network import Network
from marketsim._inputs.cases.pandapower.transformers import three_windings, two_windings
from marketsim._inputs.cases.records import Record, Row

_MOST_CIRCUITS = 100
_NO_LIMIT_KA = 99_999  # what pandapower's converters write for none
_SWITCH_R_PER_X = 0.5  # rundcopp's default


def add_branches(net: Network) -> None:
    switches = net["switch"].values()
    opened = [each for each in switches if not each.flag("closed")]
    open_at = {(s.text("et"), s.number("element"), s.number("bus")) for s in opened}
    is_cut = {(kind, element) for kind, element, _ in open_at}

    def add(element: Record, branch: Row, is_open: bool = False) -> None:
        in_service = element.flag("in_service", True) and not is_open
        net.branches.append(branch | {"name": element.text("name", ""), "status": in_service})

    for index, line in net["line"].items():
        add(line, _rated(net, line, _line(net, line)), ("l", index) in is_cut)
    for index, trafo in net["trafo"].items():
        add(trafo, _rated(net, trafo, two_windings(net, trafo)), ("t", index) in is_cut)
    joined = DisjointSet(bus["number"] for bus in net.buses.values())
    for switch in switches:
        if switch.text("et") == "b":
            add(switch, *_bus_switch(net, switch, joined))
    for index, trafo in net["trafo3w"].items():
        for side, winding in three_windings(net, trafo).items():
            is_open = ("t3", index, trafo.number(f"{side}_bus")) in open_at
            add(trafo, _rated(net, trafo, winding), is_open)
    for impedance in net["impedance"].values():
        add(impedance, _impedance(net, impedance))


def _rated(net: Network, element: Record, circuit: Row) -> Row:
    """All parallel circuits as one branch, at the loading that is allowed."""
    count = element.positive("parallel", 1)
    if count % 1 or count > _MOST_CIRCUITS:
        element.refuse(f"parallel is {count:g}, not a whole number up to {_MOST_CIRCUITS}")
    percent = element.number("max_loading_percent", 100)  # 0 is no limit
    rating_mw = circuit["rating_a"] * count * element.number("df", 1) * percent / 100
    if percent < 0 or element.number("df", 1) <= 0:
        element.refuse("df must be above 0, and max_loading_percent 0 or more")
    if rating_mw and "max_loading_percent" not in element and element.flag("in_service", True):
        net.note(
            "A branch without max_loading_percent is held to its rating, though pandapower's "
            "rundcopp gives it no limit",
            element,
        )
    return circuit | {
        "resistance_pu": circuit["resistance_pu"] / count,
        "reactance_pu": circuit["reactance_pu"] / count,
        "charging_pu": circuit["charging_pu"] * count,
        "rating_a": rating_mw,
        "circuits": count,
    }


def _line(net: Network, line: Record) -> Row:
    start, km = net.bus(line, "from_bus"), line.number("length_km")
    most_ka = line.number("max_i_ka", 0)
    base_ohm = start["base_kv"] ** 2 / net.base_mva
    siemens_per_km = 2e-9 * math.pi * net.frequency_hz * line.lenient("c_nf_per_km", 0)
    return {
        "from_bus": start["number"],
        "to_bus": net.bus(line, "to_bus")["number"],
        "resistance_pu": line.number("r_ohm_per_km", 0) * km / base_ohm,
        "reactance_pu": line.number("x_ohm_per_km") * km / base_ohm,
        "charging_pu": siemens_per_km * km * base_ohm,
        "rating_a": math.sqrt(3) * start["base_kv"] * (most_ka if most_ka < _NO_LIMIT_KA else 0),
    }


def _bus_switch(net: Network, switch: Record, joined: DisjointSet) -> tuple[Row, bool]:
    """The branch, and whether it is open."""
    start, end = net.bus(switch, "bus"), net.bus(switch, "element")
    impedance_pu = max(switch.number("z_ohm", 0), 0) * net.base_mva / start["base_kv"] ** 2
    reactance_pu = impedance_pu / math.hypot(1, _SWITCH_R_PER_X)
    is_open = not switch.flag("closed")
    is_tie = not (is_open or impedance_pu or 4 in (start["type"], end["type"]))
    if is_tie and not joined.merge(start["number"], end["number"]):
        net.note("A switch that closes a ring of switches changes nothing, and is opened", switch)
        is_open = True
    ends = {"from_bus": start["number"], "to_bus": end["number"]}
    series = {"reactance_pu": reactance_pu, "resistance_pu": _SWITCH_R_PER_X * reactance_pu}
    return ends | series, is_open


def _impedance(net: Network, impedance: Record) -> Row:
    mva = impedance.positive("sn_mva")
    return {
        "from_bus": net.bus(impedance, "from_bus")["number"],
        "to_bus": net.bus(impedance, "to_bus")["number"],
        "resistance_pu": impedance.number("rft_pu", 0) * net.base_mva / mva,
        "reactance_pu": impedance.number("xft_pu") * net.base_mva / mva,
        "rating_a": mva,
    }
