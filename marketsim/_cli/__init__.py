"""The command line. Each command imports what it needs, so that --help is instant."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import marketsim
from marketsim._cli.command_line import command_line
from marketsim._cli.examples import copy_example, descriptions
from marketsim._cli.interrupt import prompt_interrupt
from marketsim._cli.terminal import complain, progress_bar, say, show_table
from marketsim._errors import OUT_OF_MEMORY, InputError, RunError

if TYPE_CHECKING:
    from marketsim._scenario.scenario import Scenario

DEFAULT_SCENARIO = "polish-day"


def _new_app(help: str | None = None) -> typer.Typer:
    # Without markup, usage errors quote what the user typed as it is.
    return typer.Typer(
        help=help,
        add_completion=False,
        no_args_is_help=help is not None,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )


app = _new_app(
    "Simulate a real-time electricity market, with series FACTS devices and without.\n\n"
    "Start with: marketsim run tutorial"
)

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A YAML file, or a shipped scenario's name.")
]
FolderArgument = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of results.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in time.duration=2h."),
]
OutOption = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Where to write. Default: a new folder under results/."),
]
QuietOption = Annotated[bool, typer.Option("--quiet", help="Print only warnings and errors.")]
ResumeOption = Annotated[bool, typer.Option("--resume", help="Finish the stopped run in DIR.")]
JobsOption = Annotated[
    int, typer.Option(metavar="N", min=1, help="Split the run in time into N parallel parts.")
]
SchedulerOption = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="A Dask scheduler, instead of local processes."),
]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace the run in DIR.")]


@contextmanager
def _exit_status() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        complain("error", str(error))
        raise typer.Exit(2) from None
    except (RunError, OSError) as error:
        complain("error", str(error))
        raise typer.Exit(1) from None
    except MemoryError:
        complain("error", OUT_OF_MEMORY)
        raise typer.Exit(1) from None
    except KeyboardInterrupt as interrupt:
        complain("interrupted", " ".join(getattr(interrupt, "__notes__", ["Ctrl-C"])))
        raise typer.Exit(1) from None


def _load(scenario: str, changes: list[str] | None) -> "Scenario":
    from marketsim._scenario.scenario import load_scenario

    return load_scenario(scenario, changes or [])


def _show_version(asked: bool) -> None:
    if asked:
        say(f"marketsim {marketsim.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


@app.command()
def run(
    scenario: ScenarioArgument,
    out: OutOption = None,
    changes: SetOption = None,
    resume: ResumeOption = False,
    overwrite: OverwriteOption = False,
    quiet: QuietOption = False,
    jobs: JobsOption = 1,
    scheduler: SchedulerOption = None,
) -> None:
    """Simulate a scenario on the static grid and on the FACTS grid."""
    with _exit_status():
        if resume and out is None:
            raise InputError("--resume needs --out, the folder of the run to finish")
        loaded = _load(scenario, changes)
        if loaded.sweep:
            complain("warning", "`sweep:` is left aside. Use `marketsim sweep` to run it.")
        # Warnings about the input come before the run, and are not repeated after it.
        warn = cache(partial(complain, "warning"))
        with progress_bar(quiet) as progress:
            progress("Starting", 0, 0)
            from marketsim._cli.views import show_run
            from marketsim._results.folder import default_folder
            from marketsim._run import run_scenario
            from marketsim._run.advice import Advice

            folder = out or default_folder(loaded.name)
            options = {"out": folder, "jobs": jobs if jobs > 1 else None, "scheduler": scheduler}
            command = command_line("run", scenario, changes, **options)
            advice = Advice(folder, f"Go on with:\n{command} --resume")
            with prompt_interrupt(advice.__str__):
                results = run_scenario(
                    loaded,
                    folder,
                    resume=resume,
                    overwrite=overwrite,
                    jobs=jobs,
                    scheduler=scheduler,
                    advice=advice,
                    progress=progress,
                    warn=warn,
                )
        if not quiet:
            show_run(results)
        for warning in results.summary["warnings"]:
            warn(warning)


@app.command()
def check(scenario: ScenarioArgument, changes: SetOption = None) -> None:
    """Read all input and say what was understood. Solves nothing."""
    with _exit_status():
        loaded = _load(scenario, changes)
        from marketsim._cli.understood import show_check

        show_check(loaded)


@app.command()
def examples(
    name: Annotated[str | None, typer.Argument(metavar="NAME", help="The one to copy.")] = None,
    folder: Annotated[Path | None, typer.Argument(metavar="DIR", help="Where to.")] = None,
) -> None:
    """List the shipped scenarios, or copy one with its files."""
    with _exit_status():
        if name is None:
            show_table(descriptions().items())
            say("\nRun one with `marketsim run NAME`, or copy it: `marketsim examples NAME DIR`.")
        elif folder is None:
            raise InputError(f"say where to copy it: marketsim examples {name} DIR")
        else:
            for line in copy_example(name, folder):
                say(line)


@app.command()
def report(folder: FolderArgument) -> None:
    """Rewrite report.html from a run's or a sweep's files."""
    with _exit_status():
        from marketsim._report import write_report

        write_report(folder)
        say(f"Wrote {folder / 'report.html'}")


@app.command()
def audit(folder: FolderArgument) -> None:
    """Replay a finished run through an independent power flow."""
    with _exit_status():
        from marketsim._audit import audit_run
        from marketsim._cli.views import show_audit

        with progress_bar(quiet=False) as progress:
            findings = audit_run(folder, progress)
        show_audit(findings)
        if not findings.passed:
            raise typer.Exit(1)


@app.command()
def sweep(
    scenario: ScenarioArgument,
    out: OutOption = None,
    changes: SetOption = None,
    jobs: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Runs at a time. Default: one per core or worker."),
    ] = None,
    scheduler: SchedulerOption = None,
    quiet: QuietOption = False,
) -> None:
    """Run every combination under `sweep:`. A rerun skips finished ones."""
    with _exit_status():
        loaded = _load(scenario, changes)
        from marketsim._cli.views import show_sweep
        from marketsim._results.folder import default_folder
        from marketsim._scenario.rules import sweep_warnings
        from marketsim._sweep import run_sweep

        for warning in sweep_warnings(loaded):
            complain("warning", warning)
        folder = out or default_folder(loaded.name)
        command = command_line(
            "sweep", scenario, changes, out=folder, jobs=jobs, scheduler=scheduler
        )
        go_on = f"Finished runs are kept. Go on with:\n{command}"
        with progress_bar(quiet) as progress:
            done = run_sweep(
                loaded, folder, go_on, jobs=jobs, scheduler=scheduler, progress=progress
            )
        show_sweep(done, quiet)
        if done.failures:
            raise typer.Exit(1)


def main() -> None:
    app(prog_name="marketsim")


def run_sim() -> None:
    """`marketsim run` as a program of its own, whose scenario has a default."""
    alone = _new_app()

    @alone.command(help=f"{run.__doc__} The default is {DEFAULT_SCENARIO}.")
    def run_default(
        scenario: ScenarioArgument = DEFAULT_SCENARIO,
        out: OutOption = None,
        changes: SetOption = None,
        resume: ResumeOption = False,
        overwrite: OverwriteOption = False,
        quiet: QuietOption = False,
        jobs: JobsOption = 1,
        scheduler: SchedulerOption = None,
    ) -> None:
        run(scenario, out, changes, resume, overwrite, quiet, jobs, scheduler)

    alone()
