"""Starting and stopping worker processes without surprising the program that called us."""

import multiprocessing.resource_tracker
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec


@contextmanager
def main_hidden() -> Iterator[None]:
    """Keep new workers from running the caller's script again, as multiprocessing would."""
    main = sys.modules["__main__"]
    spec, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec


@contextmanager
def signals_deferred() -> Iterator[None]:
    """Ctrl-C and SIGTERM take effect after the block, so no cluster is left half started.

    Workers started here inherit SIGINT blocked, so that Ctrl-C reaches the driver alone.
    """
    multiprocessing.resource_tracker.ensure_running()  # starting it unblocks the signal
    caught: list[int] = []
    try:
        with ExitStack() as stack:
            if threading.current_thread() is threading.main_thread():
                for number in filter(signal.getsignal, (signal.SIGINT, signal.SIGTERM)):
                    handler = signal.signal(number, lambda number, _: caught.append(number))
                    stack.callback(signal.signal, number, handler)
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
            yield
    finally:
        if caught:
            signal.raise_signal(caught[0])
