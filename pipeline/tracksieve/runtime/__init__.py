"""Runs tasks on Dask, with receipts and progress. It knows nothing of audio."""
