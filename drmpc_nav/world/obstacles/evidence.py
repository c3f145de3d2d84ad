"""How much a scan counts for or against a cell, and how sure the cell is as time goes by."""

import numpy as np

from drmpc_nav.geometry import Array
from drmpc_nav.world.lidar.fan import LINK
from drmpc_nav.world.lidar.sweep import Passed
from drmpc_nav.world.obstacles import tiles as t

STANDS = 2.0  # the score at which a cell stands: two scans, or one whose neighbours agree
FULL = 3.0  # the highest score, so this many scans that see beyond a cell clear it,
FULL_THIN = 8.0  # unless it is so thin that beams often miss it:
THIN = 0.05  # m
BY_SILENCE = 0.5  # of a scan that no echo counts as, where echoes have never come and gone
BY_CHANCE = 0.35  # of its chance that a scan counts as, whose beams may have gone either side
SUDDEN = 0.4  # s after which a thing that appears stands, as it may yet prove to move
YOUNG = 4  # returns below which a cell may be a speck
FADING = 60.0, 10.0  # s and m driven, each of which leaves 1/e of a sighting's worth
LIKELIEST = 0.9  # chance that what has always been there still is, long after
WALL = 2.5  # m: what is longer is likely to stay, however seldom it was seen
SURE = 0.95  # chance from which a cell is not worth another look


def for_the_sudden(period: float) -> float:
    """Return what a return gains on floor that was just free, in a scan so long after the last.

    It takes about as long to stand at any rate, but at least two scans and at most four.
    """
    return STANDS / min(max(round(SUDDEN / max(period, 1e-3)), 2), 4)


def against(table: Array, cells: Array, passed: Passed, rays: Array, moved: bool) -> Array:
    """Return what each of these passed cells loses. `rays` lead to them from the sensor."""
    own = table[:, cells]
    # A dark thing may echo only from near by, so silence from further off says nothing.
    heard = np.abs(rays) <= own[t.RANGE] + LINK
    by_silence = passed.at_all * heard * BY_SILENCE / (1 + 2 * own[t.FLAKY])
    losses = np.maximum(passed.by_echoes, by_silence)
    # From one spot, beams that go either side of a thin thing do so again and again.
    losses *= np.where(passed.at_all < 1, BY_CHANCE * (moved | (own[t.WEIGHT] < YOUNG)), 1.0)
    return losses


def beliefs(table: Array, time: float, driven: float) -> Array:
    """Return the chance that each standing cell is still taken.

    It falls from 1 to the share of visits on which it was, drawn towards a half.
    """
    share = np.minimum((table[t.TAKEN] + table[t.FOUND] + 0.5) / (table[t.VISITS] + 3), LIKELIEST)
    share[table[t.WIDTH] > WALL] = LIKELIEST
    age = (time - table[t.LAST]) / FADING[0] + np.abs(driven - table[t.DRIVEN]) / FADING[1]
    chances = share + (1 - share) * np.exp(-age.clip(0.0, 50.0))
    return chances * np.where(table[t.MISSED] > 0, np.minimum(table[t.SCORE] / FULL, 1.0), 1.0)
