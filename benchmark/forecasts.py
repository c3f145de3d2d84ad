"""Forecast keep-outs on recorded crowds and obstacles, judged against what then happened."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmark.held_out import FIT, NAME, RECORDINGS, obstacle_keys
from benchmark.measure import table
from drmpc_nav.errors import InputError
from drmpc_nav.files.samples import read_positions
from drmpc_nav.risk import History, assess
from drmpc_nav.scenario import build_scenario
from drmpc_nav.world.tracking.movers import Movers
from drmpc_nav.world.tracks import Tracks

SCENES = ('eth', 'zara1', 'zara3', 'students1')
PERIOD = 0.4  # s between a recording's rows
WARM_UP = 60.0  # s
BETA = 0.05
BODIES = 0.25 + 0.2 + 0.1  # m: the default mover, robot and min_distance
# The judge's directions are fixed on the floor, and are not the planner's.
DIRECTIONS = np.array([[np.cos(a), np.sin(a)] for a in 0.1 + np.arange(12) * np.pi / 6])
Row = dict[str, Any]
Frames = dict[int, dict[int, np.ndarray]]  # by time in ms, then by person


class Scores(NamedTuple):
    """A row for each keep-out whose person was seen when its time came."""

    times: np.ndarray  # s
    shortfall: np.ndarray  # (n, directions) m
    reach: np.ndarray  # m: mean over directions
    plain: np.ndarray  # (n, directions) m: the error of a forecast from the last two rows
    first: np.ndarray  # whether the person had no earlier row, so that the forecast stood still


def cvar(values: np.ndarray) -> Any:
    """Return the mean of the largest BETA of the values, for each column."""
    level = np.quantile(values, 1 - BETA, axis=0)
    return level + np.maximum(values - level, 0).mean(axis=0) / BETA


def extent(keep_out: Any) -> np.ndarray:
    """Return how far a polygon reaches along each of the judge's directions."""
    sides = np.stack([keep_out.normals, np.roll(keep_out.normals, 1, axis=0)], axis=1)
    offsets = np.stack([keep_out.offsets, np.roll(keep_out.offsets, 1)], axis=1)
    return (np.linalg.solve(sides, offsets[..., None])[..., 0] @ DIRECTIONS.T).max(axis=0)


def read_frames(folder: Path, scene: str) -> Frames:
    """Return a recorded crowd."""
    path, frames = folder / 'people' / f'{scene}.csv', defaultdict(dict)
    if not path.is_file():
        raise InputError(f'{path} does not exist')
    for t, person, x, y in np.loadtxt(path, delimiter=',', skiprows=1):
        frames[round(1000 * t)][int(person)] = np.array([x, y])
    return dict(frames)


def judged(
    frames: Frames, aheads: tuple[float, ...], ids: bool = True, parts: int = 1, noise: float = 0.0
) -> tuple[dict[float, Scores], Movers]:
    """Play a crowd with `parts` messages to a row, and judge the keep-outs at its rows."""
    movers = Movers(build_scenario({'robot.tracks': ['people']}))
    rng, rows, step = np.random.default_rng(0), defaultdict(list), round(1000 * PERIOD)
    for now in sorted(frames):
        people, before = frames[now], frames.get(now - step, {})
        for share in np.arange(1, parts + 1) / parts:
            seen = {p: before[p] + share * (people[p] - before[p]) for p in people if p in before}
            seen = people if share == 1 else seen
            places = np.reshape(list(seen.values()), (-1, 2)) + rng.normal(0, noise, (len(seen), 2))
            t = (now - (1 - share) * step) / 1000
            movers.observe('people', Tracks(round(t * 1e9), places, list(seen) if ids else None), t)
        names = {person: str(person) for person in people}
        if not ids:  # a person's keep-out is the one that is centred nearest to them now
            crowd = movers.snapshot(now * 10**6)
            for person, place in people.items():
                gaps = np.linalg.norm(crowd.positions - place, axis=1) + crowd.unseen_for
                names[person] = crowd.ids[gaps.argmin()]
        for ahead in aheads:
            keep_outs, later = movers.forecasts(ahead), frames.get(now + round(1000 * ahead), {})
            for person in people.keys() & later.keys():
                allowed, place = extent(keep_outs[names[person]]) - BODIES, people[person]
                plain = place + ahead * (place - before.get(person, place)) / PERIOD
                shortfall = DIRECTIONS @ later[person] - allowed
                error = DIRECTIONS @ (later[person] - plain)
                rows[ahead].append(
                    (now / 1000, shortfall, allowed.mean(), error, person not in before)
                )
    return {a: Scores(*map(np.array, zip(*rows[a], strict=True))) for a in aheads}, movers


def figures(scores: Scores, begin: float = WARM_UP, end: float = np.inf) -> Row:
    """Return the risk of all keep-outs in a span of time, and the size of those with a velocity.

    The best fixed keep-out has the CVaR of the plain forecast's errors, in each direction.
    """
    span = (begin <= scores.times) & (scores.times < end)
    known = span & ~scores.first
    fixed, reach = float(cvar(scores.plain[known]).mean()), float(scores.reach[known].mean())
    overall = scores.reach[span].mean() / cvar(scores.plain[span]).mean()
    return {
        'CVaR, m': f'{cvar(scores.shortfall[span].ravel()):+.3f}',
        'worst direction': f'{cvar(scores.shortfall[span]).max():+.3f}',
        'reach, m': f'{reach:.2f}',
        'best fixed': f'{fixed:.2f}',
        'ratio': f'{reach / fixed:.2f}',
        'with first sightings': f'{overall:.2f}',
    }


def crowds(folder: Path) -> Iterator[Row]:
    """Each scene at its own rate, with and without ids."""
    for ids in (True, False):
        for scene in SCENES:
            scores, _ = judged(read_frames(folder, scene), (0.8, 2.0), ids)
            for ahead, each in scores.items():
                yield {'scene': scene, 'ids': ids, 'ahead, s': ahead, **figures(each)}


def sensors(folder: Path) -> Iterator[Row]:
    """One scene, interpolated to other rates and with noise, judged against the true rows."""
    frames = read_frames(folder, 'zara1')
    for parts, noise, ids in ((1, 0.05, True), (4, 0, True), (4, 0.03, False), (12, 0.05, False)):
        row = figures(judged(frames, (0.8,), ids, parts, noise)[0][0.8])
        case = {'Hz': parts / PERIOD, 'noise, m': noise, 'ids': ids}
        yield case | {key: row[key] for key in ('CVaR, m', 'reach, m')}


def change(folder: Path) -> Iterator[Row]:
    """A calm scene, then one with twice the errors, then a calm one again."""
    frames: Frames = {}
    starts = []
    for number, scene in enumerate(('zara1', 'eth', 'zara3')):
        starts.append(max(frames, default=-4000) + 4000)
        for now, people in read_frames(folder, scene).items():
            frames[starts[-1] + now] = {10_000 * number + p: at for p, at in people.items()}
    scores = judged(frames, (0.8,))[0][0.8]
    for start, scene in zip(starts[1:], ('zara1 to eth', 'eth to zara3'), strict=True):
        for begin, end in ((0, 30), (30, 60), (60, 180), (180, 300)):
            row = figures(scores, start / 1000 + begin, start / 1000 + end)
            case = {'change': scene, 'seconds after': f'{begin} to {end}'}
            yield case | {key: row[key] for key in ('CVaR, m', 'reach, m', 'ratio')}


def predicted(recording: str, folder: Path, ahead: float = 1.0) -> Row:
    """Play a named obstacle, with the habits of its first half, and judge its second half.

    A keep-out is judged by the first sighting from `ahead` to a row's time later.
    """
    scenario = build_scenario({**obstacle_keys(recording, folder), 'safety.predict': True})
    (obstacle,), safety = scenario.obstacles, scenario.safety
    seen = read_positions(obstacle.samples, obstacle.samples_topic, scenario.frame)
    half, history, movers = round(FIT * len(seen.points)), History(obstacle), Movers(scenario)
    history.extend(seen.stamps[:half], seen.points[:half], safety)
    habit = assess(history.snapshot(), safety, scenario.robot.radius)
    bodies = obstacle.radius + scenario.robot.radius + safety.min_distance
    order, newest, rows = np.argsort(seen.stamps, kind='stable'), -np.inf, []
    for row, (t, place) in enumerate(zip(seen.stamps, seen.points, strict=True)):
        if row == half:
            movers.set_habits({NAME: habit})
        movers.observe_named(NAME, round(t * 1e9), place)
        later = order[min(np.searchsorted(seen.stamps[order], t + ahead), len(order) - 1)]
        if row >= half and t > newest and 0 <= seen.stamps[later] - t - ahead < PERIOD:
            keep_out = movers.forecasts(ahead)[NAME]
            allowed = extent(keep_out) - bodies
            shortfall = DIRECTIONS @ seen.points[later] - allowed
            rows.append((shortfall, allowed.mean(), keep_out is habit.keep_out))
        newest = max(newest, t)
    shortfall, reach, habitual = map(np.array, zip(*rows, strict=True))
    return {
        'recording': recording,
        'judged': len(rows),
        'worst case, m': f'{extent(habit.worst_case).mean() - bodies:.2f}',
        'reach, m': f'{reach.mean():.2f}',
        'CVaR, m': f'{cvar(shortfall.ravel()):+.3f}',
        'worst direction': f'{cvar(shortfall).max():+.3f}',
        'habit chosen': f'{habitual.mean():.0%}',
    }


def named(folder: Path) -> Iterator[Row]:
    """The four recordings of `held_out`, one second ahead."""
    for recording in RECORDINGS:
        yield predicted(recording, folder)


def run(data: Path) -> dict[str, Any]:
    """Print and return the figures."""
    parts = (crowds, sensors, change, named) if (data / 'people').exists() else ()
    tables = {each.__name__: list(each(data)) for each in parts}
    for rows in tables.values():
        table(rows)
    return tables
