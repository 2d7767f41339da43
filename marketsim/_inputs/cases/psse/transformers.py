"""A RAW file's transformers, from whichever units their codes CW, CZ and CM choose."""

import math

from marketsim._inputs.cases.psse.sections import CHECK_REVISION, Entry
from marketsim._inputs.cases.records import RawCaseBuilder, Record, Row, star_impedances

CONDUCTANCE_LEFT_OUT = "The shunt conductance of branches, such as iron loss, is left out"
_WINDING_THAT_IS_OUT = {2: 1, 3: 2, 4: 0}  # by the status of a three-winding transformer


def add_transformers(case: RawCaseBuilder, entries: list[Entry]) -> None:
    """Those of two windings come first."""
    for head, impedances, *windings in sorted(entries, key=len):
        buses = [case.bus(head, side, abs(head.number(side))) for side in "IJK"[: len(windings)]]
        status = head.number("STAT", 1)
        if status and any(winding.lenient("TAB", 0) for winding in windings):
            case.note("Impedance correction tables are not applied, as in MATPOWER", head)
        if status and head.lenient("MAG1", 0):
            case.note(CONDUCTANCE_LEFT_OUT)
        ratios = [_ratio(head, *each) for each in zip(windings, buses, strict=True)]
        if len(windings) == 2:
            # A branch has its ratio at one end, so the impedance moves through the other's.
            impedance = _impedance(case, head, impedances, "1-2") * ratios[1] ** 2
            branch = _branch(buses[0], buses[1], impedance, ratios[0] / ratios[1], windings[0])
            charging = _magnetising(case, head, impedances)
            case.branches.append(branch | {"status": status, "charging_pu": charging})
            continue
        star = case.add_star_bus(head, buses[0], head.text("NAME", ""))
        between = (_impedance(case, head, impedances, pair) for pair in ("1-2", "2-3", "3-1"))
        for k, impedance in enumerate(star_impedances(*between)):
            branch = _branch(buses[k], star, impedance, ratios[k], windings[k])
            is_out = not status or _WINDING_THAT_IS_OUT.get(int(min(status, 5))) == k
            case.branches.append(branch | {"status": not is_out})


def ratings(record: Record) -> Row:
    mw = {f"rating_{each.lower()}": record.number(f"RATE{each}", 0) for each in "ABC"}
    if min(mw.values()) < 0 and record.number("ST", 1):
        record.refuse("a rating is negative. Write 0 for no limit")
    return mw


def _branch(start: Row, end: Row, impedance: complex, ratio: float, winding: Record) -> Row:
    return (
        {"from_bus": start["number"], "to_bus": end["number"]}
        | {"resistance_pu": impedance.real, "reactance_pu": impedance.imag}
        | {"tap": ratio, "shift_deg": winding.number("ANG", 0)}
        | ratings(winding)
    )


def _code(head: Record, field: str) -> float:
    if (code := head.number(field, 1)) not in (1, 2, 3):
        head.refuse(f"{field} is {code:g}, where 1, 2 or 3 is needed. {CHECK_REVISION}")
    return code


def _ratio(head: Record, winding: Record, bus: Row) -> float:
    """Per unit of the bus's voltage."""
    code, bus_kv = _code(head, "CW"), bus["base_kv"]
    if code == 1 or (code == 3 and not winding.number("NOMV", 0)):
        return winding.positive("WINDV", 1)
    if bus_kv <= 0:
        winding.refuse(f"the winding is given in kV, so bus {bus['number']:.0f} needs its BASKV")
    if code == 2:
        return winding.positive("WINDV", bus_kv) / bus_kv
    return winding.positive("WINDV", 1) * winding.positive("NOMV") / bus_kv


def _impedance(case: RawCaseBuilder, head: Record, record: Record, pair: str) -> complex:
    """Per unit of the system's base."""
    code = _code(head, "CZ")
    real, imaginary = record.number(f"R{pair}", 0), record.number(f"X{pair}")
    if code == 1:
        return complex(real, imaginary)
    mva = record.positive(f"SBASE{pair}", case.base_mva)
    if code == 3:  # the load loss in W, and the impedance's magnitude
        real /= 1e6 * mva
        if real > abs(imaginary):
            record.refuse(f"with CZ 3, the loss R{pair} is more than the impedance X{pair} allows")
        imaginary = math.copysign(math.sqrt(imaginary**2 - real**2), imaginary)
    return complex(real, imaginary) * case.base_mva / mva


def _magnetising(case: RawCaseBuilder, head: Record, impedances: Record) -> float:
    if head.lenient("CM", 1) != 2:
        return head.lenient("MAG2", 0)
    # The no-load loss in W, and the exciting current on the winding's base.
    whole_mva = head.lenient("MAG2", 0) * impedances.lenient("SBASE1-2", case.base_mva)
    return -math.sqrt(max(whole_mva**2 - (head.lenient("MAG1", 0) / 1e6) ** 2, 0)) / case.base_mva
