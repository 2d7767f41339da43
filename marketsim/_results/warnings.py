"""The summary's warnings: what makes a run's figures suspect."""

from collections.abc import Iterator
from typing import Any

from marketsim._data.inputs import Inputs
from marketsim._inputs.plausibility import NO_LIMIT
from marketsim._results.summary import Totals
from marketsim._results.wording import HALF_CENT, whole_dollars

Summary = dict[str, Any]

_UNPROVED = {"time_limit": "stopped at the time limit", "bounded": "ended with a gap left"}
_FEW_DAYS = 0.3  # Their share of the saving exceeds their share of the time by this much.


def warnings(summary: Summary, totals: Totals, inputs: Inputs) -> list[str]:
    return [
        *inputs.warnings,
        *_penalties(summary, totals),
        *_saving(summary, inputs),
        *_variants(summary),
        *_without_devices(summary, totals, inputs),
        *_few_days(summary, totals),
        *_commitments(summary, totals, inputs),
        *_unproved(summary, totals),
        *_seams(totals),
    ]


def _penalties(summary: Summary, totals: Totals) -> Iterator[str]:
    for grid, label in ((each.name, each.in_a_sentence) for each in totals.grids.detailed):
        for status, what in (
            ("relaxed", "has shortage, surplus or overload"),
            ("insecure", "exceeds a post-outage limit"),
        ):
            if count := totals.sums[f"{grid}_{status}"]:
                yield f"The {label} grid {what} in {count:,} of {summary['intervals']:,} intervals."
        if (penalty := summary[f"{grid}_penalty_total"]) >= HALF_CENT:
            dollars = whole_dollars(penalty)
            yield f"The {label} cost includes {dollars} of penalties; see violations.csv."
    for each in totals.grids.comparisons:
        penalty = summary.get(f"{each.name}_penalty_total", 0)
        if penalty >= summary["static_penalty_total"] + HALF_CENT:
            yield (
                f"The {each.in_a_sentence} cost includes {whole_dollars(penalty)} of penalties, "
                "more than the static cost does, so it is no lower bound."
            )
        elif summary[f"{each.name}_total"] > summary["static_total"] + _noise(summary):
            yield (
                f"The {each.in_a_sentence} cost is above the static cost, because ramps or storage "
                "took it along a dearer path. It is no lower bound."
            )


def _noise(summary: Summary) -> float:
    return max(HALF_CENT, 1e-6 * abs(summary["static_total"]))


def _avoided_penalty(figures: Summary) -> Iterator[str]:
    saving, avoided = figures["saving_total"], figures["penalty_saving_total"]
    if saving > 0 and avoided >= HALF_CENT:
        yield (
            f"Avoided penalty makes up {whole_dollars(avoided)} ({avoided / saving:.1%}) of the "
            "saving, and that part depends on the penalty prices."
        )


def _variants(summary: Summary) -> Iterator[str]:
    gap = summary.get("commitment_gap_total", 0)
    for name, figures in summary.get("variants", {}).items():
        found = [*_avoided_penalty(figures), *_doubtful_sites(figures, summary)]
        if HALF_CENT <= abs(figures["saving_total"]) <= gap:
            found.append(f"The saving is within the commitment's gap of {whole_dollars(gap)}.")
        yield from (f"Variant {name}: {text}" for text in found)


def _without_devices(summary: Summary, totals: Totals, inputs: Inputs) -> Iterator[str]:
    for branch in (inputs.devices.branch + 1).tolist():
        more = totals.sums[f"penalty without {branch}"] - summary["facts_penalty_total"]
        if more >= HALF_CENT:
            yield (
                f"What is lost without the device on branch {branch} includes "
                f"{whole_dollars(more)} of penalties."
            )


def _saving(summary: Summary, inputs: Inputs) -> Iterator[str]:
    saving, net, noise = summary["saving_total"], summary["net_saving_total"], _noise(summary)
    yield from _avoided_penalty(summary)
    if saving < -noise:
        yield f"The FACTS grid cost {whole_dollars(-saving)} more than the static one."
    elif net < -noise:
        yield f"Net of losses and stored energy, the FACTS grid cost {whole_dollars(-net)} more."
    if not len(inputs.devices) or summary["setpoint_changes"]:
        return
    rule = inputs.user_code
    if rule.controller is not None:
        return
    if abs(saving) < HALF_CENT:
        if min_gain := inputs.scenario.facts.min_gain:
            yield f"No device moved, as no move gained facts.min_gain, ${min_gain:,.10g} an hour."
        elif summary.get("congested_intervals") == 0 and NO_LIMIT not in inputs.warnings:
            yield "No limit ever binds on the static grid, so the devices have nothing to relieve."
    elif inputs.scenario.security.facts != "corrective" or not len(inputs.contingencies):
        signs = "dispatch.signs: carry" if rule.signs is None else "your sign rule"
        yield (
            "No device moved. The two costs differ because plans counted on moves that were then "
            f"not needed, or because {signs} held a flow back."
        )


def _few_days(summary: Summary, totals: Totals) -> Iterator[str]:
    """The fewest days that hold half of the saving."""
    if summary["saving_total"] < HALF_CENT:
        return
    dates, share, time = [], 0.0, 0.0
    for date, day in sorted(totals.days.items(), key=lambda item: -item[1].saving):
        dates.append(date)
        share += day.saving / summary["saving_total"]
        time += day.intervals / summary["intervals"]
        if share > 0.5:
            break
    if share >= time + _FEW_DAYS:
        days = f"{len(dates):,} of the {len(totals.days):,} days"
        which = f"{days}, {dates[0]}, holds" if len(dates) == 1 else f"{days} hold"
        yield f"The saving rests on few days: {which} {share:.0%} of it."


def _commitments(summary: Summary, totals: Totals, inputs: Inputs) -> Iterator[str]:
    days = totals.days.values()
    if count := sum(not day.found_commitment for day in days):
        yield (
            f"No commitment was found for {count:,} of {len(days):,} days within "
            "commitment.time_limit, so every unit was switched on. The costs mean little."
        )
    if count := sum(day.timed_out and day.found_commitment for day in days):
        yield (
            f"{count:,} of the day-ahead commitments {_UNPROVED['time_limit']}, "
            "so a cheaper commitment may exist."
        )
    if count := sum(day.is_bounded for day in days):
        yield (
            f"{count:,} of the day-ahead commitments could not be proved within commitment.gap; "
            "day_ahead.csv has the gap that was."
        )
    gap = summary.get("commitment_gap_total", 0)
    if HALF_CENT <= abs(summary["saving_total"]) <= gap:
        effect = "Both grids follow one commitment, but a cheaper one could change the saving"
        if inputs.scenario.commitment.facts == "own":
            effect = "Each grid has its own commitment, so the saving may be noise"
        yield (
            f"The saving is within the commitment's gap of {whole_dollars(gap)}. {effect}. "
            "Lower commitment.gap to be sure."
        )


def _seams(totals: Totals) -> Iterator[str]:
    if totals.sums["jumps"]:
        yield (
            "Units or stores jump to another state where the parts of the run meet, so the costs "
            "and the saving differ from an unbroken run's; see seams.csv."
        )


def _unproved(summary: Summary, totals: Totals) -> Iterator[str]:
    sums = totals.sums
    for table, what, consequence in (
        ("milp_checks", "MILP checks", "they do not prove the LP optimal"),
        ("switching", "switching solves", "switching may save more than shown"),
    ):
        for status, ending in _UNPROVED.items():
            usual = (table, status) == ("milp_checks", "bounded")  # preventive security, or losses
            if (count := sums[f"{table}_{status}"]) and not usual:
                yield f"{count:,} of the {what} {ending}, so {consequence}."
    yield from _doubtful_sites(summary, summary)
    if count := sums["ac_diverged"]:
        yield f"{count:,} of {sums['ac_checks']:,} AC power flows did not converge."


def _doubtful_sites(figures: Summary, summary: Summary) -> Iterator[str]:
    placement = figures.get("placement", {})
    if (status := placement.get("status", "")) in _UNPROVED:
        yield f"Siting {_UNPROVED[status]}, so better sites may exist."
    is_sample = 0 < len(placement.get("snapshots", ())) < summary["planned_intervals"]
    if is_sample and not placement["lines"] and (count := summary.get("congested_intervals")):
        yield (
            f"Siting found nothing to save in its snapshots, yet the static grid is congested in "
            f"{count:,} intervals. Raise facts.place.snapshots."
        )
