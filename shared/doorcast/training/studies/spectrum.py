"""Finds a series' strongest cycles, as study 1 does: an ADF test, and then an FFT."""

from dataclasses import dataclass

import numpy as np

from doorcast.domain.arrays import Floats
from doorcast.forecasting.studies.transform import Harmonics, harmonic_terms

_SIGNIFICANT = 0.05
_MOST_ADF_LAGS = 30
"""Fixed, since searching for the best number is slow on a long series."""


@dataclass(frozen=True, eq=False)
class Spectrum:
    adf_statistic: float
    adf_p_value: float
    """Both are NaN for a series that never changes."""
    is_detrended: bool
    """The test left a unit root possible, so a line was subtracted before the FFT."""
    periods: Floats
    """In steps, from the longest."""
    amplitudes: Floats

    def strongest_periods(self, count: int) -> list[float]:
        """Peaks only, since one cycle also raises the periods beside its own."""
        padded = np.pad(self.amplitudes, 1, constant_values=(0, np.inf))
        peaks = np.flatnonzero((self.amplitudes >= padded[:-2]) & (self.amplitudes >= padded[2:]))
        strongest = peaks[np.argsort(-self.amplitudes[peaks])[:count]]
        return list(map(float, self.periods[strongest]))


def spectrum_of(values: Floats) -> Spectrum:
    from statsmodels.tsa.stattools import adfuller

    steps = np.arange(len(values))
    statistic = p_value = np.nan
    if np.ptp(values):
        test = adfuller(values, maxlag=min(_MOST_ADF_LAGS, len(values) // 4), autolag=None, result_object=True)
        statistic = float(test.statistic)
        p_value = float(test.pvalue)
    is_detrended = p_value > _SIGNIFICANT
    regular = np.polyval(np.polyfit(steps, values, 1), steps) if is_detrended else values.mean()
    amplitudes = 2 * np.abs(np.fft.rfft(values - regular))[1:] / len(values)
    periods = len(values) / np.arange(1, len(amplitudes) + 1)
    return Spectrum(statistic, p_value, is_detrended, periods, amplitudes)


def fit_harmonics(values: Floats, first_day: int, count: int = 2) -> Harmonics:
    periods = spectrum_of(values).strongest_periods(count)
    weights = np.linalg.lstsq(harmonic_terms(np.arange(len(values)), periods), values)[0]
    return Harmonics(first_day, periods, weights.tolist())
