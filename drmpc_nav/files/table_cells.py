"""What the text in one cell of a table means: a number, a time, a column's role or a unit."""

import math
import re
import unicodedata
from collections.abc import Callable
from datetime import datetime, timezone
from typing import NamedTuple

METRES = {
    word: scale
    for scale, words in (
        (1.0, 'm meter meters metre metres'),
        (1e-2, 'cm centimeter centimeters centimetre centimetres'),
        (1e-3, 'mm millimeter millimeters millimetre millimetres'),
        (0.1, 'dm'),
        (1e3, 'km'),
        (0.0254, 'in inch inches'),
        (0.3048, 'ft foot feet'),
    )
    for word in words.split()
}
SECONDS = {
    word: scale
    for scale, words in (
        (1.0, 's sec secs second seconds'),
        (1e-3, 'ms msec millis millisecond milliseconds'),
        (1e-6, 'us μs usec micros microsecond microseconds'),
        (1e-9, 'ns nsec nsecs nanos nanosec nanosecond nanoseconds'),
        (60.0, 'min minutes'),
        (3600.0, 'h hours'),
    )
    for word in words.split()
}

_MISSING = re.compile(r'|-|–|—|\?|na|n/a|null|none|#n/a|#[a-z/0]+[!?]', re.IGNORECASE)
_CLOCK = re.compile(r'(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)')
_ISO = re.compile(r'(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)([.,]\d+)? ?(Z|[+-]\d\d:\d\d)?')
_BRACKETS = re.compile(r'[(\[]([^)\]]*)[)\]]')
_AXIS = re.compile(r'(?:p|pos|position|coord)?([xy])(?:pos|position|coord)?')
_COMPASS = {'east': 'x', 'easting': 'x', 'north': 'y', 'northing': 'y'}
_TIME = {'t', 'time', 'stamp', 'timestamp', 'datetime'}
_PLACE = {'pos', 'position', 'point', 'location', 'center', 'centre', 'translation', 'coordinate'}
_NO_PLACE = re.compile(
    r'v|a|q|d|vel\w*|speed|acc|accel\w*|twist|linear|angular|orientation|quat\w*|rot|rotation'
    r'|gyro|min|max|std\w*|sigma|var|variance|cov|covariance|err|error|size|delta'
)
_NO_LENGTH = {'px', 'pixel', 'pixels', 'deg', 'degrees', 'rad', 'um', 'μm', 'yd'}


class Heading(NamedTuple):
    """What a column's name says."""

    role: str  # 'x', 'y', 't', or '' for any other column
    unit: str = ''
    doubt: int = 0  # of several columns in one role, the one with the least is meant


def heading(name: str) -> Heading:
    """Return the meaning of a column's name, such as `X [mm]`, `pos_y` or `pose.position.x`."""
    name = unicodedata.normalize('NFKC', name)
    bracketed = _BRACKETS.search(name)
    unit = unit_in(bracketed[1]) if bracketed else ''
    spaced = re.sub(r'(?<=[a-z])(?=[A-Z])', ' ', _BRACKETS.sub(' ', name))
    words = re.findall(r'[^\W_]+', spaced.lower())
    units = SECONDS.keys() if _TIME & {*words} else {*METRES, *_NO_LENGTH}
    if not unit and len(words) > 1 and words[-1] in units:
        unit = words.pop()
    words = [word for word in words if word != 'in']
    axes = [match[1] for word in words if (match := _AXIS.fullmatch(_COMPASS.get(word, word)))]
    if len(axes) == 1 and not any(map(_NO_PLACE.fullmatch, words)):
        return Heading(axes[0], unit, 0 if len(words) == 1 else 1 if _PLACE & {*words} else 2)
    if _TIME & {*words}:
        return Heading('t', unit, 0 if len(words) == 1 else 1)
    if len(words) == 1 and len(words[0]) > 1 and words[0] in SECONDS:
        return Heading('t', words[0], 2)
    return Heading('')


def unit_in(cell: str) -> str:
    """Return a unit without its brackets, in lower case."""
    return unicodedata.normalize('NFKC', cell).strip('()[]- ').lower().removeprefix('in ')


def comma_float(cell: str) -> float:
    """Return a number written with a decimal comma. Raises ValueError."""
    if '.' in cell:
        raise ValueError(cell)
    return float(cell.replace(',', '.'))


def number(cell: str, convert: Callable[[str], float]) -> float:
    """Return a cell's number, or NaN where it is marked as missing. Raises ValueError."""
    cell = unicodedata.normalize('NFKC', cell).strip().strip('\'"').replace('−', '-')
    return math.nan if _MISSING.fullmatch(cell) else convert(cell)


def seconds(cell: str, convert: Callable[[str], float]) -> float:
    """Return a number, an ISO date and time, or h:mm:ss as seconds. Raises ValueError."""
    if clock := _CLOCK.fullmatch(cell.strip()):
        return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(',', '.'))
    if iso := _ISO.fullmatch(cell.strip()):
        moment = datetime.fromisoformat(iso[1] + (iso[3] or '').rstrip('Z'))
        whole = moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp()
        return whole + float((iso[2] or '0').replace(',', '.'))
    return number(cell, convert)


def is_number(cell: str) -> bool:
    """Return whether a cell holds a number, with either decimal mark."""
    try:
        float(cell.strip().strip('\'"').replace(',', '.').replace('−', '-'))
    except ValueError:
        return False
    return True
