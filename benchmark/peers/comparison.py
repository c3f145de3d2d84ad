"""Which ticks go to which peer."""

import time
from collections.abc import Callable, Sequence
from importlib import metadata
from typing import Any, NamedTuple

import numpy as np

from benchmark.peers import figures, our_work, with_gekko, with_ipopt, with_scip
from benchmark.peers.floor import bare_qp_seconds
from benchmark.peers.problem import Problem
from benchmark.peers.recording import Answer, record, replay
from benchmark.peers.tables import tables
from drmpc_nav.errors import DrmpcError

SAMPLES = 300  # for IPOPT; a window keeps the number the same on every lap
PACKAGES = ('gekko', 'casadi', 'pyscipopt', 'daqp')
MODES = {
    'shipped': {},
    'paper': {'mpc.explore': False, 'mpc.between_ticks': False},
}


class Scope(NamedTuple):
    """How much to measure."""

    laps: tuple[int, ...]
    stride: int  # every so many ticks of each lap, from its first
    cap: float  # s that a peer may spend on one tick
    passes: int  # whole runs of ours


FULL = Scope((1, 2, 5, 10, 20), 1, 10.0, 11)
QUICK = Scope((2,), 3, 3.0, 3)


class Peer(NamedTuple):
    """A solver, on the ticks of one safety set."""

    name: str
    overrides: dict[str, Any]
    target: int  # times faster that we aim to be
    solve: Callable[[Problem, Answer, float], Answer]  # given our answer and the cap


_INNER, _FAN = {'safety.set': 'inner'}, {'safety.set': 'wasserstein'}
PEERS = (
    Peer('GEKKO', _INNER, 1000, lambda problem, _, cap: with_gekko.solve(problem, cap)),
    Peer('SCIP', _INNER, 100, lambda problem, _, cap: with_scip.solve(problem, cap)),
    Peer('SCIP', _FAN, 100, lambda problem, _, cap: with_scip.solve(problem, cap)),
    Peer(
        'IPOPT',
        {**_FAN, 'box.initial_samples': SAMPLES, 'safety.window': SAMPLES},
        30,
        lambda problem, ours, cap: with_ipopt.solve(problem, ours.plan[-2:], cap),
    ),
)


def run(quick: bool = False) -> dict:
    """Compare with every peer, print the tables in Markdown, and return their figures.

    Raises DrmpcError if a peer is not installed.
    """
    began, scope = time.perf_counter(), QUICK if quick else FULL
    result = {
        'versions': _versions(PACKAGES),
        'laps': list(scope.laps),
        'stride': scope.stride,
        'cap_s': scope.cap,
        'rows': [_compare(peer, mode, scope) for mode in MODES for peer in PEERS],
        'elapsed_s': time.perf_counter() - began,
    }
    print(tables(result))
    return result


def _compare(peer: Peer, mode: str, scope: Scope) -> dict[str, Any]:
    overrides = {**MODES[mode], **peer.overrides}
    ticks = record(overrides, scope.laps)
    chosen = [k for k, tick in enumerate(ticks) if tick.tick % scope.stride == 0]
    problems, replayed = [Problem(ticks[k]) for k in chosen], replay(ticks)
    ours = [replayed[k] for k in chosen]
    floor = bare_qp_seconds(problems)
    theirs, passes, exact_passes = [], [], []
    # The machine's speed drifts, so our whole runs are spread among the peer's ticks.
    for part in np.array_split(np.arange(len(problems)), scope.passes):
        theirs += [peer.solve(problems[k], ours[k], scope.cap) for k in part]
        passes.append(our_work.per_tick(overrides))
        if peer.name == 'SCIP':
            exact_passes.append(our_work.per_tick({**overrides, 'mpc.exact': True}))
    row = {
        'peer': peer.name,
        'mode': mode,
        'set': overrides['safety.set'],
        'overrides': overrides,
        'target': peer.target,
        'bare_qp_ms': floor * 1e3,
        **figures.times(our_work.median_of(passes), theirs),
        **figures.costs(problems, ours, theirs),
    }
    if exact_passes:
        exact = replay([ticks[k] for k in chosen], exact=True)
        times = figures.times(our_work.median_of(exact_passes), theirs)
        row['exact'] = {**figures.optima(problems, exact, theirs), 'ratio': times['ratio']}
    return row


def _versions(packages: Sequence[str]) -> dict[str, str]:
    try:
        return {name: metadata.version(name) for name in packages}
    except metadata.PackageNotFoundError as error:
        raise DrmpcError(f"{error.name} is missing; run: pip install '.[benchmark]'") from None
