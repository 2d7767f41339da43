"""Against pandapower itself: the cost is that of rundcopp, or a note says why not."""

import copy
import json
import math

import numpy as np
import pandapower as pp
import pandapower.networks as shipped
import pandas as pd
import pytest

from marketsim._audit import audit_run
from marketsim._errors import InputError
from tests.support.case_files import converted, dispatched, read
from tests.support.small_market import audited
from tests.support.tampering import edit

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
EMPTY = pp.create_empty_network(sn_mva=np.float64(50))
RATED = {"max_loading_percent": 100}


def line(net, start, end, mw, km=10, **more):
    ka = mw / math.sqrt(3) / 110
    return pp.create_line_from_parameters(net, start, end, km, 0.1, 0.4, 10, ka, **RATED | more)


def unit(net, table, bus, price, low=0, high=200, mw=0, **more):
    create, limits = getattr(pp, f"create_{table}"), {"min_p_mw": low, "max_p_mw": high}
    index = create(net, bus, p_mw=mw, **{"controllable": True} | limits | more)
    if price is not None:
        pp.create_poly_cost(net, index, table, price)
    return index


def two_buses(mw=60, **more):
    """100 MW of load and a unit of $30 at bus 1, and a grid of $10 at bus 0."""
    net = copy.deepcopy(EMPTY)
    pp.create_buses(net, 2, 110)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=500), "ext_grid", 10)
    unit(net, "gen", 1, 30)
    pp.create_load(net, 1, 100)
    line(net, 0, 1, mw, **more)
    return net


def trafo(net, **more):
    """A second path between the two buses, whose share of the flow sets the cost."""
    keys = {"sn_mva": 80, "vn_hv_kv": 115, "vn_lv_kv": 108, "vk_percent": 9, "vkr_percent": 0.4}
    keys |= {"pfe_kw": 300, "i0_percent": 4, "shift_degree": 0.1}
    return pp.create_transformer_from_parameters(net, 0, 1, **keys | RATED | more)


def tap(kind, side, prefix="tap", percent=1.5, degree=np.nan):
    keys = {"side": side, "neutral": 1, "pos": 3, "min": -9, "max": 9, "changer_type": kind}
    keys |= {"step_percent": percent, "step_degree": degree}
    return {f"{prefix}_{key}": value for key, value in keys.items()}


def trafo3w(net, **more):
    low = pp.create_bus(net, 20)
    pp.create_load(net, low, 4)
    sizes = 112, 109, 21, 90, 70, 30, 10, 11, 12, 0.3, 0.4, 0.5, 200, 3
    pp.create_transformer3w_from_parameters(net, 0, 1, low, *sizes, 0.1, 150, **RATED | more)


def tabulated(net):
    trafo(net, **tap("Tabular", "lv"), tap_dependency_table=True, id_characteristic_table=0)
    steps = {"step": [2, 3], "voltage_ratio": [1, 1.04], "angle_deg": [0, 0.2]}
    impedances = {"vk_percent": [9, 11.0], "vkr_percent": [0.4, 0.5], "id_characteristic": 0}
    net["trafo_characteristic_table"] = pd.DataFrame(steps | impedances)


def behind_switches(net, count=1, **more):
    buses = [0, *pp.create_buses(net, count, 110)]
    for k in range(count + (count > 1)):
        pp.create_switch(net, buses[k], buses[(k + 1) % len(buses)], "b", **more)
    line(net, buses[-1], 1, 90, km=30)


def piecewise(net, table="sgen", low=5, high=30, points=((5, 12, 15), (12, 30, 35))):
    pp.create_pwl_cost(net, unit(net, table, 1, None, low, high), table, list(map(list, points)))


def dcline(net, start=0, end=1, mw=10, percent=0, loss_mw=0, **more):
    return pp.create_dcline(net, start, end, mw, percent, loss_mw, 1, 1, **more)


def dead_end(net, in_service):
    pp.create_load(net, bus := pp.create_bus(net, 110, in_service=in_service), 7)
    line(net, 1, bus, 50, in_service=not in_service)


EQUAL = {
    "derated line": lambda net: line(net, 0, 1, 30, km=20, df=0.8, max_loading_percent=70),
    "parallel lines": lambda net: line(net, 1, 0, 7, km=50, parallel=3),
    "loading limit of 0": lambda net: line(net, 0, 1, 1, km=30, max_loading_percent=0),
    "line out": lambda net: line(net, 0, 1, 50, in_service=False),
    "open line switch": lambda net: pp.create_switch(net, 1, line(net, 0, 1, 50), "l", False),
    "open trafo switch": lambda net: pp.create_switch(net, 0, trafo(net), "t", False),
    "bus switch": behind_switches,
    "open bus switch": lambda net: behind_switches(net, closed=False),
    "switch with an impedance": lambda net: behind_switches(net, z_ohm=5),
    "ring of switches": lambda net: behind_switches(net, 2),
    "trafo": trafo,
    "parallel derated trafos": lambda net: trafo(net, sn_mva=10, parallel=2, df=0.5),
    "hv tap": lambda net: trafo(net, **tap("Ratio", "hv")),
    "lv tap at an angle": lambda net: trafo(net, **tap("Ratio", "lv", degree=10)),
    "symmetrical tap": lambda net: trafo(net, **tap("Symmetrical", "hv", "tap", 0.2, 90)),
    "ideal shifter": lambda net: trafo(net, **tap("Ideal", "lv", "tap", np.nan, 0.2)),
    "ideal shifter in percent": lambda net: trafo(net, **tap("Ideal", "hv", "tap", 0.3)),
    "tap without a type": lambda net: trafo(net, **tap(None, "hv")),
    "second tap": lambda net: trafo(net, **tap("Ratio", "hv"), **tap("Ratio", "lv", "tap2")),
    "tabulated tap": tabulated,
    "trafo3w": trafo3w,
    "trafo3w at its limit": lambda net: trafo3w(net, max_loading_percent=20),
    "trafo3w with an hv tap": lambda net: trafo3w(net, **tap("Ratio", "hv")),
    "trafo3w with an mv tap": lambda net: trafo3w(net, **tap("Ratio", "mv", degree=5)),
    "trafo3w tapped at its star": lambda net: trafo3w(
        net, **tap("Ratio", "mv", degree=5), tap_at_star_point=True
    ),
    "open winding": lambda net: (trafo3w(net), pp.create_switch(net, 1, 0, "t3", False)),
    "impedance": lambda net: pp.create_impedance(net, 0, 1, 0.01, 0.03, 15),
    "scaled load": lambda net: pp.create_load(net, 1, 10, scaling=0.7, const_z_p_percent=30),
    "load out": lambda net: pp.create_load(net, 1, 10, in_service=False),
    "bus out": lambda net: dead_end(net, in_service=False),
    "controllable load": lambda net: unit(net, "load", 1, -40, 2, 15),
    "piecewise load": lambda net: piecewise(net, "load", 0, 9, [(0, 9, -45)]),
    "motor": lambda net: pp.create_motor(net, 1, 8, 0.9, 90, 80, scaling=0.5),
    "ward": lambda net: pp.create_ward(net, 1, 3, 1, 2, 1),
    "xward": lambda net: pp.create_xward(net, 1, 3, 1, 2, 1, 1, 10, 1),
    "shunt": lambda net: pp.create_shunt(net, 1, 4, 2, vn_kv=100, step=2, max_step=3),
    "svc": lambda net: pp.create_svc(net, 1, 1, -10, 1, 140),
    "fixed gen": lambda net: unit(net, "gen", 1, 50, mw=12, controllable=False),
    "fixed sgen": lambda net: pp.create_sgen(net, 1, 12, scaling=0.5),
    "fixed sgen past its limit": lambda net: pp.create_sgen(net, 1, 12, max_p_mw=9),
    "controllable sgen": lambda net: unit(net, "sgen", 1, 20, 0, 25, mw=3, scaling=0.5),
    "unit out": lambda net: unit(net, "gen", 1, 1, in_service=False),
    "unit without a cost": lambda net: unit(net, "sgen", 1, None, 0, 25),
    "quadratic cost": lambda net: pp.create_poly_cost(
        net, unit(net, "gen", 1, None), "gen", 20, cp0_eur=7, cp2_eur_per_mw2=0.3
    ),
    "piecewise cost": piecewise,
    "fixed storage": lambda net: pp.create_storage(net, 1, 6, 20, scaling=0.5),
    "storage of unequal limits": lambda net: unit(net, "storage", 1, -20, -8, 3, max_e_mwh=9),
    "DC line": lambda net: dcline(net, max_p_mw=25),
    "reversed DC line": lambda net: dcline(net, 1, 0, -10, max_p_mw=25),
}
# The right cost, and words of the note.
NOTED = {
    "no loading limit": (
        lambda net: net.line.pop("max_loading_percent"),
        1800,
        "without max_loading_percent",
    ),
    "scaled fixed gen": (
        lambda net: unit(net, "gen", 1, None, mw=20, scaling=0.5, controllable=False),
        1500,
        "p_mw times scaling",
    ),
    "cost of a fixed sgen": (
        lambda net: unit(net, "sgen", 1, 5, mw=10, controllable=False),
        1550,
        "cost of a fixed sgen",
    ),
    "no upper limit": (
        lambda net: unit(net, "gen", 1, 20, 0, np.nan, mw=10),
        1700,
        "without max_p_mw",
    ),
    "constant beside pieces": (
        lambda net: (piecewise(net), net.poly_cost.__setitem__("cp0_eur", 4.0)),
        1800 - 12 * 15 + 8,
        "cp0_eur",
    ),
    "empty storage": (
        lambda net: unit(net, "storage", 1, None, -8, 8, max_e_mwh=9, soc_percent=0),
        1800,
        "keeps to its energy",
    ),
    "a load's segments": (
        lambda net: piecewise(net, "load", 0, 9, [(0, 4, -45), (4, 9, -20)]),
        1800 - 4 * 15,
        "mirrors them",
    ),
    "island": (lambda net: dead_end(net, in_service=True), 1800 + 70_000, "no slack"),
    "asymmetric load": (
        lambda net: pp.create_asymmetric_load(net, 1, 1, 2, 3),
        1980,
        "Asymmetric",
    ),
    "scheduled DC line": (dcline, 1600, "keeps to its p_mw"),
    "DC line at rest": (lambda net: dcline(net, mw=0, max_p_mw=25), 1300, "runs forward"),
    "lossy DC line": (
        lambda net: dcline(net, percent=10, max_p_mw=30),
        900 + 13 * 30,
        "losses",
    ),
    "lossy reversed DC line": (
        lambda net: dcline(net, 1, 0, -30, percent=10, loss_mw=0.1),
        900 + 13.1 * 30,
        "losses",
    ),
    "cost of a DC line": (
        lambda net: pp.create_poly_cost(net, dcline(net, max_p_mw=25), "dcline", 2),
        1300,
        "cost of a DC line",
    ),
}


def saved(tmp_path, net):
    pp.to_json(net, str(tmp_path / "net.json"))
    return tmp_path / "net.json"


def their_cost(net):
    pp.rundcopp(net)
    return net.res_cost


@pytest.fixture(scope="module")
def plain_net():
    return two_buses()


@pytest.mark.parametrize("element", EQUAL)
def test_each_element_costs_what_it_does_in_pandapower(tmp_path, plain_net, element):
    EQUAL[element](net := copy.deepcopy(plain_net))
    assert dispatched(saved(tmp_path, net))[0] == pytest.approx(their_cost(net), rel=1e-7)


@pytest.mark.parametrize("element", NOTED)
def test_where_the_cost_differs_a_note_says_why(tmp_path, plain_net, element):
    add, right_cost, words = NOTED[element]
    add(net := copy.deepcopy(plain_net))
    cost, notes = dispatched(saved(tmp_path, net))
    assert cost == pytest.approx(right_cost)
    assert cost != pytest.approx(their_cost(net))
    assert words in notes


@pytest.mark.parametrize(
    "name", ["case5", "case24_ieee_rts", "case300", "iceland", "GBreducednetwork"]
)
def test_shipped_networks(tmp_path, name):
    net = getattr(shipped, name)()
    for table in net.line, net.trafo:
        table["max_loading_percent"] = table.get("max_loading_percent", 100.0)
    assert dispatched(saved(tmp_path, net))[0] == pytest.approx(their_cost(net), rel=1e-7)


def test_rts_comes_back_from_another_writer(tmp_path):
    (tmp_path / "net.dat").write_text(converted("matpower:case24_ieee_rts", "pandapower-json"))
    assert dispatched(tmp_path / "net.dat")[0] == pytest.approx(61001.2403)


def test_a_tap_changer_of_pandapower_2(tmp_path):
    net = two_buses()
    trafo(net, **tap("Ideal", "hv", "tap", np.nan, 0.2))
    cost = their_cost(net)
    net.trafo["tap_phase_shifter"] = net.trafo.pop("tap_changer_type") == "Ideal"
    assert dispatched(saved(tmp_path, net))[0] == pytest.approx(cost)


def test_a_mat_file_that_pandapower_wrote(tmp_path):
    from pandapower.converter.matpower import to_mpc

    to_mpc(net := shipped.case5(), str(tmp_path / "net.mat"), init="flat", mode="opf")
    assert dispatched(tmp_path / "net.mat")[0] == pytest.approx(their_cost(net))


SECURE = {"security": {"contingencies": "all"}}
TRIP = {"events": [{"at": "2020-01-01 00:00", "branch": 1}]}


@pytest.mark.parametrize(
    ("circuits", "keys", "imported_mw"),
    [
        (2, {}, 60),
        (2, SECURE, 30),
        (3, SECURE, 60),
        (3, {"security": {"contingencies": [1]}}, 60),
        (3, SECURE | {"network": {"branches": [{"from": 1, "to": 2, "rating_mw": 60}]}}, 40),
        (2, SECURE | TRIP, 0),
        (3, SECURE | {"events": [{"at": "2020-01-01 00:00", "branch": 2}]}, 30),
        (2, SECURE | {"facts": {"devices": [{"from": 2, "to": 1, "range": 0.5}]}}, 30),
    ],
)
def test_parallel_circuits_fail_one_at_a_time(tmp_path, circuits, keys, imported_mw):
    case = {"case": str(saved(tmp_path, two_buses(30, parallel=circuits)))}
    keys = keys | {"network": case | keys.get("network", {}), "time": {"interval": "1h"}}
    results = audited(tmp_path, keys)
    assert results.summary["facts_total"] == pytest.approx(3000 - 20 * imported_mw)
    assert len(results.devices) == (circuits if "facts" in keys else 0)


def test_a_run_of_the_first_release_is_audited_as_that_read_the_file(tmp_path, monkeypatch):
    from marketsim._inputs import read as reading

    net = two_buses(20, parallel=2)
    trafo(net)
    dcline(net, 1, 0, -10, percent=10)
    pp.create_storage(net, 1, 6, 20)
    keys = {"network": {"case": str(saved(tmp_path, net))}, "time": {"interval": "1h"}} | SECURE
    with monkeypatch.context() as patch:
        for name in ("overridden_case", "finished_case"):
            read = getattr(reading, name)
            patch.setattr(reading, name, lambda *given, read=read: read(*given[:-1], True))
        results = audited(tmp_path, keys)
    assert not audit_run(results.folder).passed
    edit(results.folder, "summary.json", lambda old: old | {"versions": {"marketsim": "0.1.0"}})
    assert audit_run(results.folder).passed


@pytest.mark.parametrize(
    ("table", "field", "value", "message"),
    [
        ("line", "x_ohm_per_km", np.nan, "line 0: x_ohm_per_km is empty"),
        ("line", "df", "half", "line 0: df is 'half'"),
        ("line", "parallel", 10**9, "line 0: parallel is 1e"),
        ("line", "to_bus", 8, "line 0: to_bus is 8, but there is no such bus"),
        ("bus", "vn_kv", 0, "bus 0: vn_kv is 0"),
        ("bus", "vn_kv", 1e200, "too large"),
        ("poly_cost", "et", "gen", "poly_cost 1: its element already has poly_cost 0"),
    ],
)
def test_bad_data_is_refused_with_its_place(tmp_path, plain_net, table, field, value, message):
    document = json.loads(saved(tmp_path, plain_net).read_text())
    frame = json.loads(document["_object"][table]["_object"])
    frame["data"][0][frame["columns"].index(field)] = value
    document["_object"][table]["_object"] = json.dumps(frame)
    (tmp_path / "net.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=rf"net\.json.*{message}"):
        read(tmp_path / "net.json")


def test_a_series_device_is_refused_only_in_service(tmp_path, plain_net):
    pp.create_tcsc(net := copy.deepcopy(plain_net), 0, 1, 1, -10, 20, 140)
    with pytest.raises(InputError, match=r"tcsc 0: .*facts\.devices"):
        read(saved(tmp_path, net))
    net.tcsc.in_service = False
    assert dispatched(saved(tmp_path, net))[0] == pytest.approx(1800)


def test_the_buses_keep_their_coordinates(tmp_path):
    net = shipped.case5()
    net.bus["geo"] = ['{"coordinates": [1.5, -2], "type": "Point"}', None, "nonsense", "{}", None]
    pp.to_json(net, str(tmp_path / "net.json"))
    found = read(tmp_path / "net.json").buses.coordinates
    np.testing.assert_equal(
        [found["x"][:4], found["y"][:4]], [[1.5, *[np.nan] * 3], [-2, *[np.nan] * 3]]
    )
