"""Whatever stops a run, the user is told how to go on."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from marketsim._errors import OUT_OF_MEMORY, RunError
from marketsim._results.tables import FAILED_MODEL, SUMMARY
from marketsim._solver.highs import SolverFailure


@dataclass
class Advice:
    folder: Path
    go_on: str = ""  # how the user resumes the run
    is_ours: bool = False  # False while the folder may still hold an older run.

    def __str__(self) -> str:
        if not (self.is_ours and (self.folder / SUMMARY).exists()):
            return "Nothing was stored"
        return f"What was stored is kept. {self.go_on}".strip()


@contextmanager
def advising(advice: Advice) -> Iterator[None]:
    folder = advice.folder
    try:
        yield
    except RunError as error:
        cause = str(error).rstrip(".")
        if isinstance(error, SolverFailure) and advice.is_ours and folder.is_dir():
            error.write_model(folder / FAILED_MODEL)
            cause += f". The model is in {folder / FAILED_MODEL}"
        # An exception of the user's own code stays the direct cause.
        raise RunError(f"{cause}. {advice}") from error.__cause__ or error
    except MemoryError:
        raise RunError(f"{OUT_OF_MEMORY} {advice}") from None
    except OSError as error:
        raise RunError(f"{folder}: cannot write: {error.strerror or error}. {advice}") from error
    except KeyboardInterrupt as interrupt:
        interrupt.add_note(str(advice))
        raise
