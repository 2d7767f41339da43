"""All printing. Users' text is never read as markup, and cannot send codes to the terminal."""

import re
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, TextColumn
from rich.progress import Progress as Bar
from rich.table import Table
from rich.text import Text

from marketsim._progress import Progress

# Control codes but the newline, and the marks that reorder text or cannot be encoded.
_UNPRINTABLE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_SECONDS_BETWEEN_LINES = 10


def _text(words: str, style: str = "") -> Text:
    shown = _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), words)
    encoding = sys.stdout.encoding or "utf-8"
    return Text(shown.encode(encoding, "backslashreplace").decode(encoding), style)


def say(words: str, style: str = "") -> None:
    # The terminal wraps, not Rich, so that a path can be copied and a message searched for.
    Console().print(_text(words, style), soft_wrap=True)


def complain(kind: str, words: str) -> None:
    label = Text(f"{kind}: ", "bold red" if kind == "error" else "bold yellow")
    Console(stderr=True).print(Text.assemble(label, _text(words)), soft_wrap=True)


def show_table(
    rows: Iterable[Sequence[str]], header: Sequence[str] = (), right: Sequence[int] = ()
) -> None:
    """`right` lists the columns that hold figures."""
    rows = list(rows)
    table = Table(box=None, show_header=bool(header), pad_edge=False)
    for column in range(len(header or (rows[0] if rows else ()))):
        table.add_column(
            _text(header[column] if header else ""),
            justify="right" if column in right else "left",
            overflow="fold",
        )
    for row in rows:
        table.add_row(*map(_text, row))
    console = Console()
    if not console.is_terminal:
        console.width = 200
    for line in console.render_lines(table, pad=False):
        text = Text.assemble(*((piece.text, piece.style or "") for piece in line))
        text.rstrip()
        console.print(text, soft_wrap=True)


@contextmanager
def progress_bar(quiet: bool) -> Iterator[Progress]:
    """In a log it prints an occasional line instead."""
    console = Console(stderr=True)
    if quiet:
        yield lambda *_: None
    elif console.is_interactive:
        columns = (
            TextColumn("{task.description}"),
            BarColumn(15),
            TextColumn("{task.fields[state]}"),
        )
        with Bar(*columns, console=console, transient=True, refresh_per_second=4) as bar:
            yield _bar_updater(bar)
    else:
        yield _line_printer(console)


def _state(done: int, total: int, work: str, seconds_left: float | None) -> str:
    left = ""
    if seconds_left and done < total:
        hours, minutes = divmod(round(seconds_left / 60), 60)
        left = f"{hours} h {minutes} min left" if hours else f"{minutes} min left"
        left = f"{seconds_left:.0f} s left" if seconds_left < 90 else left
    return ", ".join(filter(None, [f"{done:,}/{total:,}" if total else "", left, work]))


def _bar_updater(bar: Bar) -> Progress:
    began, first = 0.0, 0

    def update(
        phase: str, done: int, total: int, work: str = "", seconds_left: float | None = None
    ) -> None:
        nonlocal began, first
        if not bar.tasks or bar.tasks[0].description != phase:
            for task in bar.task_ids:
                bar.remove_task(task)
            bar.add_task(phase, total=total or None, state="")
            began, first = time.monotonic(), done
        if not work and done > first:  # Work of one kind goes at an even pace.
            seconds_left = (time.monotonic() - began) * (total - done) / (done - first)
        bar.update(bar.task_ids[0], completed=done, state=_state(done, total, work, seconds_left))

    return update


def _line_printer(console: Console) -> Progress:
    last = -float("inf")

    def update(
        phase: str, done: int, total: int, work: str = "", seconds_left: float | None = None
    ) -> None:
        nonlocal last
        if total and (done == total or time.monotonic() - last >= _SECONDS_BETWEEN_LINES):
            last, state = time.monotonic(), _state(done, total, work, seconds_left)
            console.print(Text(f"{phase}: {state}"), soft_wrap=True)

    return update
