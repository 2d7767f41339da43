"""Running jobs in processes on this machine, which write straight into the sweep's folder."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import partial
from multiprocessing.context import BaseContext

from marketsim._sweep.jobs import Failure, Finished, Job

_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_DIED = Failure("The process that ran it died, also when it ran alone. It may need more memory.")


def run_job(job: Job) -> Failure | None:
    """Run a combination, or finish it if it was stopped."""
    from marketsim._run import run_scenario  # the process that hands out jobs needs no solver
    from marketsim._solver.highs import new_highs

    new_highs(threads=1).run()  # HiGHS keeps the number of threads of its first solve
    try:
        run_scenario(job.scenario, job.folder, resume=True, report=False)
    except Exception as error:
        return Failure.of(error)
    return None


def run_locally(jobs: list[Job], processes: int | None, finished: Finished) -> None:
    from dask.system import CPU_COUNT  # which heeds affinity and container limits

    while jobs:
        suspects, jobs = _run_in_pool(jobs, min(processes or CPU_COUNT, len(jobs)), finished)
        # A process that dies takes the pool along, so only running alone shows whose fault it was.
        for job in suspects:
            if any(_run_in_pool([job], 1, finished)):
                finished(job, _DIED)


def _run_in_pool(
    jobs: list[Job], processes: int, finished: Finished
) -> tuple[list[Job], list[Job]]:
    """If a process dies: the jobs that were running then, and those that had not started."""
    import dask
    from dask.callbacks import Callback

    # Dask starts with the highest key.
    waiting = {f"run-{index:09d}": job for index, job in enumerate(reversed(jobs))}
    running: dict[str, Job] = {}
    tasks = [dask.delayed(partial(run_job, job))(dask_key_name=key) for key, job in waiting.items()]
    watch = Callback(
        pretask=lambda key, *_: running.update({key: waiting.pop(key)}),
        posttask=lambda key, failure, *_: finished(running.pop(key), failure),
    )
    try:
        with _pool(processes) as pool, watch:
            dask.compute(*tasks, scheduler="processes", pool=pool, chunksize=1)
    except BrokenProcessPool:
        pass
    return list(running.values()), list(waiting.values())


@contextmanager
def _pool(processes: int) -> Iterator[ProcessPoolExecutor]:
    # The libraries read these as they load, so a process has to inherit them.
    unset = [name for name in _THREAD_LIMITS if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, "1"))
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(processes, _context(), _start_process)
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
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)  # so that the server starts deaf to it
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
