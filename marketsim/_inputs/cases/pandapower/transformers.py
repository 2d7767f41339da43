"""pandapower's transformers as branches: one circuit each, before any derating."""

import cmath
import math
from dataclasses import dataclass

from marketsim._inputs.cases.pandapower.network import Network
from marketsim._inputs.cases.records import Record, Row, star_impedances

_SIDES = ("hv", "mv", "lv")


@dataclass
class _Windings:
    """A pair of windings. The tap changers turn and stretch their rated voltages."""

    hv_bus: Row
    lv_bus: Row
    kv: dict[str, complex]  # by side
    mva: float
    impedance_pu: complex  # on the windings' own base, like the next
    magnetising_pu: complex
    shift_deg: float

    def branch(self, net: Network) -> Row:
        high, low = self.kv["hv"], self.kv["lv"]
        to_system = abs(low / self.lv_bus["base_kv"]) ** 2 * net.base_mva / self.mva
        series, shunt = self.impedance_pu * to_system, self.magnetising_pu / to_system
        if not net.first_release:  # The T model, as the pi model that acts like it.
            factor = 1 + series * shunt / 4
            series, shunt = series * factor, shunt / factor
        return {
            "from_bus": self.hv_bus["number"],
            "to_bus": self.lv_bus["number"],
            "resistance_pu": series.real,
            "reactance_pu": series.imag,
            "charging_pu": shunt.imag,
            "tap": abs(high / low) * self.lv_bus["base_kv"] / self.hv_bus["base_kv"],
            "shift_deg": self.shift_deg + math.degrees(cmath.phase(high) - cmath.phase(low)),
            "rating_a": self.mva,
        }


def two_windings(net: Network, trafo: Record) -> Row:
    mva, tabulated = trafo.positive("sn_mva"), _tabulated(net, trafo)
    windings = _Windings(
        net.bus(trafo, "hv_bus"),
        net.bus(trafo, "lv_bus"),
        {side: trafo.positive(f"vn_{side}_kv") for side in ("hv", "lv")},
        mva,
        _impedance(tabulated or trafo, ""),
        _magnetising(trafo, mva),
        trafo.number("shift_degree", 0),
    )
    for tap in ("tap", "tap2"):
        if (side := trafo.text(f"{tap}_side", "")) in windings.kv:
            windings.kv[side] *= _tap_ratio(trafo, tap, tabulated if tap == "tap" else None)
    return windings.branch(net)


def three_windings(net: Network, trafo: Record) -> dict[str, Row]:
    """Three branches that meet at a new bus, which has the voltage of the high side."""
    buses = {side: net.bus(trafo, f"{side}_bus") for side in _SIDES}
    mva = {side: trafo.positive(f"sn_{side}_mva") for side in _SIDES}
    tabulated, name = _tabulated(net, trafo), trafo.text("name", "")
    star = net.add_star_bus(trafo, buses["hv"], name)
    per_mva = star_impedances(
        *(
            _impedance(tabulated or trafo, f"_{one}") / min(mva[one], mva[other])
            for one, other in (("hv", "mv"), ("mv", "lv"), ("lv", "hv"))
        )
    )
    branches = {}
    for side, impedance in zip(_SIDES, per_mva, strict=True):
        is_magnetised = side == trafo.text("loss_side", "hv")
        windings = _Windings(
            *((buses[side], star) if side == "hv" else (star, buses[side])),
            kv={"hv": trafo.positive("vn_hv_kv"), "lv": trafo.positive(f"vn_{side}_kv")},
            mva=mva[side],
            impedance_pu=impedance * mva[side],
            magnetising_pu=_magnetising(trafo, mva[side]) if is_magnetised else 0,
            shift_deg=trafo.number(f"shift_{side}_degree", 0),
        )
        if side == trafo.text("tap_side", ""):
            outer, inner = ("hv", "lv") if side == "hv" else ("lv", "hv")
            ratio = _tap_ratio(trafo, "tap", tabulated)
            if not trafo.flag("tap_at_star_point", False):
                windings.kv[outer] *= ratio
            else:
                windings.kv[inner] /= ratio
                if ratio != 1 and not tabulated and "tap_step_degree" not in trafo:
                    cause = "pandapower passes over it for want of tap_step_degree"
                    net.note(f"A tap at the star point counts, though {cause}", trafo)
        branches[side] = windings.branch(net)
    return branches


def _tabulated(net: Network, trafo: Record) -> Record | None:
    """The row that gives the ratio and the impedance at the tap's position, if there is one."""
    if trafo.flag("tap_dependent_impedance", False):
        net.note("The impedance is that of the neutral tap; pandapower's follows a curve", trafo)
    if not trafo.flag("tap_dependency_table", False):
        return None
    return net.at_step("trafo_characteristic_table", trafo, trafo.number("tap_pos"))


def _impedance(trafo: Record, side: str) -> complex:
    whole, real = trafo.number(f"vk{side}_percent"), trafo.number(f"vkr{side}_percent", 0)
    if abs(real) > abs(whole):
        trafo.refuse(f"vkr{side}_percent is above vk{side}_percent")
    return complex(real, math.copysign(math.sqrt(whole**2 - real**2), whole)) / 100


def _magnetising(trafo: Record, mva: float) -> complex:
    whole, real = trafo.lenient("i0_percent", 0) / 100, trafo.lenient("pfe_kw", 0) / 1000 / mva
    return complex(real, -math.sqrt(max(whole**2 - real**2, 0)))


def _tap_ratio(trafo: Record, tap: str, tabulated: Record | None) -> complex:
    """What a tap changer multiplies its winding's voltage by."""
    if tabulated:
        angle = math.radians(tabulated.number("angle_deg", 0))
        return cmath.rect(tabulated.positive("voltage_ratio"), angle)
    kind = trafo.text(f"{tap}_changer_type", "")
    if not kind and f"{tap}_phase_shifter" in trafo:  # before pandapower 3
        kind = "Ideal" if trafo.flag(f"{tap}_phase_shifter") else "Ratio"
    if not kind or f"{tap}_pos" not in trafo or f"{tap}_neutral" not in trafo:
        return 1
    steps = trafo.number(f"{tap}_pos") - trafo.number(f"{tap}_neutral")
    change = steps * trafo.number(f"{tap}_step_percent", 0) / 100
    angle = math.radians(trafo.number(f"{tap}_step_degree", 0))
    if abs(change) >= 1:
        trafo.refuse(f"{tap}_pos changes the voltage by {change:.0%}")
    if kind == "Ideal":
        return cmath.rect(1, steps * angle if angle else 2 * math.asin(change / 2))
    return 1 + cmath.rect(change, angle) if kind in ("Ratio", "Symmetrical") else 1
