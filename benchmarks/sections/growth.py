"""How an interval's time grows with buses, devices and look-ahead."""

from collections.abc import Iterable, Iterator
from datetime import timedelta

from harness.bench import Bench, Run
from harness.checks import equal_costs, never_above
from harness.markdown import ms, print_table
from harness.scenarios import DAY, LARGE_CASE_FLOOR, Keys, inputs_of, scenario, squeezed_load

START = DAY + timedelta(hours=8)
RAMP_PER_MINUTE = 0.01  # of a unit's maximum. Without ramps nothing ties the periods together
COLUMNS = ["set-up, s", "ms an interval", "most monitored rows", "peak MB"]


def buses(bench: Bench) -> None:
    base = _base(bench)

    def runs() -> Iterator[tuple[str, int, Run]]:
        for case in bench.options.grids:
            run = bench.run(base | {"network": {"case": case}})
            never_above("the static grid", run.costs("facts"), run.costs("static"))
            yield f"`{case}`", len(run.results.buses), run

    _print("Growth with buses", "case", "buses", "µs a bus", 1e6, runs())


def devices(bench: Bench) -> None:
    base = _base(bench)

    def runs() -> Iterator[tuple[str, int, Run]]:
        static = None
        for count in bench.options.devices:
            run = bench.run(base | {"facts": {"place": base["facts"]["place"] | {"count": count}}})
            static = run.costs("static") if static is None else static
            equal_costs(f"the static grid beside {count} devices", static, run.costs("static"))
            never_above("the static grid", run.costs("facts"), static)
            yield f"`{bench.options.case}`", count, run

    _print("Growth with devices", "case", "devices", "ms a device", 1e3, runs())


def lookahead(bench: Bench) -> None:
    base = _base(bench)
    base["network"]["generators"] = [
        {"generator": row, "ramp_mw_per_min": RAMP_PER_MINUTE * mw}
        for row, mw in enumerate(inputs_of(base).case.generators.max_mw.tolist(), start=1)
        if mw > 0
    ]
    runs = (
        (
            f"{5 * (n - 1)} min",
            n,
            bench.run(base | {"dispatch": {"lookahead": f"{5 * (n - 1)}min"}}),
        )
        for n in bench.options.periods
    )
    title = f"Growth with look-ahead on `{bench.options.case}`"
    _print(title, "look-ahead", "periods", "ms a period", 1e3, runs)


def _base(bench: Bench) -> Keys:
    load = squeezed_load(bench.new_path(".csv"), LARGE_CASE_FLOOR)
    return scenario(bench.options.case, bench.options.growth_intervals, start=START, load=load)


def _print(
    title: str, label: str, size: str, each: str, unit: float, runs: Iterable[tuple[str, int, Run]]
) -> None:
    rows = (
        (
            name,
            f"{count:,}",
            run.set_up_seconds,
            ms(run.interval_seconds),
            run.monitored_rows.max(),
            run.peak_mb,
            unit * run.interval_seconds / count,
        )
        for name, count, run in runs
    )
    print_table(title, [label, size, *COLUMNS, each], rows)
