"""The scenarios that ship with marketsim."""

import shutil
from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING

from marketsim._errors import InputError

if TYPE_CHECKING:
    from marketsim._scenario.scenario import Scenario


def _folder() -> Path:
    package = Path(__file__).resolve().parents[1]
    in_wheel = package / "_examples"
    return in_wheel if in_wheel.is_dir() else package.parent / "scenarios"


def _files() -> dict[str, Path]:
    paths = sorted(_folder().glob("*.yaml"), key=lambda path: (path.stem != "tutorial", path.stem))
    return {path.stem: path for path in paths}


def descriptions() -> dict[str, str]:
    """Each scenario's first comment line."""
    found = {}
    for name, path in _files().items():
        comments = (line for line in path.read_text("utf-8").splitlines() if line.startswith("#"))
        found[name] = next(comments, "").lstrip("# ")
    return found


def _hint(name: str) -> str:
    close = get_close_matches(name, _files(), n=1)
    return f"Did you mean {close[0]}?" if close else "`marketsim examples` lists them."


def load(argument: str, changes: Sequence[str]) -> "Scenario":
    """The scenario in a file or, where there is no such file, the shipped one of that name."""
    from marketsim._scenario.scenario import load_scenario

    path = Path(argument)
    if path.name == argument and not path.is_file():
        if argument in _files():
            path = _files()[argument]
        elif not path.suffix and not path.exists():
            raise InputError(f"{argument}: is no file and no shipped scenario. {_hint(argument)}")
    return load_scenario(path, changes)


def copy(name: str, folder: Path) -> list[str]:
    """Copy a scenario and the files it names, replacing nothing. Returns lines for the user."""
    from marketsim._scenario.files import named_files
    from marketsim._scenario.scenario import load_scenario

    if name not in _files():
        raise InputError(f"{name}: is not a shipped scenario. {_hint(name)}")
    source = _files()[name]
    scenario = load_scenario(source)
    named = dict.fromkeys([source, *named_files(scenario).values()])
    targets = {path: folder / path.relative_to(source.parent) for path in named}
    shipped = {path: target for path, target in targets.items() if path.is_file()}
    for path, target in shipped.items():
        if target.exists() and not (target.is_file() and target.read_bytes() == path.read_bytes()):
            raise InputError(
                f"{target}: exists, and differs from the example's. Nothing was copied"
            )
    try:
        for path, target in shipped.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            if not target.exists():
                shutil.copyfile(path, target)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"{error.filename}: cannot write here: {error.strerror}") from None
    return [
        *(f"Wrote {target}" for target in shipped.values()),
        *(f"Put your own copy at {target}" for target in targets.values() if not target.exists()),
        f"Next: marketsim {'sweep' if scenario.sweep else 'run'} {targets[source]}",
    ]
