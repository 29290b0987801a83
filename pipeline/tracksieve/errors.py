"""The errors that Tracksieve raises on purpose. Each message is one line: thing, cause, way out."""


class TracksieveError(Exception):
    """A job could not finish. The command exits with status 1."""


class UsageError(TracksieveError):
    """The arguments, or what they point to, cannot work. The command exits with status 2."""
