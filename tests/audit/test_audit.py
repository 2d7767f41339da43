"""The audit passes real runs, and fails on each kind of tampering under the right rule."""

import shutil

import pandas as pd
import pytest

from marketsim import InputError
from marketsim._audit import audit_run
from tests.support.runs import CASE, DC_LINE, cli, simulate, write_scenario
from tests.support.tampering import add, edit, put

EVENTS = [
    {"at": "2024-03-01 01:00", "generator": 2, "out_for": "30min"},
    {"at": "2024-03-01 02:00", "branch": 8, "out_for": "1h"},
    {"at": "2024-03-01 04:10", "device": 2, "out_for": "30min"},
]
TIGHT = CASE.replace("90  90 150", "90  90 110")
RUNS = {
    "plain": {"compare": {"transport": True}},
    "events": {"events": EVENTS},
    "losses": {"network": {"case": "grid.m", "losses": True}, "settlement": True},
    "overloaded": {"network": {"case": "grid.m", "rating_scale": 0.4}},
    "preventive": {"case": TIGHT, "security": {"contingencies": "all"}},
    "corrective": {"case": TIGHT, "security": {"contingencies": "all", "facts": "corrective"}},
    "market": {
        "case": CASE + DC_LINE,
        "network": {
            "case": "grid.m",
            "generators": [{"generator": 3, "min_up": "2h", "min_down": "2h"}],
        },
        "time": {"start": "2024-03-01", "duration": "12h", "interval": "30min"},
        "commitment": {"mode": "day_ahead", "lookahead": "0h"},
        "storage": [{"bus": 30, "power_mw": 20, "energy_mwh": 40}],
        "reserves": [{"name": "spin", "mw": 30, "generators": [1, 2, 3]}],
        "compare": {"transport": True},
    },
}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    made = {}

    def run(name):
        if name not in made:
            folder = tmp_path_factory.mktemp(name)
            made[name] = simulate(write_scenario(folder, **RUNS[name]), folder / "out").folder
        return made[name]

    return run


def swap_output(amount, up, down):
    def apply(table):
        at = (table["time"] == table["time"].unique()[7]) & (table["grid"] == "static")
        table.loc[at & (table["generator"] == up), "mw"] += amount
        table.loc[at & (table["generator"] == down), "mw"] -= amount
        return table

    return apply


def losses_called_congestion(table):
    return table.assign(congestion=table.congestion + table.loss, loss=0.0)


def congestion_called_losses(table):
    return table.assign(congestion=0.0, loss=table.congestion)


def emptied(table):
    assert len(table)
    return table[:0]


def in_summary(key, amount):
    return lambda summary: summary | {key: summary[key] + amount}


def switched_back_at_once(table):
    first = table.query("generator == 3 and time != time.min()").iloc[[0]]
    later = (pd.to_datetime(first["time"]) + pd.Timedelta("30min")).dt.strftime("%Y-%m-%dT%X")
    back = first.assign(time=later, on=~first["on"])
    return pd.concat([table, back]).sort_values("time", kind="stable")


TAMPERINGS = [
    ("plain", "dispatch.parquet", add("mw", 0.01), "balance"),
    ("plain", "dispatch.parquet", put("mw", float("nan")), "balance"),
    ("plain", "dispatch.parquet", swap_output(0.01, 1, 3), "flows"),
    ("plain", "dispatch.parquet", swap_output(0.01, 1, 3), "cost"),
    ("plain", "dispatch.parquet", swap_output(5, 1, 3), "branch limits"),
    ("plain", "dispatch.parquet", swap_output(1, 1, 4), "generator limits"),
    ("plain", "dispatch.parquet", swap_output(1, 5, 1), "generator limits"),
    ("plain", "dispatch.parquet", swap_output(-40, 2, 1), "ramps"),
    ("plain", "dispatch.parquet", lambda table: table.drop(index=11), "tables"),
    ("plain", "dispatch.parquet", lambda table: pd.concat([table, table[-10:]]), "tables"),
    ("plain", "dispatch.parquet", put("generator", 77), "tables"),
    ("plain", "flows.parquet", add("mw", 0.01), "flows"),
    ("plain", "flows.parquet", lambda table: table[:-18], "tables"),
    ("plain", "prices.parquet", add("lmp", 0.01), "prices"),
    ("plain", "prices.parquet", lambda t: t.assign(lmp=t.lmp + 1, energy=t.energy + 1), "prices"),
    ("plain", "intervals.csv", add("facts_cost", -0.01), "cost"),
    ("plain", "intervals.csv", add("transport_cost", 1, "index == 0"), "order of costs"),
    ("plain", "intervals.csv", add("saving", 0.01), "cost"),
    ("plain", "intervals.csv", add("load_mw", 1), "balance"),
    ("plain", "intervals.csv", put("static_status", "relaxed"), "penalties"),
    ("plain", "intervals.csv", lambda table: table.drop(index=3), "tables"),
    ("plain", "intervals.csv", lambda table: table.drop(columns="facts_cost"), "tables"),
    ("plain", "intervals.csv", put("time", "2024-03-01T03:01:00"), "tables"),
    ("plain", "setpoints.csv", add("new", -0.01), "flows"),
    ("plain", "setpoints.csv", add("old", 0.01), "set-points"),
    ("plain", "setpoints.csv", put("new", 0.41, "branch == 6"), "set-points"),
    ("plain", "setpoints.csv", put("new", 0.25, "branch == 2 and old == 0"), "set-points"),
    ("plain", "setpoints.csv", add("flow_mw", 1), "set-points"),
    ("plain", "setpoints.csv", emptied, "flows"),
    ("events", "reversals.csv", emptied, "reversals"),
    ("plain", "devices.csv", add("max", 0.1), "devices"),
    ("plain", "devices.csv", add("moves", 1), "totals"),
    ("plain", "milp_checks.csv", add("milp_cost", 5), "MILP checks"),
    ("plain", "milp_checks.csv", add("bound", -5), "MILP checks"),
    ("plain", "summary.json", in_summary("saving_total", 0.01), "totals"),
    ("plain", "summary.json", in_summary("milp_proved", 1), "totals"),
    ("plain", "summary.json", in_summary("saving_share_of_transport", 0.001), "totals"),
    ("plain", "intervals.csv", add("facts_losses_mw", 0.01), "net saving"),
    ("plain", "intervals.csv", add("extra_losses_cost", 0.1), "net saving"),
    ("plain", "summary.json", in_summary("net_saving_total", 0.01), "net saving"),
    ("plain", "summary.json", lambda summary: summary | {"saving_by_day": {}}, "net saving"),
    ("market", "summary.json", in_summary("stored_energy_cost", 0.01), "net saving"),
    ("events", "events.csv", lambda table: table[1:], "events"),
    ("events", "violations.csv", emptied, "balance"),
    ("events", "violations.csv", put("bus", 10), "balance"),
    ("events", "violations.csv", add("penalty", -1), "penalties"),
    ("events", "dispatch.parquet", put("mw", 20, "generator == 2 and mw == 0"), "generator limits"),
    ("events", "dispatch.parquet", put("mw", 20, "generator == 2 and 0 < mw < 20"), "ramps"),
    ("events", "setpoints.csv", put("new", 0.1, "branch == 2 and new == 0"), "set-points"),
    ("events", "summary.json", lambda summary: summary | {"warnings": []}, "totals"),
    ("overloaded", "violations.csv", add("mw", -0.01, "kind == 'overload'"), "branch limits"),
    ("preventive", "dispatch.parquet", swap_output(5, 1, 3), "contingencies"),
    ("preventive", "contingencies.csv", add("flow_mw", 0.01), "contingencies"),
    ("corrective", "contingency_setpoints.csv", emptied, "contingencies"),
    ("corrective", "contingency_setpoints.csv", put("setpoint", 0.5), "set-points"),
    ("market", "commitment.csv", switched_back_at_once, "commitment"),
    ("market", "commitment.csv", emptied, "generator limits"),
    ("market", "storage.parquet", add("energy_mwh", 0.01), "storage"),
    ("market", "storage.parquet", put("charge_mw", 21), "storage"),
    ("market", "links.parquet", put("mw", 21), "DC lines"),
    ("market", "reserve_awards.parquet", add("mw", -1, "mw > 1"), "reserves"),
    ("market", "reserve_awards.parquet", put("generator", 4, "mw > 1"), "reserves"),
    ("market", "reserves.parquet", add("requirement_mw", -1), "reserves"),
    ("losses", "dispatch.parquet", add("mw", -0.01, "generator == 1"), "balance"),
    ("losses", "intervals.csv", add("facts_losses_mw", 0.01), "net saving"),
    ("losses", "intervals.csv", add("extra_losses_cost", 1), "net saving"),
    ("losses", "prices.parquet", add("loss", 0.01), "prices"),
    ("losses", "prices.parquet", losses_called_congestion, "prices"),
    ("plain", "prices.parquet", congestion_called_losses, "prices"),
    ("market", "settlement.csv", add("cost", 1, "kind == 'generator'"), "settlement"),
    ("market", "settlement.csv", add("real_time_energy", 1, "kind == 'load'"), "settlement"),
]


@pytest.mark.parametrize("name", RUNS)
def test_a_real_run_passes(runs, name):
    findings = audit_run(runs(name))
    assert findings.passed, findings.rules


def test_saving_every_table_again_is_no_tampering(runs, tmp_path):
    folder = shutil.copytree(runs("market"), tmp_path / "copy")
    for path in [*folder.glob("*.csv"), *folder.glob("*.parquet"), folder / "summary.json"]:
        edit(folder, path.name, lambda table: table)
    assert audit_run(folder).passed


@pytest.mark.parametrize(
    ("name", "file", "change", "rule"), TAMPERINGS, ids=[f"{t[1]}-{t[3]}" for t in TAMPERINGS]
)
def test_tampering_breaks_its_rule(runs, tmp_path, name, file, change, rule):
    folder = shutil.copytree(runs(name), tmp_path / "copy")
    edit(folder, file, change)
    assert rule in audit_run(folder).broken


def test_the_command_names_time_grid_and_element(runs, tmp_path):
    folder = shutil.copytree(runs("plain"), tmp_path / "copy")
    edit(folder, "flows.parquet", add("mw", 1, "branch == 3 and grid == 'facts'"))
    result = cli("audit", folder)
    assert result.exit_code == 1
    assert "2024-03-01T03:00:00, facts grid: the logged flow on branch 3 is" in result.stderr


def test_moved_input_is_found_and_changed_input_is_refused(tmp_path):
    simulate(write_scenario(tmp_path / "a"), tmp_path / "a/out")
    study = (tmp_path / "a").rename(tmp_path / "b")
    assert audit_run(study / "out").passed
    sent = (study / "out").rename(tmp_path / "sent")
    with pytest.raises(InputError, match=r"grid\.m is gone"):
        audit_run(sent)
    study.rename(sent / "inputs")
    assert audit_run(sent).passed
    (sent / "inputs/grid.m").write_text(CASE.replace(" 90  90", " 95  95"))
    with pytest.raises(InputError, match=r"the file of network\.case has changed"):
        audit_run(sent)


def test_what_was_not_stored_is_never_called_checked(tmp_path):
    path, out = write_scenario(tmp_path), tmp_path / "out"
    simulate(path, out, "output.tables=[dispatch]")
    assert "Not checked: logged flows" in cli("audit", out).stdout
    simulate(path, out, "output.tables=[]", overwrite=True)
    with pytest.raises(InputError, match=r"`dispatch` in output\.tables"):
        audit_run(out)
    edit(out, "summary.json", lambda summary: summary | {"complete": False})
    with pytest.raises(InputError, match="incomplete"):
        audit_run(out)
