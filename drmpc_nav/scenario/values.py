"""The kinds of value that a key can take. Each parser raises ValueError with the cause."""

import json
import math
import re
from collections.abc import Callable
from dataclasses import field
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from drmpc_nav.geometry import cross, lengths, signed_distance

Parser = Callable[[Any], Any]
Numbers = tuple[float, ...]

MAX_CORNERS = 64
MAX_COORDINATE = 1e7  # m: room for UTM northings
LARGEST_BODY = 12.0  # m from its centre
STRAIGHT = 1e-9  # rad: a corner that turns by less lies on its neighbours' edge


def key(default: Any, parse: Parser, meaning: str) -> Any:
    """Return the field behind a scenario's key."""
    return field(default=default, metadata={'parse': parse, 'meaning': meaning})


def _finite(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError(f'{value!r} is not a number')
    try:
        parsed = float(value)  # YAML 1.1 leaves 1e-3 a string
    except (ValueError, OverflowError):
        hint = '; write a decimal point' if ',' in str(value) else ''
        raise ValueError(f'{value!r} is not a number{hint}') from None
    if not math.isfinite(parsed):
        raise ValueError(f'{value!r} is not a finite number')
    return parsed


def number(low: float = 0.0, high: float = 1e6, *, strict: bool = False) -> Parser:
    """Accept a number from `low` to `high`; with `strict`, the ends are left out."""

    def parse(value: Any) -> float:
        parsed = _finite(value)
        if not (low < parsed < high if strict else low <= parsed <= high):
            span = f'above {low:g} and below {high:g}' if strict else f'from {low:g} to {high:g}'
            raise ValueError(f'{value!r} is out of range: it must be {span}')
        return parsed

    return parse


def integer(low: int, high: int) -> Parser:
    """Accept a whole number from `low` to `high`."""

    def parse(value: Any) -> int:
        parsed = _finite(value)
        if not parsed.is_integer():
            raise ValueError(f'{value!r} is not a whole number')
        if not low <= parsed <= high:
            raise ValueError(f'{value!r} is out of range: it must be from {low} to {high}')
        return int(parsed)

    return parse


def choice(*names: str) -> Parser:
    """Accept one of `names`."""

    def parse(value: Any) -> str:
        if value not in names:
            raise ValueError(f'{value!r} is not one of {", ".join(names)}')
        return str(value)

    return parse


def flag(value: Any) -> bool:
    """Accept true or false."""
    if not isinstance(value, bool):
        raise ValueError(f'{value!r} is not true or false')
    return value


def text(value: Any) -> str:
    """Accept a string."""
    if not isinstance(value, str):
        raise ValueError(f'{value!r} is not text')
    return value


def path(value: Any) -> str:
    """Accept a file's path. Readers resolve these against the scenario's folder."""
    return text(value)


def or_auto(noun: str) -> Parser:
    """Accept a length, which errors call by this noun, or `auto`."""

    def parse(value: Any) -> float | str:
        try:
            return 'auto' if value == 'auto' else float(number()(value))
        except ValueError as error:
            raise ValueError(f"{error}; give a {noun} or 'auto'") from None

    return parse


def numbers(value: Any) -> tuple[float, ...]:
    """Accept a flat list of numbers."""
    if not isinstance(value, list | tuple):
        raise ValueError(f'{value!r} is not a list of numbers')
    return tuple(map(number(-MAX_COORDINATE, MAX_COORDINATE), value))


def point(value: Any) -> tuple[float, ...]:
    """Accept [x, y]."""
    parsed = numbers(value)
    if len(parsed) != 2:
        raise ValueError(f'needs 2 numbers, x and y, not {len(parsed)}')
    return parsed


def points(value: Any) -> tuple[float, ...]:
    """Accept [x, y, x, y, ...]."""
    parsed = numbers(value)
    if len(parsed) % 2:
        raise ValueError(f'needs an x and a y for each point, not {len(parsed)} numbers')
    return parsed


def box(value: Any) -> tuple[float, ...]:
    """Accept [x min, y min, x max, y max]."""
    parsed = numbers(value)
    if len(parsed) != 4:
        raise ValueError(f'needs 4 numbers, x min, y min, x max and y max, not {len(parsed)}')
    if parsed[0] >= parsed[2] or parsed[1] >= parsed[3]:
        raise ValueError(f'{list(parsed)} is empty: the order is x min, y min, x max, y max')
    return parsed


def polygon(value: Any) -> tuple[float, ...]:
    """Accept a convex polygon of either winding; return its true corners counter-clockwise."""
    corners = np.reshape(points(value), (-1, 2))
    if len(corners) > MAX_CORNERS:
        raise ValueError(f'{len(corners)} corners are past the limit of {MAX_CORNERS}')
    corners = corners[lengths(corners - np.roll(corners, -1, axis=0)) > 0]
    if len(corners) < 3:
        raise ValueError('a polygon needs at least 3 different corners (6 numbers)')
    leaving = np.roll(corners, -1, axis=0) - corners
    arriving = np.roll(leaving, 1, axis=0)
    turns = np.arctan2(cross(arriving, leaving), np.sum(arriving * leaving, axis=1))
    if turns.sum() < 0:
        corners, turns = corners[::-1], -turns[::-1]
    if np.abs(turns).max() > math.pi - STRAIGHT:
        raise ValueError('the polygon is not convex, or has no area: an edge doubles back')
    if turns.min() < -STRAIGHT:
        x, y = corners[turns.argmin()]
        raise ValueError(f'the polygon is not convex at the corner ({x:g}, {y:g})')
    if turns.sum() > 3 * math.pi:
        raise ValueError('the polygon is not convex: its edges cross')
    return tuple(corners[turns > STRAIGHT].ravel().tolist())


def box_or_polygon(value: Any) -> tuple[float, ...]:
    """Accept a box (4 numbers) or a convex polygon (6 or more)."""
    return box(value) if len(numbers(value)) <= 4 else polygon(value)


def topics(value: Any) -> tuple[str, ...]:
    """Accept a topic's name, or a list of different ones."""
    names = tuple(value) if isinstance(value, list | tuple) else (value,)
    for name in names:
        if not re.fullmatch(r'(~?/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*', text(name), re.ASCII):
            raise ValueError(f'{name!r} is not the name of a topic')
    if len(set(names)) < len(names):
        raise ValueError(f'{list(names)} names a topic twice')
    return names


def durations(value: Any) -> tuple[float, ...]:
    """Accept a time, or a list of them."""
    return tuple(map(number(), value if isinstance(value, list | tuple) else [value]))


def poses(value: Any) -> tuple[float, ...]:
    """Accept [x, y, yaw, x, y, yaw, ...], or a list of such triples."""
    parsed = numbers(_flat(value, 3))
    if len(parsed) % 3:
        raise ValueError(f'needs x, y and yaw for each place, not {len(parsed)} numbers')
    return parsed


def body_size(value: Any) -> float:
    """Accept how far a robot reaches from its centre."""
    if (reach := number()(value)) > LARGEST_BODY:
        raise ValueError(
            f'reaches {reach:g} m, and the limit is {LARGEST_BODY:g} m; is it in mm or cm?'
        )
    return reach


def footprint(value: Any) -> tuple[float, ...] | None:
    """Accept corners as a flat list, as pairs, or as Nav2's text; return their convex hull."""
    if isinstance(value, str):
        try:
            value = json.loads(re.sub(r'(?<![\d])\.(?=\d)', '0.', re.sub(r'\.(?!\d)', '', value)))
        except ValueError:
            raise ValueError(f'{value!r} is not of the form [[x, y], [x, y], ...]') from None
    corners = np.reshape(points(_flat(value, 2)), (-1, 2))
    if not len(corners):
        return None
    try:
        corners = corners[np.sort(ConvexHull(corners).vertices)]
        first = corners[0]
        corners = corners[ConvexHull(corners).vertices]
    except QhullError:
        raise ValueError('needs at least 3 corners that are not on one line') from None
    if signed_distance(np.zeros(2), corners) >= 0:
        raise ValueError('must lie round (0, 0), the point that the odometry reports')
    body_size(lengths(corners).max())
    return polygon(np.roll(corners, -(corners == first).all(axis=1).argmax(), 0).ravel().tolist())


def _flat(value: Any, width: int) -> Any:
    if not (isinstance(value, list | tuple) and any(isinstance(a, list | tuple) for a in value)):
        return value
    if any(not isinstance(row, list | tuple) or len(row) != width for row in value):
        raise ValueError(f'each inner list needs {width} numbers')
    return [each for row in value for each in row]
