import numpy as np
import pytest

from tests.support.case_files import line
from tests.support.plain import devices_on
from tests.support.small_market import audited, in_steps, market, shed_mwh

STORE = {"bus": 2, "power_mw": 20, "energy_mwh": 100, "efficiency": 0.81, "initial": 0}


@pytest.mark.parametrize("lookahead", ["0h", "2h"])
@pytest.mark.parametrize("efficiency", [0.81, 1])
def test_no_load_is_shed_in_order_to_charge(tmp_path, efficiency, lookahead):
    """The forecast has spare power before the peak, and real time never does."""
    keys = in_steps(tmp_path, [110] * 4 + [130] * 4, [80] * 4 + [130] * 4 + [50])
    keys |= {"storage": [STORE | {"efficiency": efficiency}], "dispatch": {"lookahead": lookahead}}
    results = audited(tmp_path, market(tmp_path, [{"max_mw": 100, "cost": 10}]), **keys)
    assert shed_mwh(results) == pytest.approx(160)
    assert results.summary["static_total"] == pytest.approx(1_608_000)
    assert results.prices.lmp.to_numpy() == pytest.approx(10_000)


@pytest.mark.parametrize("seed", range(4))
def test_a_store_never_lifts_a_price_above_the_shortage_price(tmp_path, seed):
    random = np.random.default_rng(seed)
    keys = in_steps(tmp_path, random.uniform(70, 125, 12), random.uniform(60, 135, 24))
    keys |= {"storage": [STORE | {"initial": 0.2}], "dispatch": {"penalties": {"shortage": 900}}}
    results = audited(tmp_path, market(tmp_path, [{"max_mw": 100, "cost": 10}]), **keys)
    assert results.storage.discharge_mw.any()
    assert results.prices.lmp.max() <= 900 + 1e-6


@pytest.mark.parametrize("efficiency", [0.81, 1])
@pytest.mark.parametrize("price", [0, 10])
def test_a_store_does_not_charge_and_discharge_for_nothing(tmp_path, price, efficiency):
    keys = in_steps(tmp_path, [50, 80, 60, 90])
    keys["storage"] = [STORE | {"efficiency": efficiency, "initial": 1}]
    stores = audited(tmp_path, market(tmp_path, [{"cost": price}]), **keys).storage
    assert np.minimum(stores.charge_mw, stores.discharge_mw).max() < 1e-9


def test_a_full_store_burns_a_surplus(tmp_path):
    """It charges c and discharges 0.81 c, and the two make up its 20 MW."""
    keys = in_steps(tmp_path, [50] * 3) | {"storage": [STORE | {"energy_mwh": 1e-6, "initial": 1}]}
    results = audited(tmp_path, market(tmp_path, [{"min_mw": 60, "cost": 10}]), **keys)
    assert results.violations.mw.to_numpy() == pytest.approx(10 - 0.19 * 20 / 1.81, abs=1e-4)


@pytest.mark.parametrize("efficiency", [0.85, 1])
def test_a_store_that_can_earn_nothing_leaves_the_net_saving_alone(tmp_path, efficiency):
    """The device lets 100 MW through instead of 80, and each saves $20."""
    units = [{"bus": 1, "cost": 10}, {"cost": 30}]
    scenario = market(tmp_path, units, [line(1, 2, rating=40), line(1, 2, rating=100)])
    store = STORE | {"energy_mwh": 200, "efficiency": efficiency, "initial": 0.5}
    keys = in_steps(tmp_path, [150] * 24) | {"facts": devices_on([0]), "storage": [store]}
    summary = audited(tmp_path, scenario, **keys).summary
    assert summary["net_saving_total"] == pytest.approx(24 * 20 * 20)


def test_energy_left_in_store_counts_at_the_static_grids_mean_price(tmp_path):
    """Only the static grid is short in the second hour, and covers 10 MW from its store."""
    units = [{"bus": 1, "cost": 10}, {"max_mw": 10, "cost": 30}]
    scenario = market(tmp_path, units, [line(1, 2, rating=40), line(1, 2, rating=100)])
    keys = in_steps(tmp_path, [70, 100], [70]) | {"facts": devices_on([0])}
    results = audited(tmp_path, scenario, **keys, storage=[STORE | {"initial": 0.5}])
    energy = results.storage.groupby("grid", observed=True).energy_mwh.last()
    price = results.prices.query("grid == 'static' and bus == 2").lmp.mean()
    summary = results.summary
    assert energy["facts"] - energy["static"] >= 10 / 0.9 - 1e-6
    assert summary["stored_energy_cost"] == pytest.approx(
        (energy["static"] - energy["facts"]) * price
    )
    assert summary["net_saving_total"] == pytest.approx(
        summary["saving_total"] - summary["stored_energy_cost"]
    )
