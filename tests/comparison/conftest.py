import itertools

import numpy as np
import pytest
import soundfile

from tracksieve.demo.synth import RATE


@pytest.fixture
def write(tmp_path):
    """Join pieces of audio into a new file."""
    numbers = itertools.count()

    def write(*pieces, name=None, rate=RATE):
        path = tmp_path / (name or f"{next(numbers)}.wav")
        soundfile.write(path, np.concatenate(pieces), rate)
        return path

    return write
