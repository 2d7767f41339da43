"""A command, as the user's shell would take it."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path


def command_line(command: str, scenario: str, changes: list[str] | None, **options: object) -> str:
    """An option that is None is left out."""
    words = [*_program(command), scenario]
    for change in changes or []:
        words += ["--set", change]
    for name, value in options.items():
        words += [] if value is None else [f"--{name}", str(value)]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _program(command: str) -> list[str]:
    """This very installation, whether or not it is on the path."""
    started = Path(sys.argv[0])
    if started.name == "run_sim.py":
        return [sys.executable, str(started)]
    if (on_path := shutil.which("marketsim")) and Path(on_path).resolve() == started.resolve():
        return ["marketsim", command]
    return [sys.executable, "-m", "marketsim", command]
