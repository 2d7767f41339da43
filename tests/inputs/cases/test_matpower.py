from pathlib import Path

import numpy as np
import powerio
import pytest

from marketsim._errors import InputError
from marketsim._inputs.cases import locate
from marketsim._scenario.scenario import load_scenario
from tests.support.case_files import bus, case_text, dcline, gen, line, poly, read, write_case

NAN, INF = "NaN", "Inf"


def path_of(case):
    return locate.case_path(load_scenario({"network": {"case": case}}))


@pytest.mark.parametrize(
    "name",
    [
        "matpower:case33bw",
        "matpower:case69",
        "matpower:case300",
        "matpower:case2383wp",
        "matpower:case_RTS_GMLC",
        "pglib:case89_pegase",
    ],
)
def test_agrees_with_an_independent_parser(name):
    case, other = read(name), powerio.parse(path_of(name)).value.to_ppc()
    buses, branches, units = case.buses, case.branches, case.generators
    ours = {
        "bus": {0: buses.number, 2: buses.load_mw, 3: buses.load_mvar, 4: buses.shunt_mw},
        "branch": {
            0: buses.number[branches.from_bus],
            1: buses.number[branches.to_bus],
            2: branches.resistance_pu,
            3: branches.reactance_pu,
            5: np.nan_to_num(branches.rating_mw, posinf=0),
            9: np.degrees(branches.shift_rad),
            10: branches.in_service,
        },
        "gen": {0: buses.number[units.bus], 7: units.in_service, 8: units.max_mw, 9: units.min_mw},
    }
    for table, columns in ours.items():
        for column, values in columns.items():
            np.testing.assert_allclose(values, other[table][:, column], rtol=1e-12)


def test_cases_that_convert_their_own_units():
    feeder = read("matpower:case33bw")
    assert feeder.buses.load_mw.sum() == pytest.approx(3.715)
    assert feeder.branches.reactance_pu[0] == pytest.approx(0.0470 / (12.66**2 / 10))
    # Stated in kVA, at a power factor of 0.85.
    buses = read("matpower:case141").buses
    assert buses.load_mw.sum() == pytest.approx(14.0525 * 0.85)
    assert buses.load_mvar.sum() == pytest.approx(14.0525 * (1 - 0.85**2) ** 0.5)
    fractions = read("matpower:case533mt_hi", generators=[{"generator": 1, "cost": 1}])
    assert fractions.base_mva == fractions.generators.max_mw[0] == 50 / 3


def test_later_statements_edit_the_tables(tmp_path):
    edits = "mpc.bus(2, 3) = 70; mpc.gencost = [2 0 0 2 11 0; 2 0 0 2 33 0];"
    case = read(write_case(tmp_path, edits))
    assert case.buses.load_mw.tolist() == [0, 70]
    assert case.generators.costs.linear.tolist() == [11, 33]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("name", ["my grid (2).txt", "grid.raw", "grid"])
def test_a_renamed_file_from_another_editor(tmp_path, name, encoding):
    text = case_text("mpc.bus_name = {'Köln'; 'Bonn'};").replace("\n", "\r\n")
    (tmp_path / name).write_bytes(text.encode(encoding))
    case = read(tmp_path / name)
    assert case.buses.name == ("Köln", "Bonn")
    assert case.buses.load_mw.tolist() == [0, 100]


def test_version_1_has_results_where_version_2_has_angle_limits(tmp_path):
    text = case_text(branch=[line(1, 2, angles=(71.6, 27.0))]).replace("mpc.", "")
    path = tmp_path / "old.m"
    path.write_text(text.replace("mpc =", "[baseMVA, bus, gen, branch, areas, gencost] ="))
    assert read(path).branches.max_angle_rad[0] == np.inf


@pytest.mark.parametrize(
    ("ramps", "per_minute"),
    [((2, 50, 90), 2), ((0, 50, 90), 5), ((0, 0, 90), 3), ((0, 0, 0), np.inf), (None, np.inf)],
)
def test_the_first_ramp_column_that_is_set_counts(tmp_path, ramps, per_minute):
    case = read(write_case(tmp_path, gen=[gen(1, ramps=ramps), gen(2, ramps=ramps)]))
    assert case.generators.ramp_mw_per_min[0] == per_minute


def test_ratings_and_angle_limits(tmp_path):
    branch = [
        line(1, 2, rating=50, more=(40, 70), angles=(0, 0)),
        line(1, 2, rating=50, more=(0, 40), angles=(0, 30)),
        line(1, 2, rating=0, more=(80, 0), angles=(-360, 30)),
        line(1, 2, rating=INF, angles=(-30, INF)),
    ]
    branches = read(write_case(tmp_path, branch=branch), rating_scale=0.5).branches
    assert branches.rating_mw.tolist() == [25, 25, np.inf, np.inf]
    assert branches.emergency_rating_mw.tolist() == [35, 25, np.inf, np.inf]
    assert np.degrees(branches.min_angle_rad) == pytest.approx([-np.inf, 0, -np.inf, -30])
    assert np.degrees(branches.max_angle_rad) == pytest.approx([np.inf, 30, 30, np.inf])


def test_an_isolated_bus_takes_its_elements_out_and_says_so(tmp_path):
    case = read(
        write_case(
            tmp_path,
            bus=[bus(1), bus(2, load=25, kind=4, shunt=1)],
            dcline=[dcline(1, 2, 0, 5)],
        )
    )
    assert case.generators.in_service.tolist() == [True, False]
    assert not case.branches.in_service[0] and not case.links.in_service[0]
    assert case.buses.load_mw.sum() == case.buses.shunt_mw.sum() == 0
    assert any("25 MW" in note for note in case.notes)


def test_rows_out_of_service_keep_their_place_and_are_not_judged(tmp_path):
    case = read(
        write_case(
            tmp_path,
            gen=[gen(1, high=NAN, low=5, status=0), gen(2)],
            gencost=[poly(1, 1, 1, 1), poly(30, 0)],
            branch=[line(1, 1, x=NAN, status=0), line(1, 2)],
        )
    )
    assert case.generators.costs.linear.tolist() == [0, 30]
    assert case.generators.min_mw[0] == case.generators.max_mw[0] == 0
    assert case.branches.reactance_pu.tolist() == [0, 0.1]


def test_fields_that_are_not_used_are_mentioned(tmp_path):
    case = read(write_case(tmp_path, "mpc.reserves.req = 5; mpc.bus_name = {'A'};"))
    assert "mpc.bus_name is not used" in case.notes[0]
    assert case.notes[1].endswith("not used: reserves.")


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"bus": [bus(1), bus(2), bus(1)]}, "bus row 1: bus 1 is listed again. See also row 3"),
        ({"bus": [bus(1), bus(2.5)]}, "bus row 2: number is 2.5"),
        ({"bus": [bus(1), bus(2, load=NAN)]}, "bus row 2: load_mw is nan"),
        ({"bus": [bus(1), bus(2, kind=7)]}, "bus row 2: the bus type is 7"),
        ({"bus": []}, "no buses"),
        ({"bus": [bus(1)[:9], bus(2)[:9]]}, "mpc.bus has 9 columns"),
        ({"branch": None}, "mpc.branch is missing"),
        ({"branch": [line(1, 2), line(2, 2)]}, "branch row 2: both ends are at bus 2"),
        ({"branch": [line(1, 1234567)]}, "branch row 1: there is no bus 1234567"),
        ({"branch": [line(1, 2, x=INF)]}, "branch row 1: reactance_pu is inf"),
        ({"branch": [line(1, 2, rating=-5)]}, "branch row 1: rating_a is -5"),
        ({"branch": [line(1, 2, rating=NAN)]}, "branch row 1: rating_a is nan"),
        ({"branch": [line(1, 2, angles=(30, -30))]}, "branch row 1: the least angle"),
        ({"gen": [gen(1), gen(9)]}, "generator row 2: there is no bus 9"),
        ({"gen": [gen(1), gen(2, high=5, low=9)]}, "generator row 2: no output lies"),
        ({"gen": [gen(1), gen(2, high=NAN)]}, "generator row 2: max_mw is nan"),
        ({"gen": [gen(1, status=0), gen(2, status=0)]}, "no generator in service"),
        ({"gencost": None}, "generator row 1: it has no cost. Set it under network.generators"),
        ({"gencost": [poly(1, 0)]}, "mpc.gencost has 1 rows for 2 generators"),
        (
            {"gencost": [poly(1, 0), poly(1, 0, 2, 0)]},
            "row 2: it has a cost polynomial of degree 3",
        ),
        ({"gencost": [poly(1, 0), poly(-1, 9, 0)]}, "row 2: it has a non-convex cost"),
        ({"gencost": [poly(1, 0), [2, 0, 0, 3, 1, 0]]}, "row 2: it has a cost row whose 2 values"),
        ({"gencost": [poly(1, 0), [3, 0, 0, 2, 1, 0]]}, "row 2: it has cost model 3"),
        ({"dcline": [dcline(1, 2, 5, -5)]}, "DC line row 1: no flow lies"),
        ({"dclinecost": [poly(7, 0)]}, "mpc.dclinecost"),
        ({"A": [[1, 0]]}, "mpc.A (user constraints)"),
        ({"after": "mpc.baseMVA = 0;"}, "base MVA is 0"),
        (
            {"gen": [gen(1, high=INF), gen(2, low="-Inf")], "branch": [line(1, 2)]},
            "generator rows 1, 2: the limits are infinite",
        ),
    ],
)
def test_wrong_cases_are_refused_by_name(tmp_path, tables, message):
    with pytest.raises(InputError, match=r"tiny\.m") as caught:
        read(write_case(tmp_path, **tables))
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is not a MATPOWER case"),
        (b"time,load\n0,1\n", "is not a MATPOWER case"),
        (b"MATLAB 5.0 MAT-file\0", "damaged"),
        (b'{"bus": {}}', "not a network of pandapower"),
        (b'{"_class": "pandapowerNet", ', "not valid JSON"),
        (b'{"_class": "pandapowerNet", "_object": 3}', "not laid out"),
    ],
)
def test_other_files_are_refused(tmp_path, content, message):
    (tmp_path / "case.m").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "case.m")


def test_library_names():
    assert path_of("matpower:CASE9.m").name == "case9.m"
    assert path_of("pglib:pglib_opf_case5_pjm__api").parts[-2] == "api"
    with pytest.raises(InputError, match="Nearest: case2383wp"):
        path_of("matpower:case2383")
    with pytest.raises(InputError, match="there is no file"):
        path_of(str(Path("nowhere.m").resolve()))


@pytest.mark.parametrize(
    ("case", "extra"), [("matpower:case9", "data"), ("rts-gmlc", "data"), ("pglib:x", "pglib")]
)
def test_a_missing_extra_is_named(monkeypatch, case, extra):
    monkeypatch.setattr(locate, "find_spec", lambda package: None)
    with pytest.raises(InputError, match=rf"marketsim\[{extra}\]"):
        read(case)
