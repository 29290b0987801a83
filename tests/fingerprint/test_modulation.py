import numpy as np
import pytest
import soxr
from scipy import fft

from tests.fingerprint.playing import golden_piece
from tracksieve.demo import synth
from tracksieve.fingerprint import modulation
from tracksieve.fingerprint.modulation import FFT_METHOD, METHOD, RATE, WINDOW


def naive_mellin(envelope):
    times = np.geomspace(modulation.FIRST_FRAME, WINDOW - 1, modulation.LOG_POINTS)
    spectrum = fft.dct(np.interp(times, np.arange(WINDOW), envelope), norm="forward")
    return spectrum[1:9] / (spectrum[0] + modulation.SILENCE)


def naive_fft(envelope):
    power = np.abs(np.fft.rfft(envelope / (envelope.mean() + modulation.SILENCE))) ** 2
    return np.sqrt(power[1:17].reshape(8, 2).sum(axis=1))


@pytest.mark.parametrize(("method", "naive"), [(METHOD, naive_mellin), (FFT_METHOD, naive_fft)])
def test_a_bit_says_whether_a_band_fluctuates_more_than_the_next(method, naive):
    samples = golden_piece(RATE)
    envelopes = np.concatenate(list(modulation.envelopes([samples]))).astype(float)
    words = method.reference([samples]).words
    for frame in (0, 57, len(words) - 1):
        m = np.array([naive(band) for band in envelopes[4 * frame :][:WINDOW].T])
        bits = np.unpackbits(words[frame].astype(">u4").view(np.uint8))
        assert (bits != (m[:-1] > m[1:]).T.ravel()).sum() <= 1


def test_the_words_take_240_bytes_a_second():
    short, long = (METHOD.reference([golden_piece(RATE)[: s * RATE]]).words for s in (4, 5))
    assert long.nbytes - short.nbytes == 240


@pytest.mark.parametrize("tempo", [0.75, 1.4])
def test_logarithmic_time_keeps_more_bits_through_a_change_of_tempo(tempo):
    original, changed = (
        soxr.resample(synth.compose(1, 20 / factor, tempo=factor), synth.RATE, RATE)
        for factor in (1, tempo)
    )

    def ber(method):
        a, b = (method.reference([samples]).words for samples in (original, changed))
        frames = np.arange(20, len(b) - 30)
        places = np.round(frames * tempo + np.arange(-8, 9)[:, None]).astype(int)
        return np.bitwise_count(a[places] ^ b[frames]).mean(axis=(1, 2)).min() / 32

    assert ber(METHOD) < min(ber(FFT_METHOD) - 0.02, 0.33)
