"""A run is judged by the rules of the release that wrote it."""

import pytest

from marketsim._audit import audit_run
from tests.support.case_files import line
from tests.support.plain import devices_on
from tests.support.rts_folder import unit, write_rts
from tests.support.small_market import EXACT, audited, in_steps, market
from tests.support.tampering import add, edit, put

UNIT = {"max_mw": 100, "cost": 10, "ramp_mw_per_min": 2}
SHORT = {"units": [UNIT], "load_mw": [110]}
STORE = {"bus": 2, "power_mw": 20, "energy_mwh": 100, "initial": 0}
PUMP = {"min_mw": -50, "max_mw": -50, "cost": 0}
PRODUCTS = [{"name": name, "mw": 15} for name in "ab"]
OVERLOADED = {
    "units": [{"bus": 1}],
    "lines": [line(1, 2, rating=20), line(1, 2, rating=50)],
    "facts": devices_on([0]),
}
FAULTS = {
    "shedding beside spare capacity": (SHORT, "dispatch.parquet", put("mw", 95), "shedding"),
    "shedding to charge": (
        SHORT | {"storage": [STORE]},
        "storage.parquet",
        put("charge_mw", 5),
        "shedding",
    ),
    "a dearer FACTS grid": (OVERLOADED, "intervals.csv", add("facts_cost", 1e6), "order of costs"),
    "uplift for a pump": (
        {"units": [{"cost": 20}, PUMP], "settlement": True},
        "settlement.csv",
        put("uplift", 1000, "kind == 'generator' and energy_mwh < 0"),
        "uplift",
    ),
    "one ramp sold twice": (
        {"units": [UNIT], "load_mw": [50], "reserves": PRODUCTS},
        "reserve_awards.parquet",
        lambda table: table.assign(mw=15.0),
        "reserves",
    ),
}


def small_run(tmp_path, units, load_mw=(100,), lines=None, **keys):
    scenario = market(tmp_path, units, lines) | in_steps(tmp_path, load_mw)
    return audited(tmp_path, scenario, **keys).folder


def as_first_release(summary):
    for key in ("cold_starts", "initial_status"):
        del summary["scenario"]["commitment"][key]
    return summary | {"versions": summary["versions"] | {"marketsim": "0.1.0"}}


def complaints(folder, rule):
    found = audit_run(folder).rules.get(rule)
    return found.failed if found else 0


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_caught_only_in_a_run_of_today(tmp_path, fault):
    keys, file, change, rule = FAULTS[fault]
    folder = small_run(tmp_path, **keys)
    edit(folder, file, change)
    today = complaints(folder, rule)
    edit(folder, "summary.json", as_first_release)
    assert complaints(folder, rule) < today


def test_the_first_release_knew_only_cold_starts_and_no_initial_status(tmp_path):
    quick = unit("quick", low=10, cost=50, starts=[(0, 100), (2, 700), (4, 1500)])
    scenario = write_rts(tmp_path, [unit("base"), quick], status={"base": (-1, 0)})
    keys = in_steps(tmp_path, [130, 90, 130], [90])
    keys["commitment"] = EXACT | {"cold_starts": True, "initial_status": "free"}
    results = audited(tmp_path, scenario, **keys)
    assert results.intervals.static_cost.tolist() == pytest.approx([2500, 900, 2500 + 1500])
    edit(results.folder, "summary.json", as_first_release)
    assert audit_run(results.folder).passed
