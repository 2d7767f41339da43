"""Input that Python gives in place of a path. It becomes a file, and is then read like any other.

A file's name ends in a digest of its content, so one never takes another's place.
"""

import atexit
import hashlib
import re
import shutil
import sys
import tempfile
from abc import ABC, abstractmethod
from functools import cache
from pathlib import Path
from typing import Any

_ENDING = r"-[0-9a-f]{16}\.(?:parquet|json)"
_SCRATCH = "marketsim-inputs-"


class InMemoryCase(ABC):
    __slots__ = ()
    _name: str

    @abstractmethod
    def _as_json(self, where: str) -> bytes:
        """`where` is the place that errors name."""


def is_in_memory(value: object) -> bool:
    # Without pandas there is no DataFrame, and it is slow to import.
    pandas = sys.modules.get("pandas")
    tables = (pandas.Series, pandas.DataFrame) if pandas else ()
    return isinstance(value, (InMemoryCase, *tables))


def written(label: str, content: bytes, suffix: str) -> str:
    """The path of a file with this content, which lasts as long as the process."""
    stem = re.sub(r"[^\w.\[\]-]+", "-", label)[-100:].strip("-.")
    path = _scratch_folder() / f"{stem}-{hashlib.sha256(content).hexdigest()[:16]}.{suffix}"
    path.parent.mkdir(exist_ok=True)  # The system may have cleared it under an idle notebook.
    if not path.exists():
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as draft:
            draft.write(content)
        Path(draft.name).replace(path)
    return str(path)


def is_copy(path: str | Path) -> bool:
    """Whether this is such a file, here or where a run keeps it."""
    return re.search(f"{_ENDING}$", str(path)) is not None


def label_of(path: Any) -> str:
    """What messages call a file: its path or, for input from memory, the key that was given it."""
    return re.sub(f"{_ENDING}$", "", Path(path).name) if is_copy(path) else str(path)


@cache
def _scratch_folder() -> Path:
    folder = Path(tempfile.mkdtemp(prefix=_SCRATCH)).resolve()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
