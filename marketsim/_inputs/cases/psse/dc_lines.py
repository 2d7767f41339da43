"""A RAW file's DC lines. The format does not rate them, so each keeps to its schedule."""

from marketsim._inputs.cases.psse.sections import RawFile
from marketsim._inputs.cases.records import RawCaseBuilder, Record, Row

_VOLTAGE_CONTROL, _POWER_CONTROL = 1, 2  # a VSC's TYPE


def add_dc_lines(case: RawCaseBuilder, file: RawFile) -> None:
    for line, rectifier, inverter in file.sections["two-terminal dc"]:
        has_buses = {rectifier.lenient("IPR", 0), inverter.lenient("IPI", 0)} <= case.buses.keys()
        if line.number("MDC", 0) or has_buses:
            ends = case.bus(rectifier, "IPR"), case.bus(inverter, "IPI")
            _add(case, *ends, *_two_terminal(line), in_service=line.number("MDC", 0) != 0)
    for line, *converters in file.sections["vsc dc line"]:
        if line.number("MDC", 1) and all(each.number("TYPE") for each in converters):
            _add_vsc(case, line, *sorted(converters, key=lambda each: each.number("TYPE")))
    for line, *_ in file.sections["multi-terminal dc"]:
        if line.number("MDC", 0):
            line.refuse(
                "a multi-terminal DC line cannot be read. Set its MDC to 0, and state what its "
                "converters take and give as loads"
            )


def _add(
    case: RawCaseBuilder,
    start: Row,
    end: Row,
    sent_mw: float,
    loss_mw: float,
    in_service: bool = True,
) -> None:
    if in_service:
        case.note("DC lines keep to their schedules, since a RAW file does not rate them")
    case.links.append(
        {"from_bus": start["number"], "to_bus": end["number"], "status": in_service}
        | {"min_mw": sent_mw, "max_mw": sent_mw, "loss_mw": loss_mw}
    )


def _two_terminal(line: Record) -> tuple[float, float]:
    """What the rectifier takes, and what the line's resistance loses, in MW."""
    if not line.number("MDC", 0):
        return 0, 0
    kv, setting = line.number("VSCHD", 0), line.number("SETVL")
    mw = setting * kv / 1000 if line.number("MDC") == 2 else setting  # With 2 it is in amperes.
    loss_mw = line.number("RDC", 0) * (mw / kv) ** 2 if kv else 0
    return abs(mw) + (loss_mw if mw < 0 else 0), loss_mw  # A minus sets the inverter's power.


def _add_vsc(case: RawCaseBuilder, line: Record, holds_kv: Record, holds_mw: Record) -> None:
    if (holds_kv.number("TYPE"), holds_mw.number("TYPE")) != (_VOLTAGE_CONTROL, _POWER_CONTROL):
        line.refuse("one converter of a VSC line needs TYPE 1 (kV), and the other TYPE 2 (MW)")
    given_mw = holds_mw.number("DCSET")  # to the AC grid at its bus
    current_ka = abs(given_mw) / holds_kv.positive("DCSET")
    loss_mw = line.number("RDC", 0) * current_ka**2
    for converter in (holds_kv, holds_mw):
        loss_kw = converter.number("ALOSS", 0) + converter.number("BLOSS", 0) * 1000 * current_ka
        loss_mw += max(loss_kw, converter.number("MINLOSS", 0)) / 1000
    far, near = case.bus(holds_kv, "IBUS"), case.bus(holds_mw, "IBUS")
    if given_mw >= 0:
        _add(case, far, near, given_mw + loss_mw, loss_mw)
    else:
        _add(case, near, far, -given_mw, loss_mw)
