"""What a command prints when it is done."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from marketsim._cli.planning import show_planning
from marketsim._cli.terminal import complain, say, show_table
from marketsim._data.grids import grids_of
from marketsim._results.locked import still_open
from marketsim._results.sweeps import variants_in
from marketsim._results.tables import REPORT, SWEEP_TABLE
from marketsim._results.wording import plural, whole_dollars

if TYPE_CHECKING:
    from marketsim._audit.findings import Findings
    from marketsim._results.reader import RunTables
    from marketsim._sweep.table import Sweep

_MOST_ROWS = 50
_MOST_DAYS = 14
_MOST_RANKED = 3
Row = tuple[str, str, str]


def _dollars(amount: float) -> str:
    return f"{'-' if round(amount, 2) < 0 else ''}${abs(amount):,.2f}"


def _share(part: float, whole: float, of: str, digits: int = 2) -> str:
    return f"{round(100 * part / abs(whole), digits) + 0:.{digits}f}% of {of}" if whole else ""


def _near(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def show_run(results: "RunTables") -> None:
    summary = results.summary
    for note in summary["notes"]:
        say(f"note: {note}", "dim")
    intervals = plural(summary["intervals"], "interval")
    say(f"{summary['name']}: {intervals} of {summary['interval_hours'] * 60:g} min", "bold")
    show_table([*_headline(summary), *_closing_rows(summary)], right=[1])
    if summary["saving_total"] and len(days := summary.get("saving_by_day", {})) > 1:
        _show_days(days, summary["saving_total"])
    show_planning(summary, has_devices=len(results.devices) > 0)
    say(f"Results: {_near(results.folder)}")
    say(f"Report:  {_near(results.folder / REPORT)}")


def _headline(summary: dict[str, Any]) -> Iterator[Row]:
    static, saving = summary["static_total"], summary["saving_total"]
    for grid in grids_of(summary["scenario"]).without_variants.detailed:
        penalty = round(summary[f"{grid.name}_penalty_total"], 2)
        remark = f"{whole_dollars(penalty)} of it is penalty" if penalty else ""
        yield f"{grid.label} cost", whole_dollars(summary[f"{grid.name}_total"]), remark
    yield "Saving", whole_dollars(saving), _share(saving, static, "the static cost", 3)
    if round(avoided := summary["penalty_saving_total"], 2):
        remark = _share(avoided, saving, "the saving", 1) if min(avoided, saving) > 0 else ""
        yield "  avoided penalty", whole_dollars(avoided), remark
    if (net := summary.get("net_saving_total")) is None:  # An earlier release wrote the run.
        return
    mwh = f"{round(summary['extra_losses_mwh'], 1) + 0:,.1f} MWh"
    if summary["scenario"]["network"].get("losses"):
        yield "  extra losses", "", f"{mwh}, paid for in the FACTS cost"
    else:
        remark = f"{mwh}, estimated; network.losses: true dispatches them"
        yield "  less extra losses", whole_dollars(summary["extra_losses_cost"]), remark
    if round(stored := summary["stored_energy_cost"], 2):
        remark = "the value of what the FACTS grid's stores lack at the end"
        if stored < 0:
            remark = "the FACTS grid's stores are worth more at the end"
        yield "  less stored energy", whole_dollars(stored), remark
    yield "Net saving", whole_dollars(net), _share(net, static, "the static cost", 3)


def _show_days(days: dict[str, float], total: float) -> None:
    """In a long run, only the days that saved most."""
    shown = sorted(sorted(days, key=lambda date: -days[date])[:_MOST_DAYS])
    which = f", the best {len(shown)} of {len(days):,}" if len(shown) < len(days) else ""
    say(f"Saving by day{which}", "bold")
    shares = {date: f"{round(100 * days[date] / total)}%" if total > 0 else "" for date in shown}
    rows = [(date, whole_dollars(round(days[date])), shares[date]) for date in shown]
    show_table(rows, right=[1, 2])


def _closing_rows(summary: dict[str, Any]) -> Iterator[Row]:
    grids = grids_of(summary["scenario"])
    shares = {"transport": ("saving", "FACTS"), "switching": ("switching", "switching")}
    for grid in sorted(grids.comparisons, key=lambda grid: grid.name not in shares):
        share, saver = shares.get(grid.name, ("", ""))
        reached = summary.get(f"{share}_share_of_transport")
        remark = "" if reached is None else f"{saver} gets {reached:.1%} of the possible saving"
        total = whole_dollars(summary[f"{grid.name}_total"])
        yield f"{grid.label.replace(' ', '-')} cost", total, remark
    yield from _siting(summary.get("placement", {}))
    for name, figures in summary.get("variants", {}).items():
        for what, *cells in _siting(figures.get("placement", {})):
            yield f"{what}, {name}", cells[0], cells[1]
    min_gain = summary["scenario"]["facts"].get("min_gain")
    held = f"only where they gain ${min_gain:,.10g} an hour" if min_gain else ""
    yield "Set-point changes", f"{summary['setpoint_changes']:,}", held
    checks = summary["milp_checks"]
    proved = f"{summary['milp_proved']:,} proved the LP optimal"
    proved += ", to within min_gain" if min_gain else ""
    yield "MILP checks", f"{checks:,}", proved if checks else ""
    yield "  found better", f"{summary['milp_better']:,}", ""


def _siting(placement: dict[str, Any]) -> Iterator[Row]:
    if "lines" not in placement:  # No device was placed, or an earlier release wrote the run.
        return
    lines = placement["lines"]
    named = lines if placement["rule"] == "optimal" else lines[:_MOST_RANKED]
    more = f" and {len(lines) - len(named):,} more" if named != lines else ""
    yield (
        "Devices placed",
        f"{len(lines):,}",
        f"on branch {', '.join(named)}{more}" if lines else "",
    )
    if placement.get("gap") is not None:
        share, status = placement["gap_share_of_saving"], placement["status"].replace("_", " ")
        if share is None:
            yield (
                "Siting gap",
                f"{placement['gap']:.3%}",
                f"of the cost, as nothing is saved; {status}",
            )
        else:
            yield "Siting gap", f"{share:.2%}", f"of the saving in its snapshots; {status}"


def show_sweep(sweep: "Sweep", quiet: bool) -> None:
    rows, warned = [], 0
    finished = [each for each in sweep.outcomes.values() if isinstance(each, dict)]
    variants = variants_in(dict.fromkeys(key for figures in finished for key in figures))
    for combination in sweep.combinations:
        figures = sweep.outcome(combination)
        cells = ["failed", *[""] * (4 + len(variants))]
        if isinstance(figures, dict):
            static, saving = figures["static_total"], figures["saving_total"]
            cells = [_dollars(static), _dollars(figures["facts_total"]), _dollars(saving)]
            cells.append(f"{round(100 * saving / abs(static), 3) + 0:.3f}%" if static else "")
            cells.append(_dollars(figures["net_saving_total"]))
            nets = (figures.get(f"{name}_net_saving_total") for name in variants)
            cells += ("" if net is None else _dollars(net) for net in nets)
            warned += bool(figures["warnings"])
        rows.append([*map(str, combination.values.values()), *cells])
    if not quiet:
        before = f", {sweep.skipped:,} finished before" if sweep.skipped else ""
        say(f"{sweep.scenario.name}: {plural(len(rows), 'combination')}{before}", "bold")
        header = [*sweep.scenario.sweep, "Static cost", "FACTS cost", "Saving", "", "Net saving"]
        header += (f"Net, {name}" for name in variants)
        show_table(rows[:_MOST_ROWS], header, right=range(len(header)))
        if len(rows) > _MOST_ROWS:
            say(f"... and {len(rows) - _MOST_ROWS:,} more")
        say(f"Table:  {_near(sweep.folder / SWEEP_TABLE)}")
        say(f"Report: {_near(sweep.folder / REPORT)}")
    for warning in still_open(sweep.folder / SWEEP_TABLE, "give the same command again"):
        complain("warning", warning)
    if warned:
        complain("warning", f"{warned:,} of the runs have warnings; see their summary.json.")
    failures = sweep.failures
    for combination, failure in failures[:5]:
        values = ", ".join(f"{key}={value}" for key, value in combination.values.items())
        complain("error", f"{values}: {failure.message}")
    if failures:
        complain("error", f"{len(failures):,} of {len(rows):,} failed; see {SWEEP_TABLE}.")


def show_audit(findings: "Findings") -> None:
    rows = [
        (name, f"{rule.checked:,}", f"{rule.failed:,} FAILED" if rule.failed else "ok")
        for name, rule in findings.rules.items()
    ]
    show_table(rows, ("Rule", "Checks", "Result"), right=[1])
    for gap in findings.not_checked:
        say(f"Not checked: {gap}")
    for name, rule in findings.rules.items():
        for example in rule.examples:
            complain("error", f"{name}: {example}")
    say("The audit passed." if findings.passed else "The audit FAILED.", "bold")
