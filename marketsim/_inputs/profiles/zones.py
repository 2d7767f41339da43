"""Time zones as files name them: in a heading, in the lines above it, or beside each time."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

# Hours ahead of UTC. Where two places share an abbreviation, the run's own zone decides.
_STANDARD = {"UTC": 0, "GMT": 0, "WET": 0, "CET": 1, "MEZ": 1, "EET": 2, "EST": -5, "CST": -6}
_STANDARD |= {"MST": -7, "PST": -8, "AKST": -9, "HST": -10, "AEST": 10, "AWST": 8, "NZST": 12}
_SUMMER = {"BST": 1, "WEST": 1, "CEST": 2, "MESZ": 2, "EEST": 3, "EDT": -4, "CDT": -5, "MDT": -6}
_SUMMER |= {"PDT": -7, "AKDT": -8, "AEDT": 11, "NZDT": 13}
ABBREVIATIONS = _STANDARD | _SUMMER

# Words for a clock that changes with the seasons. Europe says CET for that too.
_PREVAILING = {
    "America/New_York": r"ept|est[/_ ]edt|eastern (prevailing|time)",
    "America/Chicago": r"cpt|cst[/_ ]cdt|central (prevailing|time)",
    "America/Denver": r"mpt|mst[/_ ]mdt|mountain (prevailing|time)",
    "America/Los_Angeles": r"ppt|pst[/_ ]pdt|pacific (prevailing|time)",
    "Europe/London": r"gmt[/_ ]bst",
    "CET": r"cet|mez",
    "EET": r"eet",
    "WET": r"wet[/_ ]west",
}
_OFFSET = re.compile(r"\b(?:utc|gmt) ?([-+]\d\d?)(?::?(\d\d))?\b")


def words_of(heading: str) -> str:
    """In lower case, with spaces in place of underscores and inside names like GMTIntervalEnd."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", heading)
    return spaced.replace("_", " ").lower()


def zone_in(text: str, own: tzinfo | None) -> tzinfo | None:
    """The zone that a heading names. `own` is the run's."""
    words = words_of(text)
    for name in re.findall(r"[A-Z][a-z]+(?:/[A-Z][\w+-]+)+", text):
        if name in _zone_names():
            return ZoneInfo(name)
    for name, pattern in _PREVAILING.items():
        if re.search(rf"\b({pattern})\b", words):
            return ZoneInfo(name)
    if (offset := _OFFSET.search(words)) and abs(int(offset[1])) <= 14:
        minutes = int(f"{offset[1][0]}{offset[2] or 0}")
        return timezone(timedelta(hours=int(offset[1]), minutes=minutes))
    if re.search(r"utc(?![a-z])|\bgmt\b", words):
        return None if "local" in words else UTC
    for word in re.findall("[a-z]+", words):
        if word.upper() in _STANDARD and word != "wet":
            return timezone(timedelta(seconds=offset_of(word, own)), word.upper())
    return None


def zone_in_title(title: str, heading: str, own: tzinfo | None) -> tzinfo | None:
    """From a remark such as 'time in UTC' or 'Time zone: CET'."""
    phrases = [rf"{re.escape(heading)} in"] if heading else []
    if "local" not in heading.lower():
        phrases += [r"times?(?: are| is)?(?: in)?", r"hours?(?: ending)?(?: are)? in"]
    # Windows names a zone with summer time by its winter offset, as in (UTC+01:00) Warsaw.
    for phrase in (*phrases, r"time ?zone"):
        for remark in re.finditer(
            rf"(?i)(?<!\w)(?<!local ){phrase}[:,; (]+([\w/+:-]++)(?!\) +\w)", title
        ):
            if zone := zone_in(remark[1], own):
                return zone
    return None


def offset_of(abbreviation: str, own: tzinfo | None) -> int:
    """In seconds."""
    for month in (1, 7):
        moment = datetime(2020, month, 1, tzinfo=own)
        if moment.tzname() == abbreviation.upper():
            return (moment.utcoffset() or timedelta()) // timedelta(seconds=1)
    return 3600 * ABBREVIATIONS[abbreviation.upper()]


def is_summer_time(abbreviation: str) -> bool:
    return abbreviation.upper() in _SUMMER


@cache
def _zone_names() -> set[str]:
    return available_timezones()
