"""Frames into a small GIF."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image

from drmpc_nav.geometry import evenly

MAX_COVERAGE = 1  # Pillow's palette method that keeps rare colours; its name varies by version
SAMPLED = 6  # frames that the palette is made from
UNCHANGED = 255  # the transparent colour


def write_gif(frames: Sequence[Image.Image], durations: list[int], path: Path) -> Path:
    """Write frames that last so many ms. Each stores only the pixels that have changed."""
    # One palette and no dithering keep still pixels still.
    sample = np.vstack([np.asarray(frames[index]) for index in evenly(len(frames), SAMPLED)])
    palette = Image.fromarray(sample).quantize(UNCHANGED, MAX_COVERAGE)
    colours = (palette.getpalette() or [])[: 3 * UNCHANGED]
    colours += colours[:3] * (256 - len(colours) // 3)
    images, before = [], None
    for frame in frames:
        now = np.array(frame.quantize(palette=palette, dither=0))  # type: ignore[arg-type]
        now[now == UNCHANGED] = 0
        changed = now if before is None else np.where(now == before, np.uint8(UNCHANGED), now)
        images.append(Image.fromarray(changed))
        images[-1].putpalette(colours)
        before = now
    first, *rest = images
    options = {'loop': 0, 'optimize': False, 'disposal': 1, 'transparency': UNCHANGED}
    timing = durations if rest else durations[0]
    first.save(path, 'gif', save_all=True, append_images=rest, duration=timing, **options)
    return path
