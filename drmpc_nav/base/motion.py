"""A base's state, what is asked of it, and arithmetic that takes one state or many alike.

A model is written once. The command steps one state, in Python's numbers, which are some ten times
quicker than small arrays. The rollouts step many at once: in (n,) arrays, or with the kernels on a
`Tape`. Vectors are x + iy.
"""

import cmath
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from drmpc_nav.base import tape
from drmpc_nav.base.tape import Complex, recorded

Numbers = Any  # one number, or an (n,) array of them


class Motion(NamedTuple):
    """The state in which a command will act."""

    place: Numbers = 0j  # m
    yaw: Numbers = 0.0  # rad
    velocity: Numbers = 0j  # m/s, forward + i · leftward
    turn: Numbers = 0.0  # rad/s
    steer: Numbers = 0.0  # rad, of a base that has a steering angle


class Aim(NamedTuple):
    """What a base is to work towards, within its limits."""

    speed: Numbers  # m/s along the heading
    heading: Numbers  # rad: the direction of travel
    bend: Numbers = 0.0  # 1/m by which that turns from here
    slack: Numbers = math.inf  # m that the base may drift aside while it turns to it
    swing: float = math.inf  # rad/s at which it may turn on the spot
    gear: float = 0.0  # rad from its nose to the direction of travel
    yaw: float | None = None  # to end with, for a base whose nose is free of its travel
    evading: Numbers = False  # it may brake and swerve at once, each with all of its acceleration


class Arithmetic(NamedTuple):
    """The functions that differ between numbers and arrays."""

    lesser: Callable[..., Numbers]
    greater: Callable[..., Numbers]
    where: Callable[..., Numbers]
    angle: Callable[..., Numbers]  # of x + iy
    unit: Callable[..., Numbers]  # x + iy at an angle
    tan: Callable[..., Numbers]
    atan: Callable[..., Numbers]

    def within(self, values: Numbers, limit: Numbers) -> Numbers:
        """Return the values, within plus and minus `limit`."""
        return self.lesser(self.greater(values, -limit), limit)


_ONE = Arithmetic(
    min,
    max,
    lambda c, a, b: a if c else b,
    cmath.phase,
    lambda a: cmath.rect(1.0, a),
    math.tan,
    math.atan,
)
_MANY = Arithmetic(
    np.minimum, np.maximum, np.where, np.angle, lambda a: np.exp(1j * a), np.tan, np.arctan
)
_where, _atan2 = recorded(tape.WHERE, _ONE.where), recorded(tape.ANGLE, math.atan2)
_cos, _sin = recorded(tape.COSINE, math.cos), recorded(tape.SINE, math.sin)


def _either(condition: Numbers, a: Numbers, b: Numbers) -> Numbers:
    if isinstance(a, Complex | complex) or isinstance(b, Complex | complex):
        return Complex(_where(condition, a.real, b.real), _where(condition, a.imag, b.imag))
    return _where(condition, a, b)


_RECORDED = Arithmetic(
    recorded(tape.LESSER, min),
    recorded(tape.GREATER, max),
    _either,
    lambda a: _atan2(a.imag, a.real),
    lambda a: Complex(_cos(a), _sin(a)),
    recorded(tape.TANGENT, math.tan),
    lambda a: _atan2(a, 1.0),
)
_BY_TYPE = {np.ndarray: _MANY, Complex: _RECORDED}


def arithmetic(motion: Motion) -> Arithmetic:
    """Return the functions that suit a state."""
    return _BY_TYPE.get(type(motion.place), _ONE)
