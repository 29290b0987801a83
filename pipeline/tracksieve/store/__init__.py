"""Catalogues and reports on any storage: all fsspec and Parquet."""
