"""Numbers and names as the page writes them."""

from marketsim._data.devices import Kind
from marketsim._results.wording import whole_dollars

MINUS = "\N{MINUS SIGN}"
DASH = "\N{EN DASH}"
DOT = " \N{MIDDLE DOT} "
MISSING = "\N{EM DASH}"


def fixed(value: float, digits: int = 0, prefix: str = "", signed: bool = False) -> str:
    """What rounds to zero has no sign."""
    shown = round(float(value), digits)
    sign = MINUS if shown < 0 else "+" if signed and shown > 0 else ""
    return f"{sign}{prefix}{abs(shown):,.{digits}f}"


def count(value: float) -> str:
    return fixed(value)


def amount(value: float) -> str:
    return fixed(value, 1)


def hundredths(value: float) -> str:
    return fixed(value, 2)


def dollars(value: float) -> str:
    return fixed(value, 2, "$")


def headline_dollars(value: float) -> str:
    return whole_dollars(value).replace("-", MINUS)


def dollar_change(value: float) -> str:
    return fixed(value, 2, "$", signed=True)


def change(value: float) -> str:
    return fixed(value, 1, signed=True)


def percent(share: float) -> str:
    return fixed(100 * share, 1) + "%"


def fine_percent(share: float) -> str:
    """Enough digits that a small share does not read as none."""
    digits = 4 if 0 < abs(share) < 1e-4 else 3 if 0 < abs(share) < 1e-3 else 2
    return fixed(100 * share, digits) + "%"


def setpoint(value: float, kind: Kind) -> str:
    return fixed(kind.scale * value, 4, signed=True).rstrip("0").removesuffix(".") + kind.unit


def duration(hours: float) -> str:
    seconds = round(hours * 3600)
    for length, unit, least in ((86400, "days", 2), (3600, "h", 1), (60, "min", 1)):
        if seconds >= least * length and seconds % length == 0:
            return f"{seconds // length:,} {unit}"
    return f"{hours:,.1f} h" if hours >= 2 else f"{seconds:,} s"


def shortened(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1] + "\N{HORIZONTAL ELLIPSIS}"
