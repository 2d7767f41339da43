"""The work that is handed out."""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from marketsim._errors import OUT_OF_MEMORY, InputError, RunError


@dataclass(frozen=True)
class Failure:
    message: str
    bad_input: bool = False

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        if isinstance(error, InputError | RunError):
            return cls(str(error), isinstance(error, InputError))
        is_memory = isinstance(error, MemoryError)
        return cls(OUT_OF_MEMORY if is_memory else f"{type(error).__name__}: {error}")


@dataclass(eq=False)
class Chain:
    """Tasks that run one after another, each on any worker. A lost worker costs only one.

    A task takes what the one before it passed on, and then the values of `needs`. It returns what
    it passes on, and its result. `finished` and `failed` are called in this process.
    """

    tasks: deque[Callable[..., tuple[Any, Any]]]
    finished: Callable[[Any], None]
    failed: Callable[[Failure], None]
    passed_on: Any = None
    # Only for a cluster, which is sent each name's value once.
    needs: Mapping[str, Callable[[], Any]] = field(default_factory=dict)

    def advance(self, returned: tuple[Any, Any]) -> None:
        self.tasks.popleft()
        self.passed_on, result = returned
        self.finished(result)

    def fail(self, failure: Failure) -> None:
        self.tasks.clear()
        self.failed(failure)


# Runs up to so many tasks of each chain. It stops if a worker dies, and returns the suspects.
Workers = Callable[[list[Chain], int | None], list[Chain]]
