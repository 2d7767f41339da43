from dataclasses import astuple, fields, replace
from importlib import import_module

import numpy as np
import pytest

from marketsim._data.case import Branches, Buses, Case, Generators
from marketsim._errors import InputError
from marketsim._network import ac
from marketsim._network.ac import AcNetwork, AcResult

pytest.importorskip("pypower")


def record(kind, **known):
    """An instance with only what the AC check may read."""
    return kind(**{field.name: None for field in fields(kind)} | known)


def as_case(bus, gen, branch):
    """From MATPOWER's three tables, on 100 MVA."""
    bus, gen, branch = (np.array(table, float).T for table in (bus, gen, branch))
    buses = record(
        Buses,
        number=bus[0].astype(int),
        in_service=bus[1] != 4,
        is_reference=bus[1] == 3,
        load_mw=bus[2],
        load_mvar=bus[3],
        shunt_mw=bus[4],
        shunt_mvar=bus[5],
        voltage_pu=bus[7],
        angle_rad=np.radians(bus[8]),
        max_voltage_pu=bus[11],
        min_voltage_pu=bus[12],
    )
    units = record(
        Generators,
        bus=np.searchsorted(bus[0], gen[0]),
        max_mvar=gen[3],
        min_mvar=gen[4],
        voltage_pu=gen[5],
        in_service=gen[7] > 0,
        max_mw=gen[8],
        min_mw=gen[9],
    )
    branches = record(
        Branches,
        from_bus=np.searchsorted(bus[0], branch[0]),
        to_bus=np.searchsorted(bus[0], branch[1]),
        resistance_pu=branch[2],
        reactance_pu=branch[3],
        charging_pu=branch[4],
        rating_mw=np.where(branch[5] > 0, branch[5], np.inf),
        tap=np.where(branch[8] == 0, 1.0, branch[8]),
        shift_rad=np.radians(branch[9]),
        in_service=branch[10] > 0,
    )
    return record(Case, base_mva=100.0, buses=buses, generators=units, branches=branches)


def bus(number, mw=0.0, mvar=0.0, kind=1, shunt_mw=0.0):
    return [number, kind, mw, mvar, shunt_mw, 0, 1, 1, 0, 230, 1, 1.05, 0.95]


def unit(at, volts=1.0, mvar=(-np.inf, np.inf), mw=(0, 1000)):
    return [at, 0, 0, mvar[1], mvar[0], volts, 100, 1, mw[1], mw[0]]


def line(a, b, r=0.02, x=0.1, rating=0.0, shift=0.0):
    return [a, b, r, x, 0, rating, 0, 0, 0, shift, 1]


def solve(case, mw, **changes):
    given = {
        "branch_in_service": case.branches.in_service,
        "reactance_factor": np.ones(len(case.branches)),
        "added_shift_rad": np.zeros(len(case.branches)),
        "rating_mw": case.branches.rating_mw,
        "running": case.generators.in_service,
        "generator_mw": np.array(mw, float),
        "load_mw": case.buses.load_mw,
        "other_injection_mw": np.zeros(len(case.buses)),
    }
    return AcNetwork(case).solve(**given | {key: np.array(value) for key, value in changes.items()})


def by_hand(mw, mvar, r=0.02, x=0.1):
    """Voltage, losses and sent MVA of a load at the end of one line fed at 1 p.u.

    V^4 + (2(rP + xQ) - 1) V^2 + (r^2 + x^2)(P^2 + Q^2) = 0
    """
    p, q = mw / 100, mvar / 100
    half = 0.5 - r * p - x * q
    square = half + np.sqrt(half**2 - (r * r + x * x) * (p * p + q * q))
    current_squared = (p * p + q * q) / square
    return np.sqrt(square), 100 * r * current_squared, 100 * np.sqrt(current_squared)


def assert_as_by_hand(result, *args, **kwargs):
    volts, losses, _ = by_hand(*args, **kwargs)
    assert result.converged
    assert result.min_voltage_pu == pytest.approx(volts, abs=1e-6)
    assert result.losses_mw == pytest.approx(losses, abs=1e-4)


def two_buses(kind=3, **line_data):
    return as_case([bus(1, kind=kind), bus(2, 100, 40)], [unit(1)], [line(1, 2, **line_data)])


def test_two_buses_match_the_closed_form():
    result = solve(two_buses(rating=110), [100])
    assert_as_by_hand(result, 100, 40)
    # 100 MW fits the rating, but the MVA at the sending end does not.
    assert result.worst_loading == pytest.approx(by_hand(100, 40)[2] / 110)
    assert (result.overloads, result.voltage_violations, result.max_voltage_pu) == (1, 1, 1.0)


def test_a_set_point_scales_the_reactance_alone():
    assert_as_by_hand(solve(two_buses(), [100], reactance_factor=[0.3]), 100, 40, x=0.03)


def test_reactive_load_follows_the_load():
    result = solve(two_buses(), [50], load_mw=[0, 50])
    assert_as_by_hand(result, 50, 20)
    assert (result.overloads, result.worst_loading, result.voltage_violations) == (0, None, 0)


def test_storage_and_links_inject_no_reactive_power():
    assert_as_by_hand(solve(two_buses(), [70], other_injection_mw=[0, 30]), 70, 40)


def test_no_reference_bus_and_a_phase_shift_change_nothing_on_a_radial_line():
    assert_as_by_hand(solve(two_buses(kind=2, shift=60), [100]), 100, 40)


def test_zero_impedance_ties_two_buses():
    case = as_case([bus(1), bus(2), bus(3, 100, 40)], [unit(1)], [line(1, 2, 0, 0), line(2, 3)])
    assert_as_by_hand(solve(case, [100]), 100, 40)


def test_a_unit_at_its_reactive_limit_lets_the_voltage_go():
    buses, lines = [bus(1, kind=3), bus(2, 100, 40)], [line(1, 2)]
    limited = as_case(buses, [unit(1), unit(2, mvar=(-10, 10))], lines)
    assert_as_by_hand(solve(limited, [100, 0]), 100, 30)
    free = as_case(buses, [unit(1), unit(2)], lines)
    assert solve(free, [100, 0]).min_voltage_pu == pytest.approx(1.0)
    assert_as_by_hand(solve(free, [100, 0], running=[True, False]), 100, 40)


def test_a_dispatchable_load_keeps_its_power_factor():
    load = unit(2, mvar=(-80, 0), mw=(-200, 0))
    case = as_case([bus(1), bus(2)], [unit(1), load], [line(1, 2)])
    assert_as_by_hand(solve(case, [100, -100]), 100, 40)


def test_losses_are_shared_so_the_choice_of_reference_bus_does_not_matter():
    results = [
        solve(
            as_case(
                [bus(1, kind=first), bus(2, kind=5 - first), bus(3, 200, 30)],
                [unit(1), unit(2)],
                [line(1, 3, rating=150), line(2, 3, r=0.05, rating=100)],
            ),
            [150, 50],
        )
        for first in (2, 3)
    ]
    assert astuple(results[0]) == pytest.approx(astuple(results[1]), abs=1e-4)


def test_islands_are_solved_apart_and_dark_ones_left_out():
    case = as_case(
        [
            *(bus(1, kind=3), bus(2, 100, 40)),
            *(bus(3), bus(4, 60, 10)),
            *(bus(5, 20, 5, shunt_mw=1), bus(6, kind=4), bus(7, 10)),
        ],
        [unit(1), unit(3), unit(7)],
        [line(1, 2), line(3, 4), line(2, 3), line(4, 5)],
    )
    split = {"branch_in_service": [True, True, False, False]}
    for shed in (0, -1):
        result = solve(case, [100, 60, 10], load_mw=[0, 100, 0, 60, shed, 0, 10], **split)
        assert result.losses_mw == pytest.approx(by_hand(100, 40)[1] + by_hand(60, 10)[1], abs=1e-4)
        assert result.voltage_violations == 1
    assert solve(case, [100, 60, 10], **split) == AcResult(converged=False)


def test_a_link_can_feed_an_island_that_has_no_unit():
    result = solve(two_buses(), [0], running=[False], other_injection_mw=[100, 0])
    assert_as_by_hand(result, 100, 40)


def test_load_past_voltage_collapse_is_a_result(recwarn, capsys):
    assert solve(two_buses(), [600], load_mw=[0, 600]) == AcResult(converged=False)
    assert not recwarn.list
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "slack_mw", "losses_mw"),
    [("case14", 232.393, 13.393), ("case30", 25.974, 2.444), ("case57", 478.664, 27.864)],
)
@pytest.mark.parametrize("stored_voltages", [True, False])
def test_standard_cases_give_the_losses_that_matpower_prints(
    name, slack_mw, losses_mw, stored_voltages
):
    data = getattr(import_module(f"pypower.{name}"), name)()
    case = as_case(data["bus"], data["gen"], data["branch"])
    if not stored_voltages:
        nothing = np.zeros(len(case.buses))
        case = replace(case, buses=replace(case.buses, voltage_pu=nothing, angle_rad=nothing))
    result = solve(case, [slack_mw, *data["gen"][1:, 1]])
    assert result.losses_mw == pytest.approx(losses_mw, abs=1e-3)


def test_a_missing_library_names_the_extra(monkeypatch):
    ac.require_library("day.yaml, line 3, ac_check")
    monkeypatch.setattr(ac, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"day.yaml, line 3, ac_check: .*marketsim\[ac\]"):
        ac.require_library("day.yaml, line 3, ac_check")
