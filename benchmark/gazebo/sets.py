"""The sets of BARN worlds, and their figures."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from benchmark import barn
from benchmark.gazebo.simulation import require_gazebo
from benchmark.gazebo.trial import Options, Result, drive
from benchmark.measure import table
from drmpc_nav.ros import require_ros

PUBLIC = range(0, 300, 6)
WINDING = 25  # worlds with the longest reference paths
BY_ROS = 5  # worlds of each of those two sets


def sets_of(lengths: Mapping[int, float]) -> dict[str, list[int]]:
    """Return the worlds of each set, given the length of each world's reference path."""
    winding = sorted(sorted(lengths, key=lengths.__getitem__)[-WINDING:])
    others = [number for number in winding if number not in PUBLIC]
    by_ros = [each[len(each) * i // BY_ROS] for each in (PUBLIC, others) for i in range(BY_ROS)]
    return {'public': list(PUBLIC), 'winding': winding, 'ros': sorted(by_ros)}


def world_row(number: int, result: Result) -> dict[str, Any]:
    """Return one run's figures."""
    return {
        'world': number,
        'outcome': result.outcome,
        'score': result.score,
        'time, s': result.seconds,
        'least room, m': result.room,
        'drift, m': result.drift,
        'last status': result.status,
    }


def set_row(name: str, results: list[Result]) -> dict[str, Any]:
    """Return the figures of a set's runs."""
    arrived = [each.seconds for each in results if each.outcome == 'arrived']
    drifts = [each.drift for each in results]
    return {
        'set': name,
        'mean score': f'{np.mean([each.score for each in results]):.4f}',
        'arrived': f'{len(arrived)} of {len(results)}',
        'contacts': sum(each.outcome == 'contact' for each in results),
        'least room, m': min(each.room for each in results),
        'mean time, s': float(np.mean(arrived)) if arrived else None,
        'median drift, m': float(np.median(drifts)),
        'most drift, m': max(drifts),
    }


def run(data: Path, prefix: Path | None) -> dict[str, Any]:
    """Print and return the figures. Raises DrmpcError where Gazebo or ROS is missing."""
    if not (data / 'barn').exists():
        return {}
    prefix = require_gazebo(prefix)
    require_ros()
    found = barn.worlds(data)
    sets = sets_of({number: length for number, (_, length) in found.items()})
    runs = {name: [(n, Options(ros=name == 'ros')) for n in each] for name, each in sets.items()}
    jobs = sorted({job for each in runs.values() for job in each})  # some worlds are in two sets
    done = Parallel(-1)(delayed(drive)(prefix, *found[n], options) for n, options in jobs)
    results = dict(zip(jobs, done, strict=True))
    rows = [set_row(name, [results[job] for job in each]) for name, each in runs.items()]
    worlds = [{'ros': job[1].ros, **world_row(job[0], result)} for job, result in results.items()]
    table(rows)
    table([row for row in worlds if row['score'] < 0.5])
    return {'sets': rows, 'worlds': worlds}
