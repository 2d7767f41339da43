"""What a run prints about its variants, what they are worth, and the transmission rights."""

from typing import Any

from marketsim._cli.terminal import say, show_table
from marketsim._data.grids import grids_of
from marketsim._results.summary import against_static
from marketsim._results.wording import whole_dollars

Summary = dict[str, Any]


def show_planning(summary: Summary, has_devices: bool) -> None:
    options = against_static(summary, has_devices)
    labels = {grid.name: grid.label for grid in grids_of(summary["scenario"]).every}
    if "variants" in summary:
        _show_variants(summary, options, labels)
    if options:
        _show_economics({labels[name]: each["economics"] for name, each in options.items()})
    if rights := summary.get("transmission_rights"):
        _show_rights(rights, labels)


def _show_variants(summary: Summary, options: dict[str, Summary], labels: dict[str, str]) -> None:
    quantities = {"curtailment_mwh": "Curtailed MWh", "co2_t": "CO2 t"}
    quantities = {key: text for key, text in quantities.items() if f"static_{key}" in summary}
    rows = []
    for name in ("static", *options):
        own = options.get(name)
        savings = [whole_dollars(own[f"{net}saving_total"]) if own else "" for net in ("", "net_")]
        amounts = [f"{summary[f'{name}_{key}']:,.1f}" for key in quantities]
        rows.append([labels[name], whole_dollars(summary[f"{name}_total"]), *savings, *amounts])
    header = ["Grid", "Cost", "Saving", "Net saving", *quantities.values()]
    show_table(rows, header, right=range(1, len(header)))


def _show_economics(entries: dict[str, Summary]) -> None:
    columns = {"annual_net_saving": "Net a year", "break_even_capital_cost": "Break-even"}
    first = next(iter(entries.values()))
    if has_days := len(entries) > 1 and first["lowest_day"] is not None:
        columns = {"lowest_day": "Worst day", "highest_day": "Best day"} | columns
    if is_priced := any(each["capital_cost"] is not None for each in entries.values()):
        columns |= {"capital_cost": "Capital cost", "net_present_value": "NPV"}
    rows = []
    for label, own in entries.items():
        rows.append([label, *("" if own[k] is None else whole_dollars(own[k]) for k in columns)])
        if is_priced:
            years, never = own["payback_years"], "" if own["capital_cost"] is None else "never"
            rows[-1].append(never if years is None else f"{years:,.1f} y")
    header = ["Grid", *columns.values(), *["Payback"] * is_priced]
    show_table(rows, header, right=range(1, len(header)))
    if remark := first["scaled_up"]:
        say(remark.partition(" Single days")[0] if has_days else remark)


def _show_rights(rights: Summary, labels: dict[str, str]) -> None:
    verdict = "feasible on the static grid"
    if not rights["feasible"]:
        verdict = f"not feasible on the static grid, where {rights['broken_limit']}"
    elif count := rights["infeasible_intervals"]:
        verdict += f", but not in {count:,} of the intervals"
    say(f"Transmission rights: {verdict}", "bold")
    rows = [
        [labels[grid], market.replace("_", "-"), *map(whole_dollars, book.values())]
        for grid, markets in rights["grids"].items()
        for market, book in markets.items()
    ]
    show_table(rows, ["Grid", "Prices", "Payout", "Congestion rent", "Shortfall"], right=[2, 3, 4])
