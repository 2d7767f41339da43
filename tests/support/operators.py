"""Load files laid out as system operators export them, made up from known values.

A layout turns rows into a file's content. Each row has its start and end on the operator's clock.
"""

import io
import zipfile
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import xlwt

LAYOUTS = {}


@dataclass
class Row:
    start: datetime
    end: datetime
    mw: float
    number: int  # within its day, from 1

    @property
    def utc(self):
        return self.start.astimezone(UTC)

    @property
    def utc_end(self):
        return self.end.astimezone(UTC)

    @property
    def plain_end(self):
        """By the clock that showed the start."""
        return self.start.replace(tzinfo=None) + (self.utc_end - self.utc)

    @property
    def hour_ending(self):
        return self.start.hour + 1


@dataclass
class Layout:
    write: object
    zone: str
    minutes: int
    keys: dict = field(default_factory=dict)

    def rows(self, first_day, days):
        zone, step, rows = ZoneInfo(self.zone), timedelta(minutes=self.minutes), []
        at = first_day.replace(tzinfo=zone).astimezone(UTC)
        while (start := at.astimezone(zone)).date() < (first_day + timedelta(days)).date():
            number = rows[-1].number + 1 if rows and rows[-1].start.day == start.day else 1
            at += step
            rows.append(Row(start, at.astimezone(zone), 1000.5 + 7 * len(rows) % 431, number))
        return rows


def layout(zone, minutes, column, **keys):
    def register(write):
        LAYOUTS[write.__name__] = Layout(write, zone, minutes, {"column": column} | keys)
        return write

    return register


def text(header, lines, footer=""):
    return "\n".join([header, *lines, footer])


def us(moment):
    return f"{moment.month}/{moment.day}/{moment.year} {moment.hour % 12 or 12}:{moment:%M:%S %p}"


def comma(mw):
    return f"{mw:_}".replace(".", ",").replace("_", ".")


def jumps(row):
    return row.end.utcoffset() - row.start.utcoffset()


WARSAW, BERLIN, LONDON = "Europe/Warsaw", "Europe/Berlin", "Europe/London"
EAST, CENTRAL, PACIFIC = "America/New_York", "America/Chicago", "America/Los_Angeles"


@layout(WARSAW, 60, "Actual Total Load [MW] - BZN|PL")
def entsoe_old(rows):
    lines = []
    for r in rows:
        lines.append(f'"{r.start:%d.%m.%Y %H:%M} - {r.plain_end:%d.%m.%Y %H:%M}","1","{r.mw}"')
        if jumps(r) > timedelta(0):
            lines.append(f'"{r.start:%d.%m.%Y} 02:00 - {r.start:%d.%m.%Y} 03:00","",""')
    return text('"Time (CET/CEST)","Forecast","Actual Total Load [MW] - BZN|PL"', lines)


@layout(WARSAW, 15, "Actual")
def entsoe_utc(rows):
    lines = (f'"{r.utc:%d.%m.%Y %H:%M} - {r.utc_end:%d.%m.%Y %H:%M}","{r.mw}"' for r in rows)
    return text('"Time (UTC)","Actual"', lines)


@layout(WARSAW, 15, "Actual Total Load (MW)")
def entsoe_new(rows):
    spelt = "%d/%m/%Y %H:%M:%S"
    lines = (f' "{r.start:{spelt}} - {r.end:{spelt}}","BZN|PL","{r.mw}","N/A"' for r in rows)
    return text('"MTU (CET/CEST)","Area","Actual Total Load (MW)","Forecast (MW)"', lines)


@layout(WARSAW, 15, "Load")
def entsoe_with_zones_near_a_change(rows):
    def spelt(at):
        is_near = at.replace(fold=0).utcoffset() != at.replace(fold=1).utcoffset()
        return f"{at:%d/%m/%Y %H:%M:%S}" + f" ({at:%Z})" * is_near

    return text("MTU (CET/CEST),Load", (f"{spelt(r.start)} - {spelt(r.end)},{r.mw}" for r in rows))


@layout(WARSAW, 15, "TotalLoadValue", where={"MapCode": "PL"}, timezone="UTC")
def entsoe_file_library(rows):
    lines = (
        f"{r.utc:%F %T}.000\tPT15M\t{code}\t{r.mw * times}\t{r.utc + timedelta(hours=25):%F %T}"
        for code, times in (("DE", 3), ("PL", 1))
        for r in rows[::2] + rows[1::2]
    )
    return text("DateTime\tResolutionCode\tMapCode\tTotalLoadValue\tUpdateTime", lines)


@layout(WARSAW, 60, "Rzeczywiste zapotrzebowanie KSE")
def pse_hourly(rows):
    def hour(r):
        return "2A" if jumps(r) < timedelta(0) else r.hour_ending

    lines = (f"{r.start:%Y%m%d};{hour(r)};1;{str(r.mw).replace('.', ',')}" for r in rows)
    return text("Data;Godz.;Prognoza;Rzeczywiste zapotrzebowanie KSE", lines).encode("cp1250")


def pse_end(row):
    end = row.plain_end
    return f"{end.hour or 24 * (not end.minute):02}{'a' * row.start.fold}:{end:%M}"


@layout(WARSAW, 15, "KSE [MW]")
def pse_quarters(rows):
    starts = ["00:00", *(pse_end(r).replace("24:", "00:") for r in rows)]
    lines = (
        f'"{r.start:%F}";"{start} - {pse_end(r)}";{r.mw};"2025-01-30 15:15"'
        for start, r in zip(starts, rows, strict=False)
    )
    return text("Doba handlowa;OREB [Jednostka czasu od-do];KSE [MW];Data publikacji", lines)


@layout(WARSAW, 15, "load_actual")
def pse_api(rows):
    lines = (
        f"{r.plain_end:%F %H}{'a' * r.start.fold}:{r.plain_end:%M:%S},{r.utc_end:%F %T},"
        f"{r.utc:%H:%M} - {r.utc_end:%H:%M},{r.start:%F},{r.mw}"
        for r in rows
    )
    return text("dtime,dtime_utc,period_utc,business_date,load_actual", lines)


@layout(BERLIN, 60, "grid load [MWh] Calculated resolutions")
def smard_english(rows):
    def spelt(at):
        return f"{at:%b} {at.day}, {at.year} {at.hour % 12 or 12}:{at:%M %p}"

    # The hour before the clocks go forward ends on the wrong day.
    ends = (r.plain_end - timedelta(days=jumps(r) > timedelta(0)) for r in rows)
    lines = (f"{spelt(r.start)};{spelt(end)};{r.mw:,};-" for r, end in zip(rows, ends, strict=True))
    return text("\ufeffStart date;End date;grid load [MWh] Calculated resolutions;Pumped", lines)


@layout(BERLIN, 15, "Netzlast [MWh]", unit="MWh")
def smard_german(rows):
    lines = (f"{r.start:%d.%m.%Y;%H:%M};{r.plain_end:%H:%M};{comma(r.mw / 4)}" for r in rows)
    return text("Datum;Anfang;Ende;Netzlast [MWh]", lines)


@layout(LONDON, 30, "ND")
def neso(rows):
    lines = (f"{r.start:%d-%b-%Y},{r.number},{r.mw},7".upper() for r in rows)
    return text("SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND,TSD", lines)


@layout(EAST, 60, "Demand (MW)", where={"Balancing Authority": "PJM"})
def eia_balance(rows):
    lines = (
        f'{name},{r.start:%m/%d/%Y},{r.number},{us(r.end)},{us(r.utc_end)},"{r.mw * times:,}"'
        for name, times in (("ISNE", 2), ("PJM", 1))
        for r in rows
    )
    header = "Balancing Authority,Data Date,Hour Number,Local Time at End of Hour,"
    return text(f"{header}UTC Time at End of Hour,Demand (MW)", lines)


@layout(PACIFIC, 60, "Total CAL Demand (MWh)")
def eia_chart(rows):
    def spelt(at):
        return f"{us(at).split(':')[0]} {'ap'[at.hour > 11]}.m. {at:%Z}"

    lines = (f'CAL,"{spelt(r.end)}",{r.mw}' for r in rows)
    return text('"Region Code","Timestamp (Hour Ending)","Total CAL Demand (MWh)"', lines)


@layout(EAST, 60, "value", where={"type": "D"})
def eia_api(rows):
    lines = (f"{r.utc_end:%FT%H},PJM,{kind},{r.mw}" for r in rows[::-1] for kind in ("D", "NG"))
    return text("period,respondent,type,value", lines)


@layout(EAST, 60, "mw")
def pjm_metered(rows):
    areas = {"AECO": 0.25, "PS": 0.5, "RTO": 1, "UGI": 0.25}
    lines = (
        f"{us(r.utc)},{us(r.start)},RFC,{area},{r.mw * share},True"
        for r in rows
        for area, share in areas.items()
    )
    return text("datetime_beginning_utc,datetime_beginning_ept,nerc,load_area,mw,verified", lines)


@layout(EAST, 60, "mw")
def pjm_without_utc(rows):
    return text("datetime_beginning_ept,mw", (f"{us(r.start)},{r.mw}" for r in rows[::-1]))


@layout(EAST, 60, "prelim")
def pjm_preliminary(rows):
    lines = (f"{us(r.utc_end)},{us(r.end)},{us(r.start)},{r.mw}" for r in rows)
    return text("datetime_ending_utc,datetime_ending_ept,datetime_beginning_ept,prelim", lines)


@layout(EAST, 5, "Load")
def nyiso_month(rows):
    """A zip file with a table for each day."""
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for day in {r.start.date() for r in rows}:
            lines = (
                f'"{r.start:%m/%d/%Y %T}","{r.start:%Z}","{name}",{61750 + k},{r.mw * share}'
                for r in rows
                for k, (name, share) in enumerate((("N.Y.C.", 0.75), ("WEST", 0.25)))
                if r.start.date() == day
            )
            header = '"Time Stamp","Time Zone","Name","PTID","Load"'
            archive.writestr(f"{day:%Y%m%d}pal.csv", text(header, lines))
    return buffer.getvalue()


@layout(CENTRAL, 60, "ERCOT")
def ercot_native_load(rows):
    lines = (
        f'{r.start:%m/%d/%Y} {r.hour_ending:02}:00{" DST" * r.start.fold},1,"{r.mw:,}"'
        for r in rows
    )
    return text("Hour Ending,COAST,ERCOT", lines)


@layout(CENTRAL, 60, "TOTAL")
def ercot_flagged(rows):
    """Sorted by the flag, so that only the flag tells the repeated hour."""
    ordered = sorted(rows, key=lambda r: -r.start.fold)
    lines = (
        f"{r.start:%m/%d/%Y},{r.hour_ending:02}:00,{r.mw},{'NY'[r.start.fold]}" for r in ordered
    )
    return text("OperDay,HourEnding,TOTAL,DSTFlag    ", lines)


@layout(CENTRAL, 15, "Load")
def ercot_quarters(rows):
    lines = (
        f"{r.start:%m/%d/%Y},{r.hour_ending},{r.start.minute // 15 + 1},{'NY'[r.start.fold]},{r.mw}"
        for r in rows
    )
    return text("Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour Flag,Load", lines)


def iso_ne_hour(row):
    return f"{row.hour_ending + (jumps(row) > timedelta(0)):02}{'X' * row.start.fold}"


@layout(EAST, 60, "RT_Demand")
def iso_ne_smd(rows):
    return text("Date,Hr_End,RT_Demand", (f"{r.start:%F},{iso_ne_hour(r)},{r.mw}" for r in rows))


@layout(EAST, 60, "Total Load")
def iso_ne_express(rows):
    header = (
        '"C","Real-Time Hourly System Load Report"\n"C","Report generated: 12/16/2024 13:07:54 EST"'
        '\n"H","Date","Hour Ending","Total Load"\n"H","Date","HE","MWh"'
    )
    lines = (f'"D","{r.start:%m/%d/%Y}","{iso_ne_hour(r)}",{r.mw}' for r in rows)
    return text(header, lines, f'"T","{len(rows)} lines"')


@layout(CENTRAL, 60, "CSWS")
def spp_hourly(rows):
    return text("MarketHour, CSWS, EDE", (f"{r.utc_end:%m/%d/%Y %T},{r.mw},3" for r in rows))


@layout(CENTRAL, 60, "Load MW", series_column=["Control Zone Name", "Forecast Area Type"])
def spp_long(rows):
    parts = ("CSWS,CF", 0.5), ("CSWS,NC", 0.25), ("EDE,CF", 0.125), ("WR,CF", 0.125)
    lines = (f"{r.utc_end:%m/%d/%Y %T},{key},{r.mw * share}" for r in rows for key, share in parts)
    return text("Market Hour,Control Zone Name,Forecast Area Type,Load MW", lines)


@layout(CENTRAL, 60, "Averaged Actual")
def spp_forecast(rows):
    lines = (f"{r.plain_end:%m/%d/%Y %T},{r.utc_end:%m/%d/%Y %T},1,{r.mw}" for r in rows[::-1])
    return text("Interval,GMTIntervalEnd,MTLF,Averaged Actual", lines)


@layout("EST", 60, "MISO ActualLoad (MWh)")
def miso(rows):
    header = [None, "Market Day", "HourEnding", "MISO MTLF (MWh)", "MISO ActualLoad (MWh)"]
    cells = [["Daily Regional Forecast and Actual Load"], ["Published Date:", "12/16/2024"], []]
    for r in rows:
        cells += [[], header] * (r.number == 1)
        cells.append([None, f"{r.start:%m/%d/%Y}", r.hour_ending, 1, r.mw])
    sheet = (book := xlwt.Workbook()).add_sheet("Sheet1")
    for number, row in enumerate([*cells, [None, "Peak hour", None, None, 9], ["As of 2024"]]):
        for column, cell in enumerate(row):
            sheet.write(number, column, cell)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


@layout(PACIFIC, 60, "MW", where={"TAC_AREA_NAME": "CA ISO-TAC"})
def caiso_oasis(rows):
    lines = (
        f"{r.utc:%FT%T}-00:00,{r.utc_end:%FT%T}-00:00,{r.start:%F},"
        f"{25 if r.start.fold else r.hour_ending},0,{area},{r.mw + more}"
        for area, more in (("PGE-TAC", 5), ("CA ISO-TAC", 0))
        for r in sorted(rows, key=lambda r: r.mw)
    )
    header = "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,OPR_INTERVAL,TAC_AREA_NAME,MW"
    return text(header, lines)


@layout(PACIFIC, 60, "CAISO")
def caiso_history(rows):
    return text("Date,HR,CAISO", (f"{r.start:%F},{r.end.hour or 24},{r.mw}" for r in rows))


@layout(PACIFIC, 60, "MW")
def caiso_hour_25(rows):
    lines = (f"{r.start:%F},{25 if r.start.fold else r.hour_ending},{r.mw}" for r in rows)
    return text("OPR_DT,OPR_HR,MW", lines)


@layout("Australia/Brisbane", 5, "TOTALDEMAND")
def aemo_price_and_demand(rows):
    lines = (f"VIC1,{r.end:%Y/%m/%d %T},{r.mw},50,TRADE" for r in rows)
    return text("REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE", lines)


@layout("Australia/Brisbane", 30, "OPERATIONAL_DEMAND", where={"REGIONID": "NSW1"})
def aemo_nemweb(rows):
    header = (
        'C,NEMP.WORLD,DEMAND,AEMO,PUBLIC,2024/12/19,00:00:07\nI,PRICE,RRP,1,DAY,RRP\nD,PRICE,RRP,1,"2'
        '024/01/01",5\nI,DEMAND,ACTUAL,1,REGIONID,INTERVAL_DATETIME,OPERATIONAL_DEMAND,LASTCHANGED'
    )
    lines = (
        f'D,DEMAND,ACTUAL,1,{region},"{r.end:%Y/%m/%d %T}",{r.mw * times},"{r.end:%Y/%m/%d %R}:33"'
        for r in rows
        for region, times in (("NSW1", 1), ("QLD1", 2))
    )
    return text(header, lines, 'C,"END OF REPORT",8')


@layout(BERLIN, 60, "DE_load_actual_entsoe_transparency")
def opsd(rows):
    lines = (f"{r.utc:%FT%TZ},{r.start:%FT%T%z},,{r.mw}" for r in rows)
    return text(
        "utc_timestamp,cet_cest_timestamp,AT_load,DE_load_actual_entsoe_transparency", lines
    )


def ninja_lines(rows):
    return (f"{r.utc:%F %R},{r.start:%F %R},{r.mw}" for r in rows)


@layout(BERLIN, 60, "electricity")
def ninja(rows):
    title = (
        "# Renewables.ninja Wind (Point API) - 52.5, 13.4 - Version: 1.1\n"
        "# Units: time in UTC, local_time in Europe/Berlin, electricity in kW\n"
        '# {"units": {"time": "UTC", "local_time": "Europe/Berlin"}, "params": {"lat": "52.5"}}'
    )
    return text(f"{title}\ntime,local_time,electricity", ninja_lines(rows))


@layout(LONDON, 60, "electricity")
def ninja_without_its_title(rows):
    return text("time,local_time,electricity", ninja_lines(rows))
