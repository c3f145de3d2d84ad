"""Everyone who moves, at one moment, with their keep-outs for the time to come."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from drmpc_nav.geometry import Array, lengths
from drmpc_nav.risk.look_aheads import FACES, LOOK_AHEADS, reach_at
from drmpc_nav.world.rigid import UNMOVED, Rigid


@dataclass(frozen=True, eq=False)
class Crowd:
    """n movers, named obstacles included. Nothing in it changes, so any thread may read it."""

    ids: tuple[str, ...]
    positions: Array  # (n, 2) m: forecast for now
    velocities: Array  # (n, 2) m/s; 0 for a track too new for one
    radii: Array  # (n,) m; of a disc that holds a named obstacle
    named: Array  # (n,) bool
    seen_for: Array  # (n,) s from the first sighting until now
    unseen_for: Array  # (n,) s from the last
    normals: Array  # (n, FACES, 2)
    extents: Array  # (n, FACES) m: both bodies and min_distance, from the mover's position
    curves: Array  # (n, points, FACES) m: the reach against the time since the last sighting
    habits: Array  # (n, FACES) m: the offsets of a named obstacle's habit keep-out
    habit_reach: Array  # (n,) m: the mean reach past which that is used instead; inf: never

    def __len__(self) -> int:
        return len(self.ids)

    @classmethod
    def joined(cls, parts: Sequence['Crowd']) -> 'Crowd':
        """Return one crowd of all these."""
        if len(parts) < 2:
            return parts[0] if parts else NOBODY
        arrays = (np.concatenate([getattr(part, name) for part in parts]) for name in _ARRAYS)
        return cls(tuple(each for part in parts for each in part.ids), *arrays)

    def chosen(self, kept: Array) -> 'Crowd':
        """Return the movers for whom `kept` (n,) is true."""
        if kept.all():
            return self
        ids = tuple(each for each, keep in zip(self.ids, kept.tolist(), strict=True) if keep)
        return Crowd(ids, *(getattr(self, name)[kept] for name in _ARRAYS))

    def moved(self, by: Rigid) -> 'Crowd':
        """Return the same movers in another frame. None may have a habit keep-out."""
        if by == UNMOVED:
            return self
        turn = Rigid(by.turn)
        normals = turn.move(self.normals).reshape(self.normals.shape)
        positions, velocities = by.move(self.positions), turn.move(self.velocities)
        return replace(self, positions=positions, velocities=velocities, normals=normals)

    def near(self, centre: Array, reach: float) -> 'Crowd':
        """Return those whose body is now within `reach` of `centre`. Allow for their travel.

        A named obstacle that may be given its habit keep-out is always among them.
        """
        close = lengths(self.positions - centre) - self.radii <= reach
        return self.chosen(close | (self.habit_reach < np.inf))

    def keep_outs(self, ahead: Array) -> tuple[Array, Array, Array]:
        """Return normals (n, F, 2), bodies (k, n, F) and reach (k, n, F), `ahead` (k,) s from now.

        The robot's centre p is outside mover i's keep-out at ahead[j] when, for some face f,
        normals[i, f]·p ≥ bodies[j, i, f] + reach[j, i, f]. A habit keep-out is all in `bodies`.
        """
        ahead = np.asarray(ahead, float)
        reach, (x, y) = self._reach(ahead), self.normals.transpose(2, 0, 1)
        bodies = ahead[:, None, None] * (x * self.velocities[:, :1] + y * self.velocities[:, 1:])
        bodies += x * self.positions[:, :1] + y * self.positions[:, 1:] + self.extents
        if self.named.any():
            times, movers = np.nonzero(self._habitual(reach))
            bodies[times, movers], reach[times, movers] = self.habits[movers], 0.0
        return self.normals, bodies, reach

    def habitual(self, ahead: Array) -> Array:
        """Return (k, n): whether a keep-out is the habit's, and not the forecast's."""
        return self._habitual(self._reach(np.asarray(ahead, float)))

    def _reach(self, ahead: Array) -> Array:
        return reach_at(self.curves, np.maximum(ahead[:, None] + self.unseen_for, 0.0))

    def _habitual(self, reach: Array) -> Array:
        return reach @ np.full(FACES, 1 / FACES) >= self.habit_reach


_ARRAYS = [field.name for field in fields(Crowd)[1:]]
NOBODY = Crowd(
    ids=(),
    positions=np.zeros((0, 2)),
    velocities=np.zeros((0, 2)),
    radii=np.zeros(0),
    named=np.zeros(0, bool),
    seen_for=np.zeros(0),
    unseen_for=np.zeros(0),
    normals=np.zeros((0, FACES, 2)),
    extents=np.zeros((0, FACES)),
    curves=np.zeros((0, len(LOOK_AHEADS) + 2, FACES)),
    habits=np.zeros((0, FACES)),
    habit_reach=np.zeros(0),
)
