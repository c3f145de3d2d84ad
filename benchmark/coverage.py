"""How often a keep-out covers the true CVaR in all directions, and how much room it gains.

python -m benchmark.coverage [coverage | alarm | speed] [--sets N] [--plot FILE]
"""

import argparse
import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtr, ndtri

from drmpc_nav.geometry import Array, unit
from drmpc_nav.risk import Evidence, History, assess
from drmpc_nav.scenario.schema import Obstacle, Safety

BOUND, SIGMA, ROBOT_RADIUS = 0.45, 0.15, 0.2  # m, as in the paper
BOX = Obstacle(
    'box',
    (0.0, 0.0),
    (-0.5, -0.5, 0.5, -0.5, 0.5, 0.5, -0.5, 0.5),
    support=(-BOUND, -BOUND, BOUND, BOUND),
)
AUTO, PAPER = Safety(theta='auto'), Safety(theta=0.001)
COUNTS = (15, 100, 300, 1_000, 10_000)
DIRECTIONS = unit(np.arange(360) * math.tau / 360)
AXES = slice(None, None, 90)
TRUTH_SAMPLES = 2_000_000  # puts the true CVaR within about 0.3 mm, or 1 mm with the rare mode

Draw = Callable[[np.random.Generator, int], Array]


def correlated(random: np.random.Generator, count: int, correlation: float = 0.9) -> Array:
    """Return a stationary Gaussian AR(1) series, mapped onto the truncated Gaussian."""
    shocks = random.standard_normal((count, 2))
    shocks[1:] *= math.sqrt(1 - correlation**2)
    shares, cut = ndtr(lfilter([1.0], [1.0, -correlation], shocks, axis=0)), ndtr(-BOUND / SIGMA)
    return SIGMA * ndtri(cut + shares * (1 - 2 * cut))


def gaussian(random: np.random.Generator, count: int) -> Array:
    """Return the paper's truncated Gaussian."""
    return correlated(random, count, 0.0)


def rare_mode(random: np.random.Generator, count: int) -> Array:
    """Return a tight mode at the centre, with 2% of the samples near a corner."""
    return 0.2 * gaussian(random, count) + 0.35 * (random.random((count, 1)) < 0.02)


DISTRIBUTIONS: dict[str, Draw] = {
    'truncated Gaussian': gaussian,
    'uniform': lambda random, count: random.uniform(-BOUND, BOUND, (count, 2)),
    'skewed': lambda random, count: BOUND * (2 * random.beta(1.5, 6.0, (count, 2)) - 1),
    'rare mode': rare_mode,
    'AR(1), 0.9': correlated,
}


class Cell(NamedTuple):
    """Means over data sets."""

    coverage: float  # share whose keep-out holds the true one in every direction
    room: float  # m closer than the worst case, averaged over directions
    gap: float  # share of the way from the true CVaR to the worst case, over all directions
    axis_gap: float  # the same along the axes
    effective: float


def true_cvar(draw: Draw, count: int = TRUTH_SAMPLES) -> Array:
    """Return a Monte Carlo value of the CVaR along each of DIRECTIONS."""
    points, tail = draw(np.random.default_rng(0), count), round(AUTO.beta * count)
    return np.array([np.partition(points @ d, -tail)[-tail:].mean() for d in DIRECTIONS])


def measure(draw: Draw, truth: Array, count: int, safety: Safety, sets: int) -> Cell:
    """Return the figures of `sets` seeded data sets of `count` samples."""
    body = (DIRECTIONS @ BOX.corners.T).max(axis=1) + safety.min_distance + ROBOT_RADIUS
    rows = []
    for seed in range(sets):
        points = draw(np.random.default_rng([count, seed]), count)
        result = assess(Evidence(BOX, points), safety, ROBOT_RADIUS)
        assert result.worst_case is not None
        reach, worst = (
            (DIRECTIONS @ polygon.corners().T).max(axis=1) - body
            for polygon in (result.keep_out, result.worst_case)
        )
        left, whole = reach - truth, worst - truth
        shares = left.sum() / whole.sum(), left[AXES].sum() / whole[AXES].sum()
        rows.append([left.min() >= 0, (worst - reach).mean(), *shares, result.effective_samples])
    return Cell(*np.mean(rows, axis=0))


def coverage(sets: int, plot: str | None) -> None:
    """Print the table of coverage and room, for the auto radius and the paper's."""
    print(
        '| Obstacle | Samples | Effective | Auto: covered | room, cm | gap left | on the axes ',
        end='',
    )
    print('| θ = 0.001: covered | room, cm |\n| --- |' + ' ---: |' * 8)
    cells = {}
    for name, draw in DISTRIBUTIONS.items():
        truth = true_cvar(draw)
        for count in COUNTS:
            auto, paper = (measure(draw, truth, count, safety, sets) for safety in (AUTO, PAPER))
            cells[name, count] = auto, paper
            print(
                f'| {name} | {count:,} | {auto.effective:,.0f} | {auto.coverage:.1%} '
                f'| {100 * auto.room:.1f} | {auto.gap:.0%} | {auto.axis_gap:.0%} '
                f'| {paper.coverage:.1%} | {100 * paper.room:.1f} |',
                flush=True,
            )
    if plot:
        _draw(cells, plot)


def samples_to_alarm(points: Array, first: int, lap: int, safety: Safety = PAPER) -> int | None:
    """Return how many samples after the `first` raise the alarm, rebuilding every `lap` samples."""
    history = History(BOX)
    history.extend(np.full(first, np.nan), points[:first], safety)
    for number, point in enumerate(points[first:].tolist()):
        if number % lap == 0:
            history.watch(assess(history.snapshot(), safety, ROBOT_RADIUS))
        history.add(math.nan, point, safety)
        if history.changed:
            return number + 1
    return None


def alarm(sets: int) -> None:
    """Print false alarms in 2,000 samples, and the delay after a shift of four deviations."""
    print('| Correlation | Samples before | False alarms | Shifts caught | Median delay, samples |')
    print('| ---: ' * 5 + '|')
    for correlation in (0.0, 0.9, 0.99):
        for first in (15, 100, 400, 2_000):
            false, delays = 0, []
            for seed in range(sets):
                points = correlated(
                    np.random.default_rng([first, seed]), first + 2_000, correlation
                )
                false += samples_to_alarm(points, first, 2_000) is not None
                if seed % 20 == 0:
                    points /= 2
                    points[first:, 0] += 2 * SIGMA
                    delays.append(samples_to_alarm(points[: first + 600], first, 30))
            caught = [delay for delay in delays if delay]
            median = f'{np.median(caught):.0f}' if caught else '-'
            print(
                f'| {correlation:g} | {first:,} | {false} of {sets:,} '
                f'| {len(caught)} of {len(delays)} | {median} |',
                flush=True,
            )


def speed() -> None:
    """Print the median processor time of a rebuild, and of storing one position."""
    settings = {
        '`wasserstein`, θ = 0.001': PAPER,
        '`wasserstein`, θ = 0.01': Safety(theta=0.01),
        '`wasserstein`, auto': AUTO,
        '`clustered`, θ = 0.001': Safety('clustered', theta=0.001),
        '`inner`, auto': Safety('inner'),
    }
    counts = (15, 400, 10_000, 100_000, 1_000_000)
    print('| Rebuild, ms |', ' | '.join(f'{count:,}' for count in counts), '|')
    print('| --- |' + ' ---: |' * len(counts))
    for name, safety in settings.items():
        medians = []
        for count in counts:
            times = []
            for seed in range(21 if count < 100_000 else 5):
                evidence = Evidence(BOX, gaussian(np.random.default_rng(seed), count))
                start = time.process_time()
                assess(evidence, safety, ROBOT_RADIUS)
                times.append(time.process_time() - start)
            medians.append(f'{1e3 * np.median(times):.1f}')
        print(f'| {name} |', ' | '.join(medians), '|', flush=True)
    points, history = gaussian(np.random.default_rng(0), 1_100_000), History(BOX)
    start = time.process_time()
    history.extend(np.arange(1e6), points[:1_000_000], AUTO)
    print(f'\nextend, a million rows: {time.process_time() - start:.2f} s')
    history.watch(assess(history.snapshot(), AUTO, ROBOT_RADIUS))
    rest, start = points[1_000_000:].tolist(), time.process_time()
    for stamp, point in enumerate(rest, 1_000_000):
        history.add(stamp, point, AUTO)
    print(f'add, after those: {1e6 * (time.process_time() - start) / len(rest):.1f} µs')


def _draw(cells: dict[tuple[str, int], tuple[Cell, Cell]], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure((9.5, 3.6), constrained_layout=True)
    covered, room = figure.subplots(1, 2)
    for place, name in enumerate(DISTRIBUTIONS):
        for which, style in enumerate(('o-', ':')):
            row = [cells[name, count][which] for count in COUNTS]
            look = {'color': f'C{place}', 'ms': 3, 'label': None if which else name}
            covered.semilogx(COUNTS, [100 * cell.coverage for cell in row], style, **look)
            room.semilogx(COUNTS, [100 * cell.room for cell in row], style, **look)
    covered.axhline(100 * AUTO.confidence, color='0.5', lw=0.8)
    covered.set(xlabel='samples', ylabel='data sets covered, %')
    room.set(xlabel='samples', ylabel='room gained over the worst case, cm')
    room.legend(loc='upper left', bbox_to_anchor=(1.0, 1.0), frameon=False)
    figure.suptitle('Solid: θ auto. Dotted: θ = 0.001.')
    figure.savefig(path, dpi=100)


def main() -> None:
    """Run the part that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        'part', nargs='?', default='coverage', choices=('coverage', 'alarm', 'speed')
    )
    parser.add_argument('--sets', type=int, default=1_000, help='data sets per cell')
    parser.add_argument('--plot', metavar='FILE', help='also draw the coverage table')
    args = parser.parse_args()
    if args.part == 'coverage':
        coverage(args.sets, args.plot)
    elif args.part == 'alarm':
        alarm(args.sets)
    else:
        speed()


if __name__ == '__main__':
    main()
