"""Bytes on any storage: URLs, fsspec, retries, atomic writes and Parquet. It knows no table."""
