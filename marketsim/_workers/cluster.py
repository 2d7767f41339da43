"""Running chains on a Dask cluster. Tasks must hold no `Path`: its system may not be ours."""

import logging
import threading
import warnings
from collections import Counter, deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from typing import Any

import marketsim
from marketsim._errors import InputError, RunError
from marketsim._progress import Progress
from marketsim._workers.chains import Chain, Failure

_CONNECT_SECONDS = 10
_ONE_AT_A_TIME = threading.Lock()  # Pyomo is not safe in threads, and a worker may have several.


@contextmanager
def connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise InputError(
            "--scheduler needs the cluster extra: pip install 'marketsim[cluster]'"
        ) from None
    try:
        get_address_host_port(address)  # a Client that is given a bad one cannot be closed
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--scheduler {address}: is not an address: {error}") from None
    except OSError:
        raise RunError(f"--scheduler {address}: no Dask scheduler answers there") from None
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # we report its failures
    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        yield client


class Cluster:
    """The scheduler hands a lost worker's tasks to another, until it has blamed them too often."""

    def __init__(
        self, client: Any, address: str, at_a_time: int | None, progress: Progress
    ) -> None:
        self._client, self._address, self._at_a_time = client, address, at_a_time
        self._progress = progress
        self._sent: dict[str, Any] = {}

    def run(self, chains: list[Chain], most_tasks: int | None) -> list[Chain]:
        from distributed import KilledWorker, as_completed

        waiting, suspects, counts = deque(chains), list[Chain](), Counter[Chain]()
        running: dict[Any, Chain] = {}
        completed = as_completed(loop=self._client.loop)

        def start_more() -> None:
            while waiting and not suspects and len(running) != self._at_a_time:
                chain = waiting.popleft()
                future = self._submit(chain)
                running[future] = chain
                completed.add(future)

        start_more()
        if not self._client.nthreads():
            self._progress("Waiting for a worker", 0, 0)
        for future in completed:
            chain = running.pop(future)
            try:
                returned = future.result()
            except KilledWorker:
                suspects.append(chain)
            except CancelledError:
                raise RunError(f"--scheduler {self._address}: lost the scheduler") from None
            except Exception as error:  # say, a worker without marketsim
                chain.fail(Failure.of(error))
            else:
                chain.advance(returned)
                counts[chain] += 1
                if chain.tasks and counts[chain] != most_tasks:
                    waiting.appendleft(chain)
            future.release()
            start_more()
        return suspects

    def _submit(self, chain: Chain) -> Any:
        for name, load in chain.needs.items():
            # A task, unlike scattered data, outlives the worker that held its result.
            if name not in self._sent or self._sent[name].status == "error":
                self._sent[name] = self._client.submit(partial(_itself, load()), pure=False)
        task = partial(_checked, marketsim.__version__, partial(chain.tasks[0], chain.passed_on))
        return self._client.submit(task, *(self._sent[name] for name in chain.needs), pure=False)


def _itself(value: Any) -> Any:
    return value


def _checked(version: str, task: Callable[..., Any], *needs: Any) -> Any:
    if version != marketsim.__version__:
        raise RunError(f"The worker has marketsim {marketsim.__version__}, not {version}.")
    with _ONE_AT_A_TIME:
        return task(*needs)
