import math

import numpy as np
import pytest

from twin_validators import spectral
from twin_validators._spectral import partition


def wave(period, size):
    return np.cos(2 * np.pi * np.arange(size) / period)


def test_a_case_worked_by_hand():
    # Both batches hold four periods. Over N = 20 values, a mean m has the density N m² at
    # frequency 0, and a wave of amplitude a has N a² / 2 at its own: here 180 and 40 in the real
    # series, and 320 and 10 in the simulated one. The other nine frequencies have none.
    real, simulated = 3 + 2 * wave(5, 40), 4 + wave(5, 40)
    distance = 0.01 * (140 + 30) / 11
    assert spectral(real, simulated, psi=2) == pytest.approx(math.exp(-2 * distance))
    assert spectral(real, simulated) == pytest.approx(math.exp(-(140 + 30) / (180 + 40)))
    # Intervals of 0.2 hold the frequencies 0 to 0.15, 0.2 to 0.35, and 0.4 to 0.5.
    distance = 0.2 * (140 / 4 + 30 / 4 + 0 / 3) / 3
    assert spectral(real, simulated, delta=0.2, psi=1) == pytest.approx(math.exp(-distance))


def test_a_batch_shrinks_to_whole_periods_and_the_rest_is_dropped():
    assert list(partition(wave(6, 50), 20)) == [(0, 18, "boxcar"), (18, 18, "boxcar")]


def test_a_batch_without_a_period_gets_a_hann_window():
    real, simulated = np.arange(20.0), np.arange(20.0) ** 1.1
    assert list(partition(real, 20)) == [(0, 20, "hann")]
    hann = np.sin(np.pi * np.arange(20) / 20) ** 2
    own, theirs = (np.abs(np.fft.fft(hann * each)) ** 2 for each in (real, simulated))
    expected = math.exp(-np.abs(own - theirs).sum() / own.sum())
    assert spectral(real, simulated) == pytest.approx(expected)


@pytest.mark.parametrize("setting", [{"batch": 2}, {"delta": 0}, {"psi": -1}])
def test_impossible_settings_are_refused(setting):
    with pytest.raises(ValueError, match=f"{next(iter(setting))} must be"):
        spectral([1], [1], **setting)
