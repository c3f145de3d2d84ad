"""When a guard must stop a base, and when it must keep quiet. It has no I/O and no clock."""

from enum import Enum

TIMEOUT = 0.3  # s without a beat from a planner that was commanding
OWN_COMMANDS = 0.1  # s after its last beat within which a command may still be the planner's
LONGEST_STEP = 0.1  # s: in a longer one the guard itself was held up, and may have beats to read


class Verdict(Enum):
    """What a guard should do."""

    QUIET = 'quiet'
    STOP = 'stop'
    TAKEN_OVER = 'taken over'  # given once, in place of a stop or to end one


class Watch:
    """Follows the beats of the planners on one command topic."""

    def __init__(self) -> None:
        self.stopping = False
        self._silence: dict[str, float] = {}  # s, of each planner that is commanding
        self._others = 0  # commands that a silent planner cannot have sent
        self._listeners = 0
        self._stopped = False  # a stop was the last that anyone sent

    @property
    def needed(self) -> bool:
        """Whether the base may be moving on a planner's command."""
        return self.stopping or bool(self._silence)

    def beat(self, planner: str, commanding: bool) -> None:
        """Take in a planner's beat."""
        if commanding:
            self._silence[planner], self._others, self.stopping = 0.0, 0, False
            self._stopped = False
        else:
            self._silence.pop(planner, None)

    def command(self) -> None:
        """Take in a command on the topic that is no guard's."""
        self._stopped = False
        if self.stopping:
            self._others += 2
        elif self._silence and min(self._silence.values()) > OWN_COMMANDS:
            self._others += 1  # one alone may be the planner's last, read late

    def heard_by(self, listeners: int) -> None:
        """Take in the number of subscribers. A new one may be the base, which missed the stop."""
        self.stopping |= self._stopped and listeners > self._listeners
        self._listeners = listeners

    def advance(self, seconds: float) -> Verdict:
        """Let time pass."""
        for planner in self._silence:
            self._silence[planner] += min(seconds, LONGEST_STEP)
        if lost := [planner for planner, silence in self._silence.items() if silence > TIMEOUT]:
            for planner in lost:
                del self._silence[planner]
            self.stopping = self._stopped = not self._silence
        if self.stopping and self._others > 1:
            self.end()
            self._stopped = False
            return Verdict.TAKEN_OVER
        return Verdict.STOP if self.stopping else Verdict.QUIET

    def end(self) -> None:
        """Note that the stop is over."""
        self.stopping, self._others = False, 0
