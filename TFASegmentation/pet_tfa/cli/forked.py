"""Run one call on another core, for pure Python work that a thread would not speed up."""

from __future__ import annotations

import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

Result = TypeVar("Result")


def can_fork() -> bool:
    """Only on Linux, before other threads are running, and if nothing else reaps the child.

    A parent that ignores SIGCHLD passes that on, and the system then keeps no exit status.
    """
    return (
        hasattr(os, "memfd_create")
        and threading.active_count() == 1
        and "torch" not in sys.modules
        and signal.getsignal(signal.SIGCHLD) == signal.SIG_DFL
    )


@contextmanager
def forked(call: Callable[[], Result]) -> Iterator[Callable[[], Result]]:
    """Start ``call`` in a copy of this process, and yield what waits for its result.

    If the copy fails in any way, the call is made again here, and so raises as it always does.
    """
    with open(os.memfd_create("result"), "w+b") as shared:
        if (child := os.fork()) == 0:
            try:
                pickle.dump(call(), shared, protocol=5)
                shared.flush()
                os._exit(0)
            finally:
                os._exit(1)

        def result() -> Result:
            ended = os.waitid(os.P_PID, child, os.WEXITED | os.WNOWAIT)
            if ended is None or ended.si_status:
                return call()
            shared.seek(0)
            value = pickle.load(shared)
            shared.truncate(0)
            return value

        try:
            yield result
        finally:
            os.kill(child, signal.SIGKILL)  # It is not reaped yet, so the id is still its own.
            os.waitpid(child, 0)
