"""Something compact that has appeared in the scans, and whether it has really travelled."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

from drmpc_nav.geometry import Array

STILL = 0.7  # s without motion after which a thing stands
LOST = 0.7  # s unseen after which it is given up
REMEMBERED = 10.0  # s for which something that has stopped is still reported,
PROVED = 0.7  # m: if it had gone this far
SMOOTHING = 0.3  # s, time constant of the velocity that says where to look next
TRAVEL = 0.2  # m across floor that echoes showed free, after which a thing is a mover,
STRAIGHT = 0.8  # if that is this share of its steps, as it is not of one that hops between posts
STEPS = 4 / 3  # and if their worth adds up to more, so that no single step decides it
SHOULDER = 0.08  # m by which two who seem one have a greater radius than either,
SHRINKING = 0.3  # m/s: which is forgotten at this rate,
APART = 0.3  # m: and how far beyond it one of them may turn up
SIGNS = 2  # returns that must show a motion; one may be a bad one


class Sighting(NamedTuple):
    """A blob of one scan. Places are x + iy."""

    centre: complex
    radius: float
    marks: Array  # its returns, as (n, 3) x, y and width
    towed: bool  # it lies where something that the robot tows would
    own: complex  # its centre in the body's frame


@dataclass
class Thing:
    """Its motion is a run of *steps*, each of which the beams bear out."""

    number: int
    birthplace: complex
    centre: complex
    radius: float
    seen: float  # s
    since: float  # s: when it appeared or last stepped,
    anchor: complex  # where its centre was then,
    marks: Array  # and its returns
    towed: bool  # it has only ever been where that is likely,
    hitch: complex  # and first here, in the body's frame
    velocity: complex = 0j
    watched: float = 0.0  # s since it appeared
    believed: bool = False  # to be a mover
    shown: float = 0.0  # m: the longest straight run of steps, by their worth
    widest: float = 0.0  # m: its radius, or a greater one that it has just had
    steps: list[tuple[complex, float]] = field(default_factory=list)  # with their worth

    @staticmethod
    def first(number: int, seen: Sighting, time: float) -> 'Thing':
        """Return a thing that has just appeared."""
        centre, radius = seen.centre, seen.radius
        return Thing(
            number, centre, centre, radius, time, time, centre, seen.marks, seen.towed, seen.own
        )

    @property
    def row(self) -> tuple[float, ...]:
        """Its x, y, radius, velocity and number."""
        centre, velocity = self.centre, self.velocity
        return centre.real, centre.imag, self.radius, velocity.real, velocity.imag, self.number

    @property
    def proved(self) -> bool:
        """Whether it is a mover beyond doubt."""
        return self.believed and self.shown >= PROVED

    @property
    def way(self) -> list[complex]:
        """Where its last steps began."""
        return [self.anchor - a for a in accumulate(step for step, _ in reversed(self.steps))]

    def expected(self, time: float, fastest: float) -> complex:
        """Return where to look for it. A swinging leg is quicker than its owner can go on."""
        velocity = self.velocity * fastest / max(abs(self.velocity), fastest)
        return self.centre + velocity * (time - self.seen)

    def part_from(self, others: Iterable['Thing']) -> None:
        """Be a mover at once, if it has come out of one that was two people side by side."""
        for other in others:
            wide = other.widest > self.radius + SHOULDER
            if other.believed and wide and abs(other.centre - self.centre) < other.widest + APART:
                self.believed, self.velocity = not self.towed, other.velocity

    def follow(self, seen: Sighting, time: float) -> None:
        """Take in where it is now."""
        elapsed = max(time - self.seen, 0.0)
        surprise = seen.centre - self.centre - self.velocity * elapsed
        self.velocity += surprise / max(min(self.watched, SMOOTHING) + elapsed, 0.1)
        self.watched += elapsed
        self.centre, self.radius, self.seen = seen.centre, seen.radius, self.seen + elapsed
        self.towed &= seen.towed
        self.widest = max(seen.radius, self.widest - SHRINKING * elapsed)
        still = time - self.since
        if still >= STILL:
            self.steps.clear()
        if still > REMEMBERED or (still >= STILL and not self.proved):
            self.believed = False

    def step(self, marks: Array, worth: float, time: float, enough: bool) -> None:
        """Note that it has left its anchor, by a step that may be `enough` to believe in it."""
        self.steps = [*self.steps[-7:], (self.centre - self.anchor, worth)]
        self.since, self.anchor, self.marks = time, self.centre, marks
        self.believed |= enough and not self.towed
        net, length, shown, count = 0j, 0.0, 0.0, 0.0
        for step, worth in reversed(self.steps):
            net, length, count = net + step, length + abs(step), count + worth
            shown += worth * min(abs(step), TRAVEL)
            if count > STEPS and abs(net) >= STRAIGHT * length and not self.towed:
                self.believed, self.shown = self.believed or shown >= TRAVEL, max(self.shown, shown)
