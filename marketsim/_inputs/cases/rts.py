"""The grid of a folder in RTS-GMLC's CSV layout. Its time series are read elsewhere."""

from itertools import count, takewhile
from pathlib import Path

import numpy as np

from marketsim._arrays import Bools, Floats
from marketsim._errors import InputError
from marketsim._inputs.cases.curves import Curve, piecewise
from marketsim._inputs.cases.locate import rts_files
from marketsim._inputs.cases.lookup import first_few
from marketsim._inputs.cases.raw_case import (
    BRANCH,
    BUS,
    GENERATOR,
    LINK,
    STARTS,
    STORE,
    Columns,
    RawCase,
    columns,
    numbered_groups,
)
from marketsim._inputs.tables import read_table

_BASE_MVA = 100.0  # the layout does not state it
_TONNES_PER_POUND = 0.45359237e-3
_PRICE = "Fuel Price $/MMBTU"
_WITHOUT_FUEL = ("WIND", "PV", "RTPV", "CSP", "HYDRO", "ROR", "STORAGE", "SYNC_COND")
_BUS_TYPES = {"pq": 1, "pv": 2, "ref": 3, "isolated": 4, "1": 1, "2": 2, "3": 3, "4": 4}


def read_rts(folder: Path, source: str, cold_starts: bool, first_release: bool) -> RawCase:
    sheets = {name: _Sheet(path) for name, path in rts_files(folder).items()}
    gen = sheets["gen.csv"]
    if not len(gen):
        raise InputError(f"{gen.path}: has no rows.")
    kind = np.char.upper(gen.text("Unit Type"))
    raw = RawCase(
        source,
        _BASE_MVA,
        _buses(sheets["bus.csv"]),
        _branches(sheets["branch.csv"]),
        _generators(gen, kind, _starts(gen, cold_starts, first_release)),
        _links(sheets.get("dc_branch.csv")),
        _stores(gen, kind == "STORAGE", sheets.get("storage.csv")),
    )
    if (kind == "CSP").any():
        raw.notes.append(
            "Concentrating solar plants are left out of service, as their heat storage is not "
            f"modelled: {', '.join(raw.generators['name'][kind == 'CSP'])}."
        )
    raw.notes.extend(note for sheet in sheets.values() for note in sheet.table.notes)
    return raw


class _Sheet:
    """A table's columns by heading. One with a default may be missing or have empty cells."""

    def __init__(self, path: Path) -> None:
        self.path, self.table = path, read_table(path)

    def __len__(self) -> int:
        return len(self.table)

    def has(self, heading: str) -> bool:
        return self.table.find(heading) is not None

    def text(self, heading: str, default: str | None = None) -> list[str]:
        if default is not None and not self.has(heading):
            return [default] * len(self)
        return [" ".join(cell.split()) for cell in self.table.text(self._column(heading))]

    def numbers(self, heading: str, default: float | None = None) -> Floats:
        if default is not None and not self.has(heading):
            return np.full(len(self), default)
        values = self.table.numbers(self._column(heading))
        if default is None:
            self.refuse(np.isnan(values), heading, "is empty")
            return values
        return np.where(np.isnan(values), default, values)

    def lenient(self, heading: str) -> Floats:
        """A column that has no bearing on a dispatch, and so is never refused."""
        try:
            return self.numbers(heading, np.nan)
        except InputError:
            return np.full(len(self), np.nan)

    def with_blanks(self, heading: str, empty: float = 0) -> Floats:
        """A column that must be there, but whose cells may be empty."""
        self._column(heading)
        return self.numbers(heading, empty)

    def refuse(self, wrong: Bools, heading: str, cause: str) -> None:
        if wrong.any():
            place = self.table.where(int(wrong.argmax()), self.table.find(heading))
            raise InputError(f"{place}: {cause}")

    def _column(self, heading: str) -> int:
        column = self.table.find(heading)
        if column is None:
            raise InputError(f"{self.path}: the column {heading!r} is missing.")
        return column


def _buses(bus: _Sheet) -> Columns:
    kind = np.array(
        [_BUS_TYPES.get(text.lower() or "pq", 0) for text in bus.text("Bus Type", "PQ")]
    )
    bus.refuse(kind == 0, "Bus Type", "expected PQ, PV, Ref or Isolated")
    return columns(
        BUS,
        len(bus),
        number=bus.numbers("Bus ID"),
        name=bus.text("Bus Name", ""),
        type=kind,
        **numbered_groups("area", bus.text("Area", "")),
        **numbered_groups("zone", bus.text("Zone", "")),
        load_mw=bus.with_blanks("MW Load"),
        shunt_mw=bus.numbers("MW Shunt G", 0),
        load_mvar=bus.numbers("MVAR Load", 0),
        shunt_mvar=bus.numbers("MVAR Shunt B", 0),
        base_kv=bus.numbers("BaseKV", 0),
        voltage_pu=bus.numbers("V Mag", 1),
        angle_deg=bus.numbers("V Angle", 0),
        min_voltage_pu=0.95,  # as in the system's own MATPOWER file
        max_voltage_pu=1.05,
        lat=bus.lenient("lat"),
        lon=bus.lenient("lng" if bus.has("lng") else "lon"),
    )


def _branches(branch: _Sheet) -> Columns:
    return columns(
        BRANCH,
        len(branch),
        name=branch.text("UID", ""),
        from_bus=branch.numbers("From Bus"),
        to_bus=branch.numbers("To Bus"),
        resistance_pu=branch.numbers("R", 0),
        reactance_pu=branch.numbers("X"),
        charging_pu=branch.numbers("B", 0),
        tap=branch.numbers("Tr Ratio", 0),
        rating_a=branch.with_blanks("Cont Rating"),
        rating_b=branch.numbers("LTE Rating", 0),
        rating_c=branch.numbers("STE Rating", 0),
        outages_per_year=branch.numbers("Perm OutRate", np.nan),
        mean_outage_hours=branch.numbers("Duration", np.nan),
    )


def _generators(gen: _Sheet, kind: np.ndarray, starts: tuple[Floats, Floats]) -> Columns:
    names = gen.text("GEN UID")
    first = {name: row for row, name in reversed(list(enumerate(names)))}
    repeated = np.array([first[name] != row for row, name in enumerate(names)])
    gen.refuse(repeated, "GEN UID", "an earlier unit has this name")
    price = _fuel_price(gen, kind)
    co2 = gen.numbers("Emissions CO2 Lbs/MMBTU", 0) * _TONNES_PER_POUND
    heat = _heat_curves(gen)
    start_heat, (warm_hours, cold_hours) = starts
    start_cost = start_heat * price + gen.numbers("Non Fuel Start Cost $", 0)
    by_stage = {"startup_cost": start_cost, "startup_co2_t": start_heat * co2}
    hours_to_failure = gen.numbers("MTTF Hr", np.nan)
    return columns(
        GENERATOR,
        len(gen),
        name=names,
        fuel=gen.text("Category" if gen.has("Category") else "Fuel", ""),
        bus=gen.numbers("Bus ID"),
        status=~np.isin(kind, ("STORAGE", "CSP")),
        min_mw=gen.with_blanks("PMin MW"),
        max_mw=gen.numbers("PMax MW"),
        ramp_mw_per_min=gen.with_blanks("Ramp Rate MW/Min"),
        cost=list(map(Curve.scaled, heat, price, gen.numbers("VOM", 0))),
        **{
            stage + name: rows[k]
            for name, rows in by_stage.items()
            for k, stage in enumerate(STARTS)
        },
        warm_after_hours=warm_hours,
        cold_after_hours=cold_hours,
        shutdown_cost=gen.numbers("Non Fuel Shutdown Cost $", 0),
        co2=list(map(Curve.scaled, heat, co2)),
        must_run=kind == "SYNC_COND",
        min_up_hours=gen.with_blanks("Min Up Time Hr"),
        min_down_hours=gen.with_blanks("Min Down Time Hr"),
        outages_per_year=8760 / np.where(hours_to_failure == 0, np.inf, hours_to_failure),
        mean_outage_hours=gen.numbers("MTTR Hr", np.nan),
        voltage_pu=gen.numbers("V Setpoint p.u.", 1),
        min_mvar=gen.numbers("QMin MVAR", -np.inf),
        max_mvar=gen.numbers("QMax MVAR", np.inf),
    )


def _fuel_price(gen: _Sheet, kind: np.ndarray) -> Floats:
    """A unit that burns no fuel needs neither a price nor a heat rate."""
    price, heat_rate = gen.with_blanks(_PRICE, np.nan), gen.with_blanks("HR_avg_0", np.nan)
    gen.refuse(price < 0, _PRICE, "is negative")
    burns = ~np.isin(kind, _WITHOUT_FUEL)
    gen.refuse(burns & np.isnan(price) & (heat_rate > 0), _PRICE, "is empty")
    gen.refuse(burns & np.isnan(heat_rate) & (price > 0), "HR_avg_0", "is empty")
    if (is_free := burns & np.isnan(price) & np.isnan(heat_rate)).any():
        names = first_few(np.array(gen.text("GEN UID"))[is_free])
        gen.table.notes.append(f"Units without fuel price and heat rate cost only VOM: {names}.")
    return np.nan_to_num(price)


def _starts(gen: _Sheet, cold_starts: bool, first_release: bool) -> tuple[Floats, Floats]:
    """The fuel of a hot, a warm and a cold start, and the hours off at which the last two begin."""

    def heat(stage: str) -> Floats:
        heading = f"Start Heat {stage} MBTU"  # the data's MBTU is a million BTU
        return gen.numbers(heading if gen.has(heading) else f"Start Heat {stage} MMBTU", np.nan)

    stages = "Hot", "Warm", "Cold"
    heats = np.array([heat(stage) for stage in stages])
    if cold_starts:
        coldest = heats[2]
        for hotter in () if first_release else heats[1::-1]:
            coldest = np.where(np.isnan(coldest), hotter, coldest)
        return np.tile(np.nan_to_num(coldest), (3, 1)), np.zeros((2, len(gen)))
    hours = np.array([gen.numbers(f"Start Time {stage} Hr", 0) for stage in stages])
    # A stage counts if its heat is given, and no colder one that is given begins as early.
    begins = np.where(np.isnan(heats), np.inf, hours)
    begins = np.minimum.accumulate(begins[::-1])[::-1]
    counts = begins < np.vstack([begins[1:], np.full(len(gen), np.inf)])
    # The hottest one that counts also covers any shorter time off.
    has_hotter = np.logical_or.accumulate(counts)[:2]
    return np.nan_to_num(heats), np.where(has_hotter, begins[1:], 0)


def _heat_curves(gen: _Sheet) -> list[Curve]:
    """Fuel burnt in MMBTU/h, from an average heat rate at the first point and increments on."""
    later = list(takewhile(lambda k: gen.has(f"Output_pct_{k}"), count(1)))
    shares = [gen.with_blanks("Output_pct_0"), *(gen.numbers(f"Output_pct_{k}", 0) for k in later)]
    rates = [gen.with_blanks("HR_avg_0"), *(gen.numbers(f"HR_incr_{k}", np.nan) for k in later)]
    for k, share in enumerate(shares):
        gen.refuse(share > 1.001, f"Output_pct_{k}", "expected a share of PMax, from 0 to 1")
        gen.refuse((share > 0) & (rates[0] > 0) & np.isnan(rates[k]), f"HR_incr_{k}", "is empty")
        rates[k] = np.nan_to_num(rates[k])
    curves = []
    for unit, capacity in enumerate(gen.numbers("PMax MW")):
        mw, per_mwh = shares[0][unit] * capacity, rates[0][unit] / 1000  # BTU/kWh to MMBTU/MWh
        points = [(mw, mw * per_mwh)]
        for k in later:
            if shares[k][unit]:  # 0 or NA: the unit has fewer points
                mw, (last_mw, last_heat) = shares[k][unit] * capacity, points[-1]
                points.append((mw, last_heat + (mw - last_mw) * rates[k][unit] / 1000))
        curves.append(piecewise(points) if len(set(points)) > 1 else Curve(linear=per_mwh))
    return curves


def _links(dc: _Sheet | None) -> Columns:
    if dc is None:
        return columns(LINK, 0)
    mw = np.abs(dc.numbers("MW Load"))
    start, end = dc.numbers("From Bus"), dc.numbers("To Bus")
    return columns(LINK, len(dc), from_bus=start, to_bus=end, min_mw=-mw, max_mw=mw)


def _stores(gen: _Sheet, is_store: Bools, storage: _Sheet | None) -> Columns:
    if storage is None or not is_store.any():
        gen.refuse(is_store, "Unit Type", "a storage unit needs its volume from storage.csv")
        return columns(STORE, 0)
    sides = zip(storage.text("GEN UID"), storage.text("position", "head"), strict=True)
    heads = {name: row for row, (name, side) in enumerate(sides) if side.lower() == "head"}
    names = np.array(gen.text("GEN UID"), dtype=object)
    head = np.array([heads.get(name, -1) for name in names])
    gen.refuse(is_store & (head < 0), "GEN UID", f"has no head row in {storage.path.name}")
    power = gen.numbers("PMax MW")
    pump = gen.numbers("Pump Load MW", np.nan)
    gen.refuse(
        is_store & (pump != power) & ~np.isnan(pump),
        "Pump Load MW",
        "differs from PMax MW, but storage has one power rating for both directions",
    )
    percent = gen.numbers("Storage Roundtrip Efficiency", np.nan)
    gen.refuse(
        is_store & ~((percent > 1) & (percent <= 100)),
        "Storage Roundtrip Efficiency",
        "expected a percentage, such as 85",
    )
    return columns(
        STORE,
        int(is_store.sum()),
        name=names[is_store],
        bus=gen.numbers("Bus ID")[is_store],
        power_mw=power[is_store],
        energy_mwh=1000 * storage.numbers("Max Volume GWh")[head[is_store]],
        efficiency=percent[is_store] / 100,
        initial_mwh=1000 * storage.numbers("Initial Volume GWh")[head[is_store]],
    )
