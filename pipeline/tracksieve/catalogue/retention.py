"""How long a vacuum spares old files. It stands alone, so that `--help` imports no more."""

from datetime import timedelta

# Longer than any job should run, or wait to be resumed.
RETENTION = timedelta(days=7)
