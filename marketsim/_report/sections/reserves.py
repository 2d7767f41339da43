"""Reserves and storage."""

import numpy as np

from marketsim._report.charts import over_time
from marketsim._report.formats import amount, hundredths
from marketsim._report.page import Block, Column, Section, Table
from marketsim._report.stored import StoredRun, tally


def reserves(run: StoredRun) -> Section | None:
    if not run.has("reserves"):
        if not (run.has("reserve_awards") or _used(run, "reserves", "reserve_payments")):
            return None
        return Section("reserves", "Reserves", [run.how_to_store("reserves")])
    logs = (
        log.assign(short=(log["requirement_mw"] - log["provided_mw"]).clip(lower=0))
        for log in run.chunks(
            "reserves", "grid", "reserve", "requirement_mw", "provided_mw", "price"
        )
    )
    sums = tally(
        logs,
        ["reserve", "grid"],
        needed=("requirement_mw", "sum"),
        short=("short", "sum"),
        price=("price", "sum"),
        peak=("price", "max"),
    )
    if not len(sums):
        return None
    sums = sums.astype({"grid": str}).pivot(index="reserve", columns="grid")
    sums = sums[sums["needed", "static"] > 0]  # a day-ahead-only product has no real time
    if not len(sums):
        return None
    clock = run.clock
    columns = [
        Column("Product", sums.index),
        Column("Mean need (MW)", sums["needed", "static"] / clock.steps, amount),
    ]
    for heading, name, scale in (
        ("Mean price", "price", 1 / clock.steps),
        ("Highest price", "peak", 1),
        ("Shortfall (MWh)", "short", clock.hours),
    ):
        columns += [
            Column(f"{heading}, {run.labels[grid]}", sums[name, grid] * scale, hundredths)
            for grid in run.grids.names
        ]
    table = Table("In real time", columns, "Prices are in $ per MW and hour.", wide=True)
    return Section("reserves", "Reserves", [table])


def storage(run: StoredRun) -> Section | None:
    if not run.has("storage"):
        if not _used(run, "storage", "storage_revenue"):
            return None
        return Section("storage", "Storage", [run.how_to_store("storage")])
    clock, names = run.clock, ("charge_mw", "discharge_mw", "energy_mwh")
    charge, discharge, energy = totals = np.zeros((len(names), len(run.grids.names), clock.steps))
    for log in run.chunks("storage", "grid", *names):
        cells = (run.grid_of(log), log["step"].to_numpy())
        for total, name in zip(totals, names, strict=True):
            np.add.at(total, cells, log[name].to_numpy())
    columns = [
        Column("Grid", [run.labels[grid] for grid in run.grids.names]),
        Column("Charged (MWh)", charge.sum(axis=1) * clock.hours, amount),
        Column("Discharged (MWh)", discharge.sum(axis=1) * clock.hours, amount),
        Column("Left at the end (MWh)", energy[:, -1], amount),
    ]
    caption = "The costs put no value on the energy that is left."
    blocks: list[Block] = [Table("All units together", columns, caption)]
    if clock.steps > 1:
        series = run.by_grid(energy)
        blocks.insert(0, over_time("Energy in store", clock, "MWh", series, from_zero=True))
    return Section("storage", "Storage", blocks)


def _used(run: StoredRun, key: str, account: str) -> bool:
    """Whether the scenario asks for it or, as the case may bring its own, money was paid for it."""
    books = run.summary.get("settlement") or {}
    return bool(run.scenario.get(key)) or any(own[account]["total"] for own in books.values())
