"""Why the planner does what it does, and what it warns of. Code asks the kind, never the text."""

from enum import Enum, auto


class Kind(Enum):
    """The kinds of cause and of notice."""

    # Routine
    DRIVING = auto()
    SLOWED = auto()  # on purpose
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


class Cause(str):
    """A text for people that carries its `kind`, and the `subject` that it is about, if any."""

    kind: Kind
    subject: str

    def __new__(cls, kind: Kind, text: str, subject: str = '') -> 'Cause':
        cause = super().__new__(cls, text)
        cause.kind, cause.subject = kind, subject
        return cause

    def __getnewargs__(self) -> tuple[Kind, str, str]:  # type: ignore[override]
        return self.kind, str(self), self.subject


def kind_of(text: str) -> Kind | None:
    """Return a cause's kind, or None for plain text."""
    return getattr(text, 'kind', None)
