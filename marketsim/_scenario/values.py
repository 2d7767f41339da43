"""The kinds of value in a scenario, and the ways in which people write them."""

import codecs
import math
import re
import reprlib
from collections.abc import Callable
from datetime import date, datetime, timedelta, tzinfo
from decimal import Decimal
from functools import cache
from numbers import Real
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import available_timezones

from pydantic import AfterValidator, BeforeValidator, Field

from marketsim._scenario.keys import nearest

YEARS = range(1900, 2200)
_LONGEST = timedelta(days=36_600)
_SECONDS_IN = {
    **dict.fromkeys(["w", "week", "weeks"], 604_800.0),
    **dict.fromkeys(["d", "day", "days"], 86_400.0),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 3_600.0),
    **dict.fromkeys(["m", "min", "mins", "minute", "minutes"], 60.0),
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1.0),
    "ms": 1e-3,
}
_DURATION_PART = r"(\d+(?:\.\d*)?(?:e[-+]?\d+)?|\.\d+)\s*([a-z]+)\s*"
_MOMENT = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:(?:T| +)(\d\d?)(:\d\d.*))?", re.IGNORECASE)


def shown(value: Any) -> str:
    """A value as a message quotes it."""
    if value is None:
        return "an empty value"
    return str(value).lower() if isinstance(value, bool) else reprlib.Repr().repr(value)


def means_never(value: Any) -> bool:
    words = ("never", "off", "no", "none", "false")
    return isinstance(value, str | bool | None) and str(value).strip().lower() in words


def parse_limit(value: Any) -> float:
    """A number, which may be infinite."""
    try:
        if isinstance(value, str):
            number = float(value.lower().replace(".inf", "inf"))
        else:
            number = float(value) if isinstance(value, Real | Decimal) else math.nan
    except (ValueError, OverflowError):
        number = math.nan
    if math.isnan(number) or isinstance(value, bool):
        comma = isinstance(value, str) and re.fullmatch(r"[-+\d.]+,[\d,.]+%?", value)
        hint = "; write a decimal point and no thousands separator" if comma else ""
        raise ValueError(f"expected a number, not {shown(value)}{hint}")
    return number


def parse_number(value: Any) -> float:
    if math.isinf(number := parse_limit(value)):
        raise ValueError("expected a finite number")
    return number


def parse_share(value: Any) -> float:
    if isinstance(value, str) and value.rstrip().endswith("%"):
        percent = parse_number(value.rstrip()[:-1])
        return float(Decimal(repr(percent)) / 100)  # so that 0.7% is exactly 0.007
    return parse_number(value)


def parse_whole(value: Any) -> int:
    number = parse_number(value)
    if not number.is_integer():
        raise ValueError(f"expected a whole number, not {shown(value)}")
    if abs(number) >= 2**53:
        raise ValueError(f"{shown(value)} is too large")
    return int(number)


def parse_duration(value: Any) -> timedelta:
    if isinstance(value, timedelta):
        seconds = value.total_seconds()
    elif isinstance(value, Real) and not isinstance(value, bool):
        if value != 0:
            raise ValueError(f"{value} needs a unit, as in {value}s, {value}min or {value}h")
        seconds = 0.0
    else:
        seconds = _seconds(value)
    if seconds < 0:
        raise ValueError("a duration cannot be negative")
    if seconds > _LONGEST.total_seconds():
        raise ValueError("is longer than the limit of 100 years")
    return timedelta(seconds=seconds)


def _seconds(value: Any) -> float:
    text = value.strip().lower() if isinstance(value, str) and len(value) < 100 else ""
    if clock := re.fullmatch(r"(\d+):([0-5]\d):([0-5]\d)", text):
        return 3600.0 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3])
    parts = re.findall(_DURATION_PART, text)
    months = isinstance(value, str) and re.search(r"\d\s*M\b", value)
    known = parts and all(unit in _SECONDS_IN for _, unit in parts)
    if months or not known or re.sub(_DURATION_PART, "", text):
        raise ValueError(
            f"expected a duration such as 60s, 5min, 1h30min, 24h or 7d, not {shown(value)}"
        )
    return sum(float(amount) * _SECONDS_IN[unit] for amount, unit in parts)


def format_duration(duration: timedelta) -> str:
    if not duration:
        return "0min"
    if duration.days > 1 and not duration % timedelta(days=1):
        return f"{duration.days}d"
    hours, rest = divmod(duration, timedelta(hours=1))
    minutes, rest = divmod(rest, timedelta(minutes=1))
    seconds = f"{rest.total_seconds():f}".rstrip("0").rstrip(".")
    parts = ((str(hours), "h"), (str(minutes), "min"), (seconds, "s"))
    return "".join(amount + unit for amount, unit in parts if amount != "0")


def parse_moment(value: Any) -> datetime:
    """A date and time. A bare date is its midnight."""
    text = value.isoformat() if isinstance(value, date) else str(value).strip()
    if re.fullmatch(r"\d\d?:\d\d(:\d\d)?", text):
        raise ValueError(f"{text} needs its date, as in 2020-07-15 {text}")
    if not (match := _MOMENT.fullmatch(text)):
        raise ValueError(f"expected a time, year first, like 2020-07-15 17:00, not {shown(value)}")
    year, month, day, hour = (int(part or 0) for part in match.groups()[:4])
    rest = (match[5] or ":00").upper().replace(" ", "").replace("UTC", "Z")
    next_day = hour == 24 and rest.startswith(":00")
    try:
        moment = datetime.fromisoformat(
            f"{year:04}-{month:02}-{day:02}T{0 if next_day else hour:02}{rest}"
        )
    except ValueError:
        raise ValueError(f"{text} is not a date and 24-hour time on the calendar") from None
    if year not in YEARS or moment.microsecond:
        raise ValueError(f"{text} must be a whole second in the years {YEARS[0]} to {YEARS[-1]}")
    return moment + timedelta(days=next_day)


def _around_zero(value: Any, parse: Callable[[Any], float]) -> tuple[float, float]:
    if isinstance(value, list | tuple):
        if len(value) != 2:
            raise ValueError("expected one number or [lowest, highest], with decimal points")
        low, high = map(parse, value)
    else:
        high = parse(re.sub(r"^(±|\+/?-)", "", value) if isinstance(value, str) else value)
        if high < 0:
            raise ValueError(f"one number r means [-r, r]; for one side write [{high:g}, 0]")
        low = 0.0 - high
    if not low <= 0 <= high:
        raise ValueError(f"[{low:g}, {high:g}] must run from low to high and contain 0 (nominal)")
    return low, high


def parse_range(value: Any) -> tuple[float, float]:
    low, high = _around_zero(value, parse_share)
    if low <= -1:
        raise ValueError(
            f"reaches {100 * low:g}%, but a range must stay above -100%, where no reactance is "
            "left. Half is written 0.5 or 50%, and unequal sides [-0.5, 1.5]"
        )
    return low, high


def _shift_range(value: Any) -> tuple[float, float]:
    low, high = _around_zero(value, parse_number)
    if (furthest := max(-low, high)) > 90:
        raise ValueError(f"reaches {furthest:g} degrees, but the limit is 90")
    return low, high


def _voltage_range(value: Any) -> tuple[float, float]:
    low, high = _around_zero(value, parse_share)
    if (furthest := max(-low, high)) > 1:
        raise ValueError(
            f"reaches {furthest:g} times the line's own voltage. Per unit, 2% is written 0.02"
        )
    return low, high


def _span(value: Any) -> tuple[float, float]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(
            f"expected two shares of the case's load, as in [0.5, 1], not {shown(value)}"
        )
    low, high = map(parse_share, value)
    if not 0 <= low <= high or not high:
        raise ValueError(f"[{low:g}, {high:g}] must run from low to high, and not below 0")
    return low, high


def parse_text(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | Path | Real | tzinfo):
        raise ValueError(f"expected text, not {shown(value)}")
    if not str(value).strip() or "\0" in str(value):
        raise ValueError("is empty or holds a null character")
    return str(value)


def _row_or_name(value: Any) -> int | str:
    if isinstance(value, str):
        return parse_text(value)
    if (row := parse_whole(value)) < 1:
        raise ValueError("rows count from 1")
    return row


def _signed_rows(value: Any) -> list[int]:
    if not isinstance(value, list | tuple) or not value:
        raise ValueError(f"expected a list of branch rows, as in [12, -14], not {shown(value)}")
    rows = [parse_whole(each) for each in value]
    if 0 in rows:
        raise ValueError("rows count from 1")
    if len(set(map(abs, rows))) < len(rows):
        raise ValueError("lists a branch twice")
    return rows


def _yearly_share(share: float) -> float:
    if share >= 1:
        raise ValueError(f"means {100 * share:g}% a year; write {share:g}% or {share / 100:g}")
    return share


def _positive_duration(duration: timedelta) -> timedelta:
    if not duration:
        raise ValueError("must be longer than zero")
    return duration


def _period(value: Any) -> timedelta | None:
    if means_never(value):
        return None
    try:
        return _positive_duration(parse_duration(value))
    except ValueError as error:
        raise ValueError(f"{error}; never turns it off") from None


@cache  # Listing the zones reads the disk.
def _zone(name: str) -> str:
    names = available_timezones()
    closest = name if name in names else nearest(name, sorted(names))
    if closest and closest.lower() == name.lower():
        return closest
    hint = f"; did you mean {closest}?" if closest and not re.search(r"\d", name) else ""
    raise ValueError(f"{shown(name)} is not a time zone such as Europe/Warsaw or UTC{hint}")


def fixed_zone(hours_ahead: int) -> str:
    """The zone database's name for a UTC offset, which has the sign reversed."""
    return f"Etc/GMT{-hours_ahead:+}"


def _file_zone(name: str) -> str:
    """Also a fixed offset, as in UTC+10."""
    offset = re.fullmatch(r"(?i)(?:utc|gmt)? ?([-+]\d\d?)(?::00)?", name)
    return _zone(fixed_zone(int(offset[1])) if offset and int(offset[1]) else name)


def _texts(value: Any) -> list[str]:
    """One value or several. YAML's true and false are text here, as they are in a table."""
    values = value if isinstance(value, list | tuple) else [value]
    if not values:
        raise ValueError("needs at least one value")
    return [str(each) if isinstance(each, bool) else parse_text(each) for each in values]


def _encoding(name: str) -> str:
    try:
        b"\0\0\0\0".decode(name)
    except (LookupError, UnicodeError):
        raise ValueError(f"{shown(name)} is not an encoding such as utf-8 or cp1250") from None
    return codecs.lookup(name).name


Text = Annotated[str, BeforeValidator(parse_text)]
File = Annotated[Path, BeforeValidator(parse_text)]
Number = Annotated[float, BeforeValidator(parse_number)]
NonNegative = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Limit = Annotated[float, BeforeValidator(parse_limit), Field(ge=0)]
Bound = Annotated[float, BeforeValidator(parse_limit)]
Share = Annotated[float, BeforeValidator(parse_share), Field(ge=0)]
PositiveShare = Annotated[Share, Field(gt=0)]
Fraction = Annotated[Share, Field(le=1)]
YearlyShare = Annotated[Share, AfterValidator(_yearly_share)]
Whole = Annotated[int, BeforeValidator(parse_whole)]
Count = Annotated[Whole, Field(ge=0)]
PositiveCount = Annotated[Whole, Field(ge=1)]
Row = PositiveCount
SignedRows = Annotated[list[int], BeforeValidator(_signed_rows)]
RowOrName = Annotated[int | str, BeforeValidator(_row_or_name)]
Duration = Annotated[timedelta, BeforeValidator(parse_duration)]
PositiveDuration = Annotated[Duration, AfterValidator(_positive_duration)]
Period = Annotated[timedelta | None, BeforeValidator(_period)]  # None: never
Moment = Annotated[datetime, BeforeValidator(parse_moment)]
Range = Annotated[tuple[float, float], BeforeValidator(parse_range)]  # lowest, highest set-point
ShiftRange = Annotated[tuple[float, float], BeforeValidator(_shift_range)]
VoltageRange = Annotated[tuple[float, float], BeforeValidator(_voltage_range)]
Span = Annotated[tuple[float, float], BeforeValidator(_span)]
Zone = Annotated[Text, AfterValidator(_zone)]
FileZone = Annotated[Text, AfterValidator(_file_zone)]
Texts = Annotated[list[str], BeforeValidator(_texts)]
Encoding = Annotated[Text, AfterValidator(_encoding)]
