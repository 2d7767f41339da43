"""Running chains in processes on this machine."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from multiprocessing.context import BaseContext
from types import ModuleType
from typing import Any

from marketsim._workers.chains import Chain, Failure

_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_MOST_ON_WINDOWS = 61  # the processes that its pools can wait for


def run_in_pool(processes: int | None, chains: list[Chain], most_tasks: int | None) -> list[Chain]:
    """A process that dies takes the pool along. The chains that were running then are returned."""
    from dask.callbacks import Callback
    from dask.multiprocessing import get

    graph: dict[Any, Any] = {}
    chain_of, last_keys, running = {}, [], list[Chain]()
    for number, chain in enumerate(reversed(chains)):  # Dask starts with the highest key.
        before = ""
        for place, task in enumerate(islice(chain.tasks, most_tasks)):
            key = f"task-{number:09d}-{place:09d}"
            if before:
                graph[key] = partial(_attempt, task), before
            else:
                graph[key] = (partial(_attempt, task, (chain.passed_on, None)),)
            chain_of[key], before = chain, key
        last_keys.append(before)

    def finished(key: str, returned: tuple[Any, Any] | Failure, *_: Any) -> None:
        running.remove(chain := chain_of[key])
        if not isinstance(returned, Failure):
            chain.advance(returned)
        elif chain.tasks:
            chain.fail(returned)

    watch = Callback(pretask=lambda key, *_: running.append(chain_of[key]), posttask=finished)
    with suppress(BrokenProcessPool), _pool(pool_size(processes, len(chains))) as pool, watch:
        get(graph, last_keys, optimize_graph=False, pool=pool, chunksize=1)
    return running


def pool_size(processes: int | None, chains: int) -> int:
    from dask.system import CPU_COUNT  # which heeds affinity and container limits

    most = _MOST_ON_WINDOWS if sys.platform == "win32" else chains
    return min(processes or CPU_COUNT, chains, most)


def _attempt(
    task: Callable[..., tuple[Any, Any]], before: tuple[Any, Any] | Failure
) -> tuple[Any, Any] | Failure:
    try:
        return before if isinstance(before, Failure) else task(before[0])
    except Exception as error:
        return Failure.of(error)


class _Pool(ProcessPoolExecutor):
    """A new process would run the user's script again. No task needs it, so it is hidden."""

    def submit(self, *arguments: Any, **keywords: Any) -> Future[Any]:
        script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
        try:
            return super().submit(*arguments, **keywords)  # This is where processes start.
        finally:
            sys.modules["__main__"] = script


@contextmanager
def _pool(processes: int) -> Iterator[ProcessPoolExecutor]:
    # The libraries read these as they load, so a process has to inherit them.
    unset = [name for name in _THREAD_LIMITS if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, "1"))
    others = set(multiprocessing.active_children())
    pool = _Pool(processes, _context(), _start_process)
    try:
        yield pool
    finally:
        # Idle or not: every run is safe to stop at any moment, and a solve can take minutes.
        for process in set(multiprocessing.active_children()) - others:
            process.kill()
        pool.shutdown(cancel_futures=True)
        for name in unset:
            del os.environ[name]


def _context() -> BaseContext:
    """Where forking is safe, the simulator is imported once for all processes."""
    if sys.platform != "linux":
        return multiprocessing.get_context("spawn")
    from multiprocessing import forkserver

    forkserver.set_forkserver_preload(["marketsim._run", "dask.multiprocessing"])
    if threading.current_thread() is threading.main_thread():  # Only it may set a handler.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)  # The server starts deaf to it.
        forkserver.ensure_running()
        signal.signal(signal.SIGINT, handler)
    return multiprocessing.get_context("forkserver")


def _start_process() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """An orphan would wait for ever, and hold its run's lock."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
