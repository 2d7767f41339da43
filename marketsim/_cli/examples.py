"""Listing and copying the shipped scenarios."""

import shutil
from pathlib import Path

from marketsim._errors import InputError
from marketsim._scenario.shipped import shipped_files, shipped_hint


def descriptions() -> dict[str, str]:
    """Each scenario's first comment line."""
    found = {}
    for name, path in shipped_files().items():
        comments = (line for line in path.read_text("utf-8").splitlines() if line.startswith("#"))
        found[name] = next(comments, "").lstrip("# ")
    return found


def copy_example(name: str, folder: Path) -> list[str]:
    """Copy a scenario and the files it names, replacing nothing. Returns lines for the user."""
    from marketsim._scenario.files import named_files
    from marketsim._scenario.scenario import load_scenario

    if name not in shipped_files():
        raise InputError(f"{name}: is not a shipped scenario. {shipped_hint(name)}")
    source = shipped_files()[name]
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
