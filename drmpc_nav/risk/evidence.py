"""What is known about one obstacle at one moment."""

from dataclasses import dataclass

from drmpc_nav.geometry import Array
from drmpc_nav.scenario.schema import Obstacle


@dataclass(frozen=True, eq=False)
class Evidence:
    """A history's contents. Nothing writes to them, so any thread may read them."""

    obstacle: Obstacle
    positions: Array  # (n, 2) in the planning frame, oldest first, m
    forgotten: int = 0  # samples before these that were dropped at the size limit
    onset: int | None = None  # where a change of habits began, counting forgotten samples too

    @property
    def count(self) -> int:
        """The number of positions."""
        return len(self.positions)

    @property
    def changed(self) -> bool:
        """Whether the alarm for a change of habits is on."""
        return self.onset is not None
