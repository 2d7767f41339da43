import numpy as np
import pytest

from marketsim._errors import InputError
from marketsim._inputs.cases.lookup import find_branch, find_generator
from marketsim._inputs.read import read_inputs
from marketsim._scenario.scenario import load_scenario
from marketsim._scenario.schema import BranchChoice
from tests.support.case_files import bus, line, points, poly, read, write_case


@pytest.fixture
def grid(tmp_path):
    return write_case(
        tmp_path,
        "mpc.gen_name = {'Hill'; 'Dale'};",
        bus=[bus(1), bus(2, load=100), bus(30), bus(40, kind=4)],
        branch=[line(1, 2, rating=60, more=(70, 0)), line(2, 30), line(30, 2, status=0)],
        gencost=[poly(0.5, 10, 7), points((0, 0), (10, 100), (20, 300))],
    )


def cost_at(case, mw):
    return case.generators.costs.rate(np.full(2, float(mw)), np.ones(2, dtype=bool)).tolist()


@pytest.mark.parametrize(
    ("change", "at_20_mw"),
    [
        ({"cost": 4}, 80),
        ({"cost": 4, "cost_quadratic": 1, "cost_no_load": 3}, 483),
        ({"cost_no_load": 0}, 400),
        ({"cost_quadratic": 0}, 207),
        ({"cost_points": [[5, 50], [10, 60], [15, 100]]}, 140),
        ({"max_mw": 50}, 407),
    ],
)
def test_costs(grid, change, at_20_mw):
    case = read(grid, generators=[{"generator": "hill", **change}])
    assert cost_at(case, 20) == pytest.approx([at_20_mw, 300])


def test_an_override_mends_what_would_be_refused(tmp_path):
    path = write_case(tmp_path, gencost=None, branch=[line(1, 2, rating="NaN")])
    costs = [{"generator": 1, "cost": 1}, {"generator": 2, "cost": 2}]
    case = read(path, generators=costs, branches=[{"branch": 1, "rating_mw": 5}])
    assert cost_at(case, 10) == [10, 20]
    with pytest.raises(InputError, match="generator row 2: it has no cost"):
        read(path, generators=costs[:1], branches=[{"branch": 1, "rating_mw": 5}])


@pytest.mark.parametrize(
    "table",
    [
        "generator,name,min_mw,ramp_mw_per_min,cost,cost_points,min_up,must_run,co2_t_per_mwh,Notes\n"
        "1.0,New,2.5,,12.5,,90min,TRUE,0.4,rebuilt\nDale,,,3,,0:0 10:50.5 20:200,,,,\n",
        "Generator;Name;Min MW;Ramp MW per min;Cost;Cost points;Min up;Must run;CO2 t per MWh\n\n"
        "Dale;;;3;;0:0 10:50.5 20:200;;no;\n1;New;2,5;;12,5;;1.5h;yes;0,4\n",
    ],
)
def test_generators_from_a_table(grid, tmp_path, table):
    path = tmp_path / "units.csv"
    path.write_text(table, encoding="utf-8-sig")
    case = read(grid, generators=str(path))
    units = case.generators
    assert units.name == ("New", "Dale")
    assert units.min_mw.tolist() == [2.5, 0]
    assert units.ramp_mw_per_min.tolist() == [np.inf, 3]
    assert units.min_up_hours.tolist() == [1.5, 0]
    assert units.must_run.tolist() == [True, False]
    assert units.co2_t_per_h.linear.tolist() == [0.4, 0]
    assert cost_at(case, 10) == pytest.approx([125, 50.5])
    scenario = load_scenario({"network": {"case": str(grid), "generators": str(path)}})
    assert set(read_inputs(scenario).file_hashes) == {"network.case", "network.generators"}


def test_ratings_are_overridden_and_then_scaled(grid, tmp_path):
    path = tmp_path / "ratings.csv"
    path.write_text("branch,from,to,rating_mw,emergency_rating_mw\n,2,1,50,\n2,,,20,30\n3,,,9,0\n")
    branches = read(grid, branches=str(path), rating_scale=2).branches
    assert branches.rating_mw.tolist() == [100, 40, 18]
    assert branches.emergency_rating_mw.tolist() == [140, 60, np.inf]


@pytest.mark.parametrize(
    ("key", "table", "message"),
    [
        ("generators", "generator,cots\n1,5\n", "'cots', is not known. Did you mean cost?"),
        ("generators", "generator,cost\n1,5\n2,abc\n", "line 3, column cost"),
        ("generators", "generator,cost\n1,5\n,6\n", "line 3, column generator: generator is not"),
        ("generators", "generator,cost\n1,5\nHill,6\n", "line 3: row 1 is already changed by"),
        ("generators", "generator,cost\n3,5\n", "no generator row 3"),
        ("generators", "generator,cost\nDael,5\n", "Did you mean 'Dale'?"),
        ("generators", "generator,min_mw\n1,500\n", "min_mw 500 above max_mw 200"),
        ("generators", "generator,min_up\n1,4\n", "line 2, column min_up"),
        ("generators", "generator,cost_quadratic\n2,1\n", "give cost as well"),
        ("generators", "generator,cost,cost_points\n1,1,0:0 1:1\n", "cannot be combined"),
        ("generators", "generator,cost_points\n1,0:0 1:9 2:10\n", "non-convex"),
        ("generators", "generator;cost_points\n1;0:0 1:9,5\n", "MW:cost pairs"),
        ("branches", "from,to,rating_mw\n2,30,5\n", "parallel branches, rows 2, 3"),
        ("branches", "from,to,rating_mw\n1,30,5\n", "joins buses 1 and 30"),
        ("branches", "branch,rating_mw\n1,-5\n", "line 2, column rating_mw"),
        ("branches", "branch,emergency_rating_mw\n1,5\n", "below the branch's rating, 60"),
    ],
)
def test_wrong_tables_are_refused_with_the_place(grid, tmp_path, key, table, message):
    path = tmp_path / "changes.csv"
    path.write_text(table)
    with pytest.raises(InputError, match=r"changes\.csv") as caught:
        read(grid, **{key: str(path)})
    assert message in str(caught.value)


def test_storage(grid):
    store = {"bus": 30, "power_mw": 5, "energy_mwh": 20, "initial": 0.25}
    stores = read(grid, storage=[store]).stores
    assert (stores.bus[0], stores.initial_mwh[0], stores.efficiency[0]) == (2, 5, 0.85)
    for number, cause in (40, "isolated"), (41, "not in"):
        with pytest.raises(InputError, match=rf"storage\[.\]\.bus: bus {number} is {cause}"):
            read(grid, storage=[store | {"bus": number}])


def test_lookups(grid):
    case = read(grid)
    assert find_branch(case, 3, "here") == 2
    assert find_branch(case, BranchChoice(from_bus=2, to_bus=1), "here") == 0
    assert [find_generator(case, key, "here") for key in (2, "2", " dale")] == [1, 1, 1]
    with pytest.raises(InputError, match=r"here: .* no branch row 0"):
        find_branch(case, 0, "here")
    swapped = read(grid, generators=[{"generator": 1, "name": "2"}])
    with pytest.raises(InputError, match="both a generator row and the name of row 1"):
        find_generator(swapped, "2", "here")
