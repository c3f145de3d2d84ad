"""Gets small commands through a dead band, as pulses just beyond it with the same effect."""

import math

CLEAR = 1.1  # times the band
WIDTH = 0.02  # s of a pulse that may be owed, or given in advance


class DeadBand:
    """For one component of a command."""

    def __init__(self) -> None:
        self._owed = self._sent = self._ramped = 0.0

    def pass_on(self, wanted: float, band: float, ramp: float, elapsed: float) -> float:
        """Return the command to send, `elapsed` after the last, to a base that ramps as fast."""
        pulse, sign, most = CLEAR * band, math.copysign(1.0, wanted), ramp * max(elapsed, 1e-9)
        self._ramped += min(max(self._sent - self._ramped, -most), most)
        if abs(wanted) >= pulse or not wanted:
            self._owed, self._sent = 0.0, wanted
            return wanted
        self._owed = min(max(self._owed + (wanted - self._ramped) * elapsed, -pulse), pulse)
        if most < pulse / 2:  # the base's own ramp is held at the wanted value
            due = sign * (wanted - self._ramped + self._owed) > 0
        else:
            due = sign * self._owed > WIDTH * pulse * (-1 if sign * self._sent > 0 else 1)
        self._sent = sign * pulse * due
        return self._sent
