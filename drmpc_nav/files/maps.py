"""Nav2 map files, read by the rules of Jazzy's and Kilted's map server."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.files.netpbm import is_netpbm, read_netpbm
from drmpc_nav.geometry import Array
from drmpc_nav.grid import MAX_CELLS, Grid, check_size, checked_grid
from drmpc_nav.scenario import values as kind
from drmpc_nav.text import parse_yaml, read_text

if TYPE_CHECKING:
    from PIL.Image import Image

MAX_BYTES = 100_000  # a map.yaml has seven short lines
FREE, OCCUPIED, UNKNOWN = 0, 100, -1
_IMAGE_FORMATS = ('PNG', 'BMP', 'JPEG', 'TIFF', 'GIF')  # those that are left to Pillow


def load_map(path: str | Path) -> Grid:
    """Return the grid that Nav2's map server publishes for a `map.yaml`. Raises InputError."""
    file = Path(path).expanduser()
    if file.suffix.lower() in ('.pgm', '.png', '.bmp'):
        raise InputError(f'{file}: is an image; give the map.yaml that names it')
    keys = parse_yaml(read_text(file, MAX_BYTES), str(file))
    if not isinstance(keys, dict):
        raise InputError(f'{file}: not a Nav2 map file; it needs image, resolution and origin')

    def read(key: str, parse: Callable[[Any], Any]) -> Any:
        if keys.get(key) in (None, ''):
            raise InputError(f'{file}: {key}: is missing')
        try:
            return parse(keys[key])
        except ValueError as error:
            raise InputError(f'{file}: {key}: {error}') from None

    image = file.parent / read('image', kind.path).replace('\\', '/')
    resolution = read('resolution', kind.number(strict=True))
    origin = read('origin', _pose)
    mode = read('mode', _mode) if 'mode' in keys else 'trinary'
    free, occupied = read('free_thresh', kind.number()), read('occupied_thresh', kind.number())
    if mode != 'raw' and (free > occupied or free >= 1 or occupied > 1):
        raise InputError(
            f'{file}: free_thresh {free:g} and occupied_thresh {occupied:g} would lose the walls; '
            'both are shares from 0 to 1, and free_thresh is the smaller'
        )
    occupancy = _occupancy_of_shades(mode, read('negate', _switch), free, occupied)

    shades, opaque = _read_image(image)
    cells = occupancy[shades]
    if opaque is not None and mode != 'raw':
        cells[~opaque] = UNKNOWN
    return checked_grid(Grid(np.ascontiguousarray(cells[::-1]), resolution, origin), str(file))


def _pose(value: Any) -> tuple[float, ...]:
    pose = kind.numbers(value)
    if len(pose) != 3:
        raise ValueError(f'needs 3 numbers, x, y and yaw, not {len(pose)}')
    return pose


def _mode(value: Any) -> str:
    return kind.choice('trinary', 'scale', 'raw')(kind.text(value).lower())


def _switch(value: Any) -> bool:
    word = str(value).lower()
    if word not in ('0', '1', 'false', 'true'):
        raise ValueError(f'{value!r} is not 0, 1, true or false')
    return word in ('1', 'true')


def _occupancy_of_shades(mode: str, negate: bool, free: float, occupied: float) -> Array:
    """Return the cell value of each of the 256 shades of grey."""
    shades = np.arange(256)
    if mode == 'raw':
        return np.where(shades <= OCCUPIED, shades, UNKNOWN).astype(np.int8)
    # The server compares in single precision, which decides a shade that lies on a threshold.
    brightness = shades.astype(np.float32) / np.float32(255)
    darkness = brightness if negate else np.float32(1) - brightness
    cells = np.full(256, UNKNOWN, np.int8)
    low, high = np.float32(free), np.float32(occupied)
    if mode == 'scale':
        between = (low < darkness) & (darkness < high)
        percent = (darkness[between] - low) / np.float32(occupied - free) * np.float32(100)
        cells[between] = np.floor(percent + 0.5)
    cells[darkness >= high] = OCCUPIED
    cells[darkness <= low] = FREE
    return cells


def _read_image(path: Path) -> tuple[Array, Array | None]:
    """Return the 8-bit shades, top row first, and which pixels are opaque if any may not be."""
    from PIL import Image, UnidentifiedImageError

    try:
        if is_netpbm(path):
            return _shades(Image.fromarray(read_netpbm(path)))
        with warnings.catch_warnings():
            warnings.simplefilter('ignore', Image.DecompressionBombWarning)  # ours is stricter
            with Image.open(path, formats=_IMAGE_FORMATS) as image:
                check_size(*image.size, str(path))
                return _shades(image)
    except Image.DecompressionBombError:
        raise InputError(
            f'{path}: the map is far past the limit of {MAX_CELLS:,} cells; '
            'crop it or use a coarser resolution'
        ) from None
    except UnidentifiedImageError:
        raise InputError(f'{path}: not a PGM, PNG, BMP, JPEG, TIFF or GIF image') from None
    except (OSError, ValueError, SyntaxError) as error:  # Pillow's three for a broken file
        cause = getattr(error, 'strerror', None) or f'the image is cut short or damaged ({error})'
        raise InputError(f'{path}: {cause}') from None


def _shades(image: 'Image') -> tuple[Array, Array | None]:
    if image.mode == 'F':
        raise ValueError('floating-point pixels have no white')
    if image.mode.startswith('I'):  # 16-bit grey, which Pillow would clip instead of scaling
        deep = np.asarray(image)
        clear = image.info.get('transparency')
        return (deep // 257).astype(np.uint8), None if clear is None else deep != clear
    if 'A' in image.getbands() or 'transparency' in image.info:
        image = image.convert('RGBA')
        return np.asarray(image.convert('L')), np.asarray(image.getchannel('A')) == 255
    return np.asarray(image.convert('L')), None
