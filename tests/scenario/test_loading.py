import json
import pickle
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from marketsim import InputError, Scenario
from marketsim._scenario.files import named_files, with_files
from marketsim._scenario.messages import all_keys
from marketsim._scenario.scenario import apply_keys, load_scenario
from marketsim._scenario.values import format_duration, parse_duration
from tests.support.runs import CASE

LEAST = "network: {case: 'matpower:case9'}\n"
PLACE = "facts: {place: {rule: capacity, count: 2, range: %s}}"


@pytest.fixture
def load(tmp_path):
    def load(text, *overrides, first=LEAST):
        path = tmp_path / "day.yaml"
        path.write_bytes(text if isinstance(text, bytes) else (first + text).encode())
        return load_scenario(path, overrides)

    return load


@pytest.mark.parametrize(
    ("text", "key", "expected"),
    [
        ("", "name", "day"),
        ("name: 1.10", "name", "1.10"),
        ("name: no", "name", "no"),
        ("name: 2020-07-15", "name", "2020-07-15"),
        ("time:", "time.interval", timedelta(minutes=5)),
        ("time: {start: 2020-07-15}", "time.start", datetime(2020, 7, 15)),
        ("time: {start: 2020-7-5 7:05}", "time.start", datetime(2020, 7, 5, 7, 5)),
        ("time: {start: 2020-07-15T24:00}", "time.start", datetime(2020, 7, 16)),
        ("time: {duration: 1h30min}", "time.duration", timedelta(minutes=90)),
        ("time: {duration: 1.5 Hours}", "time.duration", timedelta(minutes=90)),
        ("time:\n  duration:\t7d", "time.duration", timedelta(days=7)),
        ("time:\n\u00a0\u00a0duration: 7d", "time.duration", timedelta(days=7)),
        ("time: {timezone: europe/warsaw}", "time.timezone", "Europe/Warsaw"),
        ("milp_check: {every: off}", "milp_check.every", None),
        ("milp_check: {every: Never}", "milp_check.every", None),
        ("milp_check: {every: 7min}", "milp_check.every", timedelta(minutes=7)),
        ("dispatch: {ramps: off}", "dispatch.ramps", False),
        ("dispatch: {lookahead: 0}", "dispatch.lookahead", timedelta(0)),
        ("dispatch: {signs: MILP}", "dispatch.signs", "milp"),
        ("dispatch: {forecast: Persistence}", "dispatch.forecast", "persistence"),
        ("dispatch: {penalties: {shortage: 1e4}}", "dispatch.penalties.shortage", 10_000),
        ("security: {contingencies: off}", "security.contingencies", "none"),
        ("security: {contingencies: [010]}", "security.contingencies", [10]),
        ("compare: {switching: off}", "compare.switching", None),
        ("reserves: none", "reserves", []),
        ("reserves:", "reserves", None),
        (PLACE % "50%", "facts.place.range", (-0.5, 0.5)),
        (PLACE % "[-70%, 1.5]", "facts.place.range", (-0.7, 1.5)),
        (PLACE % "[0, 0]", "facts.place.range", (0, 0)),
    ],
)
def test_a_value_means_what_its_writer_meant(load, text, key, expected):
    value = load(text)
    for part in key.split("."):
        value = getattr(value, part)
    assert value == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time:\n  durtion: 1h", r"line 3, time.durtion: unknown key .* did you mean duration\?"),
        ("interval: 1h", r"line 2, interval: unknown .*time.interval exists"),
        ("time.interval: 1h", "indent each part"),
        ("time: {interval:1h}", "a space must follow the colon"),
        ("time: {}\nname: a\ntime: {}", "line 4: time is repeated; it is also on line 2"),
        ("time:\n\tinterval: 1h", "line 3: is indented with a tab"),
        ("time: {interval: 5}", "5 needs a unit"),
        ("time: {interval: 0min}", "longer than zero"),
        ("time: {interval: 1500ms}", "whole number of seconds"),
        ("time: {duration: 24:00}", "expected a duration"),
        ("time: {duration: 1M}", "expected a duration"),
        ("time: {duration: -1h}", "expected a duration"),
        ("time: {duration: 7min}", "7min is not a whole number of 5min intervals"),
        ("time: {duration: 3650d, interval: 1s}", "the limit is 2,000,000"),
        ("time: {duration: 1e99d}", "limit of 100 years"),
        ("time: {start: 01/02/2020}", "year first"),
        ("time: {start: 2021-02-29}", "on the calendar"),
        ("time: {timezone: Europe/Warsow}", r"did you mean Europe/Warsaw\?"),
        ("events:\n- {at: 17:00, branch: 1}", r"line 3, events\[0\].at: 17:00 needs its date"),
        ("events: [{at: 2020-07-15, branch: 1, device: 1}]", "exactly one of branch"),
        ("events: [{at: 2020-07-15, branch: yes}]", "expected a number, not 'yes'"),
        ("events: [{at: 2020-07-15, branch: true}]", "expected a number, not true"),
        ("events: [{at: 2020-07-15, branch: 0}]", "must be at least 1"),
        ("events: [{at: 2020-07-15, branch: 1.5}]", "whole number"),
        (PLACE % "100%", "line 2, facts.place.range: reaches -100%"),
        (PLACE % "[-1, 0.2]", "reaches -100%"),
        (PLACE % "50", "reaches -5000%"),
        (PLACE % "[0.1, 0.5]", "contain 0"),
        (PLACE % "[0.5, -0.5]", "from low to high"),
        (PLACE % ".nan", "expected a number"),
        (PLACE % "0,5", "decimal point"),
        ("facts: {devices: [{from: 1, range: 0.5}]}", r"devices\[0\]: needs either branch"),
        ("facts: {devices: [{branch: 1}]}", r"devices\[0\]: needs exactly one of range, shift_deg"),
        ("facts: {devices: {branch: 1}}", "expected a list"),
        ("dispatch: {signs: two-stage}", r"did you mean two_stage\?"),
        ("dispatch: {penalties: {shortage: inf}}", "finite"),
        ("dispatch: {forecast: [1]}", "dispatch.forecast: expected text"),
        ("milp_check: never", r"expected keys under it \(every,"),
        ("security: {contingencies: [1, x]}", r"contingencies\[1\]: expected a number"),
        ("reserves: [{name: a}]", "exactly one of mw and share_of_load"),
        ("reserves: [{name: a, mw: -1}]", r"reserves\[0\].mw: must be at least 0"),
        ("reserves: [{name: a, mw: 1}, {name: a, mw: 1}]", "two reserves are named a"),
        ("random_outages: {seed: 1}", "needs branches, generators or devices"),
        ("load: {profile: a.csv, encoding: zip}", "not an encoding"),
        ('load: {profile: "C:\\data\\a.csv"}', "Windows path"),
        ("load:\n  time_format: %d/%m/%Y", "line 3: .* in quotes"),
        ("sweep:\n  facts.place.cuont: [1]", r"line 3, .* did you mean count\?"),
        ("sweep: {facts.devices.range: [0.1]}", "a list needs a position"),
        ("sweep: {facts.devices.2.range: [0.1]}", "the list has 0 entries"),
        ("sweep: {time.duration: []}", "at least one value"),
        ("sweep: {time.duration: 1h}", "expected a list"),
        ("sweep: {time.duration: [1h], time: [{}]}", "would undo time.duration"),
        ("---\nname: a", "second document"),
        ("name: !!python/name:os.getcwd x", "tag .* is not supported"),
        ("name: &a [*a]", "no finished anchor"),
        ("name: " + "[" * 25 + "]" * 25, "nesting is deeper than the limit of 20"),
        pytest.param("name: " + "[" * 100_000, "nesting", id="deep"),
        pytest.param("#" * 2**22, "larger than the limit of 4 MB", id="large"),
    ],
)
def test_a_mistake_is_named_with_its_place(load, text, message):
    with pytest.raises(InputError, match=f"day.yaml.*{message}") as raised:
        load(text)
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize("first", ["[x, x, x]", "x" * 100_000], ids=["many", "long"])
def test_aliases_cannot_multiply_without_end(load, first):
    levels = [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 12)]
    with pytest.raises(InputError, match="limit of 100,000 values"):
        load("\n".join([f"a0: &a0 {first}", *levels]))


def test_an_alias_is_a_copy_and_merges(load):
    text = "facts:\n  devices:\n  - &a {branch: 1, range: 0.5}\n  - {<<: *a, branch: 2}\n  - *a"
    devices = load(text, "facts.devices[2].branch=3", "facts.devices.0.range=10%").facts.devices
    assert [(d.branch, d.range[1]) for d in devices] == [(1, 0.1), (2, 0.5), (3, 0.5)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_any_encoding(load, encoding):
    assert load(f"{LEAST}name: Zürich\n".replace("\n", "\r\n").encode(encoding)).name == "Zürich"


@pytest.mark.parametrize("content", [b"", b"- a", b"time,load\n1,2", b"\x89PNG\0\0\1"])
def test_a_file_that_is_no_scenario(load, content):
    with pytest.raises(InputError, match=r"day\.yaml: is"):
        load(content)


def test_a_path_is_relative_to_where_it_was_given(load, tmp_path, monkeypatch):
    (elsewhere := tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(elsewhere)
    text = "load: {profile: 'data\\a.csv'}\nsweep: {network.case: [b.m, rts-gmlc]}"
    scenario = load(text, "load.day_ahead=c.csv", "reserves=[{name: r, mw: d.csv}]")
    assert named_files(scenario) == {
        "load.profile": tmp_path / "data" / "a.csv",
        "load.day_ahead": elsewhere / "c.csv",
        "reserves[0].mw": elsewhere / "d.csv",
        "sweep.network.case[0]": tmp_path / "b.m",
    }
    moved = Scenario(**with_files(scenario.resolved(), {"reserves[0].mw": tmp_path / "e.csv"}))
    assert named_files(moved) == named_files(scenario) | {"reserves[0].mw": tmp_path / "e.csv"}


def test_set(load):
    scenario = load(
        PLACE % "0.5",
        "facts.place=null",
        "facts.devices.0={from: 1, to: 4, range: 0.2}",
        "time.start=2020-07-15 17:00",
        "sweep.time.duration=[1h, 2h]",
        "name=run #1: a=b",
    )
    assert scenario.facts.place is None
    assert scenario.facts.devices[0].to_bus == 4
    assert scenario.time.start == datetime(2020, 7, 15, 17)
    assert scenario.sweep == {"time.duration": ["1h", "2h"]}
    assert scenario.name == "run #1: a=b"


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("time.duration", "expected KEY=VALUE"),
        ("tme.duration=1h", r"--set tme: unknown key 'tme'; did you mean time\?"),
        ("time.duration=soon", "--set time.duration: expected a duration"),
        ("events.3.branch=1", "the list has 0 entries"),
        ("time..start=1", "not a dotted key"),
        ("output.tables=[", "--set output.tables.*not valid YAML"),
    ],
)
def test_a_bad_set(load, override, message):
    with pytest.raises(InputError, match=message):
        load("", override)


def test_a_swept_value_is_checked_when_it_is_applied(load):
    scenario = load(PLACE % "0.5" + "\nsweep: {facts.place.range: [0.2, 2]}")
    assert apply_keys(scenario, {"facts.place.range": 0.2}).facts.place.range == (-0.2, 0.2)
    with pytest.raises(InputError, match=r"sweep facts\.place\.range: reaches -200%"):
        apply_keys(scenario, {"facts.place.range": 2}, by="sweep")


def test_built_in_python_it_survives_json_and_pickle():
    scenario = Scenario(
        network={"case": Path("grid.m"), "branches": [{"from": 1, "to": 2, "rating_mw": np.inf}]},
        time={"start": date(2020, 7, 15), "duration": timedelta(hours=36)},
        security={"contingencies": np.arange(1, 3)},
        milp_check={"every": None, "time_limit": "0.25s"},
    )
    assert scenario.network.case == str(Path.cwd() / "grid.m")
    assert Scenario(**json.loads(json.dumps(scenario.resolved(), allow_nan=False))) == scenario
    assert pickle.loads(pickle.dumps(scenario)) == scenario
    assert Scenario(network=scenario.network).network == scenario.network
    assert scenario.changed({"time.interval": "1h"}).time.interval == timedelta(hours=1)
    with pytest.raises(InputError, match="scenario, network: is required"):
        Scenario()


def test_every_duration_reads_back():
    for seconds in 10 ** np.random.default_rng(1).uniform(-3, 9, 300):
        for duration in (timedelta(seconds=round(seconds, 3)), timedelta(days=seconds // 86400)):
            assert parse_duration(format_duration(duration)) == duration


def test_any_value_under_any_key_is_taken_or_refused_in_words():
    base = Scenario(network={"case": "a.m"})
    keys = [".".join(key) for key in all_keys(Scenario)]
    odd = [None, True, -1, 1e400, 10**400, "", "\0", "x" * 5000, [], [[]], {}, {1: 2}, b"x", ...]
    random, refused = np.random.default_rng(2), 0
    for _ in range(600):
        try:
            changed = base.changed({random.choice(keys): odd[random.integers(len(odd))]})
        except InputError as error:
            refused += 1
            assert len(str(error)) < 3000
        else:
            assert load_scenario(changed.resolved()) == changed
    assert 300 < refused < 600


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"network.branches": [{"branch": 1, "reactance": 2}]}, r"mean reactance_scale\?"),
        (
            {"network.branches": [{"branch": 1, "scale": 2}]},
            r"reactance_scale or resistance_scale\?",
        ),
        ({"network.branches": [{"branch": 1, "limit": 2}]}, r"mean rating_mw\?"),
        ({"facts.devices": [{"branch": 1, "reactance": 0.2}]}, r"mean range\?"),
        ({"load": {"profile": "a.csv", "scale": 2}}, r"mean unit or span\?"),
        ({"network.scale": 2}, r"mean rating_scale\?"),
        ({"events": [{"time": "2020-01-01", "branch": 1}]}, r"mean at\?"),
        ({"storage": [{"capacity_mwh": 1}]}, r"mean energy_mwh\?"),
        ({"outages": []}, r"mean events or random_outages\?"),
        ({"time.step": "1h"}, r"mean interval\?"),
        ({"time.duraton": "1h"}, r"mean duration\?"),
        ({"time.colour": "red"}, "the keys here are start, duration, interval, timezone$"),
        ({"rating": 2}, "Elsewhere there is .*rating_mw"),
    ],
)
def test_a_suggestion_has_the_keys_meaning_and_not_merely_its_letters(keys, words):
    with pytest.raises(InputError, match=words):
        Scenario(network={"case": "rts-gmlc"}).changed(keys)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("grid.m", CASE),
        ("renamed.txt", CASE),
        ("grid.raw", "0, 100.0, 33, 0, 0, 60.0\n\n\n"),
        ("net.json", '{"_class": "pandapowerNet", "_object": {}}'),
        ("folder/gen.csv", "GEN UID"),
        ("matpower:case9", None),
    ],
)
def test_a_case_that_is_given_as_the_scenario_is_told_so(tmp_path, monkeypatch, name, text):
    monkeypatch.chdir(tmp_path)
    if text:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    given = name.partition("/")[0]
    with pytest.raises(InputError, match=f"is a case, not a scenario.*case: '{given}'"):
        load_scenario(given)
