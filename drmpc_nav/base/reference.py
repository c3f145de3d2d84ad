"""The nominal trajectory against time: the path ahead, and the ticks just past."""

from collections import deque

import numpy as np

from drmpc_nav.geometry import Array
from drmpc_nav.space.maneuvers import straight_stop
from drmpc_nav.space.model import Model, padded
from drmpc_nav.space.timing import interpolate
from drmpc_nav.space.turns import LAST_BIT

_PAST = 600  # ticks kept: more than the longest command delay at the shortest tick
_MOST_ROWS = 300

Motion = tuple[complex, complex, complex]  # each x + iy, which is far quicker than a small array


class Reference:
    """A path whose first state holds from the time `since` for one tick."""

    def __init__(self, model: Model, path: Array, since: float) -> None:
        self._model = model
        self.path, self.since = padded(path, 3), since
        self._past: deque[tuple[float, list[list[float]]]] = deque(maxlen=_PAST)
        self.driven: list[Array] = []  # the rows left behind
        self.yaw: float | None = None  # to have at the path's end
        self.gear = 0.0  # rad from the nose to the direction of travel
        self.strict = False  # a stretch of a manoeuvre, which has no room for a shuffle at its end

    @property
    def resting(self) -> bool:
        """Whether nothing but rest lies ahead."""
        return bool((self.path == self.path[-1]).all())

    @property
    def ending(self) -> bool:
        """Whether no motion worth following lies ahead. The quadratic cost only creeps to rest."""
        path = self.path
        far = abs(path.item(0, 0) - path.item(-1, 0)) + abs(path.item(0, 1) - path.item(-1, 1))
        return far <= 2 * LAST_BIT and bool(np.abs(path - path[-1]).max() <= LAST_BIT)

    def roll(self, time: float) -> bool:
        """Move on to the tick that `time` is in; return whether that is a new one."""
        ticks = int((time - self.since) // self._model.dt)
        for _ in range(min(ticks, len(self.path))):
            self._past.append((self.since, self.path[:3].tolist()))
            self.driven.append(self.path[0].copy())
            self.path, self.since = padded(self.path[1:], 3), self.since + self._model.dt
        if time - self.since >= self._model.dt:
            self.since = time
        return ticks > 0

    def whole_path(self) -> Array:
        """Return the path since its start, and on to its end."""
        return np.vstack([*self.driven, self.path])

    def at(self, time: float) -> tuple[Array, Array, Array]:
        """Return `motion` as vectors."""
        rows = np.array(self.motion(time)).view(float)
        return rows[:2], rows[2:4], rows[4:]

    def motion(self, time: float) -> Motion:
        """Return the position, velocity and acceleration of the tick that a time is in."""
        return self._tick_at(time)[1:]

    def ahead(self, time: float, rows: int | None) -> Array:
        """Return so many rows of the path, from where the reference is at a time in this tick."""
        path, here = self.path[:rows].copy(), self.motion(time)[0]
        first, second, third = (complex(*row) - here for row in padded(path[:3], 3).tolist())
        past = (second * third.conjugate()).real < 0  # the second row, as it is late in a tick
        # The corner there is rounded, so the last bit up to that row would point sideways.
        if not past and (step := second - first):
            here += second - step * max((second / step).real, 0.0)
        path[: 1 + past] = here.real, here.imag
        return path

    def _tick_at(self, time: float) -> tuple[float, complex, complex, complex]:
        dt = self._model.dt
        ahead = min(max(int((time - self.since) // dt), 0), len(self.path) - 2)
        since, rows = self.since + ahead * dt, self.path[ahead : ahead + 3].tolist()
        for piece in reversed(self._past):
            if since <= time:
                break
            since, rows = piece
        first, second, third = complex(*rows[0]), complex(*rows[1]), complex(*rows[-1])
        velocity = (second - first) / dt
        return since, first, velocity, ((third - second) / dt - velocity) / dt


class Curve(Reference):
    """What a path's inputs give in continuous time. It passes through each segment's midpoint."""

    def slow(self, pace: float) -> None:
        """Make the path itself as slow as a clock at this pace has made it, for a stop to use."""
        if pace < 1:
            ticks = np.arange(len(self.path) - 1.0)
            wanted = np.arange(min(len(ticks) / max(pace, 1e-3), _MOST_ROWS)) * pace
            middles = (self.path[:-1] + self.path[1:]) / 2
            steps = interpolate(wanted, ticks, np.diff(self.path, axis=0)) * pace
            rows = np.cumsum([middles[0] - steps[0] / 2, *steps], axis=0)
            self.path = np.concatenate([rows, straight_stop(rows[-2:], self._model)[2:]])

    def cut(self, time: float) -> None:
        """Begin a tick at `time`, so that a change of path acts at once and not a tick later."""
        share = (time - self.since) / self._model.dt
        if share > 0:
            self._past.append((self.since, self.path[:3].tolist()))
            ahead = np.concatenate([self.path[1:], self.path[-1:]])
            accel = self.at(time)[2]
            bulge = accel * self._model.dt**2 * share * (share - 1) / 2
            self.path, self.since = padded(self.path + share * (ahead - self.path), 3), time
            self.path[:2] += bulge

    def motion(self, time: float) -> Motion:
        """Return the position, velocity and acceleration at a time."""
        since, position, velocity, accel = self._tick_at(time)
        dt, elapsed = self._model.dt, time - since
        if elapsed < 0:
            accel = 0j
        position = position + velocity * (dt / 2 + elapsed) + accel * (elapsed**2 / 2)
        return position, velocity + accel * elapsed, accel
