"""How many independent samples a correlated series is worth. An estimate, not a bound."""

import math

import numpy as np

from drmpc_nav.geometry import Array, kernels, unit

MAX_BLOCKS = 4096  # longer series are averaged in blocks first, which keeps the work linear
NOISE = 3.5  # standard errors; independent samples seldom pass it, and so keep their full count
STILL = 1e-9  # m: a series that spreads less is rounding noise
FEW_LAGS = 64  # that a kernel sums one by one; for more, the FFT is quicker
AXES = unit(np.arange(4) * math.pi / 4)


def effective_samples(points: Array, noise: float = NOISE) -> float:
    """Return n / τ for (n, 2) points in time order; between 1 and n, or 0 for none.

    τ = 1 + 2 Σ_k (autocorrelation at lag k) is the longest among four projections and the squared
    distance from the mean, which shows a tail that comes in bursts. Correlation counts once it is
    `noise` standard errors from none.
    """
    count = len(points)
    if count < 2:
        return float(count)
    short = kernels and count <= MAX_BLOCKS
    if short and (time := kernels.correlation_time(points, AXES, noise, STILL, FEW_LAGS)):
        return count / min(time, count)
    series = np.empty((len(AXES) + 1, count))
    series[:-1] = AXES @ (points - points[0]).T
    series[:-1] -= series[:-1].mean(axis=1, keepdims=True)
    series[-1] = series[0] ** 2 + series[2] ** 2
    series[-1] -= series[-1].mean()
    variances = np.einsum('ij,ij->i', series, series) / count
    moving = variances > STILL**2
    if not moving.any():
        return float(count)
    size = math.ceil(count / MAX_BLOCKS)
    blocks = count // size
    means = series[:, count - blocks * size :].reshape(len(series), blocks, size).mean(axis=2)
    length = 1 << (2 * blocks - 1).bit_length()
    spectrum = np.abs(np.fft.rfft(means[moving], length)) ** 2
    covariances = np.fft.irfft(spectrum, length)[:, :blocks] / blocks
    # Lags count in pairs, so that an alternating series cancels, up to the first negative pair.
    pairs = covariances[:, 1 : blocks - 1 : 2] + covariances[:, 2:blocks:2]
    sums = np.cumsum(pairs * np.logical_and.accumulate(pairs > 0, axis=1), axis=1)
    errors = covariances[:, :1] * np.sqrt(2 * np.arange(1, pairs.shape[1] + 1) / blocks)
    clear = (sums > noise * errors).any(axis=1)
    long_run = covariances[:, 0] + 2 * clear * sums.max(axis=1, initial=0.0)
    time = (size * long_run / variances[moving]).max()
    return float(count / np.clip(time, 1.0, count))
