"""PyPSA, Egret, PowerModels, PowerWorld and MAT-files. See also benchmarks/formats.py."""

import json
import struct
import zlib

import numpy as np
import powerio
import pytest
from scipy.io import savemat
from scipy.sparse import csc_array

from marketsim._errors import InputError
from marketsim._inputs.cases import read as reading
from marketsim._inputs.cases.locate import case_path
from marketsim._inputs.cases.matpower import evaluate_case
from marketsim._scenario.scenario import load_scenario
from tests.support.case_files import TWO_BUSES, converted, dispatched, read, write_case
from tests.support.small_market import audited

TWIN = "pglib:case300_ieee"  # congested, with taps, a phase shifter and shunt conductance


def path_of(case):
    return case_path(load_scenario({"network": {"case": case}}))


@pytest.fixture(scope="module")
def twin_cost():
    return dispatched(TWIN)[0]


@pytest.mark.parametrize("file_format", ["egret-json", "powermodels-json", "powerworld"])
def test_a_twin_costs_what_its_matpower_file_does(tmp_path, twin_cost, file_format):
    (tmp_path / "grid").write_text(converted(TWIN, file_format))
    assert dispatched(tmp_path / "grid")[0] == pytest.approx(twin_cost, rel=1e-9)


@pytest.mark.parametrize("file_format", ["egret-json", "powermodels-json"])
def test_a_twin_keeps_its_rows_ramps_pieces_and_dc_line(tmp_path, file_format):
    original = read("matpower:case_RTS_GMLC")
    (tmp_path / "grid").write_text(converted("matpower:case_RTS_GMLC", file_format))
    case, on = read(tmp_path / "grid"), original.generators.in_service
    for table, names in {
        "branches": ("from_bus", "rating_mw", "emergency_rating_mw", "tap"),
        "generators": ("bus", "in_service", "min_mw"),
        "links": ("to_bus", "min_mw", "max_mw"),
    }.items():
        for name in names:
            ours, theirs = (getattr(getattr(each, table), name) for each in (case, original))
            assert ours == pytest.approx(theirs), (table, name)
    ours, theirs = (each.generators for each in (case, original))
    assert ours.costs.rate(ours.max_mw, on) == pytest.approx(theirs.costs.rate(ours.max_mw, on))
    if file_format == "powermodels-json":  # powerio writes no ramps for Egret.
        assert ours.ramp_mw_per_min == pytest.approx(theirs.ramp_mw_per_min)


def test_a_pypsa_twin(tmp_path):
    powerio.emit(powerio.parse(path_of("pglib:case118_ieee")), "pypsa-csv", tmp_path / "grid")
    assert dispatched(tmp_path / "grid")[0] == pytest.approx(dispatched("pglib:case118_ieee")[0])


PYPSA = {
    "buses": "name,v_nom\nwest,380\neast,380\nfar,220",
    "lines": "name,bus0,bus1,type,x,s_nom,s_max_pu,active\n"
    "a,west,east,,14.44,100,0.3,True\nb,west,east,Al/St 240/40,0,100,1,False",
    "transformers": "name,bus0,bus1,x,s_nom,tap_ratio\nt,west,east,0.016,80,1.25",
    "links": "name,bus0,bus1,p_nom,efficiency,marginal_cost\nk,west,far,10,0.9,0",
    "generators": "name,bus,p_nom,marginal_cost\nwind,west,50,0\ncoal,west,200,10\n"
    "gas,east,200,30\noil,far,50,90",
    "generators-p_max_pu": ",wind\n0,0.4\n1,0.9",
    "loads": "name,bus,p_set\n1,east,0\n2,far,20",
    "loads-p_set": ",1\n0,100\n1,140",
    "stores": "name,bus,e_nom\nheat,far,0",
}


def write_pypsa(folder, **changes):
    (folder := folder / "grid").mkdir(exist_ok=True)
    for name, text in (PYPSA | changes).items():
        (folder / f"{name}.csv").write_text(f"{text}\n")
    return folder


def test_a_pypsa_folder_gives_its_first_snapshot_and_names_the_rest(tmp_path):
    keys = {"network": {"case": str(write_pypsa(tmp_path))}, "time": {"interval": "1h"}}
    summary = audited(tmp_path, keys).summary
    # The line takes 30 MW at 0.01 p.u., so the transformer, at 0.025, takes 12.
    assert summary["static_total"] == pytest.approx((42 + 10 - 20) * 10 + 58 * 30 + 11 * 90)
    assert "network.case/loads-p_set.csv" in summary["input_hashes"]
    notes = " ".join(summary["notes"])
    assert "loads-p_set.csv, generators-p_max_pu.csv" in notes
    assert "not used: stores" in notes


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lines": PYPSA["lines"].replace("False", "True")}, "b: .*calculate_dependent_values"),
        ({"loads": "name,bus\n1,north"}, r"loads\.csv, 1: bus is 'north', but there is no such"),
        ({"loads": "name,bus,p_set\n2,far"}, r"loads\.csv, 2: has 2 cells"),
        ({"links": "name,bus0,bus1,bus2\nchp,west,east,far"}, "chp: a link to more than two"),
        ({"network": "name,_multi_invest\nplan,1"}, "investment periods"),
        ({"generators-marginal_cost-pw": "name,wind"}, "piecewise costs cannot be read"),
    ],
)
def test_what_pypsa_means_otherwise_is_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        read(write_pypsa(tmp_path, **changes))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"lines": "name,bus0,bus1,type,x,s_nom\na,west,east,Al/St,9,5"}, "stale without"),
        ({"generators": "name,bus,p_nom,down_time_before\ng,far,999,1"}, "down_time_before is not"),
        ({"links": "name,bus0,bus1,committable\nk,west,far,True"}, "committable link"),
        ({"snapshots": ",snapshot,objective\n0,now,3"}, "weightings"),
    ],
)
def test_what_pypsa_would_heed_is_named(tmp_path, changes, words):
    assert words in " ".join(read(write_pypsa(tmp_path, **changes)).notes)


ENDS = {"f_bus": 1, "t_bus": 2}
DC_LINE = ENDS | {"pminf": 0, "pmaxf": 0.3, "pmint": -0.09, "loss1": 0.1, "br_status": 1}


@pytest.mark.parametrize(
    ("table", "element", "imported_mw", "lost_mw"),
    [
        ("switch", ENDS | {"state": 1, "status": 0}, 60, 0),
        ("switch", ENDS | {"state": 1, "status": 1}, 100, 0),
        ("branch", ENDS | {"br_x": 0.1, "c_rating_a": 0.2}, 40, 0),
        ("branch", ENDS | {"br_x": 0.1, "tap": 2, "transformer": False}, 90, 0),
        ("dcline", DC_LINE, 69, 1),
    ],
)
def test_powermodels_fields_that_a_matpower_twin_lacks(
    tmp_path, table, element, imported_mw, lost_mw
):
    document = json.loads(converted(write_case(tmp_path), "powermodels-json"))
    document[table]["2"] = element
    (tmp_path / "grid").write_text(json.dumps(document))
    assert dispatched(tmp_path / "grid")[0] == pytest.approx(3000 - 20 * imported_mw + 10 * lost_mw)


def series(*values):
    return {"data_type": "time_series", "values": values}


def egret(**elements):
    fuel = {"data_type": "fuel_curve", "values": [[0, 5], [50, 255], [200, 1155]]}
    ends = {"from_bus": "Abel", "to_bus": "Baker"}
    usual = {
        "bus": {"Abel": {"area": "North"}, "Baker": {"area": "South"}},
        "load": {"town": {"bus": "Baker", "p_load": series(100, 150)}},
        "generator": {
            "coal": {"bus": "Abel", "p_max": 200, "p_fuel": fuel, "fuel_cost": 2}
            | {"startup_fuel": [[1, 10], [5, 30]], "ramp_up_60min": 120},
            "gas": {"bus": "Baker", "p_max": 200, "p_cost": {"values": {"0": 7, "1": 30}}},
            "sun": {"bus": "Baker", "p_max": series(10, 0), "generator_type": "renewable"},
        },
        "branch": {"a": ends | {"reactance": 0.1, "rating_long_term": 60}},
        "dc_branch": {"d": ends | {"rating_long_term": 5}},
        "interface": {"cut": {"lines": ["a"]}},
    }
    return json.dumps({"elements": usual | elements, "system": {"baseMVA": 100}})


def test_egrets_unit_commitment_data(tmp_path):
    (tmp_path / "grid").write_text(egret())
    cost, notes = dispatched(tmp_path / "grid")
    assert cost == pytest.approx(2 * (255 + 15 * 6) + 7 + 25 * 30)
    for words in ("first values hold", "not used: interface", "the coldest", "2 South"):
        assert words in notes
    units = read(tmp_path / "grid").generators
    assert (units.costs.startup[2, 0], units.ramp_mw_per_min[0]) == (60, 2)


# The first unit is that of bus 49 in Texas A&M's ACTIVSg200.aux, whose MATPOWER twin has the cost
# 0.002 p^2 + 19 p + 236.12.
AUX = """SCRIPT { EnterMode(EDIT); }
DATA (Sim_Solution_Options_Value, [VariableName,ValueField])
{
"MVABase" "50"
}
DATA (Bus, [BusNum,BusName,BusNomVolt,BusSlack])
{
1 "WEST // 1" 115 "YES" // a comment
2 "EAST {2}" 13.8 "NO "
}
DATA (Gen, [BusNum,GenID,GenStatus,GenMWMax,GenMWMin,GenCostModel,GenFuelCost,
   GenFixedCost,GenIOD,GenIOC,GenIOB])
{
1 "1" "Closed" 200 0 "Cubic" 2.16 236.12 0 0.000925926
  8.796296
2 "1" "Closed" 200 0 "Piecewise Linear" 9 3 0 0 0
  <SUBDATA BidCurve>
   // MW Price
   0 30
   10 40
  </SUBDATA>
}
Load (BusNum,ID,Status,SMW,IMW,ZMW,DistStatus,DistMWInput)
{
2 "1" "Closed" 100 2 4 "Closed" 6
2 "2" "Open" 50 0 0 "" ""
}
Branch (BusNumFrom,BusNumTo,Circuit,Status,R,X,LimitMVAA)
{
1 2 "1" "Closed" 0 0.1 40
}
Transformer (BusNumFrom,BusNumTo,Circuit,Status,XFMVABase,Xxfbase,Tapxfbase,LimitMVAA)
{
1 2 "2" "Closed" 25 0.08 1.25 90
}
DATA (Interface, [IntName,IntLim])
{
"cut" 10
}
"""


def test_powerworlds_spellings_and_bases(tmp_path):
    (tmp_path / "grid").write_text(AUX)
    cost, notes = dispatched(tmp_path / "grid")
    # The line takes 40 MW at 0.1 p.u., so the transformer, at 0.16 * 1.25, takes 20.
    assert cost == pytest.approx(0.002 * 60**2 + 19 * 60 + 236.12 + 3 + 10 * 30 + 30 * 40)
    assert "not used: interface. Scripts are not run" in notes
    assert read(tmp_path / "grid").buses.name == ("WEST // 1", "EAST {2}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (AUX[: AUX.index('2 "2" "Open"')], "line 24: the file breaks off"),
        (AUX.replace("0 0.1 40", "0 40"), "line 30: the values do not fit the 7 fields"),
        (AUX.replace("0 0.1 40", "0 0.1 40 1"), "line 30: the values do not fit"),
        (AUX.replace("0 0.1 40", "0 x 40"), "line 30: X is 'x'"),
        (AUX.replace('"Cubic"', '"None"'), "row 1 .1_1.: it has no cost"),
        (egret(load={"town": {"bus": "Carl"}}), "load town: bus is 'Carl'"),
        (egret(branch=[1]), "elements.branch is not laid out"),
        ('{"per_unit": true, "nw": {"1": {}}}', "multinetwork"),
        ('{"baseMVA": 100, "bus": {"1": {"bus_i": 1}}}', "bus 1: bus_type is empty"),
        ('{"a":' * 21 + "1" + "}" * 21, "nesting is deeper than the limit of 20"),
        ('{"a":' + "[" * 10**5, "nesting is deeper than the limit of 20"),
        ("# Created by Octave 9\n# name: mpc\n", "save -v7"),
    ],
    ids=range(12),
)
def test_bad_files_are_refused_with_their_place(tmp_path, text, message):
    (tmp_path / "grid").write_text(text)
    with pytest.raises(InputError, match=f"grid.*{message}"):
        read(tmp_path / "grid")


MPC = {"baseMVA": 100.0, "version": "2"} | {k: np.array(v, float) for k, v in TWO_BUSES.items()}


@pytest.mark.parametrize(
    "variables",
    [{"mpc": MPC, "other": MPC | {"baseMVA": 0}}, {"grid": MPC, "x": 1}, MPC],
    ids=["mpc", "any name", "separate variables"],
)
@pytest.mark.parametrize("compressed", [True, False])
def test_a_mat_file(tmp_path, variables, compressed):
    savemat(tmp_path / "grid.mat", variables, do_compression=compressed)
    case, twin = read(tmp_path / "grid.mat"), read(write_case(tmp_path))
    assert repr(case.generators) + repr(case.branches) == repr(twin.generators) + repr(
        twin.branches
    )


def test_a_mat_twin_with_names_and_further_fields(tmp_path, twin_cost):
    fields = evaluate_case(path_of(TWIN).read_text(), TWIN)
    names = np.array([[f"bus {n}"] for n in range(300)], object)
    savemat(
        tmp_path / "grid.mat", {"mpc": fields | {"bus_name": names, "reserves": {"req": [1, 2]}}}
    )
    cost, notes = dispatched(tmp_path / "grid.mat")
    assert cost == twin_cost
    assert "not used: reserves" in notes
    assert read(tmp_path / "grid.mat").buses.name[299] == "bus 299"


def test_a_mat_file_keeps_to_the_limits(tmp_path, monkeypatch):
    def refused(message, content=None):
        if content:
            path.write_bytes(content)
        with pytest.raises(InputError, match=rf"grid\.mat: .*{message}"):
            read(path)

    path, nested = tmp_path / "grid.mat", {"x": 1}
    for _ in range(25):
        nested = {"x": nested}
    savemat(path, {"mpc": MPC | nested})
    refused("nesting is deeper")
    savemat(path, {"a": MPC, "b": MPC})
    refused("the cases a, b")
    whole = path.read_bytes()
    refused("damaged", whole[:-9])
    refused("7.3", whole[:124] + b"\0\2IM")
    refused("more than 20,000,000", whole[:160] + struct.pack("<ii", 10**5, 10**5) + whole[168:])
    savemat(path, {"mpc": MPC | {"A": csc_array((1, 3))}})
    column_starts = struct.pack("<6i", 5, 16, 0, 0, 0, 0)
    before, _, after = path.read_bytes().rpartition(column_starts)
    refused("damaged", before + struct.pack("<6i", 5, 16, 0, 2**24, 0, 0) + after)
    monkeypatch.setattr(reading, "MAX_CASE_MB", 1)
    packed = zlib.compress(bytes(2**21))
    refused("unpacks to more", whole[:128] + struct.pack("<II", 15, len(packed)) + packed)
