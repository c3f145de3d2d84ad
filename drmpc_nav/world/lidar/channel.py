"""One sensor's stream of scans: which of them are news, the last few, and why it is unsound."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from drmpc_nav.causes import Cause, Kind
from drmpc_nav.errors import InputError
from drmpc_nav.geometry import Array
from drmpc_nav.world.clearance import RECENT, Look
from drmpc_nav.world.lidar.outline import LATELY
from drmpc_nav.world.lidar.sweep import ARRIVING, ECHO, SILENT, Sweep
from drmpc_nav.world.lidar.traits import AT_THE_LIMIT
from drmpc_nav.world.obstacles.tiles import NEVER
from drmpc_nav.world.scan import Scan

KEPT_EVERY = 0.08  # s between the earlier scans that are kept, so a fast lidar costs no more
RECOVERY = 0.6  # s of sight that it takes, after none, to tell again who moves
LEAST_SHARE = 0.05  # of the beams must tell something, or the lidar is blind
# Share of the beams whose walls must all fall silent at once to show the same. Drivers send 0 and
# NaN for faults too, whereas +inf says that nothing is there.
VANISHED = {'0': 0.15, 'NaN': 0.15, '+inf': 0.5}

T = TypeVar('T')


class Channel:
    """Times are the planner's, in seconds."""

    def __init__(self, source: str, timeout: float, noun: str = 'scan') -> None:
        self._source, self._timeout, self.noun = source, timeout, noun
        self.sweeps: list[Sweep] = []  # newest first
        self.looks: list[Look] = []
        self.waiting: Scan | None = None  # for odometry
        self.complaint, self.matched = '', NEVER
        self._heard: float | None = None  # when its last scan was taken in
        self._stamp: int | None = None  # ns: that scan's,
        self._offered: int | None = None  # and that of the last one that came
        self._blinded = self._sound = NEVER  # when it last was blind, and when not

    @property
    def heard(self) -> bool:
        """Whether it has ever sent anything, sound or not."""
        return self._heard is not None or bool(self.complaint)

    def checked(self, check: Callable[[T], T], reading: T) -> T:
        """Return what `check` makes of a reading, or note and raise its InputError."""
        try:
            return check(reading)
        except InputError as error:
            self.complaint = f'{self.noun} refused: {error}'
            raise InputError(f'{self._source}: {self.complaint}') from None

    def admits(self, stamp: int, age: float, time: float) -> bool:
        """Whether a scan is news, that is `age` s behind the odometry."""
        last, offered, self._offered, self.complaint = self._stamp, self._offered, stamp, ''
        if age > self._timeout:
            self.complaint = f'its stamps are {age:.1f} s behind those of the odometry'
        elif not (last is None or offered is None or stamp > last):
            advances = offered < stamp or self.waiting is not None  # that one is offered twice
            restarted = self._is_silent(time) and advances and stamp < last
            self.complaint = '' if restarted else 'its stamps do not advance'
        return not self.complaint

    def hear(self, stamp: int, time: float) -> None:
        """Note that a scan is taken in."""
        self._heard, self._stamp, self.waiting = time, stamp, None

    def is_blind(self, sweep: Sweep, no_echo: str, known: Callable[[float], Array]) -> bool:
        """Judge a scan. `known` gives the standing points that this lidar has seen since a time."""
        beams, blind = sweep.beams, False
        if np.mean(beams.kinds == ECHO) < LEAST_SHARE:
            zone = beams.least + ARRIVING
            too_near = float(np.mean(sweep.shaded(known(NEVER), masked=True) < zone))
            shade = sweep.shaded(known(self._sound - RECENT))
            vanished = float(np.mean((shade >= zone) & (shade < AT_THE_LIMIT * beams.most)))
            told = float(np.mean((beams.kinds == ECHO) | (beams.kinds == SILENT)))
            blind = too_near < 0.5 and (
                told < LEAST_SHARE or vanished >= VANISHED.get(no_echo, 0.0)
            )
        return self.judged(blind, sweep.time)

    def judged(self, blind: bool, time: float) -> bool:
        """Note whether the newest was blind, and return that."""
        if blind:
            self.clear()
            self._blinded = time
        else:
            self._sound = time
        return blind

    def add(self, sweep: Sweep | None, look: Look) -> None:
        """Keep a sound scan. Only a lidar's has a sweep."""
        if len(self.looks) > 1 and self.looks[0].time - self.looks[1].time < KEPT_EVERY:
            del self.sweeps[:1], self.looks[0]
        self.sweeps[:0] = [sweep] if sweep else []
        self.looks.insert(0, look)

    def clear(self) -> None:
        """Drop the scans that are kept."""
        self.sweeps.clear()
        self.looks.clear()

    def age(self, before: float, time: float) -> bool:
        """Let time pass; return whether the scans now vouch for less."""
        looks, count = self.looks, len(self.looks)
        if self._is_silent(time):
            self.clear()
        while len(looks) > 1 and time - looks[-1].time > LATELY:
            del self.sweeps[-1:], looks[-1]
        return len(looks) < count or any(before <= a.time + RECENT < time for a in looks[1:])

    def fault(self, time: float, peopled: bool) -> Cause | None:
        """Return why it cannot be driven on, if so. Among people it needs time to recover."""
        source = self._source
        if self._heard is None:
            text = f'no {self.noun} yet on {source}'
        elif self._is_silent(time):
            text = f'no {self.noun} on {source} for over {self._timeout:g} s'
        elif self._blinded > NEVER and self._sound <= self._blinded + RECOVERY * peopled:
            text = f'{source} is blind: nearly all of its ranges have no echo, or are too close'
        else:
            return None
        return Cause(Kind.SENSOR, text + f' ({self.complaint})' * bool(self.complaint), source)

    def _is_silent(self, time: float) -> bool:
        return self._heard is None or time - self._heard > self._timeout
