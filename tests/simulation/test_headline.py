"""What the saving leaves out, and the warnings that qualify it."""

import numpy as np
import pytest

from marketsim._results.wording import whole_dollars
from tests.support.case_files import line
from tests.support.plain import devices_on, run
from tests.support.small_market import EXACT, audited, in_steps, market, warned

UNITS = [{"bus": 1, "cost": 10}, {"cost": 30}]


def congested(tmp_path, load_mw, units=UNITS, **keys):
    """Above 80 MW the device is worth $20 for each MW, up to 100 MW."""
    lines = [line(1, 2, rating=40, r=0.01), line(1, 2, rating=100, r=0.02)]
    scenario = market(tmp_path, units, lines) | in_steps(tmp_path, load_mw)
    return audited(tmp_path, scenario | {"facts": devices_on([0])}, **keys)


def test_extra_losses_are_priced_at_the_mean_of_each_branchs_ends(tmp_path):
    results = congested(tmp_path, [150, 150])
    extra_mw = 0.02 * (60**2 - 40**2) / 100
    row, summary = results.intervals.iloc[0], results.summary
    assert (row.static_losses_mw, row.facts_losses_mw) == pytest.approx((0.48, 0.48 + extra_mw))
    assert summary["extra_losses_mwh"] == pytest.approx(2 * extra_mw)
    assert summary["extra_losses_cost"] == pytest.approx(2 * extra_mw * 20)
    assert summary["net_saving_total"] == pytest.approx(800 - 2 * extra_mw * 20)
    assert not summary["warnings"]


def test_a_saving_that_losses_outweigh_is_pointed_out(tmp_path):
    results = congested(tmp_path, [150], [{"bus": 1, "cost": 29.9}, {"cost": 30}])
    assert warned(results, "Net of losses and stored energy, the FACTS grid cost $10 more")


@pytest.mark.parametrize(("others_mw", "is_rare"), [(81, True), (99, False)])
def test_a_saving_that_rests_on_one_day(tmp_path, others_mw, is_rare):
    lines = [line(1, 2, rating=40), line(1, 2, rating=100)]
    path = tmp_path / "days.csv"
    mw = [others_mw, 150, others_mw]
    path.write_text("time,load\n" + "".join(f"2024-03-0{n + 1} 00:00,{mw[n]}\n" for n in range(3)))
    keys = {"time": {"duration": "3d", "interval": "1d"}, "facts": devices_on([0])}
    keys["load"] = {"profile": str(path), "unit": "MW"}
    results = audited(tmp_path, market(tmp_path, UNITS, lines), **keys)
    by_day = 24 * 20 * (np.minimum(mw, 100) - 80)
    dates = "2024-03-01", "2024-03-02", "2024-03-03"
    assert results.summary["saving_by_day"] == pytest.approx(dict(zip(dates, by_day, strict=True)))
    assert warned(results, "1 of the 3 days, 2024-03-02, holds 91%") == is_rare
    assert warned(results, "rests on few days") == is_rare


def test_a_limit_that_could_bind_and_never_does(tmp_path):
    assert warned(congested(tmp_path, [70]), "No limit ever binds")


@pytest.mark.parametrize(("gap", "is_within"), [(0.5, True), (0, False)])
def test_a_saving_within_the_commitments_gap(tmp_path, gap, is_within):
    """The relaxation runs a 200th of unit 2, and pays as little of its no-load cost."""
    units = [{"bus": 1, "cost": 10}, {"cost": 30, "cost_no_load": 300}]
    results = congested(tmp_path, [81] * 24, units, commitment=EXACT | {"gap": gap})
    assert results.summary["saving_total"] == pytest.approx(24 * 20)
    assert warned(results, "within the commitment's gap") == is_within


def test_no_commitment_is_said_once(tmp_path):
    units = [{"min_mw": 20, "cost": 10}, {"min_mw": 20, "cost": 30, "cost_no_load": 300}]
    keys = in_steps(tmp_path, [100]) | {"commitment": EXACT | {"time_limit": "0.000001s"}}
    results = run(tmp_path, market(tmp_path, units), **keys)
    assert results.summary["static_total"] == pytest.approx(800 + 600 + 300)
    (warning,) = results.summary["warnings"]
    assert warning.startswith("No commitment was found for 1 of 1 days")
    assert "every unit was switched on" in warning


def test_headline_figures_drop_the_cents():
    amounts = 62317.6, -1234.4, 0.32, -0.004, 0.999
    assert list(map(whole_dollars, amounts)) == ["$62,318", "-$1,234", "$0.32", "$0", "$1"]
