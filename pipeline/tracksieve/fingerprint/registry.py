"""The indexable fingerprints by name. Each is imported only when asked for."""

from importlib import import_module
from typing import TYPE_CHECKING

from tracksieve.errors import UsageError

if TYPE_CHECKING:
    from tracksieve.fingerprint.method import Method

DEFAULT_METHOD = "fine"

_HOMES = {
    "fine": ("fine", "METHOD"),
    "philips": ("philips", "METHOD"),
    "chromaprint": ("chromaprint", "METHOD"),
    "modulation": ("modulation", "METHOD"),
    "modulation-fft": ("modulation", "FFT_METHOD"),
}
METHOD_NAMES = tuple(_HOMES)


def get_method(name: str) -> "Method":
    """The method called `name`, or a UsageError that lists the names."""
    if name == "melody":
        raise UsageError("melody compares two tunes and cannot be indexed; use tracksieve compare")
    if name not in _HOMES:
        raise UsageError(
            f"{name!r} is not a method that a catalogue can use; "
            f"choose one of {', '.join(METHOD_NAMES)}"
        )
    module, attribute = _HOMES[name]
    method: Method = getattr(import_module(f"{__package__}.{module}"), attribute)
    return method
