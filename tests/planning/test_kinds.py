"""Phase shifters and SSSCs, alone and beside variable reactances."""

import numpy as np
import pytest

from tests.support.angle_lp import angle_lp, listed
from tests.support.grids import random_grid
from tests.support.plain import hourly, run
from tests.support.runs import cli, write_scenario
from tests.support.small_market import audited, cost_of_sending, two_lines

SHIFTERS = [(0, "shift_deg", -1, 2), (7, "shift_deg", -3, 0.5)]
SSSCS = [(0, "voltage_pu", -0.02, 0.02), (7, "voltage_pu", -0.04, 0.04)]
MIXED = [SHIFTERS[0], SSSCS[1], (5, "range", -0.4, 0.4)]
ONE_HOUR = {"time": {"interval": "1h"}}


@pytest.mark.parametrize(
    ("case", "network", "device", "cost"),
    [
        ("case3_oltc_pst", {}, {"branch": 3, "shift_deg": 15}, 5639),
        (
            "case5_sssc",
            {"new_branches": [{"from": 3, "to": 14, "x_pu": 0.005, "rating_mw": 426}]},
            {"from": 3, "to": 14, "voltage_pu": 0.02},
            16565,
        ),
    ],
)
def test_the_costs_that_powermodels_publishes(tmp_path, reference, case, network, device, cost):
    path = reference / "powermodels" / f"{case}.m"
    keys = {"network": {"case": str(path), "dc_model": "admittance", **network}}
    summary = audited(tmp_path, keys | ONE_HOUR, facts={"devices": [device]}).summary
    assert summary["facts_total"] == pytest.approx(cost, abs=0.5)
    assert summary["static_total"] > cost + 1


@pytest.mark.parametrize(
    ("keys", "kind", "setpoint", "more_mw", "mvar"),
    [
        ({"range": 0.5}, "reactance", 0.5, 15, 0.5 * 0.1 * 30**2 / 100),
        ({"shift_deg": 1}, "phase_shifter", 1, 17.45329, 0.523592),
        ({"voltage_pu": 0.02}, "sssc", 0.02, 20, 0.02 * 30),
        # These reach further than it takes to send all of the load.
        ({"shift_deg": [-1, 60]}, "phase_shifter", np.degrees(0.04), 40, 30),
        ({"voltage_pu": 0.1}, "sssc", 0.04, 40, 3),
    ],
)
def test_each_kind_on_two_lines(tmp_path, keys, kind, setpoint, more_mw, mvar):
    results = audited(tmp_path, two_lines(tmp_path), facts={"devices": [{"branch": 1, **keys}]})
    assert results.summary["facts_total"] == pytest.approx(cost_of_sending(60 + more_mw))
    assert results.setpoints["new"].tolist() == pytest.approx([setpoint])
    assert (results.devices.kind[0], results.devices.mvar[0]) == (kind, pytest.approx(mvar))


@pytest.mark.parametrize(
    ("seed", "oddity"), list(enumerate(["shift", "negative", "angles", "unrated"]))
)
def test_each_kind_finds_the_cheapest_setpoints(tmp_path, seed, oddity):
    grid, kinds = random_grid(seed, oddity), {"shifters": SHIFTERS, "ssscs": SSSCS, "mixed": MIXED}
    variants = {name: {"facts": listed(devices)} for name, devices in kinds.items()}
    summary = audited(
        tmp_path, grid, variants=variants, dispatch={"signs": "milp"}, **ONE_HOUR
    ).summary
    for name, devices in kinds.items():
        assert summary[f"{name}_total"] == pytest.approx(angle_lp(grid, devices))
        assert summary["variants"][name]["milp_proved"] == 1
    assert summary["mixed_total"] < summary["static_total"] - 1


@pytest.mark.parametrize("mode", ["preventive", "corrective"])
@pytest.mark.parametrize("seed", range(2))
def test_under_n_minus_1(tmp_path, seed, mode):
    grid, devices = random_grid(seed), MIXED[:2]
    security = {"contingencies": "all", "facts": mode}
    summary = audited(tmp_path, grid, facts=listed(devices), security=security, **ONE_HOUR).summary
    expected = angle_lp(grid, devices, outages=range(10), corrective=mode == "corrective")
    assert summary["facts_total"] == pytest.approx(expected)
    assert summary["milp_proved"] == 1


def test_mixed_kinds_under_n_minus_1(tmp_path):
    grid, outages = random_grid(1), [1, 2]

    def outcome(mode):
        security = {"contingencies": [k + 1 for k in outages], "facts": mode}
        keys = {"security": security, "dispatch": {"signs": "milp"}} | ONE_HOUR
        return audited(tmp_path, grid, facts=listed(MIXED), **keys)

    best = angle_lp(grid, MIXED, outages=outages, corrective=True)
    assert outcome("corrective").summary["facts_total"] == pytest.approx(best)
    preventive = outcome("preventive")
    r = preventive.setpoints.query("branch == 6")["new"].sum()
    exact = angle_lp(grid, [*MIXED[:2], (5, "range", r, r)], outages=outages)
    assert preventive.summary["facts_total"] == pytest.approx(exact)
    assert best - 1e-6 <= exact <= angle_lp(grid, MIXED[:2], outages=outages) + 1e-6


def test_a_shifter_keeps_its_step_goes_out_and_moves_only_to_save(tmp_path):
    scenario = two_lines(tmp_path) | hourly(tmp_path, [0.5, 1, 1, 0.5, 1, 1])
    device = {"branch": 1, "shift_deg": 10, "max_step": 1}
    events = [{"at": "2024-03-01 04:00", "device": 1, "out_for": "1h"}]
    results = audited(tmp_path, scenario, facts={"devices": [device]}, events=events)
    moves = results.setpoints
    assert list(zip(moves.time.dt.hour, moves["new"], strict=True)) == [
        (1, 1),
        (2, 2),
        (4, 0),
        (5, 1),
    ]
    sent_mw = 60 + 1000 * np.radians([1, 2, 0, 1])
    assert results.intervals.facts_cost[[1, 2, 4, 5]].tolist() == pytest.approx(
        cost_of_sending(sent_mw)
    )


def test_with_losses_a_shifter_evens_out_the_flows(tmp_path):
    """Both lines have one resistance, so equal flows lose least. Their reactances split 2 to 1."""
    lines = [{"from": 1, "to": 2, "x_pu": x, "r_pu": 0.02} for x in (0.1, 0.2)]
    old = [{"branch": row, "in_service": False} for row in (1, 2)]
    scenario = two_lines(tmp_path, losses=True, branches=old, new_branches=lines)
    results = audited(tmp_path, scenario, facts={"devices": [{"branch": 3, "shift_deg": 10}]})
    first, second = results.flows.query("grid == 'facts'").mw.iloc[2:]
    assert first == pytest.approx(second, abs=0.05)
    assert results.setpoints["new"][0] == pytest.approx(np.degrees(second / 500 - first / 1000))


@pytest.mark.parametrize("device", [SHIFTERS[0], SSSCS[0]])
def test_siting_finds_the_best_line(tmp_path, device):
    grid, (_, key, *ends) = random_grid(2), device
    place = {"rule": "optimal", "count": 1, key: ends, "gap": 0}
    summary = run(tmp_path, grid, facts={"place": place}, **ONE_HOUR).summary
    costs = [angle_lp(grid, [(k, key, *ends)]) for k in range(10)]
    assert summary["facts_total"] == pytest.approx(min(costs))
    assert summary["placement"]["gap_share_of_saving"] == pytest.approx(0, abs=1e-6)


def test_the_terminal_names_the_sites_and_the_gap(tmp_path):
    place = {"rule": "optimal", "count": 1, "shift_deg": 3, "snapshots": 2}
    path = write_scenario(tmp_path, facts={"place": place}, variants={"b": {"facts.place": place}})
    printed = " ".join(cli("run", path, "--out", tmp_path / "run").output.split())
    row, start, end = (tmp_path / "run/devices.csv").read_text().split()[1].split(",")[:3]
    assert printed.count(f"on branch {row} ({start}-{end})") == 2
    assert "of the saving in its snapshots" in printed
