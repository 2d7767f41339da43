"""CSV tables that a spreadsheet has open. Windows then lets no other program change them.

The table goes on in a copy beside it, which takes its place as soon as it can.
"""

from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from marketsim._errors import InputError
from marketsim._results.files import replace_file


def copy_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.latest")


def latest(path: Path) -> Path:
    """The file that has all of a table's rows."""
    return copy_of(path) if copy_of(path).exists() else path


def put_in_place(path: Path) -> Path:
    """Lets the copy take the table's name if it can. Returns the file that has all rows."""
    with suppress(FileNotFoundError, PermissionError):
        copy_of(path).replace(path)
    return latest(path)


def open_to_append(path: Path) -> BinaryIO:
    if put_in_place(path) == path:
        with suppress(PermissionError):
            return path.open("ab")
        replace_file(copy_of(path), path.read_bytes() if path.exists() else b"")
    return copy_of(path).open("ab")


def replace_table(path: Path, content: bytes) -> None:
    replace_file(copy_of(path), content)
    put_in_place(path)


def refuse_if_open(path: Path) -> None:
    try:
        path.open("r+b").close()
    except FileNotFoundError:
        pass
    except PermissionError:
        cause = "is read-only, or open in another program. Close it, or choose another folder"
        raise InputError(f"{path}: {cause}") from None


def still_open(path: Path, remedy: str) -> list[str]:
    """The warning, if the table could not be put in place."""
    if put_in_place(path) == path:
        return []
    return [
        f"{path.name} is open in another program and lacks rows; all are in {copy_of(path).name}. "
        f"Close it, and {remedy} to put them in place."
    ]
