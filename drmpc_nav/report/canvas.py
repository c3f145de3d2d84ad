"""The look that all pictures share. Figures are drawn in memory, with no pyplot and no display."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np

from drmpc_nav.errors import DrmpcError

try:
    from matplotlib import style
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator
    from PIL import Image
except ImportError:
    raise DrmpcError('pictures need matplotlib: pip install matplotlib') from None

WIDTH = 9.0  # inches
DPI = 130
MAX_MARKED = 60  # points on a line; more markers run together

INK, GREY, BLUE, ORANGE, GREEN, RED = (
    '#1f2933',
    '#7b8794',
    '#1f5f99',
    '#e08a00',
    '#1b8a6b',
    '#c8352a',
)

_STYLE = {
    'font.size': 10,
    'text.color': INK,
    'axes.labelcolor': INK,
    'axes.edgecolor': GREY,
    'axes.titlesize': 11,
    'axes.titlelocation': 'left',
    'axes.titley': 1.0,  # a fixed place saves measuring every tick label
    'axes.spines.top': False,
    'axes.spines.right': False,
    'axes.axisbelow': True,
    'axes.formatter.useoffset': False,
    'xtick.color': '#52606d',
    'ytick.color': '#52606d',
    'grid.color': '#e4e7eb',
    'legend.frameon': False,
    'legend.fontsize': 9.5,
    'legend.columnspacing': 1.4,
    'lines.linewidth': 1.5,
    'lines.markersize': 4,
    'agg.path.chunksize': 10_000,  # Agg refuses longer paths in one piece
}


def house_style() -> AbstractContextManager:
    """Return a context to draw in, in which the user's matplotlibrc has no say."""
    return style.context(['default', _STYLE])


def new_figure(height: float, width: float = WIDTH, dpi: float = DPI) -> Any:
    """Return an empty figure; sizes are in inches."""
    figure = Figure((width, height), dpi=dpi)
    FigureCanvasAgg(figure)
    return figure


def place(figure: Any, left: float, bottom: float, width: float, height: float) -> Any:
    """Return new axes at a place in inches. Automatic layout would draw everything twice."""
    across, up = figure.get_size_inches()
    return figure.add_axes([left / across, bottom / up, width / across, height / up])


def chart_row(titles: list[str], laps: int) -> tuple[Any, list[Any]]:
    """Return a figure of charts side by side over lap numbers, with room for legends below."""
    figure, pitch, charts = new_figure(3.3), (WIDTH - 0.15) / len(titles), []
    for column, title in enumerate(titles):
        axes = place(figure, 0.75 + column * pitch, 0.9, pitch - 0.75, 2.05)
        pad = max(0.5, 0.02 * laps)
        axes.set(title=title, xlabel='lap', xlim=(1 - pad, max(laps, 1) + pad))
        axes.xaxis.set_major_locator(
            MaxNLocator('auto', integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
        )
        axes.grid(axis='y')
        charts.append(axes)
    return figure, charts


def line_style(points: int) -> dict[str, Any]:
    """Return how to draw a line of this many points."""
    return {'marker': 'o'} if points <= MAX_MARKED else {'linewidth': 0.9}


def legend_below(axes: Any) -> None:
    """Put a chart's legend in one row under it."""
    axes.legend(loc='upper center', bbox_to_anchor=(0.5, -0.19), ncol=4)


def say(axes: Any, text: str) -> None:
    """Write a message across a chart that has nothing to show."""
    axes.text(0.5, 0.5, text, ha='center', va='center', color=GREY, transform=axes.transAxes)
    axes.set_yticks([])


def snapshot(figure: Any) -> Image.Image:
    """Return a copy of what has been drawn so far."""
    return Image.fromarray(np.asarray(figure.canvas.buffer_rgba())).convert('RGB')


def save(figure: Any, path: Path) -> Path:
    """Write a figure as a PNG."""
    figure.canvas.draw()
    snapshot(figure).save(path, format='png')
    return path
