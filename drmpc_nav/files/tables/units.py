"""The units that a table may state, and which of its statements count."""

import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from drmpc_nav.errors import InputError


def _scales(*groups: tuple[float, str]) -> dict[str, float]:
    return {word: scale for scale, words in groups for word in words.split()}


def _spellings(prefix: str) -> str:
    return ' '.join(prefix + word for word in ('meter', 'meters', 'metre', 'metres', 'metern'))


METRES = _scales(
    (1.0, f'm {_spellings("")}'),
    (1e-2, f'cm {_spellings("centi")} {_spellings("zenti")}'),
    (1e-3, f'mm {_spellings("milli")}'),
    (0.1, f'dm {_spellings("deci")}'),
    (1e3, f'km {_spellings("kilo")}'),
    (0.0254, 'in inch inches'),
    (0.3048, 'ft foot feet'),
)
SECONDS = _scales(
    (1.0, 's sec secs second seconds'),
    (1e-3, 'ms msec msecs millis millisec millisecond milliseconds'),
    (1e-6, 'us μs usec usecs micros microsec microsecond microseconds'),
    (1e-9, 'ns nsec nsecs nanos nanosec nanosecond nanoseconds'),
    (60.0, 'min mins minutes'),
    (3600.0, 'h hr hrs hours'),
)
PIXELS = frozenset({'px', 'pxl', 'pix', 'pixel', 'pixels'})
ANGLES = frozenset({'deg', 'degs', 'degree', 'degrees', 'grad', 'rad', 'radian', 'radians'})
GEOGRAPHIC = frozenset({'lat', 'latitude', 'lon', 'lng', 'longitude'})
_OTHER_LENGTHS = f'um μm micron microns {_spellings("micro")} nm yd yard yards mi miles cells'
REFUSED = PIXELS | ANGLES | frozenset(_OTHER_LENGTHS.split())
KNOWN = frozenset({*METRES, *SECONDS, *REFUSED})


class Statement(NamedTuple):
    """One place where a table gives a column's unit."""

    role: str  # 'x', 'y' or 't'
    unit: str
    line: int
    text: str  # as the file has it
    sure: bool = True  # otherwise the unit may be that of something else


def plain(text: str) -> str:
    """Return a text with no accents, and with the degree sign as a word."""
    letters = unicodedata.normalize('NFKD', text.replace('°', ' deg ').replace('º', ' deg '))
    return ''.join(each for each in letters if not unicodedata.combining(each))


def unit_in(cell: str) -> str:
    """Return a unit without its brackets, in lower case."""
    return plain(cell).strip('()[]{}<>-/. \t').lower().removeprefix('in ')


def metres_per_unit(statements: Iterable[Statement], source: str) -> tuple[float, float]:
    """Return the scales of x and y. Raises InputError."""
    lengths = [each for each in statements if each.role != 't']
    sure = [each for each in lengths if each.sure]
    for each in sure:
        if each.unit not in METRES:
            raise InputError(
                f"{source}, line {each.line}: the unit '{each.unit}' of '{_short(each.text)}' "
                'is not one of m, dm, cm, mm, km, in, ft; convert the positions'
            )
    for each in lengths if not sure else ():
        if METRES.get(each.unit) != 1.0:
            raise InputError(
                f"{source}, line {each.line}: '{_short(each.text)}' may mean that the positions "
                f"are in '{each.unit}'; give their unit in the header, as in x [m], y [m]"
            )
    x, y = (_agreed(sure, role, METRES, source) for role in 'xy')
    if (x is None) != (y is None) and (x or y) != 1.0:
        raise InputError(
            f'{source}, line {sure[0].line}: only one of x and y has a unit; give it for both'
        )
    return x or 1.0, y or 1.0


def seconds_per_unit(statements: Iterable[Statement], source: str) -> float | None:
    """Return the scale of t, if it is stated. Raises InputError."""
    known = [each for each in statements if each.sure and each.unit in SECONDS]
    return _agreed(known, 't', SECONDS, source)


def _agreed(
    statements: list[Statement], role: str, scales: dict[str, float], source: str
) -> float | None:
    said = sorted((each for each in statements if each.role == role), key=lambda each: each.line)
    for each in said:
        if scales[each.unit] != scales[said[0].unit]:
            raise InputError(
                f"{source}, line {each.line}: {role} is in '{each.unit}' here, and in "
                f"'{said[0].unit}' in line {said[0].line}; leave just the unit that is right"
            )
    return scales[said[0].unit] if said else None


def _short(text: str) -> str:
    return ' '.join(text.split())[:60]
