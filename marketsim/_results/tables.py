"""The files of a run, and the columns of its tables."""

from dataclasses import dataclass
from math import nan

from marketsim._data.case import COORDINATES
from marketsim._data.grids import TABLES_WITHOUT_GRID, Grids

FORMAT_VERSION = 1

SUMMARY = "summary.json"
CHECKPOINT = "checkpoint.json"
REPORT = "report.html"
SWEEP_SUMMARY = "sweep.json"
SWEEP_TABLE = "sweep.csv"
INPUTS = "inputs"  # the folder for copies of input files
FAILED_MODEL = "failed_model.mps"
WAITING = ".marketsim-waiting"  # the stretches of a split run that are not joined yet


@dataclass(frozen=True)
class Table:
    suffix: str
    columns: dict[str, str]  # each with its dtype, as pandas names it
    switch: str  # what makes a run store it

    def dtypes(self, grids: Grids) -> dict[str, str]:
        """The columns of a run with these grids. A prefix in capitals stands for each such grid."""
        meant = {"GRID": grids.detailed, "COMPARISON": grids.comparisons, "VARIANT": grids.variants}
        found: dict[str, str] = {}
        for column, dtype in self.columns.items():
            prefix, _, rest = column.partition("_")
            if prefix in meant:
                found |= {f"{grid.name}_{rest}": dtype for grid in meant[prefix]}
            else:
                found[column] = dtype
        return found


def _table(suffix: str, columns: str, switch: str = "") -> Table:
    """Columns are written NAME or NAME:DTYPE; the default is a float."""
    pairs = (column.partition(":") for column in columns.split())
    return Table(suffix, {name: dtype or "float64" for name, _, dtype in pairs}, switch)


def _log(columns: str, switch: str = "") -> Table:
    return _table(".csv", f"time:time {columns}", switch)


def _large(columns: str, stored_with: str, needs: str = "") -> Table:
    switch = f"`{stored_with}` in output.tables" + (f" and {needs}" if needs else "")
    return _table(".parquet", f"time:time grid:category {columns}", switch)


TABLES = {
    "intervals": _log(
        "load_mw GRID_cost saving GRID_penalty GRID_status:str sign_source:str "
        "setpoint_changes:int64 reversals:int64 solve_seconds GRID_curtailment_mw COMPARISON_cost "
        "GRID_losses_mw extra_losses_cost VARIANT_extra_losses_cost GRID_co2_t"
    ),
    "setpoints": _log("branch:int64 old new flow_mw"),
    "reversals": _log("branch:int64 flow_mw"),
    "milp_checks": _log(
        "lp_cost milp_cost bound gain status:str better:bool flipped:str adopted:bool scope:str "
        "seconds"
    ),
    "violations": _log(
        "grid:str kind:str bus:Int64 branch:Int64 reserve:str mw penalty interface:str"
    ),
    "events": _log("kind:str row:int64 in_service:bool", "events or random_outages"),
    "contingencies": _log(
        "grid:str outage:int64 branch:int64 flow_mw limit_mw shadow_price overload_mw",
        "security.contingencies",
    ),
    "contingency_setpoints": _log(
        "outage:int64 branch:int64 setpoint",
        "security.contingencies and security.facts: corrective",
    ),
    "binding_constraints": _log("grid:str constraint:str value shadow_price", "extend, in Python"),
    "switching": _log("cost penalty bound gap status:str open:str seconds", "compare.switching"),
    "without_device": _log("branch:int64 cost penalty", "compare.each_device"),
    "ac_checks": _log(
        "grid:str converged:bool losses_mw overloads:Int64 worst_loading voltage_violations:Int64 "
        "min_voltage_pu max_voltage_pu seconds",
        "ac_check.every",
    ),
    "commitment": _log("grid:str generator:int64 on:bool", "commitment.mode: day_ahead"),
    "day_ahead": _log("grid:str hours total status:str gap seconds", "commitment.mode: day_ahead"),
    "seams": _log("grid:str quantity:str id:int64 before after", "--jobs"),
    "dispatch": _large("generator:int64 mw", "dispatch"),
    "flows": _large("branch:int64 mw", "flows"),
    "prices": _large("bus:int64 lmp energy congestion loss", "prices"),
    "ratings": _large("branch:int64 rating_mw", "flows", "network.ratings"),
    "interfaces": _large(
        "interface:str mw min_mw max_mw shadow_price", "flows` or `prices", "an interface"
    ),
    "links": _large("link:int64 mw", "dispatch", "a DC line"),
    "storage": _large("storage:int64 charge_mw discharge_mw energy_mwh", "dispatch", "storage"),
    "reserves": _large("reserve:str requirement_mw provided_mw price", "prices", "reserves"),
    "reserve_awards": _large("reserve:str generator:int64 mw", "dispatch", "reserves"),
    "devices": _table(
        ".csv",
        "branch:int64 from_bus:int64 to_bus:int64 min max max_step moves:int64 reversals:int64 "
        "hours_at_min hours_at_max value_of_min value_of_max kind:str mvar lost_without",
    ),
    "congestion": _table(
        ".csv", "grid:str kind:str branch:Int64 outage:Int64 interface:str hours rent"
    ),
    "transmission_rights": _table(
        ".csv",
        "grid:str right:int64 name:str source:int64 sink:int64 mw real_time_payout "
        "day_ahead_payout",
        "transmission_rights",
    ),
    "constraints": _table(
        ".csv", "constraint:str quantity:str id:int64 coefficient min max", "extend, in Python"
    ),
    "buses": _table(".csv", "bus:int64 name:str area:int64 zone:int64 load_mw lat lon x y"),
    "branches": _table(
        ".csv",
        "branch:int64 name:str from_bus:int64 to_bus:int64 in_service:bool rating_mw "
        "emergency_rating_mw",
    ),
    "generators": _table(
        ".csv", "generator:int64 name:str bus:int64 fuel:str in_service:bool min_mw max_mw"
    ),
    "settlement": _table(
        ".csv",
        "grid:str kind:str id:int64 name:str fuel:str energy_mwh curtailed_mwh co2_t "
        "day_ahead_energy real_time_energy day_ahead_reserve real_time_reserve uplift cost profit",
        "settlement: true",
    ),
}


def _of_variants(table: Table) -> Table:
    time = {"time": "time"} if "time" in table.columns else {}
    switch = " and ".join(filter(None, ["variants", table.switch]))
    return Table(table.suffix, time | {"grid": "str"} | table.columns, switch)


TABLES |= {f"variant_{name}": _of_variants(TABLES[name]) for name in TABLES_WITHOUT_GRID}

# Columns that an earlier release did not store, and what stands in for them.
EARLIER_RELEASES: dict[str, dict[str, str | float]] = {
    "devices": {"kind": "reactance", "mvar": nan, "lost_without": nan},
    "violations": {"interface": ""},
    "buses": dict.fromkeys(COORDINATES, nan),
}


def file_name(table: str) -> str:
    return table + TABLES[table].suffix


def is_large(table: str) -> bool:
    return TABLES[table].suffix == ".parquet"


def is_log(table: str) -> bool:
    return "time" in TABLES[table].columns and not is_large(table)


def part_name(first_step: int) -> str:
    """Parts sort by name into time order."""
    return f"part-{first_step:09d}.parquet"


PART_PATTERN = "part-" + "[0-9]" * 9 + ".parquet"
