"""A bank of Kalman filters for each track, from one that trusts a sighting to one that smooths.

A tracker's noise and rate are not stated, so all of them run, and their past errors pick one.
A state is x, y, vx, vy. A spread is the variance of a coordinate, its covariance with the
velocity, and the velocity's variance. Arrays are (tracks, FILTERS, ...).
"""

import numpy as np

from drmpc_nav.geometry import Array

# The first filters follow a constant velocity. The last two take the mover to stand.
NOISE = np.array([0.005, 0.02, 0.06, 0.2, 0.005, 0.2]) ** 2  # m²: of a sighting
FILTERS, WITH_VELOCITY = len(NOISE), 4
USUAL = 1  # the filter to use before any has been scored
_MOVES = np.arange(FILTERS) < WITH_VELOCITY
SWERVE = np.where(_MOVES, 0.1, 0.0)  # m²/s³: a walker's velocity wanders 0.3 m/s in a second
DRIFT = np.where(_MOVES, 0.0, 0.01)  # m²/s: one who stands sways 0.1 m in a second
FIRST_SPEED = np.where(_MOVES, 2.0, 0.0) ** 2  # m²/s²: wide enough for any walker
GUESSED_SPEED = np.where(_MOVES, 0.4, 0.0) ** 2  # m²/s²: the error of a sensor's own first guess


def started(positions: Array) -> tuple[Array, Array]:
    """Return the states and spreads after first sightings (n, 2)."""
    states, spreads = np.zeros((len(positions), FILTERS, 4)), np.zeros((len(positions), FILTERS, 3))
    states[..., :2], spreads[..., 0], spreads[..., 2] = positions[:, None], NOISE, FIRST_SPEED
    return states, spreads


def guess(states: Array, spreads: Array, velocities: Array) -> None:
    """Give states that have just been started the velocities (n, 2) that their sensor guesses."""
    states[:, :WITH_VELOCITY, 2:], spreads[..., 2] = velocities[:, None], GUESSED_SPEED


def updated(states: Array, spreads: Array, elapsed: Array, positions: Array) -> tuple[Array, Array]:
    """Return the states and spreads after sightings (n, 2) that came `elapsed` (n,) s later."""
    t = elapsed[:, None]
    place, both, speed = spreads[..., 0], spreads[..., 1], spreads[..., 2]
    swerve = SWERVE * t
    place = place + t * (2 * both + DRIFT + t * (speed + swerve / 3))
    both, speed = both + t * (speed + swerve / 2), speed + swerve
    total = place + NOISE
    pull, push = place / total, both / total
    expected = carried(states, t)
    surprise = positions[:, None] - expected
    halves = [expected + pull[..., None] * surprise, states[..., 2:] + push[..., None] * surprise]
    spreads = np.stack([pull * NOISE, push * NOISE, speed - push * both], axis=-1)
    return np.concatenate(halves, axis=-1), spreads


def carried(states: Array, elapsed: Array) -> Array:
    """Return where states (..., 4) will be after `elapsed` (...) s."""
    return states[..., :2] + elapsed[..., None] * states[..., 2:]
