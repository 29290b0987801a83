"""How a call travels to a worker, and how the worker finds out whether it is fit to run it."""

import io
import os
import pickle
import traceback
from collections.abc import Callable, Sequence
from typing import Any

import pyarrow as pa

from tracksieve import __version__
from tracksieve.errors import TracksieveError

# The worker's version (None without Tracksieve), a path that it cannot see, and the call's result.
Reply = tuple[str | None, str | None, Any]


def pack(call: Callable[[], Any]) -> bytes:
    """Return a call as bytes, which only a worker that is fit will unpack."""
    packed = io.BytesIO()
    _Packer(packed).dump(call)
    return packed.getvalue()


def entry_point(paths: Sequence[str]) -> Callable[[bytes | None], Reply]:
    """Return a function that runs a packed call if the worker has our version and these paths.

    It is a closure, which travels whole, so that even a worker without Tracksieve can answer.
    """
    version = __version__

    def tracksieve_task(packed: bytes | None) -> Reply:
        try:
            from tracksieve import __version__ as found
        except ImportError:
            return None, None, None
        unseen = next((path for path in paths if not os.path.exists(path)), None)
        if found != version or unseen or packed is None:
            return found, unseen, None
        from tracksieve.runtime.task_envelope import perform

        return found, None, perform(packed)

    return tracksieve_task


def complaint(reply: Reply) -> str | None:
    """Return what is wrong with the worker that gave this reply, or None."""
    found, unseen, _ = reply
    if found != __version__:
        has = f"Tracksieve {found}" if found else "no Tracksieve"
        return f"has {has}; install version {__version__} on every worker"
    if unseen and os.path.exists(unseen):  # else it has been deleted since it was listed
        return f"cannot see {unseen}; mount it at that path on every worker, or use an object store"
    return None


def perform(packed: bytes) -> Any:
    """Run a packed call. Our errors leave without their causes, which may not pickle."""
    try:
        return pickle.loads(packed)()
    except (TracksieveError, FileNotFoundError) as error:
        error.add_note(f"On the worker:\n{traceback.format_exc()}")
        error.__cause__ = error.__context__ = None
        raise


class _Packer(pickle.Pickler):
    def reducer_override(self, value: object) -> Any:
        if isinstance(value, pa.Table):  # a pickled slice would carry its whole table
            return value.take(pa.arange(0, len(value))).__reduce__()
        return NotImplemented
