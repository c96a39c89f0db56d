"""Run independent tasks here, in local processes, or on a Dask cluster."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

from pet_tfa.errors import InputError

if TYPE_CHECKING:
    from distributed import Client

__all__ = ["run_tasks"]

Item = TypeVar("Item")
Result = TypeVar("Result")

LOCAL_ATTEMPTS = 2
CONNECT_TIMEOUT_S = 10
WORKER_DIED = (
    "A worker process died more than once on the same task, most often for lack of memory. "
    "Run fewer jobs at a time."
)

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS",
)
_one_task_per_process = threading.Lock()


def _give_up(item: object) -> NoReturn:
    raise InputError(WORKER_DIED)


def run_tasks(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    on_crash: Callable[[Item], Result] = _give_up,
) -> Iterator[tuple[Item, Result]]:
    """Yield ``(item, function(item))`` for every item, in the order that they finish.

    A task whose worker dies is run again, so it must be safe to repeat. An exception from
    ``function`` is raised here and stops the other tasks.

    Args:
        function: A module-level function, or a ``functools.partial`` of one.
        items: Picklable arguments, one for each task.
        jobs: Local processes, which share the cores' threads equally. With 1, tasks run in
            this process.
        scheduler: Address of a Dask scheduler, which replaces ``jobs``. Its workers need this
            package, and the same files under the same paths.
        on_crash: Gives the result for an item that keeps killing its worker. By default
            that raises an InputError.
    """
    if jobs < 1:
        raise InputError(f"The number of jobs must be 1 or more, not {jobs}.")
    if scheduler is not None:
        return _on_cluster(function, list(items), _connect(scheduler), on_crash)
    if jobs > 1:
        return _in_processes(function, list(items), jobs, on_crash)
    return ((item, function(item)) for item in items)


def _in_processes(
    function: Callable[[Item], Result],
    items: list[Item],
    jobs: int,
    on_crash: Callable[[Item], Result],
) -> Iterator[tuple[Item, Result]]:
    """Give each job a pool of one process, so that a death names its task and spares the rest."""
    context = multiprocessing.get_context("spawn")  # Forking is unsafe once a network has threads.
    lifeline, held_end = context.Pipe(duplex=False)
    threads = max(1, usable_cores() // max(1, min(jobs, len(items))))
    new_pool = partial(ProcessPoolExecutor, 1, context, _prepare_worker, (threads, lifeline))
    waiting = deque((item, 1) for item in items)
    running: dict[Future[Result], tuple[Item, int, ProcessPoolExecutor]] = {}
    idle: list[ProcessPoolExecutor] = []
    try:
        while waiting or running:
            while waiting and len(running) < jobs:
                pool = idle.pop() if idle else new_pool()
                with suppress(BrokenProcessPool):  # It died while idle: take another.
                    future = pool.submit(function, waiting[0][0])
                    running[future] = (*waiting.popleft(), pool)
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                item, attempt, pool = running.pop(future)
                if not isinstance(future.exception(), BrokenProcessPool):
                    idle.append(pool)
                    yield item, future.result()
                elif attempt < LOCAL_ATTEMPTS:
                    waiting.append((item, attempt + 1))
                else:
                    yield item, on_crash(item)
    finally:
        for pool in idle:
            pool.shutdown()
        held_end.close()
        for _, _, pool in running.values():
            pool.shutdown()
        lifeline.close()


def usable_cores() -> int:
    """How many threads this process should keep busy. A worker gets its share of the cores."""
    if (limit := os.environ.get("OMP_NUM_THREADS", "")).isdecimal() and int(limit):
        return int(limit)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _prepare_worker(threads: int, lifeline: Any) -> None:
    """Limit this worker's threads, and end it when its parent stops or is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, str(threads)))
    if torch := sys.modules.get("torch"):
        torch.set_num_threads(threads)

    def exit_with_parent() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()


def _connect(scheduler: str) -> Client:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError('--scheduler needs Dask: pip install "dask[distributed]".') from error
    try:
        return Client(scheduler, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler}. Give the address that `dask scheduler` "
            "prints, in the form tcp://HOST:8786."
        ) from error


def _on_cluster(
    function: Callable[[Item], Result],
    items: list[Item],
    client: Client,
    on_crash: Callable[[Item], Result],
) -> Iterator[tuple[Item, Result]]:
    from distributed import KilledWorker, as_completed

    with client:
        # Dask takes tuples and dataclasses apart in search of futures; a partial stays whole.
        pending = {
            client.submit(_run_alone, partial(function, item), pure=False): item for item in items
        }
        for future in as_completed(list(pending), loop=client.loop):
            item = pending.pop(future)
            try:
                result = future.result()
            except KilledWorker:
                result = on_crash(item)
            except CancelledError as error:
                raise InputError(
                    "The Dask scheduler was lost. Run the same command again to resume."
                ) from error
            future.release()
            yield item, result


def _run_alone(task: Callable[[], Result]) -> Result:
    """Keep a worker's threads apart: plotting and torch's seeds are global to a process."""
    with _one_task_per_process:
        return task()
