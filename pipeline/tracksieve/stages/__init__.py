"""Plain task functions, the job graphs, and the one file that knows Dask."""
