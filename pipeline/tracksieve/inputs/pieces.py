"""Which listed files may be pieces of one recording, judged by their names alone."""

import pyarrow as pa


def families(inputs: pa.Table) -> pa.ChunkedArray:
    """Return a key for each input that is to be read with others, and null for the rest."""
    return pa.chunked_array([pa.nulls(len(inputs), pa.string())])
