"""Every source of moving things: what they report, which is silent, and the crowd they give."""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from drmpc_nav.causes import Cause, Kind
from drmpc_nav.errors import InputError, suggestion
from drmpc_nav.geometry import Array, as_pairs, unit
from drmpc_nav.risk import Assessment, KeepOut
from drmpc_nav.risk.audit import AuditRow
from drmpc_nav.risk.look_aheads import ANGLES, FACES, FAN
from drmpc_nav.risk.outline import MIN_RADIUS, without_redundant
from drmpc_nav.scenario import Safety, Scenario
from drmpc_nav.world.crowd import NOBODY, Crowd
from drmpc_nav.world.detection.bystanders import Bystander
from drmpc_nav.world.rigid import UNMOVED, Rigid
from drmpc_nav.world.tracking.filters import carried
from drmpc_nav.world.tracking.habit_choice import HabitChoice
from drmpc_nav.world.tracking.scoring import Scorer
from drmpc_nav.world.tracking.source import MAX_TRACKS, TrackSource, fading_time, patience
from drmpc_nav.world.tracks import Tracks, checked

MAX_AHEAD = 3.0  # s
_PARTS = ('errors', 'debt', 'misses')  # of each source, in an export


class Movers:
    """Tracks and their forecast keep-outs.

    Each message does a small, fixed portion of the rebuilding, so the executor is never used, and
    the same messages always give the same keep-outs.
    """

    def __init__(self, scenario: Scenario, executor: Executor | None = None) -> None:
        robot, self._safety = scenario.robot, scenario.safety
        self.radius = robot.radius  # the robot's
        self._heard = dict.fromkeys(robot.tracks or (), -math.inf)  # in the planner's time
        topics = (*(robot.tracks or ()), *(robot.scans or ()))
        self._topics = {topic: TrackSource(self._safety) for topic in topics}
        self._habits = {each.name: HabitChoice(each) for each in scenario.obstacles}
        self._named: dict[str, TrackSource] = {}  # those that were seen or restored
        self._complaints: dict[str, str] = {}
        self._crowded: dict[str, int] = {}
        self.bystanders: Sequence[Bystander] = ()  # in the frame of the lidars' scans

    def observe(self, source: str, tracks: Tracks, time: float) -> None:
        """Take in a message that came at the planner's `time`. Raises InputError."""
        followed = self._topic(source)
        try:
            tracks = checked(tracks)
        except InputError as error:
            self.refuse(source, str(error))
            raise InputError(f"tracks from '{source}': {error}") from None
        if not followed.observe(tracks, self._safety):
            self.refuse(source, 'its stamps repeat or are out of order')
            return
        self._complaints.pop(source, None)
        self._crowded[source] = len(tracks.positions)
        if source in self._heard:
            self._heard[source] = time

    def observe_named(self, name: str, stamp: int, position: Array) -> None:
        """Take in a named obstacle's sighting; without safety.predict, do nothing.

        Raises InputError for an unknown name. An invalid position is ignored: its feed counts it.
        """
        if name not in self._habits:
            raise InputError(f"no obstacle is named '{name}'{suggestion(name, self._habits)}")
        if not self._safety.predict:
            return
        try:
            tracks = checked(Tracks(stamp, [position], [name]))  # type: ignore[arg-type]
        except InputError:
            return
        if self._obstacle(name).observe(tracks, self._safety):
            self._habits[name].see(tracks.positions[0])

    def set_habits(self, assessments: Mapping[str, Assessment]) -> None:
        """Choose between forecasts and these keep-outs, which have no tracking margin."""
        for name, habit in self._habits.items():
            habit.set_habit(assessments[name].keep_out if name in assessments else None)

    def refuse(self, source: str, reason: str) -> None:
        """Note why a source's newest message could not be used. Raises InputError."""
        self._topic(source)
        self._complaints[source] = reason

    def set_safety(self, safety: Safety) -> None:
        """Use these settings from now on."""
        self._safety = safety
        for followed in self._sources().values():
            followed.scorer.errors.set_safety(safety)

    def forget(self) -> None:
        """Drop all that was learned. Those in view stay, with the worst case."""
        for followed in self._sources().values():
            followed.scorer = Scorer(self._safety)

    def export(self) -> dict[str, Array]:
        """Return what was learned, as arrays of floats. It holds no tracks."""
        arrays = {}
        for key, followed in self._sources().items():
            parts = {**followed.scorer.errors.export(), 'misses': followed.scorer.misses.copy()}
            if len(parts['errors']):
                arrays.update({f'{key}:{part}': parts[part] for part in _PARTS})
        return arrays

    def restore(self, arrays: Mapping[str, Array]) -> None:
        """Take up an export, but for sources that are gone. InputError leaves all as it was."""
        keys = [f'topic:{each}' for each in self._topics] + [f'named:{n}' for n in self._habits]
        stored = [key for key in keys if any(f'{key}:{part}' in arrays for part in _PARTS)]
        for key, scorer in [(key, self._restored(key, arrays)) for key in stored]:
            kind, _, name = key.partition(':')
            (self._topics[name] if kind == 'topic' else self._obstacle(name)).scorer = scorer

    def fault(self, time: float, stamp: int | None = None) -> Cause | None:
        """Return why the robot must not drive on these tracks, if so.

        Given the present `stamp`, it also finds a tracker whose stamps are far from it.
        """
        timeout = self._safety.sensor_timeout
        for source, heard in self._heard.items():
            if time - heard > timeout:
                text = f"no tracks from '{source}'"
                text += ' yet' if heard == -math.inf else f' for over {timeout:g} s'
                if source in self._complaints:
                    text += f'; {self._complaints[source]}'
                return Cause(Kind.SENSOR, text, source)
            newest = self._topics[source].stamp
            if stamp and newest is not None and abs(stamp - newest) > patience(self._safety) * 1e9:
                text = f"the stamps of '{source}' are over {patience(self._safety):g} s off"
                return Cause(Kind.SENSOR, f'{text}: check the clocks', source)
        for source, count in self._crowded.items():
            if count > MAX_TRACKS:
                text = f"'{source}' reports more than the {MAX_TRACKS} tracks that can be followed"
                return Cause(Kind.CROWDED, text, source)
        return None

    def snapshot(self, stamp: int, placing: Rigid = UNMOVED) -> Crowd:
        """Return everyone at `stamp`, ns. An id that two sources use gets the later's prefix.

        The lidars' movers are followed in the frame of their scans, which `placing` moves.
        """
        parts, used = [], set(self._habits) if self._safety.predict else set()
        for name, followed in self._predicted().items():
            if len(followed.tracks):
                parts.append(self._named_crowd(name, followed, stamp))
        for source, followed in self._topics.items():
            if len(followed.tracks):
                crowd = self._tracked_crowd(source, followed, stamp, used)
                parts.append(crowd if source in self._heard else crowd.moved(placing))
        if self.bystanders:
            parts.append(self._standing_crowd().moved(placing))
        return Crowd.joined(parts)

    def forecasts(self, ahead: float, placing: Rigid = UNMOVED) -> dict[str, KeepOut]:
        """Return each keep-out, `ahead` s after the newest message. Raises InputError."""
        if not isinstance(ahead, int | float | np.number) or not 0 <= ahead <= MAX_AHEAD:
            raise InputError(f'a forecast is for 0 to {MAX_AHEAD:g} s ahead, not {ahead!r}')
        sources = (*self._topics.values(), *self._predicted().values())
        crowd = self.snapshot(max((each.stamp or 0 for each in sources), default=0), placing)
        times = np.array([ahead], float)
        normals, bodies, reach = crowd.keep_outs(times)
        keep_outs = {}
        for row, habitual in enumerate(crowd.habitual(times)[0].tolist()):
            name = crowd.ids[row]
            habit = self._habits[name].keep_out if habitual else None
            offsets = bodies[0, row] + reach[0, row]
            keep_outs[name] = habit or without_redundant(KeepOut(normals[row], offsets))
        return keep_outs

    def audit(self) -> list[AuditRow]:
        """Return a row for each look-ahead of each source that has been heard."""
        sources = (*self._topics.items(), *self._predicted().items())
        heard = [(name, each) for name, each in sources if each.stamp is not None]
        return [row for name, each in heard for row in each.scorer.errors.rows(name)]

    def _topic(self, source: str) -> TrackSource:
        if source not in self._topics:
            hint = suggestion(str(source), self._topics)
            raise InputError(f"'{source}' is not in robot.tracks or robot.scans{hint}")
        return self._topics[source]

    def _obstacle(self, name: str) -> TrackSource:
        if name not in self._named:
            self._named[name] = TrackSource(self._safety, self._habits[name].heading)
        return self._named[name]

    def _predicted(self) -> dict[str, TrackSource]:
        return self._named if self._safety.predict else {}

    def _sources(self) -> dict[str, TrackSource]:
        topics = {f'topic:{name}': each for name, each in self._topics.items()}
        return topics | {f'named:{name}': each for name, each in self._named.items()}

    def _restored(self, key: str, arrays: Mapping[str, Array]) -> Scorer:
        scorer = Scorer(self._safety)
        try:
            errors, debt, misses = (np.array(arrays[f'{key}:{part}'], float) for part in _PARTS)
            if not all(np.isfinite(each).all() for each in (errors, debt, misses)):
                raise ValueError('they hold NaN or infinity')
            scorer.misses = misses.reshape(scorer.misses.shape)
            scorer.errors.restore(errors, debt)
        except (KeyError, TypeError, ValueError) as error:
            cause = f'{error} is missing' if isinstance(error, KeyError) else error
            raise InputError(
                f"the stored forecast errors of '{key}' are damaged: {cause}"
            ) from None
        return scorer

    @property
    def _clearance(self) -> float:
        return max(self.radius + self._safety.min_distance, MIN_RADIUS)

    def _crowd(self, followed: TrackSource, ids: list[str], stamp: int) -> Crowd:
        tracks, count = followed.tracks, len(ids)
        unseen = np.maximum(stamp - tracks['stamp'], 0) / 1e9
        radii = np.where(np.isnan(tracks['radius']), self._safety.mover_radius, tracks['radius'])
        return Crowd(
            ids=tuple(ids),
            positions=carried(tracks['state'], unseen),
            velocities=tracks['state'][:, 2:].copy(),
            radii=radii,
            named=np.zeros(count, bool),
            seen_for=unseen + (tracks['stamp'] - tracks['born']) / 1e9,
            unseen_for=unseen,
            normals=unit(tracks['heading'][:, None] + ANGLES),
            extents=np.repeat(radii[:, None] + self._clearance, FACES, axis=1),
            curves=followed.scorer.errors.curves[tracks['group']],
            habits=np.zeros((count, FACES)),
            habit_reach=np.full(count, np.inf),
        )

    def _tracked_crowd(
        self, source: str, followed: TrackSource, stamp: int, used: set[str]
    ) -> Crowd:
        tracks, ids = followed.tracks, []
        for given, serial in zip(followed.ids, tracks['serial'].tolist(), strict=True):
            name = f'{source}#{serial}' if given is None else given
            while name in used:
                name = f'{source}:{name}'
            used.add(name)
            ids.append(name)
        crowd = self._crowd(followed, ids, stamp)
        lost = tracks['stamp'] != followed.stamp
        limits = np.where(lost, fading_time(tracks), patience(self._safety))
        return crowd.chosen(crowd.unseen_for <= limits)

    def _standing_crowd(self) -> Crowd:
        """Return the bystanders, each with a body's room at every look-ahead."""
        count, radius = len(self.bystanders), self._safety.mover_radius
        return Crowd(
            ids=tuple(f'bystander#{each.number}' for each in self.bystanders),
            positions=as_pairs(np.array([each.middle for each in self.bystanders])),
            velocities=np.zeros((count, 2)),
            radii=np.full(count, radius),
            named=np.zeros(count, bool),
            seen_for=np.array([each.seen - each.found for each in self.bystanders]),
            unseen_for=np.zeros(count),
            normals=np.tile(FAN, (count, 1, 1)),
            extents=np.full((count, FACES), radius + self._clearance),
            curves=np.zeros((count, *NOBODY.curves.shape[1:])),
            habits=np.zeros((count, FACES)),
            habit_reach=np.full(count, np.inf),
        )

    def _named_crowd(self, name: str, followed: TrackSource, stamp: int) -> Crowd:
        habit = self._habits[name]
        reach = habit.reach(self._clearance, self._safety.beta)
        errors, group = followed.scorer.errors, followed.tracks['group'][0]
        # Only samples displace a habit that holds, and there are none before the first look-ahead.
        smaller = errors.learned[group] and errors.curves[group, 1].mean() < reach
        if reach < math.inf and not smaller:
            reach = -math.inf
        return replace(
            self._crowd(followed, [name], stamp),
            radii=np.array([habit.radius]),
            named=np.ones(1, bool),
            extents=habit.body[None] + self._clearance,
            habits=habit.offsets[None],
            habit_reach=np.array([reach]),
        )
