"""One scan, read and placed: its returns, their surfaces, and what its beams passed."""

import copy
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array, as_numbers, as_pairs, kernels, lengths
from drmpc_nav.world.lidar.fan import LINK, NEXT_BEAM, TURN, Fan
from drmpc_nav.world.obstacles.tiles import CELL
from drmpc_nav.world.rigid import Rigid

# What a beam tells. A *silent* one had no echo, and is weak evidence of free floor. A *lost* one
# had none either, but lies between echoes, or had one that is taken to be false.
ECHO, CLOSE, SILENT, LOST, MASKED = range(5)

DENSE = 0.015  # m: returns spaced closer than this are averaged in threes,
NOISE = 0.05  # m: if their ranges differ by no more than noise does
ARRIVING = 0.15  # m outside range_min, from which a thing can be inside it by the next scan
GLINT = 0.1, math.radians(20)  # least width, m, and widest angle of what glass shows of itself
FLAT = 0.1  # of its width, by which a flat surface may seem to bulge; a disc's does by 0.35


class Beams(NamedTuple):
    """A scan's beams, in order of their bearing from the nose. The arrays are (n,)."""

    bearings: Array  # rad
    shares: Array  # each one's place in the driver's array, from -½ to ½
    kinds: Array
    reach: Array  # m
    exposed: Array  # whether the ring inside range_min sticks out of the body there
    step: float  # rad
    least: float  # m: range_min
    most: float  # m: how far this lidar is known to see


class Passed(NamedTuple):
    """The chances that beams would have met things, had these been there."""

    at_all: Array
    by_echoes: Array  # by beams that all had an echo from beyond


class Sweep:
    """Nothing in it changes."""

    def __init__(self, beams: Beams, origin: complex, rays: Array, time: float) -> None:
        """`rays` are x + iy from the origin, along each beam to its end, or 1 m if it has none."""
        self.beams, self.time, self.step = beams, time, beams.step
        self.origin, self._rays = np.array([origin.real, origin.imag]), rays
        self._echoes = echoes = (beams.kinds == ECHO).nonzero()[0]
        ranges = np.abs(rays[echoes])
        self._make_surfaces(beams.bearings[echoes], as_pairs(rays[echoes] / ranges), ranges)

    def moved(self, by: Rigid) -> 'Sweep':
        """Return the same scan, placed otherwise. Call it before any question is asked."""
        new = copy.copy(self)
        new.origin, new._rays = by.move(self.origin)[0], self._rays * by.turn
        new.points = by.move(self.points)
        return new

    @cached_property
    def angles(self) -> Array:
        """Each beam's direction, from -π to π."""
        return np.angle(self._rays)

    @cached_property
    def reach(self) -> Array:
        """How far each beam went from the origin."""
        beams = self.beams
        return np.where(beams.kinds == ECHO, np.abs(self._rays), beams.reach).clip(0, beams.most)

    @cached_property
    def fan(self) -> Fan:
        """All the beams that tell anything."""
        return self.fan_of(self.reach)

    @cached_property
    def spans(self) -> Array:
        """How far each surface reaches from its first point. Its ends may meet, as in a room."""
        points, counts = as_numbers(self.points), np.bincount(self.surface)
        first = counts.cumsum() - counts
        return np.maximum.reduceat(np.abs(points - points[first][self.surface]), first)

    @cached_property
    def narrow(self) -> Array:
        """Which surfaces fill no wider an angle than glass would echo in."""
        return np.bincount(self.surface) * self.step < GLINT[1]

    @cached_property
    def glints(self) -> Array:
        """Which points lie on a narrow, flat surface that is met square on, as glass would show."""
        points, counts = as_numbers(self.points), np.bincount(self.surface)
        if not len(points):
            return np.zeros(0, bool)
        last = counts.cumsum() - 1
        first = last - counts + 1
        chords, means = points[last] - points[first], np.add.reduceat(points, first) / counts
        widths, rays = np.abs(chords), means - complex(*self.origin)
        facing = rays.conj() / np.maximum(np.abs(rays), 1e-9)
        bulges = np.abs(((means - points[first] - chords / 2) * facing).real)
        square = np.abs((chords * facing).real) < NOISE / 2 + FLAT * widths / 2
        sized = self.narrow & (widths > GLINT[0]) & (counts > 3)
        return (sized & square & (bulges < FLAT * widths))[self.surface]

    @cached_property
    def partly_hidden(self) -> Array:
        """Which surfaces have a nearer echo right beside them, and so may go on behind that."""
        own, beside = self.edges
        nearer = (self.beams.kinds[beside] == ECHO) & (self.reach[beside] < self.reach[own])
        return nearer[0] | nearer[1]

    @cached_property
    def edges(self) -> tuple[Array, Array]:
        """The (2, surfaces) beams at which each surface begins and ends, and the next ones out."""
        counts = np.bincount(self.surface)
        own = self.beam[counts.cumsum() - np.array([counts, np.ones_like(counts)])]
        return own, (own + [[-1], [1]]) % len(self.beams.kinds)

    def thinner_than(self, width: float) -> Array:
        """Return which points are of a thing that is borne out, seen whole, and surely so thin."""
        angles = (np.bincount(self.surface)[self.surface] + 1) * self.step
        thin = angles * lengths(self.points - self.origin) < width
        return thin & self.agreed & ~self.partly_hidden[self.surface]

    def fan_of(self, reach: Array) -> Fan:
        """Return the fan that the beams would make if they went so far."""
        told = self.told
        return Fan(self.origin, self.angles[told], reach[told], self.step, self.beams.most)

    def passes(self, points: Array, widths: Array, margin: float, slant: float = 0.0) -> Passed:
        """Return `Fan.passes`. No echo says nothing of what may be too near to give one."""
        at_all = self.fan.passes(points, widths, margin, slant)
        if not self.has_silence or not len(some := at_all.nonzero()[0]):
            return Passed(at_all, at_all)
        by_echoes, points = np.zeros(len(points)), points[some]
        by_echoes[some] = self._echo_fan.passes(points, widths[some], margin, slant)
        near = some[lengths(points - self.origin) < self.beams.least + ARRIVING]
        at_all[near] = by_echoes[near]
        return Passed(at_all, by_echoes)

    def shaded(self, points: Array, masked: bool = False) -> Array:
        """Return how far each beam with no echo goes before it meets cells at (n, 2) points.

        Without `masked`, only silent beams count.
        """
        found, kinds = np.full(len(self.angles), np.inf), self.beams.kinds
        order = self.angles.argsort() if masked else self.told
        silent = order[kinds[order] != ECHO if masked else kinds[order] == SILENT]
        if not (len(silent) and len(points)):
            return found
        rays, angles = as_numbers(points) - complex(*self.origin), self.angles[silent]
        distances, bearings = np.abs(rays), np.angle(rays)
        halves = np.arctan2(0.75 * CELL, distances) + self.step / 2
        angles = np.concatenate([angles - TURN, angles, angles + TURN])
        first = angles.searchsorted(bearings - halves)
        counts = angles.searchsorted(bearings + halves) - first
        owner = np.arange(len(rays)).repeat(counts)
        index = np.arange(len(owner)) + (first + counts - counts.cumsum())[owner]
        np.minimum.at(found, silent[index % len(silent)], distances[owner])
        return found

    @cached_property
    def told(self) -> Array:
        """The beams of the fan, in its order."""
        told = (self.beams.kinds != MASKED).nonzero()[0]
        return told[self.angles[told].argsort(kind='stable')]

    @property
    def has_silence(self) -> bool:
        """Whether any beam had no echo."""
        return self._echo_fan is not self.fan

    @cached_property
    def _echo_fan(self) -> Fan:
        unsure = (self.beams.kinds == SILENT) | (self.beams.kinds == LOST)
        return self.fan_of(np.where(unsure, 0.0, self.reach)) if unsure.any() else self.fan

    def _make_surfaces(self, angles: Array, rays: Array, ranges: Array) -> None:
        if kernels:
            sizes = self.step, LINK, NEXT_BEAM, NOISE, DENSE
            found = kernels.surfaces(self.origin, angles, rays, ranges, sizes)
            self.surface, self.agreed, self.points, self.widths, first = found
            self.beam = np.concatenate([self._echoes[int(first) :], self._echoes[: int(first)]])
            return
        self.beam = self._echoes  # (n,) of each point
        linked = np.zeros(len(ranges), bool)  # to the return before it
        if len(ranges) > 1:
            before, returns = np.arange(-1, len(ranges) - 1), rays * ranges[:, None]
            linked = lengths(returns - returns[before]) < LINK + 2 * self.step * ranges
            first = int(linked.argmin())  # start at a break, so that no surface is cut in two
            order = (before + 1 + first) % len(ranges)
            angles, rays, ranges, linked = angles[order], rays[order], ranges[order], linked[order]
            self.beam, linked[0] = self.beam[order], False
        self.surface = np.cumsum(~linked) - 1  # (n,) the number of each point's surface
        counts = np.bincount(self.surface)[self.surface]
        self.agreed = counts > 1  # (n,) whether a neighbour bears it out
        if len(ranges) > 2:
            left, middle, right = ranges[:-2], ranges[1:-1], ranges[2:]
            span = (angles[2:] - angles[:-2]) % TURN
            # Along a straight wall 1 / range is nearly linear, however far apart the returns are.
            straight = np.abs(2 * left * right / (left + right) - middle) < NOISE
            self.agreed[1:-1] |= straight & (span < 2 * NEXT_BEAM * self.step)
            even = np.maximum(np.abs(left - middle), np.abs(right - middle)) < NOISE
            ranges[1:-1] = np.where(
                even & (span * middle < 2 * DENSE), (left + middle + right) / 3, middle
            )
        self.points = self.origin + rays * ranges[:, None]  # (n, 2), in order along each surface
        across = np.maximum(counts, 2) - 0.5
        self.widths = np.where(self.agreed, across * self.step * ranges, 0.0)  # (n,) m, at least
