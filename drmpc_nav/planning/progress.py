"""The one rule for a robot that gets no further: search again, give way, and at last give up."""

import math
from collections import deque

import numpy as np

from drmpc_nav.causes import Cause, Kind
from drmpc_nav.geometry import Array, distance, lengths, wrap
from drmpc_nav.mpc.driver import Driver
from drmpc_nav.world.world import World

STRIDE = 0.5  # m that count as progress
RETRY = 1.0  # s between searches from rest,
HELD_UP = 3.0  # and s on a way whose cost-to-go does not fall, after which another is sought
BUDGE = 0.05, 0.1, 6.0  # m and rad; a base that is pushed and makes neither in so many s is jammed
TRIES = 2  # starts from one place, after which only a search over poses is trusted
YIELD = 2.0, 8.0  # s after which it gives way, and for which; at random, to break a tie
LEAST_DETOUR = 5.0  # s that are always worth driving to get round people who stand
NEAR, MOST_MET = 4.0, 32  # m within which movers are noted, and how many
DOUBT = 20.0  # s after which it goes to look at the other ways that it has found shut
PATIENCE = 60.0  # s after which a goal fails, if the robot has only stood or gone to and fro
SHUT = 30.0  # s of waiting about one place, after which a round may give up a stop
PASSES = 4  # earlier strides near a place, from which another there is going to and fro


class Progress:
    """Call `watch` with each odometry."""

    def __init__(self, world: World, driver: Driver, seed: int) -> None:
        self._world, self._driver, self._seed, self._time = world, driver, seed, -math.inf
        self.jammed = False  # the base was pushed and got nowhere, and has not been freed since
        self._pushing, self._pushed, self._starts = 0.0, 0j, 0
        self._budge()
        self.held = self._asked = 0.0  # s since the cost-to-go fell, and when a way was last sought
        self._least = math.inf  # m: that cost
        self._met: dict[str, Array] = {}
        self._noted = -math.inf  # s
        self.stuck = 0.0  # s since the last stride
        self.fruitless = 0.0  # s since the last one that led somewhere new
        self.restart(np.zeros(2))

    def restart(self, goal: Array) -> None:
        """Begin afresh. Robots with other goals draw other waits, and a run repeats exactly."""
        self._random = np.random.default_rng([self._seed, *(goal * 100).astype(int) % 2**16])
        self._aside, self._wait_ends = False, -math.inf
        self.shut, self._shut_at = 0.0, goal  # s that it has waited at rest about there
        self._strides: deque[Array] = deque(maxlen=500)
        self.trusted = self._world.senses.time  # what was seen since is not doubted
        self._advance()

    @property
    def patience(self) -> float:
        """The detour that is worth driving: as long as the robot has been kept here, s."""
        return LEAST_DETOUR + self.stuck

    @property
    def careful(self) -> bool:
        """Whether setting off has led nowhere, again and again."""
        return self._starts >= TRIES

    @property
    def yields(self) -> bool:
        """Whether it is time to give way."""
        return bool(self._met) and self.stuck > self._yields_after

    @property
    def met(self) -> tuple[Array, ...]:
        """Where the movers near by were last seen."""
        return tuple(self._met.values())

    @property
    def exhausted(self) -> bool:
        """Whether a round has waited long enough for a stop."""
        return self.shut > SHUT or self.fruitless > PATIENCE

    def is_due(self, seconds: float) -> bool:
        """Whether to seek another way, which is done once for so many seconds of being held."""
        due = self.held > self._asked + seconds
        self._asked = self.held if due else self._asked
        return due

    def free(self) -> None:
        """Try a base that has jammed again."""
        if self.jammed:
            self.jammed = False
            self._driver.free()
            self._budge()

    def watch(self, trying: bool, driving: bool) -> None:
        """Let time pass, which counts while the robot is `trying` to get somewhere."""
        senses, driver = self._world.senses, self._driver
        elapsed = min(max(senses.time - self._time, 0.0), max(driver.model.dt, 1.0))
        passed, self.held = trying * elapsed, self.held + elapsed
        self._watch_base(elapsed * driving)
        # A base that does not move as it is told needs no other way.
        self.held *= abs(self._pushed) < 4 * BUDGE[0]
        left = driver.left if driving else None
        if left is None or left < self._least - min(BUDGE[0], driver.model.limits.speed / 4):
            self._least, self.held, self._asked = math.inf if left is None else left, 0.0, 0.0
        if self.stuck < DOUBT <= self.stuck + passed:
            self.trusted = senses.time
        self.stuck, self.fruitless = self.stuck + passed, self.fruitless + passed
        self._time, position = senses.time, senses.body.position
        self.shut *= distance(position, self._shut_at) < NEAR
        if trying and not driving:
            self.shut, self._shut_at = self.shut + passed, position
        if distance(position, self._anchor) > STRIDE:
            self._advance()
        if trying and abs(senses.time - self._noted) > 0.3:
            crowd, self._noted = self._world.crowd(), senses.time
            near = crowd.near(position, NEAR)
            self._met |= zip(near.ids, near.positions, strict=True)
            self._met = dict([*self._met.items()][-MOST_MET:])

    def set_off(self, purpose: Cause | None, anew: bool = True) -> None:
        """Note a new way, perhaps `anew` from rest. It gives way only once to each mover."""
        self._starts, self._least = self._starts + anew, math.inf
        self._aside = purpose is not None and purpose.kind == Kind.GIVING_WAY
        if self._aside:
            self._met.clear()

    def waits_aside(self) -> bool:
        """Whether a robot at rest is still giving way."""
        if self._aside:
            self._aside, self._wait_ends = False, self._time + self._random.uniform(*YIELD)
        return self._time < self._wait_ends

    def _watch_base(self, elapsed: float) -> None:
        """Both the tracked and the reported position must move: wheels spin, localisers jump."""
        body, pushing = self._world.senses.body, self._driver.pushing
        places = body.position, body.position + body.corrections.offset
        moved = min(map(distance, places, self._budged[:2])) > BUDGE[0]
        if moved or abs(wrap(body.steady.yaw - self._budged[2])) > BUDGE[1]:
            if not pushing:
                self.free()
            self._budge()
        self._pushing += elapsed * bool(pushing)
        self._pushed += elapsed * pushing
        self.jammed |= self._pushing > BUDGE[2] and abs(self._pushed) > 4 * BUDGE[0]

    def _budge(self) -> None:
        body = self._world.senses.body
        self._budged = body.position, body.position + body.corrections.offset, body.steady.yaw
        self._pushing, self._pushed = 0.0, 0j  # for how many s since, and for how many m

    def _advance(self) -> None:
        self._anchor, self._starts = self._world.senses.body.position, 0
        self.stuck = 0.0
        if np.sum(lengths(np.reshape(self._strides, (-1, 2)) - self._anchor) < STRIDE) < PASSES:
            self.fruitless = 0.0
        self._strides.append(self._anchor)
        self._yields_after = self._random.uniform(*YIELD)
