"""PGM, PPM and PBM images. Pillow's reading of these differs from one version to the next."""

import re
from pathlib import Path
from typing import BinaryIO

import numpy as np

from drmpc_nav.geometry import Array
from drmpc_nav.grid import check_size

MAX_HEADER = 100_000  # bytes, nearly all of them comments
BLOCK = 1 << 20  # bytes of text parsed at a time, about

_GAP = rb'(?:\s|#[^\r\n]*[\r\n])+'
_SIZE = rb'P([1-6])' + _GAP + rb'(\d{1,18})' + _GAP + rb'(\d{1,18})'
_END = rb'(?:\s|#[^\r\n]*[\r\n])'  # just one, since a binary pixel may look like white space
_COMMENT = re.compile(rb'#[^\r\n]*')


def is_netpbm(path: Path) -> bool:
    """Return whether a file begins as such an image does. Raises OSError."""
    with path.open('rb') as file:
        return bool(re.match(rb'P[1-6][\s#]', file.read(3)))


def read_netpbm(path: Path) -> Array:
    """Return (rows, columns) greys or (rows, columns, 3) colours, in 8 bits.

    Raises InputError for an image that is too large, ValueError for a damaged one, or OSError.
    """
    with path.open('rb') as file:
        head = file.read(MAX_HEADER)
        bilevel = head[1:2] in b'14'
        header = re.match(_SIZE + (b'' if bilevel else _GAP + rb'(\d{1,18})') + _END, head)
        if not header:
            raise ValueError('its header is incomplete')
        kind, columns, rows, white = (*map(int, header.groups()), 1)[:4]
        check_size(columns, rows, str(path))
        if not 0 < white < 2**16:
            raise ValueError(f'its maximum, {white}, is not from 1 to 65535')
        shape = (rows, columns, 3) if kind in (3, 6) else (rows, columns)
        count = int(np.prod(shape))
        file.seek(header.end())
        if kind <= 3:
            values = _from_text(file, count, bilevel)
        elif bilevel:  # each row fills whole bytes
            packed = _from_bytes(file, rows * -(-columns // 8), 'u1').reshape(rows, -1)
            values = np.unpackbits(packed, axis=1, count=columns)
        else:
            values = _from_bytes(file, count, 'u1' if white < 256 else '>u2')
    if values.max() > white:
        raise ValueError(f'a pixel of {values.max()} is above its maximum of {white}')
    shares = np.arange(white + 1) / white
    # Deep greys lose their lower bits, as those of a PNG do.
    deep = white > 255 and len(shape) == 2
    shades = (np.rint(shares * 65535) // 257 if deep else np.rint(shares * 255)).astype(np.uint8)
    return (shades[::-1] if bilevel else shades)[values].reshape(shape)  # a set bit is black


def _from_bytes(file: BinaryIO, count: int, kind: str) -> Array:
    size = np.dtype(kind).itemsize
    data = file.read(count * size)
    if len(data) < count * size:
        raise ValueError(f'it has {len(data):,} of {count * size:,} bytes of pixels')
    return np.frombuffer(data, kind)


def _from_text(file: BinaryIO, count: int, bilevel: bool) -> Array:
    values, done = np.empty(count, np.uint16), 0
    while done < count and (text := file.read(BLOCK) + file.readline()):
        words = _COMMENT.sub(b' ', text).split()
        if bilevel:  # its digits need no space between them
            words = re.findall(rb'.', b''.join(words))
        words = words[: count - done]
        if words and not b''.join(words).isdigit():
            wrong = next(word for word in words if not word.isdigit())
            raise ValueError(f'the pixel {wrong[:20].decode("latin-1")!r} is not a whole number')
        numbers = list(map(int, words))
        if max(numbers, default=0) >= 2**16:
            raise ValueError(f'a pixel of {max(numbers)} is above its maximum')
        values[done : done + len(numbers)] = numbers
        done += len(numbers)
    if done < count:
        raise ValueError(f'it has {done:,} of {count:,} values')
    return values
