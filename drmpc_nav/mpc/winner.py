"""The candidates that can win a tick. The run record gives each tick's by its value."""

from enum import Enum


class Winner(str, Enum):
    """What the robot drives after a tick."""

    KEPT = 'kept'  # the last plan, shifted
    SOLVED = 'solved'  # a new plan that ends on the present way
    STORED = 'stored'  # one that ends on a lap of the safe set
    SEARCHED = 'searched'  # a whole new way, from the worker
    SLOWED = 'slowed'  # the present way, more slowly for movers
    PASSING = 'passing'  # a rollout that leaves it, or makes for it again
    NONE = 'none'  # no plan for the goal: it brakes, stands, or first gets clear
