"""Observed positions, as a table or a bag gives them."""

from dataclasses import dataclass

from drmpc_nav.geometry import Array


@dataclass(frozen=True, eq=False)
class Positions:
    """Positions in the file's order. Those with a missing value are kept, as NaN."""

    stamps: Array  # (n,) s, NaN where unknown
    points: Array  # (n, 2) m
    warnings: tuple[str, ...] = ()
