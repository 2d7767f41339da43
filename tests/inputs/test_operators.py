"""Downloads run unedited, and a file that leaves doubt is refused with the key that settles it."""

import io
import re
import zipfile
from datetime import datetime, timedelta

import pytest

from marketsim import InputError
from marketsim._inputs.read import read_inputs
from marketsim._inputs.tables import archive
from tests.support.operators import LAYOUTS, text
from tests.support.small_inputs import START, profile_text, small_inputs, with_load, write

DAYS = {
    "America": [datetime(2024, 7, 16), datetime(2024, 3, 10), datetime(2024, 11, 3)],
    "Europe": [datetime(2024, 7, 16), datetime(2024, 3, 31), datetime(2024, 10, 27)],
}
DAY = {"start": START, "duration": "24h", "interval": "1h"}
WARSAW = {"timezone": "Europe/Warsaw"}
HOURS = [START + timedelta(hours=hour) for hour in range(49)]


def loaded(tmp_path, content, time=DAY, **keys):
    return with_load(tmp_path, content, time, {"unit": "MW"} | keys)


def load_mw(tmp_path, content, time=DAY, **keys):
    return loaded(tmp_path, content, time, **keys).actual.load[:, 0].tolist()


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_download_gives_its_load_in_summer_and_at_both_clock_changes(tmp_path, name):
    layout = LAYOUTS[name]
    for day in DAYS.get(layout.zone.partition("/")[0], DAYS["America"][:2]):
        time = {"start": day, "duration": "1d", "interval": f"{layout.minutes}min"}
        for before in (0, 1):
            rows = layout.rows(day - timedelta(before), 1 + 2 * before)
            mw = load_mw(
                tmp_path, layout.write(rows), time | {"timezone": layout.zone}, **layout.keys
            )
            assert mw == [row.mw for row in rows if row.start.date() == day.date()], (day, before)


@pytest.mark.parametrize(
    ("name", "keys", "described"),
    [
        ("entsoe_old", {}, "column Time (CET/CEST), in CET, as the starts of ranges"),
        ("pjm_without_utc", {}, "in America/New_York, as the starts of intervals"),
        ("eia_chart", {}, "with their own UTC offsets, as the ends of intervals"),
        ("ninja", {}, "column time, in UTC, as the starts of intervals"),
        ("ninja", {"time_column": "local_time"}, "column local_time, in Europe/Berlin"),
        ("miso", {"timezone": "UTC-5"}, "column HourEnding, in Etc/GMT+5, as the ends of numbered"),
        ("aemo_price_and_demand", {"timezone": "Australia/Brisbane"}, "as the ends"),
    ],
)
def test_a_file_keeps_its_zone_in_a_run_on_another_clock(tmp_path, name, keys, described):
    layout = LAYOUTS[name]
    rows = layout.rows(datetime(2024, 7, 15), 3)[30:]
    time = {"start": rows[5].utc, "duration": "6h", "interval": f"{layout.minutes}min"}
    content = layout.write(layout.rows(datetime(2024, 7, 15), 3))
    inputs = loaded(tmp_path, content, time | {"timezone": "Asia/Tokyo"}, **layout.keys | keys)
    assert inputs.actual.load[:6, 0].tolist() == [row.mw for row in rows[5:11]]
    assert described in inputs.times_read["load.csv"]


def test_without_a_zone_local_hours_that_end_are_taken_as_written(tmp_path):
    layout = LAYOUTS["eia_balance"]
    rows = layout.rows(START, 1)
    assert load_mw(tmp_path, layout.write(rows), **layout.keys) == [row.mw for row in rows]


def test_without_a_zone_the_first_time_column_is_used_and_named(tmp_path):
    layout = LAYOUTS["pjm_metered"]
    rows, time = layout.rows(START, 1), {"start": "2020-07-15 06:00", "interval": "1h"}
    inputs = loaded(tmp_path, layout.write(rows), time, column="mw")
    assert inputs.actual.load[0] == rows[2].mw
    assert any("column datetime_beginning_utc" in note for note in inputs.notes)
    picked = {"column": "mw", "time_column": "datetime_beginning_ept"}
    assert load_mw(tmp_path, layout.write(rows), time, **picked) == [rows[6].mw]


def test_a_midnight_under_the_date_that_it_ends(tmp_path):
    lines = (f"{HOURS[k]:%F},{HOURS[k + 1]:%R},{k}" for k in range(48))
    time = DAY | {"duration": "48h"}
    assert load_mw(tmp_path, text("Date,Time,load", lines), time) == list(range(48))


def test_caisos_outlook_has_no_date_and_may_lie_on_its_side(tmp_path):
    stamps = [f"{moment:%R}" for moment in HOURS[:25]]
    upright = text("Time,Forecast,Demand", (f"{at},1,{k}" for k, at in enumerate(stamps)))
    assert load_mw(tmp_path, upright, column="Demand") == list(range(24))
    rows = ["Forecast" + ",1" * 25, ",".join(["Demand", *map(str, range(25))])]
    for corner in ("Demand 07/15/2020", ""):
        on_its_side = text(",".join([corner, *stamps]), rows)
        assert load_mw(tmp_path, on_its_side, column="Demand") == list(range(24))


@pytest.mark.parametrize("heading", ["HE{}", "Hour {}", "{:02}:00"])
def test_a_row_for_each_day(tmp_path, heading):
    header = ",".join(["Date", *(heading.format(hour) for hour in range(1, 25))])
    days = [",".join([f"2020-07-{15 + d}", *(str(24 * d + k) for k in range(24))]) for d in (0, 1)]
    assert load_mw(tmp_path, text(header, days), DAY | {"duration": "48h"}) == list(range(48))


def test_stamps_off_the_schedule_count_for_as_long_as_they_hold(tmp_path):
    stamps = {"00:00:02": 10, "00:05:00": 20, "00:07:00": 70, "00:10:30": 40, "00:15:00": 50}
    lines = [f"2020-07-15 {at},A,{mw}" for at, mw in stamps.items()]
    lines += [f"2020-07-15 {at},B,1" for at in stamps if at != "00:07:00"]
    inputs = loaded(tmp_path, text("time,zone,load", lines), {"start": START, "duration": "20min"})
    assert inputs.actual.load[:, 0] == pytest.approx([11, 51, 44, 51])
    assert any("off the schedule" in note for note in inputs.notes)


def test_rows_may_change_their_length_where_the_file_says_how_long_they_are(tmp_path):
    edges = [*HOURS[:3], *(HOURS[2] + timedelta(minutes=15 * k) for k in range(1, 17))]
    lines = [f"{edges[k]:%F %R} - {edges[k + 1]:%F %R},{k}" for k in range(18)]
    mw = load_mw(tmp_path, text("time,load", lines), DAY | {"duration": "4h"})
    assert mw == [0, 1, 3.5, 7.5]


def test_energy_per_quarter_hour_is_not_taken_for_power_in_silence(tmp_path):
    content = profile_text([10] * 8, 15, "time,Netzlast [MWh]")
    assert any("set unit: MWh" in note for note in loaded(tmp_path, content, None).notes)
    assert load_mw(tmp_path, content, None, unit="MWh") == [40]


def long_form(heading, shares):
    lines = (
        f"{HOURS[k]},{name},{(k + 10) * each}" for k in range(24) for name, each in shares.items()
    )
    return text(f"time,{heading},load", lines)


def test_long_form_by_area_and_for_availability(tmp_path):
    inputs = loaded(
        tmp_path, long_form("id", {2: 3, 1: 1}), by="area", series_column="id", column="load"
    )
    assert inputs.actual.bus_load_mw(0).tolist() == [0, 2.5, 9.5, 30, 0]
    offers = [{"profile": write(tmp_path, long_form("unit", {"gen 2": 2, "gen 1": 1}))}]
    assert small_inputs(tmp_path, availability=offers).actual.available_mw.tolist() == [[10, 20]]


SHIFTED = [f"{at},{at - timedelta(hours=4)},{k}" for k, at in enumerate(HOURS)]
PAIRED = [f"{at - timedelta(hours=2)},{at},{k}" for k, at in enumerate(HOURS)]
PAIRED[5] = PAIRED[5].replace("05:00", "07:00")
SPRING = datetime(2020, 3, 28)
# The file, the run's time, words of the refusal, the keys that it recommends, and the first load.
DOUBTS = {
    "days that end at midnight": (
        profile_text(range(24), start=HOURS[1]),
        {"start": HOURS[3]},
        "stamps: end",
        {"stamps": "end"},
        3,
    ),
    "the same, from before its first row": (
        profile_text(range(24), start=HOURS[1]),
        DAY,
        "after the run does.*stamps: end",
        {"stamps": "end"},
        0,
    ),
    "whole days only in UTC": (
        profile_text(range(48), start=START - timedelta(hours=2)),
        DAY | WARSAW,
        "timezone: UTC",
        {"timezone": "UTC"},
        0,
    ),
    "two clocks": (text("a,b,load", SHIFTED), DAY | WARSAW, "time_column", {"time_column": "b"}, 4),
    "columns that disagree": (
        text("time_utc,time_local,load", PAIRED),
        DAY | WARSAW,
        "line 7: the columns time_utc and time_local disagree.*time_column",
        {"time_column": "time_utc"},
        0,
    ),
    "headings that contradict each other": (
        text("start_utc,start_cet,load", SHIFTED),
        {"start": HOURS[2]} | WARSAW,
        "line 2: the columns start_utc and start_cet disagree",
        {"time_column": "start_cet"},
        6,
    ),
    "an hour that starts at ten": (
        profile_text(range(48), header="Hour,load", start=START - timedelta(hours=2)),
        DAY | WARSAW,
        "otherwise timezone: Europe/Warsaw",
        WARSAW,
        2,
    ),
    "a part of SPP's day": (
        profile_text(range(17), header="MarketHour,load", start=HOURS[6]),
        {"start": HOURS[8], "interval": "1h", "timezone": "America/Chicago"},
        "timezone: UTC and stamps: end",
        {"timezone": "UTC", "stamps": "end"},
        8,
    ),
    "Unix time by another name": (
        text("ts,load", (f"{1594771200 + 3600 * k},{k}" for k in range(24))),
        DAY,
        "If it is ts, say so with time_column",
        {"time_column": "ts"},
        0,
    ),
    "no summer time": (
        profile_text(range(96), start=SPRING),
        {"start": "2020-03-30 00:00"} | WARSAW,
        r"clocks skip.*timezone: UTC\+1",
        {"timezone": "UTC+1"},
        47,
    ),
    "a few numbered hours": (
        "Date,Hour,load\n2020-07-15,1,5\n2020-07-15,2,6\n",
        {"start": HOURS[1], "interval": "1h"},
        "stamps: end",
        {"stamps": "end"},
        6,
    ),
    "kinds of value": (
        long_form("type", {"D": 1, "NG": 2}),
        DAY,
        "where: {type: 'D'}",
        {"where": {"type": "D"}},
        10,
    ),
    "a name that may be a total": (
        long_form("area", {"CA ISO-TAC": 5, "PGE": 2, "PACE": 1}),
        DAY,
        "CA ISO-TAC may include others.*where: {area: 'CA ISO-TAC'}",
        {"where": {"area": "CA ISO-TAC"}},
        50,
    ),
    "values that may be a total": (
        long_form("area", {"A": 3, "B": 2, "C": 1}),
        DAY,
        "A may include others",
        {"where": {"area": ["b", "c"]}},
        30,
    ),
}


@pytest.mark.parametrize("name", DOUBTS)
def test_a_doubt_is_refused_with_a_key_that_settles_it(tmp_path, name):
    content, time, message, keys, first_mw = DOUBTS[name]
    with pytest.raises(InputError, match=f"load.csv.*{message}"):
        loaded(tmp_path, content, time)
    assert load_mw(tmp_path, content, time, **keys)[0] == first_mw


def test_a_disagreement_outside_the_run_does_no_harm(tmp_path):
    time = {"start": HOURS[24], "interval": "1h"} | WARSAW
    assert load_mw(tmp_path, text("time_utc,time_local,load", PAIRED), time) == [24]


@pytest.mark.parametrize("name", ["iso_ne_smd", "pse_hourly"])
def test_a_part_of_a_day_with_a_clock_change_is_read_only_if_it_shows_the_change(tmp_path, name):
    layout = LAYOUTS[name]
    for day in DAYS[layout.zone.partition("/")[0]][1:]:
        rows = layout.rows(day, 1)[:19]
        time = {"start": rows[8].utc, "interval": "1h", "timezone": layout.zone}
        assert load_mw(tmp_path, layout.write(rows), time, **layout.keys) == [rows[8].mw]
        with pytest.raises(InputError, match="give the whole day"):
            loaded(tmp_path, layout.write(rows[6:]), time, **layout.keys)


def test_a_morning_of_settlement_periods_is_no_whole_day(tmp_path):
    rows = LAYOUTS["neso"].rows(START, 1)[:24]
    time = {"start": HOURS[8], "interval": "30min"}
    assert load_mw(tmp_path, LAYOUTS["neso"].write(rows), time, column="ND") == [rows[16].mw]


@pytest.mark.parametrize(
    ("header", "more"),
    [
        ("time,load,forecast_time_utc", lambda at: f",{at - timedelta(days=1)}"),
        ("time,load,ingested_at", lambda at: f",{at:%FT%TZ}"),
        ("time,load,timezone", lambda _: ",CET"),
        ("Local time (converted from UTC),load", lambda _: ""),
        ("time (rounded to hour),load", lambda _: ""),
        ("Time zone: (UTC+01:00) Warsaw\ntime,load", lambda _: ""),
        ("Time (UTC+2),load", lambda _: ""),
    ],
)
def test_words_and_columns_about_something_else_shift_nothing(tmp_path, header, more):
    content = text(header, (f"{at},{k}{more(at)}" for k, at in enumerate(HOURS)))
    assert load_mw(tmp_path, content, DAY | WARSAW) == list(range(24))


def test_a_day_ahead_file_may_have_keys_of_its_own(tmp_path):
    path = write(tmp_path, profile_text([(k, 50 + k) for k in range(49)], header="time,now,ahead"))
    ahead = {"profile": path, "column": "ahead", "stamps": "end"}
    load = {"profile": path, "column": "now", "unit": "MW", "day_ahead": ahead}
    inputs = small_inputs(tmp_path, time=DAY, load=load, settlement=True)
    assert (inputs.actual.load[3], inputs.day_ahead.load[3]) == (3, 54)
    assert "load.day_ahead.profile" in inputs.file_hashes


def test_a_doubt_about_the_day_ahead_file_says_where_its_key_goes(tmp_path):
    now = write(tmp_path, profile_text(range(48)))
    header, _, *rows = profile_text(range(49)).splitlines()
    (ahead := tmp_path / "ahead.csv").write_text("\n".join([header, *rows]))
    load = {"profile": now, "unit": "MW", "day_ahead": str(ahead)}
    with pytest.raises(InputError, match=r"ahead\.csv: .*stamps: end.* in day_ahead: \{profile"):
        small_inputs(tmp_path, time=DAY, load=load, settlement=True)
    load["day_ahead"] = {"profile": str(ahead), "stamps": "end"}
    inputs = small_inputs(tmp_path, time=DAY, load=load, settlement=True)
    assert (inputs.actual.load[3], inputs.day_ahead.load[3]) == (3, 4)


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in members.items():
            file.writestr(name.replace("_", "."), content)
    return buffer.getvalue()


CLEAN = profile_text(range(24))


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (CLEAN, {"where": {"zone": "A"}}, "has no column zone; it has time, load$"),
        (long_form("zone", {"N.Y.C.": 1}), {"where": {"zone": "NY.C."}}, "did you mean N.Y.C."),
        (CLEAN, {"time_column": "tme"}, "has no column tme; did you mean time"),
        (CLEAN, {"timezone": "UTC"}, "timezone needs time.timezone"),
        (CLEAN.replace("07-15 02", "07-35 02"), {}, "not a date like the others or 2020-07-15$"),
        (CLEAN + "2020-07-15 12:00,1\n", {}, "has 1 here, but 12 on line 14$"),
        (long_form("zone", {"A": 1, "B": 2}).replace("B,24", "B,"), {}, "column B: no value"),
        (zipped(a_csv=CLEAN.replace(",3", ",x")), {}, "line 5 of a.csv, column load: expected"),
        (zipped(a_csv=CLEAN, b_csv="time,wind\n"), {}, "b.csv has other columns than a.csv"),
        (zipped(a_zip=zipped(a_csv=CLEAN)), {}, "holds further zip files"),
        (zipped(a_csv=CLEAN * 4000), {}, "unpacks to more than the limit of 1 MB"),
        (b"\xd0\xcf\x11\xe0broken", {}, "cannot be read as an xls workbook"),
    ],
    ids=range(12),
)
def test_a_message_says_what_would_help_and_no_more(tmp_path, monkeypatch, content, keys, message):
    monkeypatch.setattr(archive, "MAX_UNPACKED_MB", 1)
    with pytest.raises(InputError, match=f"load.csv.*{message}"):
        loaded(tmp_path, content, **keys)


def test_a_format_applies_to_cells_that_begin_like_iso_dates(tmp_path):
    content = text("period,value", (f"{at:%Y-%m-%d %Hh},{k}" for k, at in enumerate(HOURS)))
    assert load_mw(tmp_path, content, time_format="%Y-%m-%d %Hh") == list(range(24))


def test_a_column_goes_to_a_unit_and_its_own_use_at_night_is_no_offer(tmp_path):
    path = write(tmp_path, profile_text([(-0.004, 9), (0.4, 9)], header="time,electricity,speed"))
    offer, time = {"profile": path, "unit": "factor"}, {"duration": "2h", "interval": "1h"}
    with pytest.raises(InputError, match=r"no generator named 'electricity'.*column and generator"):
        small_inputs(tmp_path, availability=[offer])
    with pytest.raises(InputError, match="pick the generator's with column"):
        small_inputs(tmp_path, availability=[offer | {"generator": 2}])
    offer |= {"generator": 2, "column": "electricity"}
    inputs = small_inputs(tmp_path, time=time, availability=[offer])
    assert inputs.actual.available_mw.tolist() == [[0], [80]]
    assert "load.csv: negative values, down to -0.004, count as 0." in inputs.notes
    with pytest.raises(InputError, match=re.escape("row 2 already has a series")):
        small_inputs(tmp_path, availability=[offer, offer])


@pytest.mark.parametrize(("name", "row"), [("ninja", 8), ("aemo_price_and_demand", 71)])
def test_the_first_release_read_some_files_otherwise_and_is_audited_so(tmp_path, name, row):
    layout = LAYOUTS[name]
    rows, time = layout.rows(START, 1), {"start": HOURS[6], "timezone": layout.zone}
    scenario = loaded(tmp_path, layout.write(rows), time, **layout.keys).scenario
    assert read_inputs(scenario, first_release=True).actual.load[0] == rows[row].mw
