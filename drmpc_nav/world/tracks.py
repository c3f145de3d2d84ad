"""What a tracker of moving things reports."""

from collections.abc import Sequence
from typing import NamedTuple

from drmpc_nav.geometry import Array


class Tracks(NamedTuple):
    """Everyone that is seen at one moment, in the planning frame. There may be nobody."""

    stamp: int  # ns
    positions: Array  # (n, 2) m
    ids: Sequence[object] | None = None  # with none, the planner associates the positions itself
    radii: Array | None = None  # (n,) m; with none, safety.mover_radius
