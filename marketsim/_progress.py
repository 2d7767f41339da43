"""How a long task says where it is."""

from typing import Protocol


class Progress(Protocol):
    def __call__(
        self,
        phase: str,
        done: int,
        total: int,
        work: str = "",
        seconds_left: float | None = None,
        /,
    ) -> None: ...
