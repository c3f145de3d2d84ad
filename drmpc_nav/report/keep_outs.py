"""Pictures of samples and the keep-outs that they give."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from drmpc_nav.errors import DrmpcError, InputError
from drmpc_nav.geometry import Array, lengths, unit
from drmpc_nav.risk import Assessment
from drmpc_nav.scenario.schema import Obstacle

PANELS_PER_PICTURE = 12
MAX_DOTS = 5_000  # per kind of sample; more only fill the same pixels
PANEL_INCHES = 4.2


class Panel(NamedTuple):
    """One obstacle. Positions are (n, 2), in the planning frame."""

    obstacle: Obstacle
    assessment: Assessment
    samples: Array
    held_out: Array


def draw_keep_outs(panels: list[Panel], folder: Path) -> list[Path]:
    """Write keep_outs.png, then keep_outs_2.png and so on if needed; return their paths."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise DrmpcError('pictures need matplotlib: pip install matplotlib') from None

    paths = []
    for page, start in enumerate(range(0, len(panels), PANELS_PER_PICTURE), 1):
        shown = panels[start : start + PANELS_PER_PICTURE]
        columns = math.ceil(math.sqrt(len(shown)))
        rows = math.ceil(len(shown) / columns)
        figure = Figure(
            (PANEL_INCHES * columns + 1.8, PANEL_INCHES * rows), constrained_layout=True
        )
        legend = {}
        for place, panel in enumerate(shown, 1):
            axes = figure.add_subplot(rows, columns, place)
            _draw(axes, panel)
            legend.update(
                {label: item for item, label in zip(*axes.get_legend_handles_labels(), strict=True)}
            )
        figure.axes[columns - 1].legend(
            legend.values(), legend, loc='upper left', bbox_to_anchor=(1.0, 1.0), frameon=False
        )
        paths.append(folder / ('keep_outs.png' if page == 1 else f'keep_outs_{page}.png'))
        try:
            folder.mkdir(parents=True, exist_ok=True)
            figure.savefig(paths[-1], dpi=110)
        except OSError as error:
            raise InputError(f'{folder}: cannot write there: {error.strerror}') from None
    return paths


def _draw(axes: Any, panel: Panel) -> None:
    obstacle, result = panel.obstacle, panel.assessment
    axes.fill(*result.keep_out.corners().T, fc='#fbe3dc', ec='#c8452a', label='keep-out')
    if result.worst_case is not None:
        axes.fill(*result.worst_case.corners().T, fill=False, ec='0.3', ls='--', label='worst case')
    body = obstacle.corners
    if obstacle.radius is not None:
        body = obstacle.radius * unit(np.linspace(0, math.tau, 64))
    axes.fill(*(body + obstacle.center).T, fc='0.8', label='obstacle')
    if obstacle.support_corners is not None:
        support = obstacle.support_corners + obstacle.center
        axes.fill(*support.T, fill=False, ec='#1f5f99', ls=':', label='stated support')
    for points, colour, label in (
        (panel.samples, '#1f5f99', 'samples'),
        (panel.held_out, '#e08a00', 'held out'),
    ):
        if len(points):
            axes.plot(*_thinned(points).T, '.', color=colour, ms=2, alpha=0.6, label=label)
    axes.set_aspect('equal', adjustable='datalim')
    axes.set(xlabel='x, m', ylabel='y, m')
    axes.set_title(f'{obstacle.name}: {result.samples:,} samples, θ = {result.theta:.3g} m')


def _thinned(points: Array) -> Array:
    """Return an even choice of the points, and the outermost, so that no outlier is hidden."""
    if len(points) <= MAX_DOTS:
        return points
    outermost = np.argpartition(-lengths(points - points.mean(axis=0)), MAX_DOTS // 50)
    return np.vstack(
        [points[:: math.ceil(len(points) / MAX_DOTS)], points[outermost[: MAX_DOTS // 50]]]
    )
