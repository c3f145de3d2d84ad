"""What the benchmarks share."""

import multiprocessing
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from drmpc_nav.planning import LapResult


def tick_times(laps: Iterable[LapResult]) -> dict[str, float]:
    """Return the spread of all of the planner's work per tick."""
    return spread(np.concatenate([lap.solve_ms for lap in laps]))


def spread(milliseconds: Any) -> dict[str, float]:
    """Return the median, the 99th percentile and the largest."""
    figures = np.percentile(milliseconds, [50, 99, 100]).tolist()
    return dict(zip(('median ms', 'p99 ms', 'max ms'), figures, strict=True))


def in_new_process(work: Callable[..., Any], *arguments: Any) -> Any:
    """Return what a function gives in a fresh interpreter, whose memory is then its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context('spawn')) as pool:
        return pool.submit(work, *arguments).result()


def peak_memory(pid: int | str = 'self') -> float:
    """Return a process's peak resident memory, MB. Unlike ru_maxrss, it is not inherited."""
    status = Path(f'/proc/{pid}/status').read_text()
    return int(re.findall(r'VmHWM:\s*(\d+)', status)[0]) / 1e3


def table(rows: Sequence[Mapping[str, Any]]) -> None:
    """Print rows as a Markdown table."""

    def cell(value: Any) -> str:
        if not isinstance(value, float):
            return str(value)
        return f'{value:.3g}' if abs(value) < 100 else f'{value:,.0f}'

    if rows:
        lines = [list(rows[0]), ['---'] * len(rows[0]), *(map(cell, row.values()) for row in rows)]
        print(*(f'| {" | ".join(line)} |' for line in lines), '', sep='\n', flush=True)
