import pytest

from marketsim._audit import audit_run
from tests.support.case_files import bus, gen, line, poly, write_case
from tests.support.plain import NO_RAMP, by_row, hourly, run
from tests.support.runs import CASE, DC_LINE, simulate, write_scenario
from tests.support.small_market import EXACT, audited, in_steps, market, shed_mwh

PAID_OUT = ("generator_revenue", "storage_revenue", "reserve_payments", "uplift", "congestion_rent")


def two_units(tmp_path, **tables):
    tables = {"gen": [gen(1, high=100), gen(2)], "branch": [line(1, 2)]} | tables
    return {"network": {"case": str(write_case(tmp_path, **tables))}}


def assert_books_balance(results):
    for grid, books in results.summary["settlement"].items():
        for part in ("day_ahead", "real_time", "total"):
            paid_out = sum(books[item][part] for item in PAID_OUT)
            assert books["load_payments"][part] == pytest.approx(paid_out, abs=0.005, rel=0)
        own = results.settlement[results.settlement.grid == grid]
        cost = results.summary[f"{grid}_total"] - results.summary[f"{grid}_penalty_total"]
        assert own.cost.sum() == pytest.approx(cost, abs=0.005, rel=0)
        assert own.profit.sum() + cost == pytest.approx(
            -books["congestion_rent"]["total"], abs=0.005
        )


@pytest.mark.parametrize(("mw", "price", "short"), [(10, 0, []), (50, 20, []), (130, 1000, [10])])
def test_reserve_is_priced_at_the_energy_it_displaces(mw, price, short, tmp_path):
    # The dear unit can give 20 MW in ten minutes. The cheap one must back down to give more.
    scenario = two_units(tmp_path, gen=[gen(1, high=100, ramps=NO_RAMP), gen(2, ramps=(2, 0, 0))])
    results = run(tmp_path, scenario, reserves=[{"name": "spin", "mw": mw}])
    assert results.reserves.price.tolist() == pytest.approx([price] * 2)
    assert results.violations.query("grid == 'static'").mw.tolist() == pytest.approx(short)
    assert by_row(results.dispatch, "generator")[0, 0] == pytest.approx(min(100, max(120 - mw, 0)))


@pytest.mark.parametrize(
    ("products", "short_mw"),
    [
        ([("up", 10, 20)] * 3, 40),
        ([("down", 10, 15)] * 2, 10),
        ([("up", 10, 20), ("down", 10, 20)], 0),
        ([("up", 5, 10), ("up", 10, 15)], 5),
        ([("up", 5, 15), ("up", 20, 20)], 5),
    ],
)
def test_products_in_one_direction_share_a_units_ramp(products, short_mw, tmp_path):
    reserves = [
        {"name": f"r{n}", "direction": direction, "response": f"{minutes}min", "mw": mw}
        for n, (direction, minutes, mw) in enumerate(products)
    ]
    scenario = market(tmp_path, [{"cost": 10, "ramp_mw_per_min": 2}])
    results = audited(tmp_path, scenario, reserves=reserves)
    assert results.intervals.static_penalty[0] == pytest.approx(1000 * short_mw)


@pytest.mark.parametrize("minutes", [5, 20])
def test_the_default_forecast_is_the_mean_of_what_real_time_will_see(minutes, tmp_path):
    """The load rises from 90 to 160 MW between 01:00 and 02:00, so that hour needs unit 2."""
    keys = hourly(tmp_path, [0.9, 0.9] + [1.6] * 40)
    keys["time"] |= {"duration": "3h", "interval": f"{minutes}min"}
    slow = {"min_mw": 10, "cost": 50, "cost_no_load": 50, "min_up": "4h"}
    scenario = market(tmp_path, [{"max_mw": 100, "cost": 10}, slow])
    results = audited(tmp_path, scenario, **keys, commitment=EXACT)
    assert shed_mwh(results) == 0
    assert results.commitment.query("on and generator == 2").time.dt.hour.tolist() == [1, 1]


@pytest.mark.parametrize(
    "consumer",
    [
        {"min_mw": -50, "max_mw": -50, "cost": 0},
        {"min_mw": -80, "max_mw": -50, "cost": 5},
        {"min_mw": -50, "max_mw": 0, "cost": 25},
        {"min_mw": -50, "max_mw": 50, "cost": 25, "cost_no_load": 400},
    ],
    ids=["fixed", "with a least load", "price-sensitive", "may also generate"],
)
def test_a_consumer_written_as_a_unit_gets_no_uplift(consumer, tmp_path):
    scenario = market(tmp_path, [{"cost": 20}, consumer]) | in_steps(tmp_path, [100] * 24)
    results = audited(tmp_path, scenario, settlement=True)
    books = results.summary["settlement"]["static"]
    assert books["uplift"]["total"] == 0
    assert books["load_payments"]["total"] == pytest.approx(48_000)
    assert results.settlement.day_ahead_energy.tolist().count(pytest.approx(-24_000)) == 2


def test_wind_is_curtailed_behind_a_line_unless_it_must_be_taken(tmp_path):
    scenario = two_units(
        tmp_path, branch=[line(1, 2, rating=60)], gencost=[poly(0, 0), poly(30, 0)]
    )
    wind = hourly(tmp_path, [40, 75], "wind", column="1")["load"]
    keys = hourly(tmp_path, [1, 1])
    results = run(tmp_path, scenario, **keys, availability=[wind])
    assert results.intervals.static_curtailment_mw.tolist() == pytest.approx([0, 15])
    results = run(tmp_path, scenario, **keys, availability=[wind | {"must_take": True}])
    assert results.intervals.static_curtailment_mw.tolist() == [0, 0]
    assert results.violations.query("grid == 'static'").mw.tolist() == pytest.approx([15])


def test_storage_saves_its_energy_for_the_peak(tmp_path):
    store = {"bus": 2, "power_mw": 20, "energy_mwh": 36, "efficiency": 0.81, "initial": 0.5}
    keys = hourly(tmp_path, [0.5] * 10 + [1.5] * 2 + [0.5] * 12)
    without = run(tmp_path, two_units(tmp_path), **keys)
    results = run(
        tmp_path, two_units(tmp_path), **keys, storage=[store], commitment={"lookahead": "0h"}
    )
    energy_mwh = by_row(results.storage, "storage", "energy_mwh")[:, 0]
    assert energy_mwh[[9, 11, 23]] == pytest.approx([36, 0, 18])
    saved = without.summary["static_total"] - results.summary["static_total"]
    assert saved == pytest.approx(36 * 0.9 * 30 - 36 / 0.9 * 10)


def test_a_settlement_worked_by_hand(tmp_path):
    # Day-ahead: 50 MW at $10. Real time: 100 MW, of which the line carries 60, and $30 at the load.
    scenario = two_units(
        tmp_path, branch=[line(1, 2, rating=60)], gencost=[poly(10, 0), poly(30, 70)]
    )
    keys = hourly(tmp_path, [1.0])
    keys["load"]["day_ahead"] = hourly(tmp_path, [0.5] * 24, "forecast")["load"]["profile"]
    books = run(tmp_path, scenario, **keys, settlement=True).summary["settlement"]["static"]
    found = {item: (books[item]["day_ahead"], books[item]["real_time"]) for item in books}
    assert found["generator_revenue"] == pytest.approx((500, 10 * 10 + 40 * 30))
    assert found["congestion_rent"] == pytest.approx((0, 10 * 20))
    assert found["uplift"] == pytest.approx((0, 70))
    assert found["load_payments"] == pytest.approx((500, 50 * 30 + 70))


@pytest.mark.parametrize("facts", ["preventive", "corrective"])
def test_the_books_balance_with_everything_at_once(facts, tmp_path):
    path = write_scenario(
        tmp_path,
        CASE + DC_LINE,
        time={"start": "2024-03-01 20:30", "duration": "7h", "interval": "30min"},
        commitment={"mode": "day_ahead", "lookahead": "2h", "facts": "own"},
        dispatch={"lookahead": "1h"},
        security={"contingencies": "all", "facts": facts},
        storage=[{"bus": 30, "power_mw": 20, "energy_mwh": 40}],
        reserves=[
            {"name": "up", "share_of_load": 0.2},
            {"name": "down", "direction": "down", "mw": 9},
        ],
        events=[
            {"at": "2024-03-01 22:00", "branch": 8, "out_for": "1h"},
            {"at": "2024-03-01 23:00", "generator": 3, "out_for": "2h"},
        ],
    )
    results = simulate(path, tmp_path / "run")
    assert_books_balance(results)
    assert results.summary["settlement"]["facts"]["congestion_rent"]["total"] != 0
    assert audit_run(tmp_path / "run").passed


def test_a_day_on_rts_gmlc(tmp_path):
    pytest.importorskip("dispatches_data")
    results = simulate("scenarios/rts-day.yaml", tmp_path / "run")
    summary, intervals = results.summary, results.intervals
    assert intervals.load_mw.sum() / 12 == pytest.approx(128_929.9, abs=0.05)
    assert summary["static_total"] == pytest.approx(1_528_495, rel=0.1)  # Prescient 2.2.3
    assert results.violations.empty
    assert results.day_ahead.gap.max() <= 0.01
    assert intervals.facts_curtailment_mw.sum() < intervals.static_curtailment_mw.sum()
    static, facts = (own.drop(columns="grid") for _, own in results.commitment.groupby("grid"))
    assert static.to_numpy().tolist() == facts.to_numpy().tolist()
    # Gas costs $3.88722 and gives 118 lb of CO2 per MMBtu, whether it starts a unit or runs it.
    gas = results.settlement[results.settlement.fuel == "Gas CC"]
    assert gas.co2_t.sum() == pytest.approx(gas.cost.sum() / 3.88722 * 118 * 0.45359237e-3)
    assert_books_balance(results)
    assert audit_run(tmp_path / "run").passed


def test_an_idle_unit_spills_nothing_to_relieve_a_line(tmp_path):
    # Load at bus 3 would push back on the weak line, at 100 $/MWh. But bus 3 has none.
    scenario = two_units(
        tmp_path,
        bus=[bus(1, kind=3), bus(2, load=100), bus(3)],
        gen=[gen(1), gen(3)],
        branch=[line(1, 2), line(1, 3), line(3, 2, rating=10)],
    )
    results = run(tmp_path, scenario, dispatch={"penalties": {"surplus": 100}})
    assert set(results.violations.kind) == {"overload"}
    assert results.intervals.static_cost[0] == pytest.approx(1000 + 5000 * (100 / 3 - 10))


def test_a_tripped_unit_buys_back_its_position_without_uplift(tmp_path):
    keys = hourly(tmp_path, [0.9, 0.9]) | {"events": [{"at": "2024-03-01 01:00", "generator": 1}]}
    results = run(tmp_path, two_units(tmp_path), **keys, settlement=True)
    assert results.settlement.profit[0] == pytest.approx(90 * (10 - 30))
    assert not results.settlement.uplift.any()
    assert_books_balance(results)
