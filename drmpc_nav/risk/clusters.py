"""The clustered distribution of the paper."""

import math
import warnings

import numpy as np

from drmpc_nav.geometry import Array, lengths

MAX_FITTED = 5_000  # samples that place the centres; any centres keep the guarantee


def cluster(points: Array, count: int) -> tuple[Array, Array, float]:
    """Return k-means centres (k, 2), their probabilities (k,) and the longest way to one, m."""
    if len(points) <= count:
        return points, np.full(len(points), 1 / len(points)), 0.0
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning

    fitted = points[:: math.ceil(len(points) / MAX_FITTED)]
    with warnings.catch_warnings():
        warnings.simplefilter('ignore', ConvergenceWarning)  # fewer different points than centres
        means = KMeans(count, n_init=1, random_state=0).fit(fitted)
    labels = means.labels_ if len(fitted) == len(points) else means.predict(points)
    sizes = np.bincount(labels, minlength=count)
    # Summed here, in one order, so that the result does not depend on the number of threads.
    sums = np.column_stack([np.bincount(labels, axis, count) for axis in points.T])
    centres = sums / np.maximum(sizes, 1)[:, None]
    spread = float(lengths(points - centres[labels]).max())
    return centres[sizes > 0], sizes[sizes > 0] / len(points), spread
