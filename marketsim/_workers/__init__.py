"""Tasks run on Dask: in processes on this machine, or on the user's cluster."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from marketsim._progress import Progress
from marketsim._workers.chains import Chain, Failure, Workers
from marketsim._workers.cluster import Cluster, connected
from marketsim._workers.local import run_in_pool

_DIED = Failure("Its worker died, also when it ran alone. It may need more memory.")

RunChains = Callable[[list[Chain]], None]


@contextmanager
def workers(
    at_a_time: int | None, scheduler: str | None, progress: Progress
) -> Iterator[RunChains]:
    """A function that runs chains to their ends. By default, every core or worker takes one."""
    if scheduler is None:
        yield partial(_run_chains, partial(run_in_pool, at_a_time))
        return
    with connected(scheduler) as client:
        yield partial(_run_chains, Cluster(client, scheduler, at_a_time, progress).run)


def _run_chains(run: Workers, chains: list[Chain]) -> None:
    """A dying worker takes other tasks along, so only running alone shows whose fault it was."""
    while chains := [chain for chain in chains if chain.tasks]:
        for suspect in run(chains, None):
            if run([suspect], 1):
                suspect.fail(_DIED)
