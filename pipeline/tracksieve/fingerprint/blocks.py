"""Cut a stream into fixed blocks, so that no result depends on how the stream was chunked."""

from collections.abc import Iterable, Iterator

import numpy as np

from tracksieve.fingerprint.method import Samples


def blocks(chunks: Iterable[Samples], step: int, overlap: int) -> Iterator[Samples]:
    """Blocks of `step + overlap` samples, one every `step`, then what is left (maybe nothing)."""
    held: list[Samples] = [np.zeros(0, np.float32)]
    count = 0
    for chunk in chunks:
        held.append(chunk)
        count += len(chunk)
        if count < step + overlap:
            continue
        samples = np.concatenate(held, dtype=np.float32)
        while len(samples) >= step + overlap:
            yield samples[: step + overlap]
            samples = samples[step:]
        held, count = [samples], len(samples)
    yield np.concatenate(held, dtype=np.float32)
