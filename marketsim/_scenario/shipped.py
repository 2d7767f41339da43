"""The scenarios that ship with marketsim."""

from difflib import get_close_matches
from pathlib import Path


def shipped_files() -> dict[str, Path]:
    """By name, the tutorial first."""
    package = Path(__file__).resolve().parents[1]
    in_wheel = package / "_examples"
    folder = in_wheel if in_wheel.is_dir() else package.parent / "scenarios"
    paths = sorted(folder.glob("*.yaml"), key=lambda path: (path.stem != "tutorial", path.stem))
    return {path.stem: path for path in paths}


def shipped_file(name: str | Path) -> Path | None:
    """A file of the user's that has the same name comes first."""
    path = shipped_files().get(str(name))
    return path if path and not Path(name).is_file() else None


def shipped_hint(name: str) -> str:
    close = get_close_matches(name, shipped_files(), n=1)
    return f"Did you mean {close[0]}?" if close else "`marketsim examples` lists them."
