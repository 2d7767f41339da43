"""A time limit that every solve within it obeys."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import inf
from time import monotonic

_DEADLINE = ContextVar("deadline", default=inf)


class OutOfTime(Exception):
    """A solve was stopped. Whoever set the limit catches this."""


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """An outer limit still holds."""
    outer = _DEADLINE.set(min(_DEADLINE.get(), monotonic() + seconds))
    try:
        yield
    finally:
        _DEADLINE.reset(outer)


def seconds_left() -> float:
    """Raises `OutOfTime` if there are none."""
    deadline = _DEADLINE.get()
    left = inf if deadline == inf else deadline - monotonic()
    if left <= 0:
        raise OutOfTime
    return left
