"""From the answers to the same ticks, to the figures that compare them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from benchmark.peers.check import verified_cost
from benchmark.peers.mixed_integer import NEGLIGIBLE
from benchmark.peers.problem import Problem
from benchmark.peers.recording import Answer

COST_TARGET = 1e-3  # share by which our cost may exceed a peer's
MATCH = 2e-5  # share within which two optima are one: the planner's gap, and as much for rounding


def times(work: dict[str, float], theirs: Sequence[Answer]) -> dict:
    """Return the peer's mean time for a tick over all our `work` for one, and its endings."""
    their, statuses = np.array([each.seconds for each in theirs]), [each.status for each in theirs]
    finished = their[[status != 'capped' for status in statuses]]
    return {
        'ticks': len(theirs),
        'our_ms': {name: seconds * 1e3 for name, seconds in work.items()},
        'peer_ms': _spread(their),
        'ratio': float(their.mean() / sum(work.values())),
        'uncapped_ratio': float(finished.mean() / sum(work.values())),
        'capped': statuses.count('capped'),
        'failed': statuses.count('failed'),
    }


def costs(problems: Sequence[Problem], ours: Sequence[Answer], theirs: Sequence[Answer]) -> dict:
    """Return how the costs compare, on the ticks where both plans pass the check."""
    excesses, shortfalls, losses, our_rejected, rejected = [0.0], [0.0], [], 0, 0
    for problem, our, their in zip(problems, ours, theirs, strict=True):
        our_cost, peer_cost = verified_cost(problem, our), verified_cost(problem, their)
        our_rejected += our_cost is None
        rejected += peer_cost is None and their.status == 'solved'
        if our_cost is None or peer_cost is None:
            continue
        excesses.append(_excess(our_cost, peer_cost))
        shortfalls.append(_excess(peer_cost, our_cost))
        if excesses[-1] > COST_TARGET:
            losses.append(_entry(problem, our_cost, peer_cost))
    return {
        'compared': len(excesses) - 1,
        'rejected': rejected,
        'our_rejected': our_rejected,
        'worst_excess': max(excesses),
        'worst_peer_excess': max(shortfalls),
        'losses': losses,
    }


def optima(problems: Sequence[Problem], exact: Sequence[Answer], proofs: Sequence[Answer]) -> dict:
    """Return how often our exact tick lies between a finished proof's lower bound and its plan."""
    proven, mismatches, worst = 0, [], 0.0
    for problem, our, proof in zip(problems, exact, proofs, strict=True):
        our_cost, peer_cost = verified_cost(problem, our), verified_cost(problem, proof)
        if proof.status != 'solved' or proof.bound is None or peer_cost is None:
            continue
        proven += 1
        if our_cost is not None:
            miss = max(_excess(our_cost, peer_cost), _excess(proof.bound, our_cost))
            worst = max(worst, miss)
        if our_cost is None or miss > MATCH:
            mismatches.append(_entry(problem, our_cost, peer_cost))
    return {
        'proven': proven,
        'matched': proven - len(mismatches),
        'worst_miss': worst,
        'mismatches': mismatches,
    }


def _excess(cost: float, other: float) -> float:
    return (cost - other) / max(other, NEGLIGIBLE) if cost - other > NEGLIGIBLE else 0.0


def _entry(problem: Problem, our_cost: float | None, peer_cost: float) -> dict[str, Any]:
    return {'lap': problem.tick.lap, 'tick': problem.tick.tick, 'ours': our_cost, 'peer': peer_cost}


def _spread(seconds: np.ndarray) -> dict[str, float]:
    ms = seconds * 1e3
    return {'mean': float(ms.mean()), 'median': float(np.median(ms)), 'max': float(ms.max())}
