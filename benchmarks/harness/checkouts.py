"""Another commit's source, to run beside this checkout's."""

import subprocess
from pathlib import Path

from harness.checks import Failure
from harness.process import BENCHMARKS

CHECKOUT = BENCHMARKS.parent


def source_tree(other: str, scratch: Path) -> Path:
    if Path(other, "marketsim").is_dir():
        return Path(other).resolve()
    archive = subprocess.run(
        ["git", "archive", other, "marketsim"], cwd=CHECKOUT, capture_output=True
    )
    if archive.returncode:
        raise Failure(f"{other} is neither a checkout nor a commit: {archive.stderr.decode()}")
    scratch.mkdir(exist_ok=True)
    subprocess.run(["tar", "-x", "-C", scratch], input=archive.stdout, check=True)
    return scratch
