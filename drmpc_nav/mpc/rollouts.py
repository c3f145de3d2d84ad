"""Ways of leaving a lap for a few seconds and coming back to it, all rolled out at once."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array, clamp, distances_along, kernels, lengths, wrap
from drmpc_nav.space.model import Model
from drmpc_nav.space.timing import interpolate

SPACING = 0.05  # m between the places of a Line
STEP, STEPS = 0.2, 18  # s, and how many of them a rollout has
TIMES = np.arange(STEPS + 1) * STEP
CREEP = 0.02  # m/s at which a robot turns on the spot, so that its path still has a heading
PIVOT = 0.35  # rad off its way, beyond which a robot at rest turns before it sets off
ENDING = 0.925  # share of the acceleration with which it means to stop at the goal
STEERING = 3.0  # 1/s
TURN_USE = 0.85  # share of the turn limits
# Each rollout first veers by an angle at a share of top speed, for some seconds. It then makes for
# the lap, at once or keeping its distance for as long as it can.
VEERS = (0.0, 0.2, -0.2, 0.45, -0.45, 0.8, -0.8, 1.3, -1.3, 2.0, -2.0)
SHARES = (1.0, 0.7, 0.4, 0.0)
PHASES = ((0.8, 0.5), (0.8, 3.0), (2.0, 1.5))  # s of veering, and m along the lap to aim for
CHOICES = np.array(
    [
        (veer, share, *phase)
        for veer, share, phase in itertools.product(VEERS, SHARES, PHASES)
        if abs(veer) < 1.5 or (share == 0.7 and phase[0] > 1)
    ]
    + [(0.0, share, math.inf, 1.0) for share in (0.7, 0.45, 0.2, 0.0)]  # following someone
).T
# Changes to the choice that was driven last, so that each tick refines it.
NUDGES = np.array([*itertools.product((0, 0.1, -0.1), (0, 0.15, -0.15), (0, 0.4, -0.4), [0])]).T
PACES = np.array([1.0, 0.7, 0.4, 0.0])  # of top speed, at which the lap itself is tried
PACED = 1.2  # s: for so long


class Line:
    """A lap by its length: where it is, how fast, and how much time is left."""

    def __init__(self, lap: Array, model: Model) -> None:
        self.along, steps = distances_along(lap), lengths(lap[1:] - lap[:-1])
        self.lap, self.length = lap, float(self.along[-1])
        near = min(self.length, 2 * STEPS * STEP * model.limits.speed + 5.0)  # all that is reached
        self.places = places = np.append(np.arange(0.0, near, SPACING), near)
        self.points = interpolate(places, self.along, lap)
        ahead = self.points[np.minimum(np.arange(len(places)) + 2, len(places) - 1)]
        rays = ahead - self.points[np.maximum(np.arange(len(places)) - 2, 0)]
        self.tangents = rays / np.maximum(lengths(rays), 1e-9)[:, None]
        self.seconds = np.interp(places, self.along, np.arange(len(lap))[::-1] * model.dt)
        # The lap's own start from rest says nothing of how fast it may be driven there.
        speeds = np.interp(places, (self.along[1:] + self.along[:-1]) / 2, steps / model.dt)
        rising = int(np.argmax(np.diff(speeds, append=0.0) < -1e-3 * model.limits.speed))
        self.speeds = np.maximum(
            speeds, np.where(np.arange(len(places)) < rising, speeds[rising], 0)
        )

    def index(self, along: Array) -> Array:
        """Return the rows of places that are so far along."""
        return np.minimum(np.maximum(along / SPACING + 0.5, 0), len(self.points) - 1).astype(int)

    def place_of(self, position: Array, most: float = 3.0) -> float:
        """Return how far along the nearest place is, among the first `most` metres."""
        return float(lengths(self.points[: int(most / SPACING)] - position).argmin()) * SPACING

    def bearing_from(self, position: Array) -> float:
        """Return the heading that makes for the lap, from which rollouts veer."""
        along = np.array(self.place_of(position))
        aside = math.dist(position, self.points[self.index(along)])
        x, y = self.points[self.index(along + 1.0 + 1.5 * aside)] - position
        return math.atan2(y, x)

    def beyond(self, along: float) -> Array:
        """Return the lap's rows from so far along."""
        return self.lap[min(int(np.searchsorted(self.along, along)), len(self.lap) - 2) :]


class Veer(NamedTuple):
    """The choice that was driven last, so that the next tick can refine it."""

    heading: float  # rad
    share: float
    seconds: float  # that are left
    aim: float


def choices_after(last: Veer | None, bearing: float) -> Array:
    """Return the CHOICES, and those that are a little different from the last one."""
    if last is None or last.seconds <= 0:
        return CHOICES
    near = np.array([wrap(last.heading - bearing), *last[1:]])[:, None] + NUDGES
    near[1], near[2] = near[1].clip(0.0, 1.0), near[2].clip(STEP / 2)
    return np.concatenate([CHOICES, near], axis=1)


class Start(NamedTuple):
    """The state in which rollouts begin."""

    position: Array
    speed: float
    yaw: float
    turn_rate: float
    bearing: float  # as `Line.bearing_from` gives it


class Rollouts(NamedTuple):
    """For each of some choices, at the TIMES."""

    positions: Array  # (moments, choices, 2)
    velocities: Array
    along: Array  # (moments, choices) m of the line that each has covered


def roll_out(choices: Array, start: Start, line: Line, model: Model) -> Rollouts:
    """Return every rollout from a state."""
    (veer, share, until, aim), (position, speed, yaw, turn, bearing) = choices, start
    top, accel, count = model.limits.speed, model.limits.accel, len(veer)
    first = line.place_of(position)
    if kernels:
        limits = top, accel, model.turn_rate, model.turn_accel, TURN_USE
        rules = STEPS, STEP, SPACING, line.length, *limits, STEERING, 2 * ENDING, CREEP, PIVOT
        state = *position, speed, yaw, turn, first, bearing
        found = kernels.roll_out(choices, line.points, line.tangents, line.speeds, state, rules)
        return Rollouts(*(each.reshape(STEPS + 1, count, *each.shape[1:]) for each in found))
    most_rate = TURN_USE * model.turn_rate or 2 * math.pi
    most_gain = TURN_USE * model.turn_accel * STEP or math.inf
    place = np.full(count, complex(*position))
    points, tangents = (each @ [1, 1j] for each in (line.points, line.tangents))
    along = np.full(count, first)
    speeds, yaws, rates = (np.full(count, each) for each in (speed, yaw, turn))
    places, velocities, covered = [place], [speeds * np.exp(1j * yaws)], [along]
    last, back = len(points) - 1, np.conj(tangents)
    fixed = bearing + veer
    row, change = line.index(along), accel * STEP
    for step in range(STEPS):
        veering, aside = step * STEP < until, np.abs(place - points[row])
        ray = points[np.minimum(row + ((aim + 1.5 * aside) / SPACING).astype(int), last)] - place
        wanted = np.where(veering & (veer != 0), fixed, np.arctan2(ray.imag, ray.real))
        askew = (wanted - yaws + math.pi) % math.tau - math.pi
        # The speed that it wants: its choice, the lap's, and one that can stop at the goal.
        left = np.maximum(np.abs(points[-1] - place), line.length - along) - speeds * STEP
        target = np.minimum(
            line.speeds[row] + 2 * aside + change, np.where(veering, share * top, top)
        )
        target = np.minimum(target, np.sqrt(2 * ENDING * accel * np.maximum(left, 0.0)))
        if model.turn_rate:  # it turns on the spot where it is slow, and slows for a sharp turn
            sharp = np.abs(askew) > np.minimum(PIVOT + speeds * (2.5 / top), 1.4)
            target = np.where(sharp, np.minimum(target, CREEP), target)
        gain = _within(target - speeds, change)
        lateral = np.sqrt(np.maximum(change**2 - gain**2, change**2 / 9)) / STEP
        speeds = speeds + gain
        bound = np.minimum(most_rate, lateral / np.maximum(speeds, 1e-3)) * (speeds > 0)
        if model.turn_accel:
            bound = np.minimum(bound, np.sqrt(model.turn_accel * np.abs(askew)))
            rates = rates + _within(_within(STEERING * askew, bound) - rates, most_gain)
        else:
            rates = _within(STEERING * askew, bound)
        yaws = yaws + rates * STEP
        velocities.append(speeds * np.exp(1j * yaws))
        place = place + (velocities[-2] + velocities[-1]) * (STEP / 2)
        along = np.maximum(row * SPACING + ((place - points[row]) * back[row]).real, 0.0)
        row = np.minimum((along / SPACING + 0.5).astype(int), last)
        places.append(place)
        covered.append(along)
    return Rollouts(_real(places), _real(velocities), np.array(covered))


def follow(line: Line, speed: float, paces: Array, model: Model) -> Rollouts:
    """Return the line itself as rollouts, at each of some paces for a while."""
    change, top, most = model.limits.accel * STEP, model.limits.speed, line.speeds.tolist()
    found = []
    for pace in paces.tolist():
        found.append([(now := speed, along := speed * model.dt / 2)])
        for time in TIMES[:-1].tolist():
            row = min(int((along + now * STEP) / SPACING + 0.5), len(most) - 1)
            gain = clamp(min(most[row], top * (pace if time < PACED else 1.0)) - now, change)
            now, along = now + gain, min(along + (now + gain / 2) * STEP, line.length)
            found[-1].append((now, along))
    speeds, places = np.array(found).T
    positions = interpolate(places.ravel(), line.along, line.lap).reshape(*places.shape, 2)
    return Rollouts(positions, line.tangents[line.index(places)] * speeds[..., None], places)


def path_of(rollouts: Rollouts, choice: int, head: Array, line: Line, model: Model) -> Array:
    """Return a rollout as a path from `head`, and after it the rest of the lap."""
    times = np.arange(1, round(STEPS * STEP / model.dt) + 1) * model.dt
    velocities = interpolate(times, TIMES, rollouts.velocities[:, choice])
    rows = head[1] + np.cumsum(velocities, axis=0) * model.dt
    return np.concatenate([head, rows, line.beyond(rollouts.along[-1, choice] + SPACING)])


def _real(moments: list[Array]) -> Array:
    return np.array(moments).view(float).reshape(len(moments), -1, 2)


def _within(values: Array, bounds: Array | float) -> Array:
    return np.minimum(np.maximum(values, -bounds), bounds)
