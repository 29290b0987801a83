"""The public `ingest`, `scan` and `Catalogue`, which check their arguments and start a job."""
