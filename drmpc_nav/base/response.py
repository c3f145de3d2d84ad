"""How a base answers one kind of command: its delay, lag, ramp and dead band, found on the way.

Every combination on a grid is simulated on the commands that were sent. The estimate moves to the
one that explains the measured motion best, once that is clearly better than the present one.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from drmpc_nav.base.dead_band import CLEAR, DeadBand
from drmpc_nav.geometry import Array, kernels

LONGEST_DELAY = 0.8  # s that is looked for, or twice the stated delay where that is more
DELAYS = 41
LAGS = (1e-6, 0.04, 0.08, 0.13, 0.2, 0.32, 0.5)  # s
GAINS = (0.75, 1.25)  # range of motion per command, so that slipping wheels are no delay
NOTABLE_GAIN = 0.1  # from 1, beyond which commands may be scaled for it,
GAIN_SHOWS = 0.15  # of the command's limit: once there has been as much motion as this for a second
GAIN_PRIOR = 0.2  # weight for a gain of one, as while it speeds up the two look alike
PERIOD = 0.075  # s, at least, between comparisons
SMOOTHING = 0.25  # s over which both sides are averaged, against the noise of differences
MEMORY = 30.0  # s of motion over which evidence fades
DOUBT = (0.03, 0.25)  # range of the share by which another estimate's error must be the smaller,
DOUBT_TIME = 1.0  # s: which is this over the time compared, as noise averages out
BAND_BETTER = 0.5  # share of the error that a dead band must leave, as friction looks like one
RAMP_BETTER = 0.4  # the same for a lower ramp: commands then keep to it, so it is never disproved
NEGLIGIBLE = 0.008  # of the command's limit: a mismatch of this for a second proves nothing


class Response:
    """Keeps the recent commands of `width` components, and estimates what becomes of them."""

    def __init__(
        self,
        stated: float,
        limit: float,
        bands: Sequence[float],
        width: int = 1,
        ramps: Sequence[float] = (),
        gains: tuple[float, float] = GAINS,
    ) -> None:
        """`bands` are the dead bands to consider, from 0 up; `ramps` the limits on its change."""
        drives = [*((lag, math.inf) for lag in LAGS), *((LAGS[1], ramp) for ramp in ramps)]
        self._lags, self._ramps = np.array(drives).T.copy()[:, :, None, None, None]
        self._delays = np.linspace(0.0, max(LONGEST_DELAY, 2 * stated), DELAYS)
        self._bands, self._floor = tuple(bands), (NEGLIGIBLE * limit) ** 2
        self._gains, self._shown = gains, (GAIN_SHOWS * limit) ** 2
        self._stated, self._pulses = stated, [DeadBand() for _ in range(width)]
        self._kept = self._delays[-1] + LAGS[-1] + 2.0
        # For each time, and each band's components: the commands' integral, and the new command.
        self._times, self._width = [-1e9], width
        self._table = np.zeros((64, 2, len(bands) * width))  # with room for more
        self._last: Sequence[list[float]] = self._table[0].tolist()
        self._shape = (len(drives), DELAYS, len(bands), width)
        self._before = np.zeros((DELAYS, len(bands) * width))
        self.forget()

    @property
    def band(self) -> float:
        """The size below which a command does nothing."""
        return self._bands[self._choice[2]]

    @property
    def gain(self) -> float:
        """The motion per command, once that is plainly not 1."""
        if self._energy < self._shown:
            return 1.0
        found = self._products.item(self._choice) / (self._squares.item(self._choice) + 1e-12)
        return (
            min(max(found, self._gains[0]), self._gains[1])
            if abs(found - 1) > NOTABLE_GAIN
            else 1.0
        )

    def forget(self) -> None:
        """Go back to the stated delay, as after a jam, which says nothing of the base."""
        self._choice = 1, int(np.abs(self._delays - self._stated).argmin()), 0
        self.delay, self.lag, self.ramp = self._stated, LAGS[1], math.inf
        self.dead_time = self.delay + self.lag  # how long the motion trails the commands, s
        self._products, self._squares = np.zeros((2, *self._shape[:3]))
        self._energy = self._compared = self._doubted = 0.0
        self.interrupt()

    def interrupt(self) -> None:
        """Compare nothing across this moment: the robot may be moved by other means."""
        self._seen: tuple[float, Array] | None = None

    def doubt(self) -> None:
        """Adopt no ramp or dead band for a while: a command that went out late looks like one."""
        self._doubted = MEMORY

    def send(self, time: float, wanted: Sequence[float], ramp: float = math.inf) -> list[float]:
        """Note what is wanted from now on, and return the command that gets it past the band."""
        time = max(time, self._times[-1])
        elapsed, band, row = time - self._times[-1], self.band, len(self._times)
        if row == len(self._table):
            row = self._make_room(time)
        sums, rates = self._last
        self._last = (
            [total + rate * elapsed for total, rate in zip(sums, rates, strict=True)],
            [a * (max(abs(a), CLEAR * band) >= each) for each in self._bands for a in wanted],
        )
        self._table[row] = self._last
        self._times.append(time)
        parts = zip(self._pulses, wanted, strict=True)
        return [each.pass_on(part, band, ramp, min(elapsed, 0.1)) for each, part in parts]

    def let_go(self, time: float) -> None:
        """Note that nothing is commanded from now on, and that others may move the robot."""
        self.send(time, [0.0] * self._width)
        self.interrupt()

    def between(self, first: float, last: float, part: int = 0) -> float:
        """Return the motion that one component of the commands between two times adds up to."""
        return self._sum(last, part) - self._sum(first, part)

    def acting(self, time: float) -> Array:
        """Return the command that acts at a time."""
        index = max(bisect_right(self._times, time - self.dead_time) - 1, 0)
        return self._table[index, 1].reshape(-1, self._width)[self._choice[2]]

    def observe(
        self, time: float, total: ArrayLike, haste: float = math.inf, counts: bool = True
    ) -> None:
        """Take the measured integral of what is commanded: a distance, an angle or a velocity.

        `dead_time` follows the estimate by at most `haste` s a second. Unless the motion `counts`,
        it is followed but is no evidence.
        """
        if self._seen is not None and time - self._seen[0] < PERIOD:
            return
        total, delivered = np.array(total, float, ndmin=1), self._delivered(time)
        if self._seen is None:
            self._state, self._expected = np.zeros((2, *self._shape))
            self._measured = np.zeros(self._shape[-1])
        else:
            span = time - self._seen[0]
            rates = (delivered - self._before) / span, (total - self._seen[1]) / span
            self._compare(*rates, span, counts)
            most = haste * span
            self.dead_time += min(max(self.delay + self.lag - self.dead_time, -most), most)
        self._seen, self._before = (time, total), delivered

    def _make_room(self, time: float) -> int:
        """Drop the commands that no estimate can need, double the room, and return a free row."""
        stale = max(bisect_right(self._times, time - self._kept) - 1, 0)
        del self._times[:stale]
        self._table = np.concatenate([self._table[stale:], self._table[stale:]])
        return len(self._times)

    def _sum(self, time: float, part: int) -> float:
        index = max(bisect_right(self._times, time) - 1, 0)
        table, column = self._table, self._choice[2] * self._width + part
        since = time - self._times[index]
        return table.item(index, 0, column) + table.item(index, 1, column) * since

    def _delivered(self, time: float) -> Array:
        """Return (delays, bands · width): the integral of the commands that have acted by now."""
        first = max(bisect_right(self._times, time - self._delays[-1]) - 1, 0)
        times, moments = np.array(self._times[first:]), time - self._delays
        index = times[1:].searchsorted(moments, 'right')
        rows = self._table[first:].take(index, 0)
        return rows[:, 0] + rows[:, 1] * (moments - times[index])[:, None]

    def _compare(self, commanded: Array, measured: Array, span: float, counts: bool) -> None:
        share, kept = -math.expm1(-span / SMOOTHING), math.exp(-span / MEMORY)
        self._measured += share * (measured - self._measured)
        if not counts:
            self._follow(commanded.reshape(self._shape[1:]), span, share)
            self._expected[:] = self._measured  # so that no mismatch lingers in the averages
            return
        self._energy = kept * self._energy + float(self._measured @ self._measured) * span
        self._compared = kept * self._compared + span
        if kernels:
            own = self._state, self._expected, self._products, self._squares
            given = commanded, self._lags, self._ramps, self._measured
            sizes = span, share, kept, self._energy, GAIN_PRIOR, *self._gains
            errors = kernels.compare_responses(*own, *given, sizes).reshape(self._shape[:3])
        else:
            errors = self._errors(commanded.reshape(self._shape[1:]), span, share, kept)
        self._doubted = max(self._doubted - span, 0.0)
        if self._doubted:
            errors[self._ramps.ravel() < self.ramp] = errors[..., self._choice[2] + 1 :] = math.inf
        self._choose(errors)

    def _follow(self, commanded: Array, span: float, share: float) -> None:
        """Move every candidate on."""
        free = (commanded - self._state) * -np.expm1(-span / self._lags)
        change = free.clip(-self._ramps * span, self._ramps * span)
        lagging = commanded - change * (self._lags / span)
        mean = np.where(change == free, lagging, self._state + change / 2)
        self._state += change
        self._expected += share * (mean - self._expected)

    def _errors(self, commanded: Array, span: float, share: float, kept: float) -> Array:
        """Move every candidate on, and return how badly each has explained the motion."""
        self._follow(commanded, span, share)
        self._products = kept * self._products + self._expected @ (self._measured * span)
        self._squares = kept * self._squares + np.square(self._expected).sum(axis=-1) * span
        gains = (self._products / (self._squares + 1e-12) + GAIN_PRIOR) / (1 + GAIN_PRIOR)
        gains = gains.clip(*self._gains)
        errors = self._energy + gains * (gains * self._squares - 2 * self._products)
        return errors + GAIN_PRIOR * (gains - 1) ** 2 * self._squares

    def _choose(self, errors: Array) -> None:
        errors[self._ramps.ravel() < self.ramp] /= RAMP_BETTER
        by_band, band = errors.min(axis=0).min(axis=0) + self._floor, self._choice[2]
        if by_band.min() < BAND_BETTER * by_band[band]:
            band = int(by_band.argmin())
        # Until the robot has moved, any long delay explains that as well as the true one.
        moved = self._energy > 10 * self._floor
        better = 1 - min(max(DOUBT_TIME / self._compared, DOUBT[0]), DOUBT[1])
        present = errors.item(*self._choice[:2], band) + self._floor
        if moved and by_band[band] < better * present:
            lag, delay = divmod(int(errors[:, :, band].argmin()), DELAYS)
            self._choice = lag, delay, band
            self.delay, self.lag = float(self._delays[delay]), self._lags[lag].item()
            self.ramp = self._ramps[lag].item()
        self._choice = *self._choice[:2], band
