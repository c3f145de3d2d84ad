"""Why the planner does what it does, and what it warns of. Code asks the kind, never the text."""

from collections.abc import Iterable
from enum import Enum, auto
from typing import Any


class Kind(Enum):
    """The kinds of cause and of notice."""

    # Routine
    DRIVING = auto()
    SLOWED = auto()  # on purpose; its subject is one of `lost_time.Why`
    CREEPING = auto()
    PLANNING = auto()
    ARRIVED = auto()
    ESCAPED = auto()
    DONE = auto()
    SHUTDOWN = auto()
    # Waiting
    NO_GOAL = auto()
    AT_STATION = auto()
    AWAY_FROM_START = auto()
    FEW_SAMPLES = auto()
    WIDE_KEEP_OUTS = auto()  # more samples may open a way
    NO_WAY = auto()
    GAVE_UP = auto()  # for a goal, after one that failed
    GIVING_WAY = auto()
    # Braking
    PAUSED = auto()
    NEW_GOAL = auto()
    CANCELLED = auto()
    FORGETTING = auto()
    ODOMETRY = auto()
    CLOCK = auto()
    NO_MAP = auto()
    SILENT_FEED = auto()
    SENSOR = auto()  # a lidar or tracker that is silent, blind or refused
    CROWDED = auto()  # more tracks than can be followed
    MAP_CLOSED = auto()
    HABITS = auto()
    OBSTRUCTED = auto()
    LEFT_PLAN = auto()
    RELOCATED = auto()
    PUT_BACK = auto()
    COASTING = auto()
    STALLED = auto()
    ERROR = auto()
    # Notices alone
    GOAL_REFUSED = auto()
    SKIPPED = auto()
    MASK = auto()
    SLOW_TICKS = auto()
    DELAY = auto()
    OUTSIDE_SUPPORT = auto()
    GATED = auto()
    INVALID_SAMPLE = auto()
    REPEATED_SAMPLE = auto()
    FORGOTTEN_SAMPLE = auto()
    STRAYING = auto()
    REFUSED_POSITION = auto()


ROUTINE = (
    Kind.ARRIVED,
    Kind.ESCAPED,
    Kind.SHUTDOWN,
    Kind.NEW_GOAL,
    Kind.CANCELLED,
)  # reasons for braking that are no fault


Place = tuple[float, ...]  # x and y in the planning frame, m


class Cause(str):
    """A text for people that carries its `kind`, and any `subject` and `place` that it is about."""

    kind: Kind
    subject: str
    place: Place | None

    def __new__(
        cls, kind: Kind, text: str, subject: str = '', place: Iterable[float] | None = None
    ) -> 'Cause':
        cause = super().__new__(cls, text)
        cause.kind, cause.subject = kind, subject
        cause.place = None if place is None else tuple(map(float, place))
        return cause

    def __getnewargs__(self) -> tuple[Any, ...]:  # type: ignore[override]
        return self.kind, str(self), self.subject, self.place

    def at(self, place: Iterable[float] | None) -> 'Cause':
        """Return the same, about a place."""
        return Cause(self.kind, self, self.subject, place)


def kind_of(text: str) -> Kind | None:
    """Return a cause's kind, or None for plain text."""
    return getattr(text, 'kind', None)


def place_of(text: str) -> Place | None:
    """Return the place that a cause is about, if any."""
    return getattr(text, 'place', None)
