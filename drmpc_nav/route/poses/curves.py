"""Smooth curves between poses. Places are x + iy."""

from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array


class Curves(NamedTuple):
    """n curves, at evenly spaced values of their parameter. All are (n, samples)."""

    places: Array
    headings: Array  # of travel, in (-π, π]
    curvatures: Array

    @property
    def lengths(self) -> Array:
        """(n,) m."""
        return np.abs(np.diff(self.places, axis=1)).sum(axis=1)


def curves(starts: Array, first: Array, ends: Array, last: Array, samples: int) -> Curves:
    """Return cubics that leave `starts` at the headings `first`, and reach `ends` at `last`.

    Where a circle's arc would do that, the cubic is very nearly that arc.
    """
    chords, out, back = ends - starts, np.exp(1j * first), np.exp(1j * last)
    handle = np.abs(chords) / np.cos(np.angle(back / out) / 4) ** 2
    out, back, chords = (each[:, None] for each in (out * handle, back * handle, chords))
    square, cube = 3 * chords - 2 * out - back, out + back - 2 * chords
    t = np.linspace(0.0, 1.0, samples)
    speed, accel = out + t * (2 * square + 3 * t * cube), 2 * square + 6 * t * cube
    bends = (speed.conj() * accel).imag / np.maximum(np.abs(speed), 1e-9) ** 3
    # One that doubles back on a straight line has a cusp, which no sample need fall on.
    bends[((speed * chords.conj()).real <= 0).any(axis=1)] = np.inf
    return Curves(starts[:, None] + t * (out + t * (square + t * cube)), np.angle(speed), bends)
