"""The page of one run: the answer, then a section for each thing that the run did."""

from dataclasses import replace
from pathlib import Path

from marketsim._report.formats import (
    DOT,
    amount,
    count,
    duration,
    fine_percent,
    headline_dollars,
    percent,
)
from marketsim._report.page import Figure, Page
from marketsim._report.sections import (
    about,
    ac,
    checks,
    costs,
    devices,
    generators,
    grid_map,
    market,
    network,
    planning,
    rent,
    reserves,
    security,
)
from marketsim._report.stored import StoredRun
from marketsim._results.reader import RunTables
from marketsim._results.wording import HALF_CENT, plural

_SECTIONS = (
    planning.variants,
    grid_map.grid_map,
    costs.by_day,
    costs.over_the_run,
    costs.bounds,
    planning.economics,
    security.violations,
    devices.devices,
    checks.directions,
    network.congestion,
    network.prices,
    generators.generators,
    security.contingencies,
    security.events,
    ac.ac_check,
    market.settlement,
    rent.rights,
    market.fuels,
    market.commitment,
    reserves.reserves,
    reserves.storage,
    checks.solve_times,
)
_LEFT_OUT = {"extra_losses_cost": "losses", "stored_energy_cost": "stored energy"}


def run_page(folder: Path) -> Page:
    run = StoredRun(RunTables(folder))
    builders = (*_SECTIONS, about.about) if run.summary["intervals"] else (about.about,)
    sections = [section for build in builders if (section := build(run))]
    return replace(headline(run), sections=sections)


def headline(run: StoredRun) -> Page:
    """The top of the page."""
    summary = run.summary
    warnings = list(summary["warnings"])
    if not summary["complete"]:
        warnings.insert(
            0,
            f"This run is unfinished. Every figure covers only the first {summary['intervals']:,} "
            f"of its {plural(summary['planned_intervals'], 'interval')}.",
        )
    case = run.scenario["network"]["case"]
    if not summary["intervals"]:
        answer = "No interval has been stored yet."
        return Page(summary["name"], case, answer, [], warnings)
    clock = run.clock
    subtitle = [
        case,
        plural(len(run.results.buses), "bus", "buses"),
        plural(len(run.results.devices), "device"),
        f"{plural(clock.steps, 'interval')} of {duration(clock.hours)}",
    ]
    if run.has_losses:
        subtitle.insert(2, "with losses")
    if run.scenario.get("load") or (run.scenario.get("time") or {}).get("start"):
        subtitle[-1] += f" from {clock.label(0)}"
    if own := about.user_code(summary):
        subtitle.append(f"with {own}")
    return Page(summary["name"], DOT.join(subtitle), _answer(run), _figures(run), warnings)


def _answer(run: StoredRun) -> str:
    saving, period = run.summary["saving_total"], duration(run.clock.steps * run.clock.hours)
    if run.all_grids.variants:
        return _best_option(run, period)
    if not len(run.results.devices):
        return "This run has no FACTS devices, so the two grids are the same."
    if abs(saving) < HALF_CENT:
        return f"The FACTS devices saved nothing in {period}."
    answer = f"The FACTS devices saved {headline_dollars(saving)} in {period}"
    if saving < 0:
        loss = headline_dollars(-saving)
        answer = f"The FACTS grid cost {loss} more than the static grid in {period}"
    elif (share := run.summary.get("saving_share_of_transport")) is not None:
        answer += f": {percent(share)} of what full control of every flow would save"
    left_out = [
        name for key, name in _LEFT_OUT.items() if abs(run.summary.get(key, 0)) >= HALF_CENT
    ]
    if not left_out:
        return answer + "."
    net = headline_dollars(run.summary["net_saving_total"])
    return f"{answer}. With {' and '.join(left_out)} counted, the net saving is {net}."


def _best_option(run: StoredRun, period: str) -> str:
    net = {name: each["net_saving_total"] for name, each in run.against_static().items()}
    best = max(net, key=lambda name: net[name])
    if net[best] < HALF_CENT:
        return f"No option had a net saving in {period}."
    which = f", the most of {len(net):,} options" if len(net) > 1 else ""
    saved = headline_dollars(net[best])
    return f"The {run.labels[best]} grid had a net saving of {saved} in {period}{which}."


def _net_figures(run: StoredRun) -> list[Figure]:
    """What the saving leaves out, and what is left of it. An earlier release stored neither."""
    summary = run.summary
    if "net_saving_total" not in summary or not len(run.results.devices):
        return []
    losses, stored, net = (summary[key] for key in (*_LEFT_OUT, "net_saving_total"))
    mwh = f"{amount(summary['extra_losses_mwh'])} MWh"
    estimate = f"{mwh}, estimated; network.losses: true dispatches them"
    figures = [Figure("extra_losses_cost", "Less extra losses", headline_dollars(losses), estimate)]
    if run.has_losses:
        figures = [Figure("extra_losses_mwh", "Extra losses", mwh, "paid for in the FACTS cost")]
    if abs(stored) >= HALF_CENT:
        detail = f"the stores are worth {'less' if stored > 0 else 'more'} at the end"
        figures.append(
            Figure("stored_energy_cost", "Less stored energy", headline_dollars(stored), detail)
        )
    return [
        *figures,
        Figure("net_saving_total", "Net saving", headline_dollars(net), _share(run, net)),
    ]


def _share(run: StoredRun, saving: float) -> str:
    static = abs(run.summary["static_total"])
    return f"{fine_percent(saving / static)} of the static cost" if static >= HALF_CENT else ""


def _figures(run: StoredRun) -> list[Figure]:
    summary = run.summary
    hours = run.clock.steps * run.clock.hours
    figures = []
    for grid in run.grids.names:
        total, penalty = summary[f"{grid}_total"], summary[f"{grid}_penalty_total"]
        detail = f"{headline_dollars(total / hours)} an hour"
        if penalty >= HALF_CENT:
            detail = f"with {headline_dollars(penalty)} of penalties"
        figures.append(
            Figure(
                f"{grid}_total", f"{run.labels[grid]} grid cost", headline_dollars(total), detail
            )
        )
    saving = summary["saving_total"]
    figures.append(Figure("saving_total", "Saving", headline_dollars(saving), _share(run, saving)))
    figures += _net_figures(run)
    made, proved, better = (summary[f"milp_{key}"] for key in ("checks", "proved", "better"))
    value, detail = "Not checked", "no MILP check ran"
    if made:
        value, detail = f"{proved:,} of {made:,}", f"checks; {better:,} found better"
        if undecided := made - proved - better:
            detail += f", {undecided:,} undecided"
    figures.append(Figure("milp_proved", "LP proved optimal", value, detail))
    reversals = plural(summary["reversals"], "flow reversal")
    moves = count(summary["setpoint_changes"])
    return [*figures, Figure("setpoint_changes", "Set-point changes", moves, reversals)]
