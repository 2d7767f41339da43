"""A network saved by pandapower.to_json, with the meaning that its DC optimal power flow gives it.

Wherever the cost may differ from that of pandapower.rundcopp, a note says why.
"""

from contextlib import suppress
from typing import Any

from scipy.cluster.hierarchy import DisjointSet

from marketsim._errors import InputError
from marketsim._inputs.cases.json_file import parse_json
from marketsim._inputs.cases.pandapower.branches import add_branches
from marketsim._inputs.cases.pandapower.injections import add_dc_lines, add_loads, add_units
from marketsim._inputs.cases.pandapower.network import Network
from marketsim._inputs.cases.raw_case import ISOLATED, REFERENCE, RawCase

_REFUSED = ("tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "line_dc")


def read_pandapower(document: dict[str, Any], source: str, first_release: bool) -> RawCase:
    net = Network(document, source, first_release)
    for table in _REFUSED:
        for element in net.in_service(table):
            element.refuse(
                "this kind of element cannot be read. Take it out of service; a dcline can stand "
                "for a DC link, and facts.devices for a series device"
            )
    for index, bus in net["bus"].items():
        net.add_bus(
            bus,
            index,
            number=index + 1,
            name=bus.text("name", ""),
            type=1 if bus.flag("in_service", True) else ISOLATED,
            zone=bus.text("zone", "1"),
            base_kv=bus.positive("vn_kv"),
            min_voltage_pu=bus.lenient("min_vm_pu", 0.9),
            max_voltage_pu=bus.lenient("max_vm_pu", 1.1),
            **_position(net, index),
        )
    net.note(
        "A bus's number is its pandapower index plus 1. Branch rows count line, trafo, bus-to-bus "
        "switch, trafo3w, then impedance; generator rows count gen, ext_grid, then sgen"
    )
    add_branches(net)
    add_units(net)
    add_loads(net)
    add_dc_lines(net)
    for controller in net.in_service("controller"):
        net.note("Controllers do not act, as in rundcopp", controller)
    _note_islands_without_slack(net)
    return net.raw_case()


def _position(net: Network, bus: float) -> dict[str, float]:
    """Version 3 has GeoJSON in the bus's own row, and version 2 a table. Neither is refused."""
    with suppress(InputError, LookupError, TypeError, ValueError):
        if "geo" in (record := net["bus"][bus]):
            geo = record.cells["geo"]
            x, y, *_ = (parse_json(geo, net.source) if isinstance(geo, str) else geo)["coordinates"]
        else:
            x, y = (net["bus_geodata"][bus].number(axis) for axis in "xy")
        return {"x": float(x), "y": float(y)}
    return {}


def _note_islands_without_slack(net: Network) -> None:
    live = [bus for bus in net.buses.values() if bus["type"] != ISOLATED]
    islands = DisjointSet(bus["number"] for bus in live)
    for branch in net.branches:
        if branch["status"] and branch["from_bus"] in islands and branch["to_bus"] in islands:
            islands.merge(branch["from_bus"], branch["to_bus"])
    supplied = {islands[bus["number"]] for bus in live if bus["type"] == REFERENCE}
    with_units = {unit["bus"] for unit in net.generators if unit["status"]}
    for index, record in net["bus"].items():
        bus = net.buses[index]
        is_used = bus["load_mw"] or bus["shunt_mw"] or bus["number"] in with_units
        if is_used and bus["type"] != ISOLATED and islands[bus["number"]] not in supplied:
            net.note(
                "pandapower leaves out an island that has no slack. Here it is dispatched, and "
                "load that it cannot serve is a priced shortage",
                record,
            )
